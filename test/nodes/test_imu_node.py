"""The positioning node with a six-axis IMU and no wheels, on real DDS."""

from support.ros import ENCODER, graph, other_type  # isort: skip

from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import Quaternion, TransformStamped
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu

from cmts_ros import InputError, Note, Positioner, PositioningSettings, simulation
from cmts_ros.messages.imu import StampedImu, deserialize_imu, mounting
from cmts_ros.messages.motion import MotionSettings, stamp_ns
from cmts_ros.nodes.driver import NODE as DRIVER
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.screening import with_navigation
from cmts_ros.simulation.motion import Vehicle
from cmts_ros.simulation.scene import Manoeuvre

FLIGHT = (Manoeuvre(3), Manoeuvre(4, (6, 0, 1)), Manoeuvre(4, (0, 6, 0), 60), Manoeuvre(4, (-6, 0, 0)))
SCENE = replace(
    simulation.SCENES["drone"],
    duration_s=28.0,
    rate_hz=2.0,
    imu_rate_hz=50.0,
    range_bias_sigma_m=0.0,
    flight=(*FLIGHT, Manoeuvre(4, (0, -6, 0)), Manoeuvre(4, (5, 0, 0), 120), Manoeuvre(5, (0, 3, 0), -90)),
    antenna_m=(1.5, 0.0, 0.5),
)
EPOCHS = list(with_navigation(simulation.records(SCENE)))[:48]
ANTENNA, MOUNTING, LATE_S = "1.5 0 0.5", Rotation.from_euler("xyz", [160, 35, 70], degrees=True), 0.12
SAMPLES = [
    type(at)(
        at.time.plus(LATE_S), *MOUNTING.inv().apply([at.angular_rate_radps, at.acceleration_mps2]).tolist()
    )
    for at in simulation.imu(SCENE)
]


def link(parent, child, turn):
    stamped = TransformStamped(header=ENCODER.header(0, parent), child_frame_id=child)
    stamped.transform.rotation = Quaternion(**dict(zip("xyzw", turn.as_quat().tolist(), strict=True)))
    return stamped


def message_of(sample):
    message = Imu(header=ENCODER.header(sample.time.unix_ns(), "imu"))
    message.orientation.x = 0.5  # its own orientation is wrong, and must not matter
    rate, force = message.angular_velocity, message.linear_acceleration
    rate.x, rate.y, rate.z = sample.angular_rate_radps
    force.x, force.y, force.z = sample.acceleration_mps2
    return message


def fly(folder, samples, **more):
    """The messages come in the order of their stamps, so each epoch is ahead of its last samples."""
    tree = other_type("tf2_msgs/msg/TFMessage")(transforms=[link("base_link", "imu", MOUNTING)])
    parameters = {"antenna": f"'{ANTENNA}'", "datum": "'{} {} {}'".format(*SCENE.origin), "use_flags": False}
    with graph(folder, imu_topic="imu", publish_tf=True, pairing_timeout_s=10, **parameters, **more) as ros:
        ros.host(PositioningNode)
        heard = {name: ros.listen(name) for name in ("solution", "odometry", "orientation", "/tf")}
        out = {name: ros.publisher(name) for name in ("observations", "navigation", "imu", "/tf_static")}
        out["/tf_static"].publish(tree)
        waiting = list(EPOCHS)
        for sample in samples:
            if waiting and waiting[0][0].time < sample.time:
                epoch, navigation = waiting.pop(0)
                header = ENCODER.header(epoch.time.unix_ns(), "gnss")
                out["navigation"].publish(ENCODER.navigation(header, navigation))
                out["observations"].publish(ENCODER.observations(header, epoch, navigation.revision))
            out["imu"].publish(message_of(sample))
            ros.settle()
        count = str(len(EPOCHS) - len(waiting))
        return heard, ros.health_when("positioning", "epochs", count)


def vectors(messages, path, parts="xyz"):
    for name in path.split("."):
        messages = [getattr(each, name) for each in messages]
    return np.array([[getattr(each, part) for part in parts] for each in messages])


