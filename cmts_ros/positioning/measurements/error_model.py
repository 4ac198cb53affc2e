"""How wrong each measurement is likely to be, before any residual is seen.

A direct signal is off by a metre or two either way. On top of that comes a reflection, which nearly always
lengthens the range, and whose likely size grows with every sign of one. The figures were fitted on the urban
recordings and rounded; docs/positioning.md says how.
"""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.detection.flags import Flags, Source
from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.strength import loss_db
from cmts_ros.positioning.estimate import Inputs
from cmts_ros.positioning.filter.robust_update import Errors
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight

# Noise and near multipath of a direct signal, and the share of the ionosphere that no smooth model gets.
_DIRECT_SIGMA_M = 1.0
_IONOSPHERE_SHARE = 0.1

# A reflection's size on the strongest signal at the zenith. It doubles with every 4 dB less.
_REFLECTION_M = 0.4
_DOUBLING_DB = 4.0
# Mixed with the direct signal, a reflection can also shorten the range, though by less.
_SHORT_SHARE = 0.3

# On the strongest signal. A reflection comes from another direction, so its Doppler errs with the speed.
_RATE_SIGMA_MPS = 0.025
_RATE_SIGMA_PER_SPEED = 0.0075
_CARRIER_SIGMA_MPSQRTS = 0.012

# Degrees of freedom of the Student laws: the fewer, the sooner a large residual is disbelieved.
_CODE_DOF = 3.0
_MOTION_DOF = 1.5

# A signal that has only just appeared is usually at a building's edge.
_SETTLING_S = 10.0
# What `_instability` averages in a city, for when there are no flags.
_USUAL_INSTABILITY = 0.3

# The strongest signals set the standard at once, and are forgotten slowly, as under a bridge.
_RISE_S, _FALL_S = 5.0, 100.0


@dataclass(frozen=True)
class ReflectionIndicators:
    """The signs of a reflection, for the usable rows."""

    direct_sigma_m: Floats
    deficit_db: Floats  # below the strongest signals; unlike C/N0 itself, this ignores antenna and cable
    lowness: Floats  # 0 at the zenith and 1 at the horizon
    instability: Floats  # what the detector saw, as the logarithm of a factor
    cleared: Bools  # the detector found the carrier unbroken

    def code_errors(self) -> Errors:
        exponent = self.deficit_db * (math.log(2) / _DOUBLING_DB) + self.lowness + self.instability
        reflection_m = _REFLECTION_M * np.exp(exponent)
        long_m = np.hypot(self.direct_sigma_m, reflection_m)
        return Errors(long_m, np.hypot(self.direct_sigma_m, _SHORT_SHARE * reflection_m), _CODE_DOF)

    def motion_errors(self, speed_mps: float, interval_s: float) -> Errors:
        """For each row's Doppler, and after those for each row's carrier step."""
        factor = np.exp(self.deficit_db * (math.log(10) / 20) + self.instability)
        rate_mps = math.hypot(_RATE_SIGMA_MPS, _RATE_SIGMA_PER_SPEED * speed_mps)
        sigma = np.concatenate([factor * rate_mps, factor * (_CARRIER_SIGMA_MPSQRTS * math.sqrt(interval_s))])
        return Errors(sigma, sigma, _MOTION_DOF)


class ErrorModel:
    """Reads the signs in each epoch, and remembers how strong a direct signal is on this antenna."""

    def __init__(self) -> None:
        self._direct_loss_db = math.nan

    def assess(
        self, inputs: Inputs, sight: LinesOfSight, rows: Ints, interval_s: float
    ) -> ReflectionIndicators:
        loss = loss_db(inputs.epoch)[rows]
        strongest = np.sort(loss)[:3].tolist()
        change_db = sum(strongest) / len(strongest) - self._direct_loss_db
        if math.isnan(change_db):
            self._direct_loss_db = sum(strongest) / len(strongest)
        else:
            self._direct_loss_db += change_db * min(interval_s / (_FALL_S if change_db > 0 else _RISE_S), 1.0)

        lasting_m2 = (
            inputs.satellites.sigma_m[rows] ** 2 + (_IONOSPHERE_SHARE * sight.ionosphere_m[rows]) ** 2
        )
        if inputs.flags is None:
            instability, cleared = np.full(len(rows), _USUAL_INSTABILITY), np.zeros(len(rows), dtype=bool)
        else:
            instability, cleared = (
                _instability(inputs.flags)[rows],
                inputs.flags.source[rows] == int(Source.CARRIER),
            )
        return ReflectionIndicators(
            direct_sigma_m=np.sqrt(_DIRECT_SIGMA_M**2 + lasting_m2),
            deficit_db=loss - self._direct_loss_db,
            lowness=1 + sight.gradient[rows, 2],
            instability=instability,
            cleared=cleared,
        )


def _instability(flags: Flags) -> Floats:
    """A new signal counts as twice as bad as a settled one, and a code that errs by 20 m does too."""
    return math.log(2) * np.exp(np.fmax(flags.arc_s, 0.0) / -_SETTLING_S) + 0.3 * np.log1p(
        np.fmax(flags.code_error_m, 0.0) / 2
    )
