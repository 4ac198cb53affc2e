"""The launch files with wheels, an IMU and the real robot_localization, on a simulated drive."""

from support.ros import graph  # isort: skip

import math
from dataclasses import replace

import numpy as np
import pytest
from support.upstream import needs

from benchmarks import launched
from cmts_ros import simulation
from cmts_ros.simulation.motion import Route
from cmts_ros.simulation.scene import Leg

pytestmark = needs("ros2launch", "ros2bag", "robot_localization")

# The antenna is 2 m ahead and 1 m to the right. The base turns left twice, and so ends up heading north-west.
ANTENNA = "antenna:=2 -1 1.5"
ROUTE = (Leg(2, 0), Leg(4, 6), Leg(4, 6, 70), Leg(3, 6), Leg(4, 6, 70), Leg(5, 6), Leg(2, 0))
SCENE = replace(
    simulation.SCENES["open-sky"],
    duration_s=20.0,
    rate_hz=5.0,
    route=ROUTE,
    antenna_m=(2.0, -1.0),
    imu_rate_hz=50.0,
    wheel_rate_hz=20.0,
)
DATUM = "datum:={} {}".format(*SCENE.origin)


@pytest.fixture(autouse=True)
def own_domain(tmp_path):
    with graph(tmp_path):
        yield


def play(folder, *arguments, yaw_off_deg=None, scene=SCENE, file="fusion.launch.py"):
    """The IMU's yaw is off by that much, or with None it has no orientation."""
    imu = [
        launched.imu_entry(
            sample.time.unix_ns(),
            sample.angular_velocity_radps,
            sample.acceleration_mps2,
            None if yaw_off_deg is None else sample.yaw_rad + math.radians(yaw_off_deg),
        )
        for step in simulation.simulate(scene)
        for sample in step.imu
    ]
    wheels = launched.wheel_entries(list(simulation.odometry(scene)), with_tf=True)
    others = [imu, wheels] if "odom_topic:=/odom" in arguments else [imu]
    launched.write_drive(folder / "drive", simulation.records(scene), *others)
    arguments = [f"bag:={folder / 'drive'}", ANTENNA, *arguments]
    heard = launched.launch(folder / "launch.log", file, arguments, scene.duration_s)
    assert not launched.complaints(heard, 2)
    return heard


def assert_follows_the_base(poses, *, origin_m=0j, turn=1.0, within_m=0.9):
    """From the first turn on. The simulated fix is itself some decimetres off."""
    rows = launched.track(poses)
    since_s = rows[:, 0] - SCENE.start.unix_ns() / 1e9
    rows, since_s = (values[(since_s > 7) & (since_s < SCENE.duration_s - 0.5)] for values in (rows, since_s))
    assert since_s[-1] - since_s[0] > 10
    base = Route(ROUTE).at(since_s)
    wanted_m = base.position_m[:, :2] @ [1, 1j] - complex(*SCENE.antenna_m)
    assert np.median(np.abs(rows[:, 1:3] @ [1, 1j] * turn + origin_m - wanted_m)) < within_m
    assert np.degrees(np.median(np.abs(np.angle(turn * np.exp(1j * (rows[:, 4] - base.yaw_rad)))))) < 3
    assert np.ptp(rows[:, 3]) < 3


def test_with_a_compass_and_no_datum_the_world_starts_where_the_robot_does(tmp_path):
    heard = play(tmp_path, yaw_off_deg=0)
    assert_follows_the_base(heard["odometry/filtered"], origin_m=-complex(*SCENE.antenna_m))
    assert len(heard["velocity/body"]) >= 90
    assert not any("yaw" in complaint for complaint in launched.complaints(heard, 1))


def test_heading_offset_turns_the_world_and_the_datum_may_lie_kilometres_away(tmp_path):
    """The IMU's zero points north, and with it the world's x."""
    datum = f"datum:={SCENE.origin[0] - 0.02}, {SCENE.origin[1]}"
    heard = play(tmp_path, datum, "imu_heading_offset_deg:=90", yaw_off_deg=-90)
    # Along the meridian at 37.5°, with UTM's scale of 0.99997 here.
    assert_follows_the_base(heard["odometry/filtered"], origin_m=-2219.7j, turn=1j)


def test_relative_yaw_is_named_and_replaced_by_the_heading(tmp_path):
    heard = play(tmp_path, DATUM, yaw_off_deg=120)
    assert_follows_the_base(heard["odometry/filtered"])
    assert any("imu_heading_offset_deg" in complaint for complaint in launched.complaints(heard, 1))


def test_six_axis_imu_alone_is_enough(tmp_path):
    assert_follows_the_base(play(tmp_path, DATUM)["odometry/filtered"])


@pytest.mark.parametrize(
    ("file", "argument"),
    [("detector.launch.py", "publish_tf:=true"), ("fusion.launch.py", "world_frame_id:=map")],
)
def test_wheels_carry_the_map_to_odom_transform_through_a_tunnel(tmp_path, file, argument):
    robot = "odom_topic:=/odom", "imu_topic:=/imu/data", DATUM, argument
    heard = play(tmp_path, *robot, scene=replace(SCENE, tunnels_s=((11.0, 20.0),)), file=file)
    assert_follows_the_base(launched.poses_by_tf(heard))
    assert_follows_the_base(heard["odometry"], within_m=0.5)
    assert any("drive a few" in text for text in launched.complaints(heard, 1)) == ("tf" in argument)
