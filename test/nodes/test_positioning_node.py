from support.ros import ENCODER, drive, graph, header_of  # isort: skip

import math
from contextlib import contextmanager

import numpy as np
import pytest
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix

from cmts_ros import Status, Verdict
from cmts_ros.messages import verdicts_from
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.positioning import Note


@contextmanager
def positioning(folder, **parameters):
    with graph(folder, **{"pairing_timeout_s": 60} | parameters) as ros:
        ros.host(PositioningNode)
        ros.solutions = ros.listen("solution")
        ros.inputs = {topic: ros.publisher(topic) for topic in ("observations", "multipath", "navigation")}
        yield ros


def send(ros, topics, epochs):
    """All the messages of one topic, and then those of the next."""
    for topic in topics:
        revisions = set()
        for epoch, navigation, flags, _ in epochs:
            header = header_of(epoch)
            if topic == "observations":
                ros.inputs[topic].publish(ENCODER.observations(header, epoch, navigation.revision))
            elif topic == "multipath":
                ros.inputs[topic].publish(ENCODER.multipath(header, flags, True))
            elif navigation.revision not in revisions:
                revisions.add(navigation.revision)
                ros.inputs[topic].publish(ENCODER.navigation(header, navigation))


def play(ros, epochs, topics=("navigation", "observations", "multipath")):
    before = len(ros.solutions)
    send(ros, topics, epochs)
    ros.until(lambda: len(ros.solutions) == before + len(epochs))
    return ros.solutions[before:]


def assert_as_offline(solutions):
    wanted = [solution.position_ecef_m for *_, solution in drive()]
    np.testing.assert_allclose([m.position_ecef_m for m in solutions], wanted, rtol=0, atol=1e-6)


def test_fixes_are_the_librarys_in_any_order_of_arrival_and_in_every_loop(tmp_path):
    with positioning(tmp_path) as ros:
        send(ros, ("observations", "multipath"), drive())
        ros.until(lambda: ros.health("positioning"))
        send(ros, ("navigation",), drive())
        ros.until(lambda: len(ros.solutions) == len(drive()))
        assert_as_offline(ros.solutions)
        assert_as_offline(play(ros, drive(), ("multipath", "observations")))


def test_every_epoch_has_the_librarys_verdicts_under_its_own_stamp(tmp_path):
    with positioning(tmp_path) as ros:
        received = ros.listen("verdicts")
        ros.health_when("positioning", "verdict_subscribers", "1")
        play(ros, drive())
        ros.until(lambda: len(received) == len(drive()))
    for message, (epoch, *_, solution) in zip(received, drive(), strict=True):
        assert (message.header, message.status) == (header_of(epoch), solution.status)
        got, wanted = verdicts_from(message), solution.verdicts
        assert (got.time, got.satellite, got.signal) == (epoch.time, epoch.satellite, epoch.signal)
        for name in ("verdict", "error_m", "error_sigma_m", "azimuth_deg", "elevation_deg", "used"):
            np.testing.assert_allclose(getattr(got, name), getattr(wanted, name), rtol=0, atol=1e-5)
    assert any(message.VERDICT_REFLECTED in message.verdict for message in received)


def test_best_effort_consumer_gets_fixes_as_a_reliable_one_does(tmp_path):
    with positioning(tmp_path) as ros:
        reliable, best_effort = ros.listen("fix"), []
        ros.node.create_subscription(NavSatFix, "fix", best_effort.append, qos_profile_sensor_data)
        play(ros, drive())
        ros.until(lambda: best_effort and len(reliable) == len(drive()))
    assert best_effort[-1].header in [fix.header for fix in reliable]


