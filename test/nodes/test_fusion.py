"""fusion.launch.py with the real robot_localization, on a simulated drive under an open sky."""

from support.ros import graph  # isort: skip

import math
from dataclasses import replace

import numpy as np
import pytest
from support.upstream import needs, ros2

from benchmarks.fusion import Drive
from cmts_ros import simulation

pytestmark = needs("ros2launch", "ros2bag", "robot_localization")

# It stands for 3 s, speeds up to 10 m/s, and turns left by 90° between 22 and 26 s.
SCENE = replace(simulation.SCENES["city"], duration_s=34.0, walls=(), range_bias_sigma_m=0.0)
SPEED = 2.0


@pytest.fixture(autouse=True)
def own_domain(tmp_path):
    with graph(tmp_path):
        yield


def test_fused_track_is_that_of_the_base_and_not_of_the_antenna(tmp_path):
    drive, antenna_m = Drive(SCENE, tmp_path / "drive"), (2.0, -1.0, 1.5)
    tracks = drive.fuse(antenna_m, SPEED, drive.datum)
    assert tracks.velocities >= 25
    assert np.median(drive.errors_m(tracks.fused, antenna_m)) < 0.7
    assert np.median(drive.errors_m(tracks.fused)) > 1.7


def test_without_a_datum_the_world_starts_where_the_robot_does(tmp_path):
    drive = Drive(SCENE, tmp_path / "drive")
    assert np.median(drive.errors_m(drive.fuse((0, 0, 1.5), SPEED).fused)) < 0.7


def test_datum_may_lie_kilometres_away(tmp_path):
    drive = Drive(SCENE, tmp_path / "drive")
    lat_deg, lon_deg, _ = SCENE.origin
    fused = np.array(drive.fuse((0, 0, 1.5), SPEED, f"datum:={lat_deg - 0.02}, {lon_deg}").fused)
    # Along the meridian at 37.5°, with UTM's scale of 0.99997 here.
    assert np.median(drive.errors_m(fused - [0, 0, 2219.7])) < 0.7


def test_heading_offset_reaches_the_velocity_and_the_map(tmp_path, monkeypatch):
    """The IMU's zero points north, and with it the world's x."""

    def turned(step):
        return replace(step, imu=[replace(each, yaw_rad=each.yaw_rad - math.pi / 2) for each in step.imu])

    steps = list(map(turned, simulation.simulate(SCENE)))
    monkeypatch.setattr(simulation, "simulate", lambda _: steps)
    drive = Drive(SCENE, tmp_path / "drive")
    fused = drive.fuse((0, 0, 1.5), SPEED, drive.datum, "imu_heading_offset_deg:=90").fused
    assert np.median(drive.errors_m([(time_s, -y_m, x_m) for time_s, x_m, y_m in fused])) < 0.7


@pytest.mark.parametrize(
    ("argument", "complaint"),
    [
        ("antenna:=1 2", 'antenna:="x y z"'),
        ("datum:=127.03 37.5", "a latitude and then a longitude"),
        ("world_frame_id:=earth", "odom or map"),
        ("fusion_params_file:=absent.yaml", "there is no file absent.yaml"),
        ("loop:=true", "stops when time runs backwards"),
        ("mode:=best", "mode must be"),
    ],
)
def test_bad_argument_is_refused_before_any_node_starts(tmp_path, argument, complaint):
    with ros2(
        tmp_path / "launch.txt", "launch", "cmts_ros", "fusion.launch.py", "source:=sim", argument
    ) as launch:
        assert launch.wait(60) != 0
    assert complaint in launch.log()
    assert "process started" not in launch.log()
