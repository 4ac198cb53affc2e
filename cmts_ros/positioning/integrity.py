"""From an estimator's covariance to one that is true, a protection level and a status."""

import math

import numpy as np

from cmts_ros.gnss.arrays import Floats

_INFLATION = 2.0
_LASTING_M2 = np.diag([1.3, 1.3, 3.0]) ** 2
_JOLT_M2PS2 = np.eye(3) * 0.03**2
_PROTECTION_SIGMAS = 5.0


def honest_covariance_m2(formal_m2: Floats) -> Floats:
    return _INFLATION * formal_m2 + _LASTING_M2


def honest_velocity_covariance_m2ps2(formal_m2ps2: Floats) -> Floats:
    return _INFLATION * formal_m2ps2 + _JOLT_M2PS2


def long_sigma_m(covariance_m2: Floats) -> float:
    """The standard deviation along the horizontal direction in which it is largest."""
    (ee, en), (_, nn) = covariance_m2[:2, :2].tolist()
    return math.sqrt(abs((ee + nn) / 2 + math.hypot((ee - nn) / 2, en)))


def protection_level_m(covariance_m2: Floats) -> float:
    return _PROTECTION_SIGMAS * long_sigma_m(covariance_m2)