def test_an_imu_alone_gives_the_librarys_fixes_and_true_poses_at_their_own_rate(tmp_path):
    heard, health = fly(tmp_path, SAMPLES, odometry_rate_hz=25)
    positioner = Positioner(PositioningSettings(antenna=ANTENNA, imu_mounting="160 35 70"))
    for sample in SAMPLES:
        positioner.add_imu(sample)
    offline = [positioner.update(*each).position_ecef_m for each in EPOCHS]
    live, reckoned = heard["solution"][: len(EPOCHS)], heard["solution"][len(EPOCHS) :]
    np.testing.assert_allclose([each.position_ecef_m for each in live], offline, rtol=0, atol=1e-3)
    assert len(reckoned) >= 6 and all(each.notes & Note.DEAD_RECKONING for each in reckoned)
    assert (health["imu_is_aligned"], health["imu_mounting_deg"]) == ("True", "160.000 35.000 70.000")
    assert float(health["imu_delay_s"]) == pytest.approx(LATE_S, abs=0.02)

    since_s = np.array([stamp_ns(each.header) - SCENE.start.unix_ns() for each in heard["odometry"]]) / 1e9
    assert np.diff(since_s).min() > 0
    assert all(np.linalg.eigvalsh(each.pose.covariance.reshape(6, 6)).min() > 0 for each in heard["odometry"])
    poses, since_s = heard["odometry"][-150:], since_s[-150:]
    assert np.diff(since_s).mean() == pytest.approx(0.04, abs=1e-3) and since_s[-1] > 27.3
    assert heard["/tf"][-1].transforms[0].header == poses[-1].header
    true, soon = (Vehicle(SCENE).at(at_s, (0.0, 0.0, 0.0)) for at_s in (since_s, since_s + 1e-3))
    turned = Rotation.from_quat(vectors(poses, "pose.pose.orientation", "xyzw")) * true.attitude.inv()
    errors = np.column_stack(
        [
            vectors(poses, "pose.pose.position") - true.position_m,
            turned.as_rotvec(),
            vectors(poses, "twist.twist.linear") - true.attitude.inv().apply(true.velocity_mps),
            vectors(poses, "twist.twist.angular") - (true.attitude.inv() * soon.attitude).as_rotvec() / 1e-3,
        ]
    )
    sigmas = np.sqrt([[*each.pose.covariance[::7], *each.twist.covariance[::7]] for each in poses])
    assert np.abs(errors[:, :2]).max() < 0.6 and np.abs(errors[:, 3:6]).max() < 0.04
    assert (np.sqrt(((errors / sigmas) ** 2).mean(axis=0)) < 1.5).all()
    assert (sigmas.mean(axis=0) < np.repeat([10.0, 0.1, 1.0, 0.1], 3)).all()  # none is left unknown


def test_with_no_rate_a_pose_keeps_its_fixs_stamp_and_a_fault_warns(tmp_path):
    frozen = [replace(SAMPLES[1000], time=at.time) for at in SAMPLES[1000:1100]]
    heard, health = fly(tmp_path, SAMPLES[:1000] + frozen)
    stamps = [each.header.stamp for each in heard["solution"] if each.status >= each.STATUS_DEGRADED]
    assert [each.header.stamp for each in heard["odometry"]] == stamps
    assert (health["level"], "the IMU is frozen" in health["message"]) == (1, True)
    assert heard["odometry"][-1].twist.covariance[21] == 1e6 > 1 > heard["odometry"][-8].twist.covariance[21]
    aligned = next(each for each in heard["orientation"] if each.header.stamp == stamps[-8])
    true = Vehicle(SCENE).at(np.array([stamp_ns(aligned.header) - SCENE.start.unix_ns()]) / 1e9).attitude
    assert (Rotation.from_quat(vectors([aligned], "orientation", "xyzw")) * true.inv()).magnitude() < 0.05


def test_a_samples_time_does_not_depend_on_which_topic_is_ahead():
    def times(epochs_ahead_s):
        imu, found, random = StampedImu(MotionSettings()), [], np.random.default_rng(1)
        epochs = [(at.time, at.time.unix_ns() + random.integers(10**7, 10**8)) for at, _ in EPOCHS]
        for sample in SAMPLES[:500]:
            while epochs[0][0] < sample.time.plus(epochs_ahead_s):
                imu.see_epoch(*epochs.pop(0))
            imu.add(message_of(sample), sample.time.unix_ns())
            found += [each.time for each in imu.release()]
        return found

    assert times(-0.5) == times(0.5) and len(times(0.5)) == 500


@pytest.mark.parametrize("frame", ["", "imu", "imu_", "robot/imu_link"])
def test_our_reading_of_an_imus_bytes_is_rclpys(frame):
    sent = message_of(SAMPLES[500])
    sent.header.frame_id, sent.orientation.y, sent.orientation.z = frame, 0.25, 0.125
    names = ("orientation", "angular_velocity", "linear_acceleration")
    for number, name in enumerate(names):
        setattr(sent, f"{name}_covariance", np.arange(9.0) + 10 * number)
    read = deserialize_imu(data := serialize_message(sent))
    assert (read.header.frame_id, stamp_ns(read.header)) == (frame, stamp_ns(sent.header))
    for name in names:
        assert getattr(sent, name) == type(getattr(sent, name))(**vars(getattr(read, name)))
        assert list(getattr(read, f"{name}_covariance")) == list(getattr(sent, f"{name}_covariance"))
    with pytest.raises(InputError):
        deserialize_imu(data[:200])


def test_mounting_is_that_of_the_angles_or_else_of_any_way_through_tf():
    base = Rotation.from_euler("z", 30, degrees=True)
    links = {"imu": link("frame", "imu", base * MOUNTING), "base": link("frame", "base", base)}
    assert mounting(MotionSettings(), links, "imu", "base") == "160.000 35.000 70.000"
    assert mounting(MotionSettings(imu_yaw_deg=90.0), links, "imu", "base") == "0.0 0.0 90.0"
    assert [mounting(MotionSettings(), links, frame, "base") for frame in ("base", "other")] == ["", ""]


def test_a_simulated_scene_publishes_its_imu(tmp_path):
    with graph(tmp_path, source="sim:drone", stamp="gnss", wait_for_subscribers=0) as ros:
        heard = ros.listen("imu")
        ros.host(DRIVER)
        ros.until(lambda: len(heard) > 20)
    assert np.median(np.diff([stamp_ns(each.header) for each in heard])) == pytest.approx(5e6, abs=1e3)
    assert vectors(heard, "linear_acceleration").mean(axis=0) == pytest.approx([0, 0, 9.8], abs=0.5)
