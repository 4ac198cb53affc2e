"""Laws of measurement errors, each with the normal law that stands in for it at a residual."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cmts_ros.gnss import Floats

# Degrees of freedom of the Student laws: the fewer, the sooner a large residual is disbelieved. Reflections
# make a range far too long often, and far too short seldom.
_LONG_DOF, _SHORT_DOF = 3.0, 4.0
_MOTION_DOF = 1.5


class ErrorLaw(Protocol):
    @property
    def variance(self) -> Floats:
        """Of each row that is no outlier."""

    def linearize(
        self, residual: Floats, allowance: Floats | float, uncertainty: Floats | float
    ) -> tuple[Floats, Floats | float]:
        """Each row's weight, and what to add to it.

        `allowance` is a variance that excuses a residual, and `uncertainty` that of the residual itself.
        """


@dataclass(frozen=True)
class NormalErrors:
    variance: Floats

    def linearize(self, residual: Floats, *_: Floats | float) -> tuple[Floats, float]:
        return 1 / self.variance, 0.0


@dataclass(frozen=True)
class StudentErrors:
    """Of range rates and carrier steps."""

    variance: Floats

    def linearize(
        self, residual: Floats, allowance: Floats | float, *_: Floats | float
    ) -> tuple[Floats, float]:
        share = _MOTION_DOF / (_MOTION_DOF + residual * residual / (self.variance + allowance))
        return share / self.variance, 0.0

    def misfit(self, residual: Floats) -> float:
        """The mean loss."""
        return float(np.log1p(residual * residual / (self.variance * _MOTION_DOF)).sum()) / len(residual)


@dataclass(frozen=True)
class RangeErrors:
    """Of pseudoranges, with one scale for those that are too long and one for those that are too short.

    A residual is itself uncertain, by the fix's own error. The loss is averaged over that, so that a fix
    settles where many nearby places fit well, and not on a few ranges that happen to agree.
    """

    variance: Floats  # of those that are too long
    short_m2: Floats
    uncertainty_m2: Floats | float = 0.0

    def linearize(
        self, residual: Floats, allowance: Floats | float, uncertainty: Floats | float
    ) -> tuple[Floats, Floats]:
        # To a few percent, a normal variable has the mean size `size_m`, and is positive with `chance`.
        square_m2 = residual * residual + (2 / np.pi * (self.uncertainty_m2 + uncertainty) + 1e-12)
        size_m = np.sqrt(square_m2)
        chance = 0.5 + 0.5 * residual / size_m
        long_m2, short_m2 = square_m2 / _LONG_DOF, square_m2 / _SHORT_DOF
        if isinstance(allowance, np.ndarray) or allowance:
            long_m2 *= self.variance / (self.variance + allowance)
            short_m2 *= self.short_m2 / (self.short_m2 + allowance)
        long, short = chance / (self.variance + long_m2), (1 - chance) / (self.short_m2 + short_m2)
        weight = long + short
        return weight, size_m * (long - short) / weight - residual

    def misfit(self, residual_m: Floats) -> float:
        """The mean loss: about 0.4 for ranges that follow the law."""
        scale_m2 = np.where(residual_m > 0, self.variance, self.short_m2)
        return float(np.log1p(residual_m * residual_m / (scale_m2 * _LONG_DOF)).sum()) / len(residual_m)
