"""The states that odometry adds to the filter: what they are, what is known at first, how they drift."""

from typing import NamedTuple

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.positioning.filter.state import AIDING, State

# The yaw, anticlockwise from east. The gyro's bias, and the factors that make speed and yaw rate true. The
# time by which the odometry's stamps are late. How far the antenna is ahead and to the left of the point
# that does not skid.
YAW, BIAS, SPEED_SCALE, TURN_SCALE, LAG, AHEAD, LEFT = range(AIDING.start, AIDING.stop)

# A six-axis MEMS unit as it comes, and wheels whose size was taken from a catalogue.
FIRST_SIGMAS = {YAW: 1.0, BIAS: 0.02, SPEED_SCALE: 0.03, TURN_SCALE: 0.03, LAG: 0.1, AHEAD: 0.5, LEFT: 0.3}
# A yaw rate that comes with the speed may be the wheels' own, and those scrub in a turn.
WHEELS_TURN_SCALE_SIGMA = 0.1
# Random walks, per root second: temperature, load and the host's clock.
_DRIFT_PER_S = np.array([0.0, 3e-5, 1e-4, 1e-4, 1e-3, 1e-3, 1e-3]) ** 2
# Stamps that are further off than this are a fault, since the samples that belong to an epoch come too late.
LONGEST_LAG_S = 0.5

_DIAGONAL = np.arange(AIDING.start, AIDING.stop)


class Calibration(NamedTuple):
    speed_scale: float  # what the speed is multiplied by
    gyro_bias_radps: float
    lag_s: float  # how late the samples' times are
    yaw_rate_radps: float  # at the last epoch, with all that applied; NaN with no gyro


def forget(state: State, antenna_m: complex, *indices: int) -> None:
    """Put these states back to what was known before any measurement."""
    first = {SPEED_SCALE: 1.0, TURN_SCALE: 1.0, AHEAD: antenna_m.real, LEFT: antenna_m.imag}
    for index in indices:
        assign(state, index, first.get(index, 0.0), FIRST_SIGMAS[index])


def assign(state: State, index: int, value: float, sigma: float) -> None:
    state.covariance[index] = state.covariance[:, index] = 0.0
    state.mean[index], state.covariance[index, index] = value, sigma**2


def drift(state: State, interval_s: float) -> None:
    state.covariance[_DIAGONAL, _DIAGONAL] += _DRIFT_PER_S * interval_s
    state.mean[LAG] = min(max(state.mean[LAG], -LONGEST_LAG_S), LONGEST_LAG_S)


def update(state: State, design: Floats, innovation: Floats, variance: Floats, steers: bool) -> None:
    """A Kalman update. The design has a column for each state up to the end of this block.

    Unless it `steers`, it is Schmidt's: the other blocks' uncertainty counts, and they stay as they are.
    """
    cross = design @ state.covariance[: AIDING.stop]
    gain = np.linalg.solve(cross[:, : AIDING.stop] @ design.T + np.diag(variance), cross)
    rows = slice(None) if steers else AIDING
    state.mean[rows] += innovation @ gain[:, rows]
    after = state.covariance[rows] - cross[:, rows].T @ gain
    after[:, rows] = (after[:, rows] + after[:, rows].T) / 2
    state.covariance[rows], state.covariance[:, rows] = after, after.T
