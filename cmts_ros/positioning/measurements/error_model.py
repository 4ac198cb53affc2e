"""How wrong each measurement is likely to be, before any residual is seen.

A direct signal is off by a metre or two either way. On top of that comes a reflection, which nearly always
lengthens the range. The detector sizes that without a position, and this adds what needs one. The figures
started from the maximum-likelihood fit to the drives' true errors, and were adjusted for the best fixes.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmts_ros.detection.error_size import error_from_strength_m
from cmts_ros.detection.flags import Source
from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.positioning.estimate import Inputs
from cmts_ros.positioning.measurements.error_laws import RangeErrors, StudentErrors
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight

# Noise and near multipath of a direct signal, and the share of the ionosphere that no smooth model gets.
_DIRECT_SIGMA_M = 0.7
_IONOSPHERE_SHARE = 0.1

# A reflection's scale at the horizon, from the detector's mean error. The power is above one because a small
# mean is owed to rare reflections, which the law's tails cover. Toward the zenith, walls reflect less.
_REFLECTION_SHARE, _REFLECTION_POWER, _LOWNESS = 0.55, 1.5, 0.6
# Mixed with the direct signal, a reflection can also shorten the range, though by less.
_SHORT_SHARE = 0.4
# A reflection that stays put shows the detector little, so strength has this share in the signals' ranking.
_STRENGTH_SHARE = 0.2

# On a clean signal. A reflection comes from another direction, so its Doppler errs with the speed.
_RATE_SIGMA_MPS = 0.025
_RATE_SIGMA_PER_SPEED = 0.006
_CARRIER_SIGMA_MPSQRTS = 0.006


@dataclass(frozen=True)
class ErrorScales:
    """For the usable rows."""

    lasting_m: Floats  # of orbit, clock and ionosphere
    white_m2: float  # the receiver's noise, beyond a good one's
    reflection_m: Floats
    motion_factor: Floats
    cleared: Bools  # the detector found the carrier unbroken

    @property
    def among_walls(self) -> bool:
        """Whether reflections outweigh the other errors in more ranges than a few low satellites explain."""
        direct_m = np.hypot(self.lasting_m, _DIRECT_SIGMA_M)
        return 4 * int(np.count_nonzero(self.reflection_m > direct_m)) > len(direct_m)

    @property
    def white_share(self) -> Floats | float:
        """Of each range's variance, which is new in every epoch."""
        return self.white_m2 and self.white_m2 / self.code_errors.variance

    @cached_property
    def code_errors(self) -> RangeErrors:
        direct_m2 = self.lasting_m**2 + _DIRECT_SIGMA_M**2 + self.white_m2
        reflection_m2 = self.reflection_m**2
        return RangeErrors(direct_m2 + reflection_m2, direct_m2 + _SHORT_SHARE**2 * reflection_m2)

    def rate_errors(self, speed_mps: float) -> StudentErrors:
        sigma_mps = math.hypot(_RATE_SIGMA_MPS, _RATE_SIGMA_PER_SPEED * speed_mps)
        return StudentErrors((self.motion_factor * sigma_mps) ** 2)

    def step_errors(self, interval_s: float) -> StudentErrors:
        return StudentErrors((self.motion_factor * _CARRIER_SIGMA_MPSQRTS) ** 2 * interval_s)


def error_scales(inputs: Inputs, sight: LinesOfSight, rows: Ints) -> ErrorScales:
    sized_m, flags = inputs.sized_error_m, inputs.flags
    error_m, noise_m = error_from_strength_m(inputs.deficit_db[rows]), _DIRECT_SIGMA_M
    # Flags that an earlier release recorded have holes.
    if flags is not None and sized_m is not None and len(rows) and sized_m[rows].min() > 0:
        apart = np.log(error_m / sized_m[rows])
        error_m = sized_m[rows] * np.exp(_STRENGTH_SHARE * (apart - apart.sum() / len(rows)))
        noise_m = min(float(np.fmax(np.fmin.reduce(flags.noise_m), noise_m)), 10.0)  # a phone's is metres
    return ErrorScales(
        lasting_m=lasting_sigma_m(inputs, sight)[rows],
        white_m2=noise_m**2 - _DIRECT_SIGMA_M**2,
        reflection_m=_REFLECTION_SHARE
        * error_m**_REFLECTION_POWER
        * np.exp(_LOWNESS * sight.gradient[rows, 2]),
        motion_factor=1 + error_m,  # what disturbs a code disturbs its Doppler and carrier in proportion
        cleared=np.zeros(len(rows), bool) if flags is None else flags.source[rows] == int(Source.CARRIER),
    )


def lasting_sigma_m(inputs: Inputs, sight: LinesOfSight) -> Floats:
    """What orbit, clock and ionosphere leave in each range, for many minutes on end."""
    return np.hypot(inputs.satellites.sigma_m, _IONOSPHERE_SHARE * sight.ionosphere_m)
