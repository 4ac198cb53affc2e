"""From an estimator's own covariance to one that holds, and a protection level."""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats, Ints, inverse, or_zero, row_dots

# Ranges share their errors for longer than the filter's weights allow, which leaves its covariance too small.
_FORMAL_FACTOR = 1.4
# Some errors stay with a satellite, and never average out. Of the variance that they give one epoch's fix,
# the residuals show only a fifth, since the fix itself takes up the rest.
_UNSEEN_FACTOR = 5.0
_MOST_LASTING = 1.6
# The time over which the satellites' geometry and residuals are remembered.
_MEMORY_S = 60.0
# Orbits and the atmosphere bend all ranges together, which moves a fix by at least this many times a range's
# lasting error, east, north and up, however many satellites there are.
_COMMON_DILUTION = np.array([1.1, 1.1, 2.5])

_VAGUE_PER_M2 = 1e-6 * np.eye(3)

# An antenna sways about the path of whatever carries it.
_SWAY_M2PS2 = np.eye(3) * 0.03**2

# A Student law with 5 degrees of freedom, in two dimensions, lies beyond this with probability 0.002.
_PROTECTION_SIGMAS = 5.75


@dataclass(frozen=True)
class LastingErrors:
    """What one epoch's ranges have that does not average out."""

    satellite: Ints  # of each range
    sigma_m: float  # of orbit and clock, for the ranges that count most
    bands: float  # how many signals share an error: a satellite's, but only in part, so at most two

    @classmethod
    def of(cls, weight_per_m2: Floats, sigma_m: Floats, satellite: Ints) -> "LastingErrors":
        total_per_m2 = weight_per_m2.sum()
        bands = satellite.searchsorted(satellite, "right") - satellite.searchsorted(satellite)
        return cls(
            satellite,
            math.sqrt(total_per_m2 / (weight_per_m2 @ sigma_m**-2)),
            min(total_per_m2 / (weight_per_m2 @ (1 / bands)), 2.0),
        )


class CovarianceInflation:
    """Adds to a filter's covariance what it cannot know: the errors that last.

    How much lasts is learnt from the share of the residuals that survives averaging. That is little for a
    phone's noise, more among buildings, and all of it at the start and under an open sky.
    """

    def __init__(self) -> None:
        self._seen_s = 0.0
        self._information_per_m2 = np.zeros((3, 3))
        self._sigma_m = 0.0
        # Means of the weighted residuals: by satellite, and of the sum of their squares.
        self._slot: dict[int, int] = {}
        self._pull_per_m, self._square_per_m2 = np.zeros(0), 0.0
        self._added_m2: Floats | None = None

    def observe(
        self, information_per_m2: Floats, pull_per_m: Floats, lasting: LastingErrors, interval_s: float
    ) -> None:
        """Take what one epoch's ranges say of the position, and each one's residual times its weight."""
        interval_s = interval_s if self._seen_s else 1.0
        self._seen_s += interval_s
        gain = min(interval_s / min(self._seen_s, _MEMORY_S), 1.0)
        self._information_per_m2 += gain * (information_per_m2 / lasting.bands - self._information_per_m2)
        slots = [
            self._slot.setdefault(satellite, len(self._slot)) for satellite in lasting.satellite.tolist()
        ]
        pull_per_m = np.bincount(slots, pull_per_m, len(self._slot)).astype(float, copy=False)
        self._square_per_m2 += gain * (float(pull_per_m @ pull_per_m) - self._square_per_m2)
        pull_per_m *= gain
        pull_per_m[: len(self._pull_per_m)] += (1 - gain) * self._pull_per_m
        self._pull_per_m = pull_per_m
        # A base's corrections can end at once, and the fix then leaves its place sooner than the mean says.
        self._sigma_m = max(self._sigma_m + gain * (lasting.sigma_m - self._sigma_m), lasting.sigma_m)
        self._added_m2 = None

    def covariance_m2(self, formal_m2: Floats) -> Floats:
        if self._added_m2 is None:
            self._added_m2 = self._lasting_m2()
        covariance_m2 = _FORMAL_FACTOR * formal_m2 + self._added_m2
        covariance_m2.flat[::4] = np.maximum(
            covariance_m2.diagonal(), (_COMMON_DILUTION * self._sigma_m) ** 2
        )
        return covariance_m2

    def _lasting_m2(self) -> Floats:
        seen_per_m2 = _UNSEEN_FACTOR * float(self._pull_per_m @ self._pull_per_m)
        is_less = seen_per_m2 < _MOST_LASTING * self._square_per_m2
        share = seen_per_m2 / self._square_per_m2 if is_less else _MOST_LASTING
        east_m2, north_m2, up_m2 = inverse(self._information_per_m2 + _VAGUE_PER_M2).diagonal().tolist()
        # Round, because the walls that hide satellites on one side also reflect those on the other.
        level_m2 = share * (east_m2 + north_m2) / 2
        return np.array([[level_m2, 0.0, 0.0], [0.0, level_m2, 0.0], [0.0, 0.0, share * up_m2]])


def floor_m2(lasting_m: float) -> Floats:
    return np.diag((_COMMON_DILUTION * lasting_m) ** 2)


def residual_variance_m2(gradient: Floats, weight_per_m2: Floats, covariance_m2: Floats) -> Floats:
    """How far a fix's own error, and that of its clock, may put each residual from the range's true error."""
    total_per_m2 = weight_per_m2.sum()
    # The clock takes up what an error of the position does to all the ranges alike.
    apart = gradient - weight_per_m2.dot(or_zero(gradient)) / total_per_m2
    return row_dots(apart.dot(covariance_m2), apart) + 1 / total_per_m2


def velocity_covariance_m2ps2(formal_m2ps2: Floats) -> Floats:
    return formal_m2ps2 + _SWAY_M2PS2


def long_sigma_m(covariance_m2: Floats) -> float:
    """The standard deviation along the horizontal direction in which it is largest."""
    (ee, en), (_, nn) = covariance_m2[:2, :2].tolist()
    return math.sqrt(abs((ee + nn) / 2 + math.hypot((ee - nn) / 2, en)))


def protection_level_m(covariance_m2: Floats) -> float:
    return _PROTECTION_SIGMAS * long_sigma_m(covariance_m2)
