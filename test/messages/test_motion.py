"""Wheel and IMU messages with a driver's mistakes give their clean twin's odometry, or the cause is named."""

import cmath
import math
import random
from types import SimpleNamespace as Message

import numpy as np
import pytest
from support.records import warnings

from cmts_ros import GpsTime
from cmts_ros.messages.motion import MotionSettings, StampedOdometry

START, RATE_HZ, SECONDS = GpsTime(2300, 1000.0), 20, 30
SPEED_MPS, TURN_RADPS = 2.0, 0.2


def vector(x, y, z=0.0):
    return Message(x=x, y=y, z=z)


def stamp_ns(second):
    return START.unix_ns() + round(second * 1e9)


def header(second):
    sec, nanosec = divmod(stamp_ns(second), 10**9)
    return Message(stamp=Message(sec=sec, nanosec=nanosec))


def wheels(second, *, in_world=False, has_pose=True, sideways_rad=0.0):
    """On a circle, which starts facing north."""
    yaw_rad = math.pi / 2 + TURN_RADPS * second
    world_mps = cmath.rect(SPEED_MPS, yaw_rad + sideways_rad)
    linear_mps = world_mps if in_world else cmath.rect(SPEED_MPS, sideways_rad)
    twist = Message(linear=vector(linear_mps.real, linear_mps.imag), angular=vector(0, 0, TURN_RADPS))
    if not has_pose:
        return Message(twist=twist)
    place_m = world_mps / (1j * TURN_RADPS)
    orientation = Message(x=0.0, y=0.0, z=math.sin(yaw_rad / 2), w=math.cos(yaw_rad / 2))
    pose = Message(position=vector(place_m.real, place_m.imag), orientation=orientation)
    return Message(twist=Message(twist=twist, covariance=[0.0] * 36), pose=Message(pose=pose))


def imu(second, *, pitch_deg=0.0, gravity=9.81, force=None):
    up = np.array([-math.sin(math.radians(pitch_deg)), 0.0, math.cos(math.radians(pitch_deg))])
    return Message(
        angular_velocity=vector(*TURN_RADPS * up),
        angular_velocity_covariance=[0.0] * 9,
        linear_acceleration=vector(*gravity * up if force is None else force),
    )


def run(wheels=wheels, imu=imu, *, ahead_s=lambda topic, second: 0, is_silent=lambda topic, second: False):
    """Rows of seconds, speed, yaw rate and lateral speed, in the order in which they are handed out."""
    odometry, samples = StampedOdometry(MotionSettings(odom_topic="/odom")), []
    for tick in range(SECONDS * RATE_HZ + 1):
        second = tick / RATE_HZ
        for topic, make, add in (("wheels", wheels, odometry.add_twist), ("imu", imu, odometry.add_imu)):
            if not is_silent(topic, second):
                message = make(second)
                message.header = header(second + ahead_s(topic, second))
                add(message, stamp_ns(second))
        if tick % RATE_HZ == 0 and not is_silent("epochs", second):
            samples += odometry.up_to_epoch(START.plus(second), stamp_ns(second + ahead_s("epochs", second)))
        samples += odometry.overdue()
    samples += odometry.overdue(at_end=True)
    return np.array([(s.time - START, s.speed_mps, s.yaw_rate_radps, s.lateral_mps) for s in samples])


def assert_twins_after(second, rows, twin):
    np.testing.assert_allclose(rows[rows[:, 0] > second], twin[twin[:, 0] > second], atol=1e-6)


@pytest.mark.parametrize(("gravity", "unit"), [(1.0, "in g"), (1000.0, "in milli-g")])
@pytest.mark.parametrize("pitch_deg", [45, 180])
def test_a_tilted_imu_is_levelled_in_any_unit(caplog, pitch_deg, gravity, unit):
    assert_twins_after(0.3, run(imu=lambda second: imu(second, pitch_deg=pitch_deg, gravity=gravity)), run())
    assert [unit in text for text in warnings(caplog)] == [True]


def test_an_imu_that_takes_gravity_out_is_not_taken_for_one_in_g(caplog):
    rng = random.Random(1)

    def shaken(second):
        force = cmath.rect(1.0, 0.0 if second < 1 else rng.uniform(0, math.tau))
        return imu(second, force=(force.real, force.imag, 0.0))

    assert_twins_after(2, run(imu=shaken), run())
    assert warnings(caplog) == []


@pytest.mark.parametrize("sideways_rad", [0.0, 1.0, math.pi])
def test_a_twist_in_the_worlds_axes_is_turned_by_its_pose(caplog, sideways_rad):
    twin = run(lambda second: wheels(second, sideways_rad=sideways_rad))
    assert warnings(caplog) == []
    assert twin[-1, [1, 3]] == pytest.approx(
        SPEED_MPS * np.array([np.cos(sideways_rad), np.sin(sideways_rad)])
    )
    assert_twins_after(
        0.3, run(lambda second: wheels(second, in_world=True, sideways_rad=sideways_rad)), twin
    )
    assert ["world's axes" in text and "repaired" in text for text in warnings(caplog)] == [True]


def test_without_a_pose_that_twist_is_named_and_only_its_speed_is_left_out(caplog):
    rows = run(
        lambda second: wheels(second, in_world=True, has_pose=False), is_silent=lambda t, _: t == "imu"
    )
    assert np.isnan(rows[rows[:, 0] > 4.5, 1]).all() and (rows[:, 2] == TURN_RADPS).all()
    assert ["world's axes" in text and "left out" in text for text in warnings(caplog)] == [True]


@pytest.mark.parametrize("has_pose", [True, False])
def test_the_worlds_axes_are_given_up_when_the_driver_is_mended(has_pose):
    assert_twins_after(25, run(lambda second: wheels(second, in_world=second < 8, has_pose=has_pose)), run())


@pytest.mark.parametrize("topic", ["imu", "wheels"])
@pytest.mark.parametrize("jump_s", [3600, 8, -8, -3600])
@pytest.mark.parametrize("in_tunnel", [False, True])
def test_stamps_that_jump_and_come_back_cost_only_their_own_samples(caplog, topic, jump_s, in_tunnel):
    def is_astray(name, second):
        return name == topic and 10 <= second < 15

    def is_unheard(name, second):
        return in_tunnel and name == "epochs" and 5 < second < 25

    twin = run(is_silent=lambda *at: is_astray(*at) or is_unheard(*at))
    assert warnings(caplog) == []
    assert_twins_after(0, run(ahead_s=lambda *at: jump_s * is_astray(*at), is_silent=is_unheard), twin)
    words = f"{'IMU' if topic == 'imu' else 'wheel odometry'} jumped {abs(jump_s)} s"
    assert [words in text for text in warnings(caplog)] == [True]


def test_stamps_that_start_ahead_do_not_set_the_pace(caplog):
    rows = run(ahead_s=lambda topic, second: 3600 * (topic == "imu" and second < 8))
    assert rows[:, 0].max() == SECONDS
    assert_twins_after(9, rows, run())
    assert ["the IMU are 3600 s ahead of the epochs'" in text for text in warnings(caplog)] == [True]


@pytest.mark.parametrize("step_s", [3600, -3600])
def test_a_step_of_the_clock_that_all_share_is_followed(caplog, step_s):
    assert_twins_after(11, run(ahead_s=lambda _, second: step_s * (second > 10.5)), run())
    assert warnings(caplog) == []
