"""How wrong each measurement is likely to be, before any residual is seen.

A direct signal is off by a metre or two either way. On top of that comes a reflection, which nearly always
lengthens the range, and whose likely size grows with every sign of one.
"""

from dataclasses import dataclass

import numpy as np

from cmts_ros.detection.flags import Flags, Source
from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.strength import loss_db
from cmts_ros.positioning.estimate import Inputs
from cmts_ros.positioning.reweighting import Errors
from cmts_ros.positioning.view import View

DIRECT_SIGMA_M = 1.7
_REFLECTION_M = 0.4
_SHORT_SHARE = 0.25
_RATE_SIGMA_MPS = 0.035
_CARRIER_SIGMA_M = 0.02
_DOF = 2.0


@dataclass(frozen=True)
class Suspicion:
    """The signs of a reflection, for the usable rows."""

    deficit_db: Floats  # below the strongest signals; unlike C/N0 itself, this ignores antenna and cable
    lowness: Floats  # 0 at the zenith and 1 at the horizon
    unrest: Floats  # what the detector saw, as the logarithm of a factor on the reflection's size
    cleared: Bools  # the detector found the carrier unbroken

    def code_errors(self, doppler_misfit: Floats) -> Errors:
        exponent = 0.17 * self.deficit_db + 2.5 * self.lowness + self.unrest + 0.25 * doppler_misfit
        reflection_m = _REFLECTION_M * np.exp(exponent)
        return Errors(
            np.hypot(DIRECT_SIGMA_M, reflection_m),
            np.hypot(DIRECT_SIGMA_M, _SHORT_SHARE * reflection_m),
            _DOF,
        )

    def rate_sigma_mps(self) -> Floats:
        return _RATE_SIGMA_MPS * 10 ** (self.deficit_db / 20)

    def carrier_sigma_m(self) -> Floats:
        return _CARRIER_SIGMA_M * 10 ** (self.deficit_db / 20)


def symmetric(sigma: Floats) -> Errors:
    return Errors(sigma, sigma, _DOF)


def suspicion(inputs: Inputs, view: View, rows: Ints) -> Suspicion:
    loss = loss_db(inputs.epoch)[rows]
    strongest = np.sort(loss)[:3]
    deficit_db = loss - strongest.sum() / len(strongest)
    lowness = 1 + view.gradient[rows, 2]
    if inputs.flags is None:
        return Suspicion(deficit_db, lowness, np.full(len(rows), 0.2), np.zeros(len(rows), dtype=bool))
    return Suspicion(
        deficit_db, lowness, _unrest(inputs.flags)[rows], inputs.flags.source[rows] == int(Source.CARRIER)
    )


def _unrest(flags: Flags) -> Floats:
    return 0.7 * np.exp(flags.arc_s / -10) + 0.3 * np.log1p(np.fmax(flags.code_error_m, 0.0) / 2)
