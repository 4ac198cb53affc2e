"""How the yaw follows the gyro, and what speed and yaw say of the antenna's velocity and step."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.positioning.filter.odometry import calibration
from cmts_ros.positioning.filter.odometry.calibration import (
    AHEAD,
    BIAS,
    LAG,
    LEFT,
    SPEED_SCALE,
    TURN_SCALE,
    YAW,
)
from cmts_ros.positioning.filter.odometry.travel import Travel, Turn
from cmts_ros.positioning.filter.state import AIDING, PLACE, RATE, STEP, State

VELOCITY, HORIZONTAL_STEP = slice(RATE.start, RATE.start + 2), slice(STEP.start, STEP.start + 2)
_POSITION = slice(PLACE.start, PLACE.start + 2)

# The yaw's random walk, with time and with the angle turned, and what a gap of a second between samples adds.
_YAW_RAD2PS, _YAW_RAD2PRAD, _YAW_GAP_RAD = 0.002**2, 0.005**2, 0.02
# How fast a vehicle may be turning when no gyro says.
UNSEEN_TURN_RADPS = 0.4
# However it has turned, this share of its squared speed is sideways on average.
_ANY_COURSE_RAD2 = 0.5

# The step's random walk: tyres creep with the distance and scrub in a turn, and a standing vehicle rocks.
_STEP_M2PM, _STEP_M2PRAD, _STEP_M2PS = 0.03**2, 0.05**2, 0.003**2
# The velocity's error, which lasts about this long: the body sways, and the wheels' counts are coarse.
_VELOCITY_MPS, _VELOCITY_SHARE, _VELOCITY_CORRELATION_S = 0.03, 0.015, 1.0
_VELOCITY_GAP_MPS2 = 0.2
# Roads rise and fall by about this share, and keep their slope for about this time.
_SLOPE, _SLOPE_CORRELATION_S = 0.05, 10.0


@dataclass(frozen=True)
class Rows:
    """Velocity and step, each as a complex row: its real part is along `axis`, its imaginary one across."""

    axis: complex
    design: Floats
    innovation: Floats
    variance: Floats  # of either part
    velocity_mps: complex  # the antenna's, as the odometry has it, along and across
    velocity_m2ps2: float  # the variance of one sample of that


def independent_share(interval_s: float) -> float:
    return math.tanh(interval_s / _VELOCITY_CORRELATION_S / 2)


def turn_yaw(state: State, turn: Turn, interval_s: float) -> float:
    """Move the yaw on by the gyro, and return the angle."""
    scale = float(state.mean[TURN_SCALE])
    angle_rad = scale * turn.angle_rad - float(state.mean[BIAS]) * interval_s
    state.mean[YAW] = math.remainder(state.mean[YAW] + angle_rad, math.tau)
    row = np.zeros(AIDING.stop)
    row[BIAS], row[TURN_SCALE], row[LAG] = -interval_s, turn.angle_rad, scale * turn.rate_change_radps
    for matrix in (state.covariance, state.covariance.T):
        matrix[YAW] += row @ matrix[: AIDING.stop]
    per_s = _YAW_RAD2PS + _YAW_GAP_RAD**2 * turn.gap_s**3
    state.covariance[YAW, YAW] += per_s * interval_s + _YAW_RAD2PRAD * abs(angle_rad)
    return angle_rad


def is_bias(state: State, rate_radps: float, interval_s: float) -> bool:
    """Whether a gyro's mean over that time is what it would read at rest."""
    variance = state.covariance[BIAS, BIAS] + _YAW_RAD2PS / interval_s
    return bool((state.mean[TURN_SCALE] * rate_radps - state.mean[BIAS]) ** 2 < 9 * variance)


def learn_bias(state: State, rate_radps: float, interval_s: float, steers: bool) -> None:
    design = np.zeros((1, AIDING.stop))
    design[0, BIAS] = 1.0
    innovation = state.mean[TURN_SCALE] * rate_radps - state.mean[BIAS]
    calibration.update(state, design, np.array([innovation]), np.array([_YAW_RAD2PS / interval_s]), steers)


