"""Two receivers' logs and a base's, through the real nodes, with no wheels and no IMU."""

from support import ros  # isort: skip

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cmts_ros import Detector, Positioner, PositioningSettings, Rtk, read, simulation
from cmts_ros.nodes.detector import DetectorNode
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.simulation.files import write_files

SCENE = replace(simulation.SCENES["city-robot"], duration_s=10, rate_hz=2, walls=(), imu_rate_hz=0.0)
# The robot rests facing east. Told that the antenna behind it is on its left, it must face north.
PLACE, PAIRED = "0 0.5 0", 16


def test_a_resting_robot_gets_its_pose_and_the_fix_outlasts_the_second_receiver(tmp_path):
    steps = list(simulation.simulate(SCENE))
    rover, base, second, *_ = write_files(tmp_path, steps, with_imu=False)
    second.write_bytes(b"".join(step.second_ubx for step in steps[:PAIRED]))
    position = "{} {} {}".format(*SCENE.geodetic(SCENE.base_enu_m))
    files = {"source": str(rover), "second_source": str(second), "base": str(base), "base_position": position}
    with ros.graph(tmp_path, second_antenna=f"'{PLACE}'", publish_tf=True) as graph:
        topics = ("solution", "rtk", "rtk/second_antenna", "heading", "orientation", "odometry", "/tf")
        heard = {topic: graph.listen(topic) for topic in topics}
        graph.host(DetectorNode)
        graph.host(PositioningNode)
        graph.spawn("driver", **files, speed=0.0, wait_for_subscribers=2)
        health = graph.health_when("positioning", "epochs_without_second", str(len(steps) - PAIRED))
        graph.until(lambda: len(heard["solution"]) == len(heard["odometry"]) == len(steps))
    assert "second/observations: it is late or has stopped" in health["message"]

    detector, positioner = Detector(), Positioner(PositioningSettings(second_antenna=PLACE))
    epochs = read(rover, base=base, base_position=position, second=second)
    offline = [positioner.update(epoch, navigation, detector.update(epoch)) for epoch, navigation in epochs]
    np.testing.assert_array_equal(
        *([each.position_ecef_m for each in run] for run in (heard["solution"], offline))
    )
    assert heard["rtk"][-1].state == Rtk.FIXED and health["rtk_state"] == "fixed"
    assert heard["rtk"][-1].distance_m == pytest.approx(np.linalg.norm(SCENE.base_enu_m), abs=0.05)
    between = next(each for each in heard["rtk/second_antenna"] if each.state == Rtk.FIXED)
    assert between.baseline_enu_m == pytest.approx([-0.5, 0, 0], abs=0.03)

    def at_last_pair(messages):
        stamp = heard["solution"][PAIRED - 1].header.stamp
        return next(message for message in messages if message.header.stamp == stamp)

    heading, orientation, pose = (at_last_pair(heard[topic]) for topic in topics[3:6])
    moved = at_last_pair(message.transforms[0] for message in heard["/tf"])
    assert (moved.header.frame_id, moved.child_frame_id) == ("map", "base_link")
    for q in (
        heading.orientation,
        orientation.orientation,
        pose.pose.pose.orientation,
        moved.transform.rotation,
    ):
        angles_deg = Rotation.from_quat([q.x, q.y, q.z, q.w]).as_euler("ZYX", degrees=True)
        assert angles_deg == pytest.approx([90, 0, 0], abs=2)
    # Its pitch, about the east, is not measured. Its roll and its yaw are.
    east_rad, north_rad, up_rad = np.sqrt(orientation.orientation_covariance[::4])
    assert east_rad == pytest.approx(0.1, abs=0.01) and 0 < up_rad < north_rad < 0.06
    assert np.linalg.eigvalsh(pose.pose.covariance.reshape(6, 6)).min() > 0
