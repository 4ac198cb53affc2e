"""How the yaw follows the gyro, and what speed and yaw say of the antenna's velocity and step.

Horizontal vectors are complex numbers: east and north, or along and across the vehicle.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.sources.wheels.calibration import (
    GYRO_BIAS,
    GYRO_SCALE,
    LAG,
    LEVER_ARM,
    SPEED_SCALE,
    YAW,
)
from cmts_ros.positioning.estimator.sources.wheels.travel import Travel, Turn
from cmts_ros.positioning.estimator.states import LAST_POSITION, POSITION, VELOCITY, Key
from cmts_ros.positioning.estimator.track import Track
from cmts_ros.positioning.measurements.error_laws import NormalErrors

# The yaw's random walk, and what a gap of a second between samples adds.
_YAW_RAD2PS, _YAW_GAP_RAD = 0.002**2, 0.02
# How fast a vehicle may be turning when no gyro says.
UNSEEN_TURN_RADPS = 0.4
# The step's random walk: tyres creep with the distance and scrub in a turn, and a standing vehicle rocks.
_STEP_M2PM, _STEP_M2PRAD, _STEP_M2PS = 0.03**2, 0.05**2, 0.003**2
# The velocity's error, which lasts about this long: the body sways, and the wheels' counts are coarse.
VELOCITY_MPS, _VELOCITY_SHARE, VELOCITY_CORRELATION_S = 0.03, 0.015, 1.0
_VELOCITY_GAP_MPS2 = 0.2
# Roads rise and fall by about this share, and keep their slope for about this time.
_SLOPE, _SLOPE_CORRELATION_S = 0.05, 10.0


@dataclass(frozen=True)
class Rows:
    """The velocity and the step, each a complex row whose real part is along `axis`."""

    axis: complex
    jacobians: dict[Key, Floats]  # of the odometry's own states
    velocity_mps: complex  # the antenna's, as the odometry has it
    step_m: complex
    variance: Floats  # of either part of one sample

    def measurement(self, track: Track, parts: list[complex], *, whole: bool = True) -> Measurement:
        """Along (1) or across (i) or both. The `whole` has the step too, and that the ground is level."""
        back = np.array([1, 1j, 0]) / self.axis
        moved = np.outer([0, 1], back)
        jacobians = {VELOCITY: moved[::-1], POSITION: moved, LAST_POSITION: -moved, **self.jacobians}
        design = np.concatenate([*jacobians.values()], axis=1)
        velocity_mps, count = track.belief[VELOCITY], 1 + whole
        innovation = self.velocity_mps - back.dot(velocity_mps), self.step_m - back.dot(track.step_m)
        shares = (track.independent_share(VELOCITY_CORRELATION_S), 1.0) if whole else 1.0
        rows = [(np.column_stack([design, innovation])[:count] / part).real for part in parts]
        variance = [(self.variance / shares)[:count]] * len(parts)
        if whole:
            rows.append(np.zeros((1, rows[0].shape[1])))
            rows[-1][0, [2, -1]] = 1.0, -velocity_mps[2]
            climb_m2ps2 = VELOCITY_MPS**2 + abs(_SLOPE * self.velocity_mps) ** 2
            variance.append(np.array([climb_m2ps2 / track.independent_share(_SLOPE_CORRELATION_S)]))
        *columns, last = np.split(np.concatenate(rows), np.cumsum([key.size for key in jacobians]), axis=1)
        errors = NormalErrors(np.concatenate(variance))
        return Measurement(dict(zip(jacobians, columns, strict=True)), last[:, 0], errors)


def turn_yaw(belief: Belief, turn: Turn, interval_s: float) -> float:
    """Move the yaw on by the gyro, and return the angle."""
    keys = YAW, GYRO_BIAS, GYRO_SCALE, LAG
    before_rad, bias_radps, scale, _ = belief.marginal(*keys).mean.tolist()
    angle_rad = scale * turn.angle_rad - bias_radps * interval_s
    transition, noise = np.eye(4), np.zeros((4, 4))
    transition[0, 1:] = -interval_s, turn.angle_rad, scale * turn.rate_change_radps
    noise[0, 0] = (_YAW_RAD2PS + _YAW_GAP_RAD**2 * turn.gap_s**3) * interval_s
    noise[0, 0] += _YAW_RAD2PS * 6 * abs(angle_rad)  # a radian turned errs as much as six seconds
    belief.propagate(keys, transition, noise)
    belief.shift(YAW, before_rad + angle_rad - belief[YAW])  # the transition is that of the errors alone
    return angle_rad


def resting_gyro(belief: Belief, rate_radps: float, interval_s: float) -> Measurement:
    """That a gyro's mean over that time is its bias."""
    innovation_radps = belief[GYRO_SCALE] * rate_radps - belief[GYRO_BIAS]
    errors = NormalErrors(np.array([_YAW_RAD2PS / interval_s]))
    return Measurement({GYRO_BIAS: np.ones((1, 1))}, innovation_radps, errors)


def bend_prediction(belief: Belief, angle_rad: float, interval_s: float) -> None:
    """Let the predicted velocity turn with the vehicle, or a turn would pass for evidence of a low speed."""
    transition = np.eye(6)
    whole, half = cmath.rect(1.0, angle_rad) - 1, cmath.rect(1.0, angle_rad / 2) - 1
    for row, change in ((0, half * interval_s), (3, whole)):
        transition[row : row + 2, 3:5] += [[change.real, -change.imag], [change.imag, change.real]]
    belief.propagate((POSITION, VELOCITY), transition)