def bend_prediction(state: State, angle_rad: float, interval_s: float) -> None:
    """Let the predicted velocity turn with the vehicle, or a turn would pass for evidence of a low speed."""
    whole, half = cmath.rect(1.0, angle_rad) - 1, (cmath.rect(1.0, angle_rad / 2) - 1) * interval_s
    change = np.zeros((STEP.stop, 2))
    change[VELOCITY] = _matrix(whole)
    change[HORIZONTAL_STEP] = change[_POSITION] = _matrix(half)
    for values in (state.mean, state.covariance, state.covariance.T):
        values[: STEP.stop] += change @ values[VELOCITY]


def allow_for_turns(state: State, interval_s: float) -> None:
    """With neither gyro nor satellites, the vehicle may swing to either side."""
    velocity_mps = complex(*state.mean[VELOCITY].tolist())
    across = np.array([-velocity_mps.imag, velocity_mps.real])
    room_rad2 = max(_ANY_COURSE_RAD2 - course_sigma_rad(state) ** 2, 0.0)
    swing_rad2 = min(UNSEEN_TURN_RADPS**2 * interval_s, room_rad2)
    state.covariance[VELOCITY, VELOCITY] += np.outer(across, across) * swing_rad2


def vehicle_rows(
    state: State, predicted_m: complex, travel: Travel | None, turn: Turn, angle_rad: float, interval_s: float
) -> Rows:
    """In the vehicle's axes. With no `travel`, only the parts across hold: the wheels do not skid."""
    yaw_rad, bias_radps, scale, turn_scale, _, ahead_m, left_m = state.mean[AIDING].tolist()
    arm_m, rate_radps = complex(ahead_m, left_m), turn_scale * turn.rate_radps - bias_radps
    if not angle_rad:
        rate_radps = 0.0
    axis, swing = cmath.rect(1.0, yaw_rad), 1 - cmath.rect(1.0, -angle_rad)
    design = np.zeros((2, AIDING.stop), dtype=complex)
    design[0, AHEAD], design[1, AHEAD] = -1j * rate_radps, -swing
    design[:, LEFT] = 1j * design[:, AHEAD]
    if travel:
        velocity_mps, step_m, distance_m = (
            scale * travel.velocity_mps,
            scale * travel.step_m,
            travel.distance_m,
        )
        design[:, SPEED_SCALE] = -travel.velocity_mps, -travel.step_m
        design[:, LAG] = -travel.acceleration_mps2, -travel.velocity_change_mps
        design[1, BIAS], design[1, TURN_SCALE] = -travel.step_by_bias_ms, -travel.step_by_turn_scale_m
    else:
        speed_mps = (complex(*state.mean[VELOCITY].tolist()) / axis).real + rate_radps * left_m
        # The noise of a standing antenna's velocity must not pass for a direction.
        speed_mps *= speed_mps**2 > 4 * _variance_along(state, axis)
        velocity_mps, distance_m = complex(speed_mps), abs(speed_mps) * interval_s
        step_m = cmath.rect(speed_mps * interval_s, -angle_rad / 2)
    velocity_mps += 1j * rate_radps * arm_m
    step_m += swing * arm_m
    design[:, YAW] = -1j * velocity_mps, -1j * step_m
    gap_s = travel.gap_s if travel else 0.0
    noise = _noise(abs(velocity_mps), distance_m, angle_rad, gap_s, interval_s)
    if not travel:  # the step's length is a guess, and in a turn some of that error lies across
        noise[1] += (angle_rad * interval_s) ** 2 * _variance_along(state, axis)
    return _rows(state, axis, design, predicted_m, velocity_mps, step_m, noise, interval_s)


def speed_rows(
    state: State, predicted_m: complex, travel: Travel, unseen_mps: float, interval_s: float
) -> Rows:
    """With no yaw, along the antenna's own course; across it they hold only at rest.

    `unseen_mps` is what turning may add to the antenna's speed.
    """
    own_mps = complex(*state.mean[VELOCITY].tolist())
    axis = own_mps / abs(own_mps) if own_mps else 1 + 0j
    scale, speed_mps = float(state.mean[SPEED_SCALE]), abs(travel.velocity_mps)
    design = np.zeros((2, AIDING.stop), dtype=complex)
    design[:, SPEED_SCALE] = -speed_mps, -travel.distance_m
    # The step points where the vehicle was heading on average, and is shorter than the path.
    own_m = predicted_m + complex(*state.mean[HORIZONTAL_STEP].tolist())
    bend_rad = cmath.phase(own_m / axis) if own_m else 0.0
    step_m = cmath.rect(scale * travel.distance_m * max(1 - bend_rad**2 / 6, 0.0), bend_rad)
    noise = _noise(speed_mps, travel.distance_m, bend_rad, travel.gap_s, interval_s)
    doubt_m2ps2 = unseen_mps**2 + (speed_mps * min(course_sigma_rad(state), 1.0) ** 2) ** 2
    noise += doubt_m2ps2, doubt_m2ps2 * interval_s**2 / independent_share(interval_s)
    return _rows(state, axis, design, predicted_m, complex(scale * speed_mps), step_m, noise, interval_s)


