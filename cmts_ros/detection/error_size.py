"""The expected size of each pseudorange's error, from the indicators of a reflection."""

import numpy as np

from cmts_ros.gnss import Floats

# What a unit of each indicator adds to the logarithm of the mean absolute error in metres.
# benchmarks/fit_error_size.py prints these two, and docs/method.md explains them.
_WEIGHTS = np.array([-4.296, 2.229, -0.312, 0.349, 0.321, -0.916, 0.455, 1.027, 4.034, 0.64])
_WEIGHTS_OF_STRENGTH_ALONE = (-0.18, 3.2)

# A receiver does not follow an echo that is much later than this, and the fit has seen none.
LARGEST_M = 100.0
# About what a reflection loses. Further decibels say less and less of the path.
_REFLECTION_LOSS_DB = 10.0


def weakening(deficit_db: Floats) -> Floats:
    """The indicator of a signal's deficit in strength."""
    return np.log1p(np.maximum(deficit_db, 0.0) / _REFLECTION_LOSS_DB)


def expected_error_m(indicators: Floats) -> Floats:
    """From a table with a row for each of `indicators.NAMES`."""
    return np.minimum(np.exp(_WEIGHTS @ indicators), LARGEST_M)


def error_from_strength_m(deficit_db: Floats) -> Floats:
    """The best guess, for a city, when nothing else is known of a signal."""
    constant, weight = _WEIGHTS_OF_STRENGTH_ALONE
    return np.minimum(np.exp(constant + weight * weakening(deficit_db)), LARGEST_M)