def allow_for_turns(belief: Belief, interval_s: float) -> None:
    """With neither gyro nor satellites, the vehicle may swing to either side."""
    east_mps, north_mps, _ = belief[VELOCITY].tolist()
    across_mps = np.array([-north_mps, east_mps, 0.0])
    # However it has turned, half of its squared speed is sideways on average.
    swing_rad2 = min(UNSEEN_TURN_RADPS**2 * interval_s, max(0.5 - course_sigma_rad(belief) ** 2, 0.0))
    belief.propagate((VELOCITY,), None, np.outer(across_mps, across_mps) * swing_rad2)


def vehicle_rows(track: Track, travel: Travel | None, turn: Turn, angle_rad: float) -> Rows:
    """In the vehicle's axes. With no `travel`, only the parts across hold: the wheels do not skid."""
    belief, interval_s = track.belief, track.interval_s
    states = belief.marginal(YAW, GYRO_BIAS, GYRO_SCALE, SPEED_SCALE, LEVER_ARM).mean
    yaw_rad, bias_radps, gyro_scale, scale, ahead_m, left_m = states.tolist()
    rate_radps = gyro_scale * turn.rate_radps - bias_radps if angle_rad else 0.0
    axis, swing = cmath.rect(1.0, yaw_rad), 1 - cmath.rect(1.0, -angle_rad)
    jacobians = {LEVER_ARM: np.outer([-1j * rate_radps, -swing], [1, 1j])}
    if travel:
        velocity_mps, step_m = scale * travel.velocity_mps, scale * travel.step_m
        distance_m, gap_s = travel.distance_m, travel.gap_s
        jacobians[SPEED_SCALE] = _column(travel.velocity_mps, travel.step_m)
        jacobians[LAG] = _column(travel.acceleration_mps2, travel.velocity_change_mps)
        jacobians[GYRO_BIAS] = _column(0, travel.step_by_bias_ms)
        jacobians[GYRO_SCALE] = _column(0, travel.step_by_turn_scale_m)
    else:
        speed_mps = (level_velocity_mps(belief) / axis).real + rate_radps * left_m
        # The noise of a standing antenna's velocity must not pass for a direction.
        speed_mps *= speed_mps**2 > 4 * _variance_along(belief, axis)
        velocity_mps, distance_m, gap_s = complex(speed_mps), abs(speed_mps) * interval_s, 0.0
        step_m = cmath.rect(speed_mps * interval_s, -angle_rad / 2)
    velocity_mps += 1j * rate_radps * complex(ahead_m, left_m)
    step_m += swing * complex(ahead_m, left_m)
    jacobians[YAW] = _column(1j * velocity_mps, 1j * step_m)
    variance = _variance(abs(velocity_mps), distance_m, angle_rad, gap_s, interval_s)
    if not travel:  # the step's length is a guess, and in a turn some of that error lies across
        variance[1] += (angle_rad * interval_s) ** 2 * _variance_along(belief, axis)
    return Rows(axis, jacobians, velocity_mps, step_m, variance)


def speed_rows(track: Track, travel: Travel, unseen_mps: float) -> Rows:
    """With no yaw, along the antenna's own course; across it they hold only at rest.

    `unseen_mps` is what turning may add to the antenna's speed.
    """
    belief, interval_s, speed_mps = track.belief, track.interval_s, abs(travel.velocity_mps)
    axis, scale = cmath.rect(1.0, cmath.phase(level_velocity_mps(belief))), belief[SPEED_SCALE].item()
    # The step points where the vehicle was heading on average, and is shorter than the path.
    bend_rad = cmath.phase(complex(*track.step_m[:2].tolist()) / axis)
    step_m = cmath.rect(scale * travel.distance_m * max(1 - bend_rad**2 / 6, 0.0), bend_rad)
    variance = _variance(speed_mps, travel.distance_m, bend_rad, travel.gap_s, interval_s)
    doubt_m2ps2 = unseen_mps**2 + (speed_mps * min(course_sigma_rad(belief), 1.0) ** 2) ** 2
    variance += doubt_m2ps2, doubt_m2ps2 * interval_s**2 / track.independent_share(VELOCITY_CORRELATION_S)
    jacobians = {SPEED_SCALE: _column(speed_mps, travel.distance_m)}
    return Rows(axis, jacobians, scale * speed_mps, step_m, variance)


def level_velocity_mps(belief: Belief) -> complex:
    return complex(*belief[VELOCITY][:2].tolist())


def course_sigma_rad(belief: Belief) -> float:
    if not (velocity_mps := level_velocity_mps(belief)):
        return math.inf
    return math.sqrt(_variance_along(belief, 1j * velocity_mps / abs(velocity_mps))) / abs(velocity_mps)


def _column(by_velocity: complex, by_step: complex) -> Floats:
    """A state's Jacobian, from the derivatives of what the odometry says."""
    return np.array([[-by_velocity], [-by_step]], dtype=complex)


def _variance(
    speed_mps: float, distance_m: float, angle_rad: float, gap_s: float, interval_s: float
) -> Floats:
    gap_m2ps2 = (_VELOCITY_GAP_MPS2 * gap_s) ** 2
    velocity_m2ps2 = VELOCITY_MPS**2 + (_VELOCITY_SHARE * speed_mps) ** 2 + 4 * gap_m2ps2
    step_m2 = _STEP_M2PM * distance_m + _STEP_M2PRAD * abs(angle_rad)
    return np.array([velocity_m2ps2, step_m2 + (_STEP_M2PS + gap_m2ps2 * gap_s) * interval_s])


def _variance_along(belief: Belief, axis: complex) -> float:
    (ee, en, _), (_, nn, _), _ = belief.covariance(VELOCITY).tolist()
    return float(abs(axis.real**2 * ee + 2 * axis.real * axis.imag * en + axis.imag**2 * nn))
