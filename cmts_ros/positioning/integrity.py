"""From an estimator's own covariance to one that holds, and a protection level."""

import math

import numpy as np

from cmts_ros.gnss.arrays import Floats

# What orbits, clocks and the atmosphere leave under an open sky, however many ranges are averaged.
FLOOR_M2 = np.diag([1.0, 1.0, 2.5]) ** 2

# The share of a range's variance that stays with its satellite, and so never averages out...
_LASTING_SHARE = 0.7
# ...and the time over which the geometry that carries it into the position is remembered.
_GEOMETRY_MEMORY_S = 60.0
# A single epoch can choose the ranges that happen to agree, so its weights are believed only this far.
_FIRST_CREDIT = 0.2

# Ranges that follow the error model have a mean loss of 0.4. Well above that, the model is too kind.
_TOLERATED_MISFIT = 0.7
_MISFIT_MEMORY_S = 10.0

# An antenna sways about the path of whatever carries it.
_SWAY_M2PS2 = np.eye(3) * 0.03**2

# A Student law with 5 degrees of freedom, in two dimensions, lies beyond this with probability 0.002.
_PROTECTION_SIGMAS = 5.75


class CovarianceInflation:
    """Adds to a filter's covariance what it cannot know: errors that last, and a model that does not fit."""

    def __init__(self) -> None:
        self._information_per_m2 = np.zeros((4, 4))
        self._misfit = 0.0

    def observe(self, geometry: Floats, weight_per_m2: Floats, misfit: float, interval_s: float) -> None:
        """Take one epoch's ranges; an interval of zero marks the first."""
        information_per_m2 = (geometry.T * weight_per_m2) @ geometry
        if not interval_s:
            self._information_per_m2, self._misfit = information_per_m2 * _FIRST_CREDIT, misfit
            return
        gain = min(interval_s / _GEOMETRY_MEMORY_S, 1.0)
        self._information_per_m2 += gain * (information_per_m2 - self._information_per_m2)
        self._misfit += min(interval_s / _MISFIT_MEMORY_S, 1.0) * (misfit - self._misfit)

    def covariance_m2(self, formal_m2: Floats) -> Floats:
        lasting_m2 = np.linalg.inv(self._information_per_m2 + 1e-6 * np.eye(4))[:3, :3]
        factor = math.exp(2 * min(max(self._misfit - _TOLERATED_MISFIT, 0.0), 4.0))
        return factor * (formal_m2 + _LASTING_SHARE / 2 * (lasting_m2 + lasting_m2.T)) + FLOOR_M2


def velocity_covariance_m2ps2(formal_m2ps2: Floats) -> Floats:
    return formal_m2ps2 + _SWAY_M2PS2


def long_sigma_m(covariance_m2: Floats) -> float:
    """The standard deviation along the horizontal direction in which it is largest."""
    (ee, en), (_, nn) = covariance_m2[:2, :2].tolist()
    return math.sqrt(abs((ee + nn) / 2 + math.hypot((ee - nn) / 2, en)))


def protection_level_m(covariance_m2: Floats) -> float:
    return _PROTECTION_SIGMAS * long_sigma_m(covariance_m2)
