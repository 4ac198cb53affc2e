"""How wrong each measurement is likely to be, before any residual is seen.

A direct signal is off by a metre or two either way. On top of that comes a reflection, which nearly always
lengthens the range. The detector sizes that without a position, and this adds what needs one. The figures
started from the maximum-likelihood fit to the drives' true errors, and were adjusted for the best fixes.
"""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.detection.error_size import error_from_strength_m
from cmts_ros.detection.flags import Source
from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.positioning.estimate import Inputs
from cmts_ros.positioning.measurements.error_laws import MotionErrors, RangeErrors
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight

# Noise and near multipath of a direct signal, and the share of the ionosphere that no smooth model gets.
_DIRECT_SIGMA_M = 0.7
_IONOSPHERE_SHARE = 0.1

# A reflection's scale at the horizon, from the detector's mean error. The power is above one because a small
# mean is owed to rare reflections, which the law's tails cover. Toward the zenith, walls reflect less.
_REFLECTION_SHARE, _REFLECTION_POWER, _LOWNESS = 0.55, 1.5, 0.6
# Mixed with the direct signal, a reflection can also shorten the range, though by less.
_SHORT_SHARE = 0.4

# On a clean signal. A reflection comes from another direction, so its Doppler errs with the speed.
_RATE_SIGMA_MPS = 0.025
_RATE_SIGMA_PER_SPEED = 0.006
_CARRIER_SIGMA_MPSQRTS = 0.006


@dataclass(frozen=True)
class ErrorScales:
    """For the usable rows."""

    lasting_m: Floats  # of orbit, clock and ionosphere
    reflection_m: Floats
    motion_factor: Floats
    cleared: Bools  # the detector found the carrier unbroken

    @property
    def among_walls(self) -> bool:
        """Whether reflections outweigh the other errors in more ranges than a few low satellites explain."""
        direct_m = np.hypot(self.lasting_m, _DIRECT_SIGMA_M)
        return 4 * int(np.count_nonzero(self.reflection_m > direct_m)) > len(direct_m)

    def code_errors(self) -> RangeErrors:
        direct_m2, reflection_m2 = self.lasting_m**2 + _DIRECT_SIGMA_M**2, self.reflection_m**2
        return RangeErrors(direct_m2 + reflection_m2, direct_m2 + _SHORT_SHARE**2 * reflection_m2)

    def motion_errors(self, speed_mps: float, interval_s: float) -> MotionErrors:
        """For each row's Doppler, and after those for each row's carrier step."""
        factor = self.motion_factor
        rate_mps = math.hypot(_RATE_SIGMA_MPS, _RATE_SIGMA_PER_SPEED * speed_mps)
        sigma = np.concatenate([factor * rate_mps, factor * (_CARRIER_SIGMA_MPSQRTS * math.sqrt(interval_s))])
        return MotionErrors(sigma)


def error_scales(inputs: Inputs, sight: LinesOfSight, rows: Ints) -> ErrorScales:
    sized_m, flags = inputs.sized_error_m, inputs.flags
    error_m = None if sized_m is None else sized_m[rows]
    if error_m is None or not error_m.min() > 0:  # flags that an earlier release recorded have holes
        error_m = error_from_strength_m(inputs.deficit_db[rows])
    return ErrorScales(
        lasting_m=lasting_sigma_m(inputs, sight)[rows],
        reflection_m=_REFLECTION_SHARE
        * error_m**_REFLECTION_POWER
        * np.exp(_LOWNESS * sight.gradient[rows, 2]),
        motion_factor=1 + error_m,  # what disturbs a code disturbs its Doppler and carrier in proportion
        cleared=np.zeros(len(rows), bool) if flags is None else flags.source[rows] == int(Source.CARRIER),
    )


def lasting_sigma_m(inputs: Inputs, sight: LinesOfSight) -> Floats:
    """What orbit, clock and ionosphere leave in each range, for many minutes on end."""
    return np.hypot(inputs.satellites.sigma_m, _IONOSPHERE_SHARE * sight.ionosphere_m)