def test_fix_and_velocities_keep_the_stamp_and_name_their_frames(tmp_path):
    with positioning(tmp_path, imu_topic="imu") as ros:
        fixes, velocities, body = ros.listen("fix"), ros.listen("velocity"), ros.listen("velocity/body")
        imu = ros.publisher("imu")
        play(ros, drive()[:-1])
        epoch, *_, solution = drive()[-1]
        northwards = Imu(header=header_of(epoch))
        northwards.orientation.z = northwards.orientation.w = math.sqrt(0.5)
        imu.publish(northwards)
        assert "no orientation on imu" in ros.health_when("positioning", "epochs", "59")["message"]
        play(ros, drive()[-1:])
        good = [result for result in drive() if result[3].is_good]
        ros.until(lambda: body and len(fixes) == len(drive()) and len(velocities) == len(good))

    assert [fix.header for fix in fixes] == [header_of(epoch) for epoch, *_ in drive()]
    assert [fix.status.status for fix in fixes] == [0 if s.is_good else -1 for *_, s in drive()]
    east, north, up = solution.velocity_enu_mps
    for message, frame, wanted in (
        (velocities[-1], "gnss_enu", (east, north, up)),
        (*body, "base_link", (north, -east, up)),
    ):
        linear = message.twist.twist.linear
        assert (linear.x, linear.y, linear.z) == pytest.approx(wanted, abs=1e-9)
        assert (message.header.frame_id, message.header.stamp) == (frame, fixes[-1].header.stamp)
        assert (np.diag(message.twist.covariance.reshape(6, 6)) > 0).all()


def test_goes_on_without_flags_and_says_so(tmp_path, capfd):
    with positioning(tmp_path, pairing_timeout_s=0.5) as ros:
        play(ros, drive()[:40])
        alone = play(ros, drive()[40:50], ("observations",))
        assert all(m.notes & Note.NO_FLAGS and m.status >= Status.POOR for m in alone)
        health = ros.health_when("positioning", "epochs_without_flags", "10")
        assert health["level"] == 1
        assert "no flags from the detector" in health["message"]
        assert not any(
            m.notes & Note.NO_FLAGS for m in play(ros, drive()[50:], ("multipath", "observations"))[1:]
        )
    assert capfd.readouterr().err.count("going on without them") == 1


def test_without_navigation_it_says_why_there_is_no_fix(tmp_path):
    with positioning(tmp_path, pairing_timeout_s=0.25) as ros:
        solutions = play(ros, drive()[40:45], ("multipath", "observations"))
        assert {m.status for m in solutions} == {Status.NO_EPHEMERIS}
        health = ros.health_when("positioning", "status", "no_ephemeris")
        assert health["level"] == 2
        assert play(ros, drive()[45:])[-1].status >= Status.POOR


def test_markers_show_the_sky_by_verdict_and_the_track_with_its_ellipse(tmp_path):
    last = max(
        n for n, (*_, s) in enumerate(drive()) if s.is_good and Verdict.REFLECTED in s.verdicts.verdict
    )
    solution = drive()[last][3]
    with positioning(tmp_path) as ros:
        play(ros, drive()[: last + 1])
        sky, track = ros.listen("markers/sky"), ros.listen("markers/track")
        ros.until(lambda: sky and track)

    spheres = {marker.text: marker for marker in sky[-1].markers if marker.ns == "satellites"}
    verdicts = solution.verdicts
    wrong = sorted(
        (abs(error_m), name, error_m, verdict)
        for name, error_m, verdict in zip(verdicts.satellite, verdicts.error_m, verdicts.verdict, strict=True)
        if verdict in (Verdict.MULTIPATH, Verdict.REFLECTED)
    )
    worst = {name: (error_m, verdict) for _, name, error_m, verdict in wrong}
    assert {name for name, marker in spheres.items() if marker.color.r > 0.8} == set(worst)
    assert sum(marker.ns == "directions" for marker in sky[-1].markers) == len(worst)
    for name, (error_m, verdict) in worst.items():
        assert f"{name}\n{error_m:+.0f}m" in [marker.text for marker in sky[-1].markers]
        assert (spheres[name].color.g < 0.5) == (verdict == Verdict.REFLECTED)
    for name, azimuth_deg in zip(verdicts.satellite, verdicts.azimuth_deg, strict=True):
        place = spheres[name].pose.position
        assert math.degrees(math.atan2(place.x, place.y)) % 360 == pytest.approx(azimuth_deg, abs=0.01)

    lines = {marker.ns: np.array([(p.x, p.y) for p in marker.points]) for marker in track[-1].markers}
    inverse = np.linalg.inv(solution.covariance_enu_m2[:2, :2])
    assert np.sum(lines["ellipse"] @ inverse * lines["ellipse"], axis=1) == pytest.approx(5.991, abs=0.001)
    assert np.hypot(*lines["track"][0]) > 50
    assert lines["track"][-1] == pytest.approx([0, 0])
    (path,) = (marker for marker in track[-1].markers if marker.ns == "track")
    assert len(path.colors) == len(path.points)
    assert path.colors[0].b == 1 > path.colors[-1].b  # the drive starts in the open