def course_sigma_rad(state: State) -> float:
    velocity_mps = complex(*state.mean[VELOCITY].tolist())
    if not velocity_mps:
        return math.inf
    return math.sqrt(_variance_along(state, 1j * velocity_mps / abs(velocity_mps))) / abs(velocity_mps)


def release(state: State, velocity_mps: complex, covariance_m2ps2: Floats) -> None:
    """The odometry has been caught out: take the satellites' velocity, and doubt the last second's path."""
    apart_mps = np.array([velocity_mps.real, velocity_mps.imag]) - state.mean[VELOCITY]
    state.mean[VELOCITY] += apart_mps
    state.covariance[VELOCITY, VELOCITY] += covariance_m2ps2
    state.covariance[_POSITION, _POSITION] += np.outer(apart_mps, apart_mps) * _VELOCITY_CORRELATION_S**2


def apply(state: State, rows: Rows, along: bool, across: bool, interval_s: float, steers: bool) -> None:
    """Update by the chosen parts, and by the ground's being more or less level."""
    parts = [np.real] * along + [np.imag] * across
    level = np.zeros((1, AIDING.stop))
    level[0, RATE.start + 2] = 1.0
    level_m2ps2 = (_VELOCITY_MPS**2 + (_SLOPE * abs(rows.velocity_mps)) ** 2) / math.tanh(
        interval_s / _SLOPE_CORRELATION_S / 2
    )
    calibration.update(
        state,
        np.concatenate([*(part(rows.design) for part in parts), level]),
        np.concatenate([*(part(rows.innovation) for part in parts), [-state.mean[RATE.start + 2]]]),
        np.concatenate([*(rows.variance for _ in parts), [level_m2ps2]]),
        steers,
    )


def _noise(speed_mps: float, distance_m: float, angle_rad: float, gap_s: float, interval_s: float) -> Floats:
    gap_m2ps2 = (_VELOCITY_GAP_MPS2 * gap_s) ** 2
    velocity_m2ps2 = _VELOCITY_MPS**2 + (_VELOCITY_SHARE * speed_mps) ** 2 + 4 * gap_m2ps2
    step_m2 = _STEP_M2PM * distance_m + _STEP_M2PRAD * abs(angle_rad)
    return np.array([velocity_m2ps2, step_m2 + (_STEP_M2PS + gap_m2ps2 * gap_s) * interval_s])


def _rows(
    state: State,
    axis: complex,
    design: Floats,
    predicted_m: complex,
    velocity_mps: complex,
    step_m: complex,
    noise: Floats,
    interval_s: float,
) -> Rows:
    back = axis.conjugate()
    design[0, VELOCITY] = design[1, HORIZONTAL_STEP] = back, 1j * back
    own_mps = complex(*state.mean[VELOCITY].tolist())
    own_m = predicted_m + complex(*state.mean[HORIZONTAL_STEP].tolist())
    innovation = np.array([velocity_mps - back * own_mps, step_m - back * own_m])
    variance = noise / (independent_share(interval_s), 1.0)
    return Rows(axis, design, innovation, variance, velocity_mps, float(noise[0]))


def _variance_along(state: State, axis: complex) -> float:
    return variance_along(state.covariance[VELOCITY, VELOCITY], axis)


def variance_along(covariance: Floats, axis: complex) -> float:
    (ee, en), (_, nn) = covariance.tolist()
    return float(abs(axis.real**2 * ee + 2 * axis.real * axis.imag * en + axis.imag**2 * nn))


def _matrix(factor: complex) -> list[list[float]]:
    return [[factor.real, -factor.imag], [factor.imag, factor.real]]
