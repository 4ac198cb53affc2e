import support.ros  # noqa: F401  # isort: skip

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.results import solution_at

from cmts_ros.nodes.positioning.attitude import Attitude, BodyFrame
from cmts_ros.nodes.settings import WiringSettings

VELOCITY_MPS = np.array([3.0, 4.0, 0.5])
COVARIANCE = np.diag([0.01, 0.04, 0.09])
EXACT = 1e-16 * np.eye(3)


def imu(quaternion, covariance=(0.0,) * 9):
    orientation = SimpleNamespace(**dict(zip("xyzw", quaternion, strict=True)))
    return SimpleNamespace(
        orientation=orientation,
        orientation_covariance=covariance,
        angular_velocity=SimpleNamespace(x=0.0, y=0.0, z=0.001),
    )


def turned(*degrees):
    return Rotation.from_euler("xyz", degrees, degrees=True)


def level(heading_deg):
    return Attitude.of(solution_at(0, heading_deg=heading_deg, heading_sigma_deg=0.6))


def test_mounting_and_heading_offset_agree_with_scipy():
    mounting = {"imu_roll_deg": 170.0, "imu_pitch_deg": -20.0, "imu_yaw_deg": 90.0}
    frame = BodyFrame(WiringSettings(**mounting, imu_heading_offset_deg=7.0))
    body = turned(5, -10, 130)
    frame.add(0, imu((turned(0, 0, -7) * body * turned(170, -20, 90)).as_quat(), EXACT.ravel()))
    velocity_mps, covariance = frame.attitude(0).in_body(VELOCITY_MPS, COVARIANCE)
    assert velocity_mps == pytest.approx(body.inv().apply(VELOCITY_MPS))
    assert covariance == pytest.approx(body.as_matrix().T @ COVARIANCE @ body.as_matrix())


def test_doubt_about_the_heading_becomes_doubt_about_the_sideways_speed():
    frame = BodyFrame(WiringSettings())
    frame.add(0, imu(turned(0, 0, 90).as_quat(), (EXACT + np.diag([0, 0, 0.1**2])).ravel()))
    velocity_mps, covariance = frame.attitude(0).in_body(np.array([0.0, 10.0, 0.0]), np.zeros((3, 3)))
    assert velocity_mps == pytest.approx([10, 0, 0])
    assert covariance == pytest.approx(np.diag([0.0, 1.0, 0.0]))


def test_nearest_sample_is_used_and_a_stale_one_is_not():
    frame = BodyFrame(WiringSettings())
    for step in range(50):
        frame.add(step * 20_000_000, imu(turned(0, 0, step).as_quat()))
    velocity_mps, _ = frame.attitude(405_000_000).in_body(VELOCITY_MPS, COVARIANCE)
    assert velocity_mps == pytest.approx(turned(0, 0, -20).apply(VELOCITY_MPS))
    assert frame.attitude(1_200_000_000) is None


@pytest.mark.parametrize(
    "sample",
    [imu((0, 0, 0, 0)), imu((0, 0, 0, 1)), imu((np.nan,) * 4), imu((0, 0, 0, 1), (-1.0,) + (0.0,) * 8)],
)
def test_imu_without_an_orientation_gives_no_velocity(sample):
    frame = BodyFrame(WiringSettings())
    frame.add(0, sample)
    assert frame.attitude(0) is None


def test_a_relative_yaw_is_noticed_and_replaced_while_roll_and_pitch_stay():
    frame, body = BodyFrame(WiringSettings()), turned(5, -10, 130)
    frame.add(0, imu((turned(0, 0, -120) * body).as_quat()))
    for _ in range(3):
        frame.attitude(0, level(90 - 130))
    assert frame.yaw_error_deg == pytest.approx(120)
    found = Rotation.from_quat(list(frame.attitude(0).quaternion().values()))
    assert found.as_matrix() == pytest.approx(body.as_matrix())


def test_a_covariance_that_the_imu_leaves_at_zero_is_not_passed_on_as_perfect():
    frame = BodyFrame(WiringSettings())
    frame.add(0, imu(turned(0, 0, 90).as_quat(), np.diag([0, 0, 0.1**2]).ravel()))
    assert np.sqrt(frame.attitude(0).covariance_rad2.diagonal()) == pytest.approx(
        [0.035, 0.035, 0.1], abs=1e-3
    )


def test_two_antennas_in_line_give_the_pitch_and_leave_the_roll_in_doubt():
    north = {"heading_deg": 0.0, "heading_sigma_deg": 0.5, "pitch_deg": 10.0, "pitch_sigma_deg": 1.0}
    attitude = Attitude.of(solution_at(0, **north))
    forward = attitude.enu_from_body.apply([1, 0, 0])
    assert forward == pytest.approx([0, np.cos(np.radians(10)), np.sin(np.radians(10))])
    sigmas_rad = np.radians([0.5 * forward[1], 1.0 * forward[1]])
    exact = np.zeros((3, 3))
    assert np.sqrt(attitude.joint(exact, forward, exact).diagonal()[[0, 2]]) == pytest.approx(sigmas_rad)
    assert forward @ attitude.covariance_rad2 @ forward == pytest.approx(0.1**2, rel=0.01)
    rolled = Attitude.of(solution_at(0, **north, roll_deg=20.0, roll_sigma_deg=1.0))
    assert rolled.enu_from_body.apply([0, -1, 0])[2] < -0.3  # the right side is down


@pytest.mark.parametrize(("imu_yaw_deg", "is_confirmed"), [(132, True), (15, False)])
def test_the_map_takes_an_imus_yaw_for_north_only_once_the_heading_has_agreed(imu_yaw_deg, is_confirmed):
    frame, heading = BodyFrame(WiringSettings()), level(90 - 130)
    frame.add(0, imu(turned(5, -10, imu_yaw_deg).as_quat()))
    assert frame.for_map(frame.attitude(0), None) is None
    for _ in range(3):
        assert frame.for_map(frame.attitude(0, heading), heading).yaw_rad == pytest.approx(heading.yaw_rad)
    assert (frame.for_map(frame.attitude(0), None) is not None) == is_confirmed
