"""Heavy-tailed laws of measurement errors, each with the normal law that stands in for it at a residual."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats

# Degrees of freedom of the Student laws: the fewer, the sooner a large residual is disbelieved. Reflections
# make a range far too long often, and far too short seldom.
_LONG_DOF, _SHORT_DOF = 3.0, 4.0
_MOTION_DOF = 1.5


class ErrorLaw(Protocol):
    def linearize(self, residual: Floats, allowance: Floats | float) -> tuple[Floats, Floats | float]:
        """Each measurement's weight, and what to add to it. `allowance` is a variance that excuses it."""


@dataclass(frozen=True)
class MotionErrors:
    """Of range rates and carrier steps."""

    sigma: Floats

    def of(self, rows: Bools) -> "MotionErrors":
        return MotionErrors(self.sigma[rows])

    def linearize(self, residual: Floats, allowance: Floats | float) -> tuple[Floats, float]:
        variance = self.sigma * self.sigma
        trust = _MOTION_DOF / (_MOTION_DOF + residual * residual / (variance + allowance))
        return trust / variance, 0.0


@dataclass(frozen=True)
class RangeErrors:
    """Of pseudoranges, with one scale for those that are too long and one for those that are too short.

    A residual is itself uncertain, by the fix's own error. The loss is averaged over that, so that a fix
    settles where many nearby places fit well, and not on a few ranges that happen to agree.
    """

    long_m2: Floats
    short_m2: Floats
    uncertainty_m2: Floats | float = 0.0

    def linearize(self, residual: Floats, allowance: Floats | float = 0.0) -> tuple[Floats, Floats]:
        # To a few percent, a normal variable has the mean size `size_m`, and is positive with `chance`.
        square_m2 = residual * residual + (2 / np.pi * self.uncertainty_m2 + 1e-12)
        size_m = np.sqrt(square_m2)
        chance = 0.5 + 0.5 * residual / size_m
        long_m2, short_m2 = square_m2 / _LONG_DOF, square_m2 / _SHORT_DOF
        if isinstance(allowance, np.ndarray) or allowance:
            long_m2 *= self.long_m2 / (self.long_m2 + allowance)
            short_m2 *= self.short_m2 / (self.short_m2 + allowance)
        long, short = chance / (self.long_m2 + long_m2), (1 - chance) / (self.short_m2 + short_m2)
        weight = long + short
        return weight, size_m * (long - short) / weight - residual

    def loss(self, residual_m: Floats) -> Floats:
        """About 0.4 on average for ranges that follow the law."""
        scale_m2 = np.where(residual_m > 0, self.long_m2, self.short_m2)
        return np.log1p(residual_m * residual_m / (scale_m2 * _LONG_DOF))
