"""The estimator's state with its covariance, and how both move between epochs."""

import math
from functools import lru_cache

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.robust import median
from cmts_ros.positioning.filter.robust_update import Update, reweighted_update
from cmts_ros.positioning.measurements.error_laws import ErrorLaw

# Three blocks of east, north, up and the clock, all in metres: where they are, their rates, and how far
# the last interval's step was from its prediction. Then come the heading and the calibration of odometry,
# which touch nothing while there is none, corrections to the ionosphere's model, and a delay for each system
# and band.
PLACE, RATE, STEP, AIDING, IONOSPHERE = slice(0, 4), slice(4, 8), slice(8, 12), slice(12, 19), slice(19, 22)
CLOCK, DRIFT, CLOCK_STEP, FIRST_DELAY = 3, 7, 11, 22

# Spectral densities of acceleration: a car's, which covers a walker too, and a steady oscillator's.
_ACCELERATION_M2PS3 = np.array([1.0, 1.0, 0.03, 0.005])
# Of jolts, which move the antenna or the clock and are over before Doppler is next sampled.
_JOLT_M2PS = np.array([0.01, 0.01, 0.01, 0.02])
# The receiver's temperature and the ionosphere move the band delays.
_DELAY_M2PS = 0.001
# Orbit and ionosphere errors change by millimetres a second, and shift even a carrier track by that.
_CREEP_M2PS = 1e-4

_FIRST_SIGMAS = np.array([100.0, 100.0, 100.0, 100.0, 30.0, 30.0, 10.0, 1000.0, 1.0, 1.0, 1.0, 1.0])
# How far the broadcast model is off in scale and in slope, which takes about an hour to change.
_IONOSPHERE_SIGMAS = np.array([0.2, 0.15, 0.15])
_IONOSPHERE_CORRELATION_S = 3600.0
_DELAY_SIGMA_M = 15.0

# How white acceleration enters the three blocks, by the power of time: t, t² and t³.
_RATES = np.array([[0, 0, 0], [0, 1, 0], [0, 0, 0]])
_MIXED = np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 2
_STEPS = np.array([[1, 0, 1], [0, 0, 0], [1, 0, 1]]) / 3
_PLACE_ALONE = np.diag([1, 0, 0])
_NOISE_BY_POWER = (
    np.kron(_RATES, np.diag(_ACCELERATION_M2PS3))
    + np.kron(3 * _STEPS, np.diag(_JOLT_M2PS))
    + np.kron(_PLACE_ALONE, np.diag([_CREEP_M2PS] * 3 + [0.0])),
    np.kron(_MIXED, np.diag(_ACCELERATION_M2PS3)),
    np.kron(_STEPS, np.diag(_ACCELERATION_M2PS3)),
)


@lru_cache(maxsize=16)
def _noise(interval_s: float) -> tuple[Floats, Floats]:
    """What an interval adds to the covariance of the three blocks, and to the clock's for each m²/s³."""
    linear, square, cube = _NOISE_BY_POWER
    return (
        interval_s * (linear + interval_s * (square + interval_s * cube)),
        interval_s * (_RATES + interval_s * (_MIXED + interval_s * _STEPS)),
    )


