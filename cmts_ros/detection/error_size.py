"""The expected size of each pseudorange's error, from the indicators of a reflection."""

import numpy as np

from cmts_ros.gnss.arrays import Floats

# What a unit of each indicator adds to the logarithm of the mean absolute error in metres.
# benchmarks/fit_error_size.py prints these two, and docs/method.md explains them.
_WEIGHTS = np.array([-3.78, 0.099, -0.34, 0.39, 0.28, -0.79, 0.43, 0.96, 3.9])
_WEIGHTS_OF_STRENGTH_ALONE = (0.5, 0.14)

# A receiver does not follow an echo that is much later than this, and the fit has seen none.
LARGEST_M = 100.0


def expected_error_m(indicators: Floats) -> Floats:
    """From a table with a row for each of `indicators.NAMES`."""
    return np.minimum(np.exp(_WEIGHTS @ indicators), LARGEST_M)


def error_from_strength_m(deficit_db: Floats) -> Floats:
    """The best guess, for a city, when nothing else is known of a signal."""
    constant, per_db = _WEIGHTS_OF_STRENGTH_ALONE
    return np.minimum(np.exp(constant + per_db * deficit_db), LARGEST_M)
