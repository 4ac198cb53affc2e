"""The sizes that are read from a covariance, and the protection level."""

import math

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.gnss.arrays import or_zero, row_dots

# Orbits and the atmosphere bend all ranges together, which moves a fix by at least this many times a range's
# lasting error, east, north and up, however many satellites there are.
COMMON_DILUTION = np.array([1.05, 1.05, 2.5])
# A Student law with 5 degrees of freedom, in two dimensions, lies beyond this with probability 0.002.
_PROTECTION_SIGMAS = 5.75


def residual_variance_m2(gradient: Floats, weight_per_m2: Floats, covariance_m2: Floats) -> Floats:
    """How far a fix's own error, and that of its clock, may put each residual from the range's true error."""
    total_per_m2 = weight_per_m2.sum()
    # The clock takes up what an error of the position does to all the ranges alike.
    apart = gradient - weight_per_m2.dot(or_zero(gradient)) / total_per_m2
    return row_dots(apart.dot(covariance_m2), apart) + 1 / total_per_m2


def long_sigma_m(covariance_m2: Floats) -> float:
    """The standard deviation along the horizontal direction in which it is largest."""
    (ee, en), (_, nn) = covariance_m2[:2, :2].tolist()
    return math.sqrt(abs((ee + nn) / 2 + math.hypot((ee - nn) / 2, en)))


def protection_level_m(covariance_m2: Floats) -> float:
    return _PROTECTION_SIGMAS * long_sigma_m(covariance_m2)