class State:
    """The position is an offset from `origin_m`, along the axes `to_enu`."""

    def __init__(self, origin_m: Floats, to_enu: Floats) -> None:
        self.origin_m, self.to_enu = origin_m, to_enu
        self.mean = np.zeros(FIRST_DELAY)
        self.covariance = np.eye(FIRST_DELAY)
        self.covariance[: STEP.stop, : STEP.stop] = np.diag(_FIRST_SIGMAS**2)
        self.covariance[IONOSPHERE, IONOSPHERE] = np.diag(_IONOSPHERE_SIGMAS**2)
        self._first_delays_m: dict[int, tuple[float, float]] = {}  # each group's first mean and sigma

    @property
    def groups(self) -> list[int]:
        """The clock groups, in the order of their delays."""
        return list(self._first_delays_m)

    def predict(self, interval_s: float, unsteadiness_m2ps3: float) -> None:
        """Move on at constant velocity, and put the origin at the predicted position."""
        mean, covariance = self.mean, self.covariance
        mean[STEP] = mean[RATE] * interval_s
        mean[PLACE] += mean[STEP]
        self.origin_m = self.origin_m + mean[:3] @ self.to_enu
        mean[:3] = mean[STEP][:3] = 0.0
        for matrix in (covariance, covariance.T):
            matrix[STEP] = step = matrix[RATE] * interval_s
            matrix[PLACE] += step
        steady, per_unsteadiness = _noise(interval_s)
        covariance[: STEP.stop, : STEP.stop] += steady
        covariance[CLOCK : STEP.stop : 4, CLOCK : STEP.stop : 4] += unsteadiness_m2ps3 * per_unsteadiness
        age_shared(mean, covariance, IONOSPHERE.start, interval_s)

    def release(self, index: int, shift: float, sigma: float) -> None:
        """One element has jumped by about `shift`, for a reason that the motion model does not know."""
        self.mean[index] += shift
        self.covariance[index, index] += sigma**2

    def adopt(self, seen: Ints, mean: Floats, covariance: Floats) -> None:
        """Take a better estimate of some elements. The others follow through their correlation with them."""
        cross = self.covariance.take(seen, axis=0)
        before = cross.take(seen, axis=1)
        gain = np.linalg.solve(before, cross)
        self.mean += (mean - self.mean[seen]) @ gain
        after = self.covariance + gain.T @ (covariance - before) @ gain
        self.covariance = (after + after.T) / 2

    def first_guess(self) -> tuple[Floats, Floats]:
        """Mean and sigma of position, ionosphere and delays, before any range."""
        mean_m, sigma_m = zip(*self._first_delays_m.values(), strict=True)
        return np.array([*[0.0] * 6, *mean_m]), np.array([*_FIRST_SIGMAS[:3], *_IONOSPHERE_SIGMAS, *sigma_m])

    def correct(
        self,
        seen: Ints,
        design: Floats,
        innovation: Floats,
        errors: ErrorLaw,
        independent_share: float,
        cold: bool,
    ) -> Update:
        update = reweighted_update(self.covariance, seen, design, innovation, errors, independent_share, cold)
        self.mean += update.correction
        self.covariance = update.covariance
        return update

    def delay_design(self, clock_group: Ints, code_m: Floats) -> Bools:
        """Which of the delays each signal has. The state grows when a system or band is first seen."""
        for group in sorted(set(clock_group.tolist()).difference(self._first_delays_m)):
            # Most receivers hold their bands within some metres of each other. Others are taken as they come.
            others_m = code_m - self.clocks_m(clock_group)
            others_m = others_m[np.isfinite(others_m)] + self.mean[CLOCK]
            apart_m = median(code_m[clock_group == group]) - median(others_m) if len(others_m) else 0.0
            is_odd = abs(apart_m) > 4 * _DELAY_SIGMA_M
            start_m, sigma_m = (apart_m, 4 * _DELAY_SIGMA_M) if is_odd else (0.0, _DELAY_SIGMA_M)
            self._first_delays_m[group] = start_m, sigma_m
            self.mean = np.append(self.mean, start_m)
            covariance = np.diag(np.full(len(self.mean), sigma_m**2))
            covariance[:-1, :-1] = self.covariance
            self.covariance = covariance
        return np.equal.outer(clock_group, self.groups)

    def clocks_m(self, clock_group: Ints) -> Floats:
        """The receiver's clock as each signal sees it; NaN for a band that has not been used yet."""
        by_group = dict(zip(self.groups, (self.mean[CLOCK] + self.mean[FIRST_DELAY:]).tolist(), strict=True))
        return np.array([by_group.get(group, math.nan) for group in clock_group.tolist()])


def age_shared(mean: Floats, covariance: Floats, first: int, interval_s: float) -> None:
    """Age, in place, the ionosphere's corrections, which begin at `first`, and the delays after them."""
    ionosphere, size = slice(first, first + len(_IONOSPHERE_SIGMAS)), len(mean)
    kept = math.exp(-interval_s / _IONOSPHERE_CORRELATION_S)
    for part in (mean[ionosphere], covariance[ionosphere], covariance[:, ionosphere]):
        part *= kept
    added = [sigma**2 * (1 - kept**2) for sigma in _IONOSPHERE_SIGMAS.tolist()]
    covariance.flat[first * (size + 1) :: size + 1] += added + [_DELAY_M2PS * interval_s] * (
        size - ionosphere.stop
    )
