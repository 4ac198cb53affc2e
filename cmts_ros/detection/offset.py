"""How far each code is from where it was while clean, which outlasts the window."""

import math

import numpy as np

from cmts_ros.detection.differences import Differences
from cmts_ros.detection.window import DIVERGENCE_SIGMA_MPS
from cmts_ros.gnss import Bools, Floats
from cmts_ros.gnss.alignment import Alignment

# While a channel is clean its level follows the code, as a Hatch filter of this length would.
_LEVEL_MEMORY_S = 20.0

# A code that creeps away in steps no larger than its noise passes the window, and is caught at this offset:
# more than the ground's reflection does under an open sky, and far beyond what the noise explains.
_CREPT_M = 1.5
_CREPT_SIGMAS = 4.5


class Offsets:
    def __init__(self) -> None:
        # Rows: the offset, the variance that Doppler put in it, how far innocent drifts may have moved it,
        # and the time for which the channel may still be held.
        self._state = np.zeros((4, 0))

    @property
    def offset_m(self) -> Floats:
        return self._state[0]

    def add(self, rows: Alignment, interval_s: float, new: Differences) -> None:
        state = self._state = rows.carry(self._state, 0.0)
        state[0] += new.step_m
        state[1] += new.extra_m2
        state[2] += ~new.ionosphere_free * (DIVERGENCE_SIGMA_MPS * interval_s) + new.smoothing_m
        state[:, np.isnan(new.step_m)] = 0.0

    def hold(
        self, alarm: Bools, interval_s: float, code_m2: Floats, threshold: float, hold_s: float
    ) -> Bools:
        """The channels with no alarm whose code left its level within `hold_s`, and has not come back.

        After that the new level counts as normal: a single channel cannot tell which of the two was right.
        """
        offset_m, extra_m2, drift_m, remaining_s = self._state
        variance_m2 = code_m2 + extra_m2 + drift_m**2
        square_m2 = offset_m**2
        watched = remaining_s > 0
        crept = ~watched & (square_m2 > np.maximum(_CREPT_SIGMAS**2 * variance_m2, _CREPT_M**2))
        away = crept | (watched & (square_m2 > threshold * variance_m2))
        remaining_s[:] = np.where(alarm | crept, hold_s, (remaining_s - interval_s) * away)
        held = away & (remaining_s > 0)
        kept = np.where(alarm | held, 1.0, math.exp(-interval_s / _LEVEL_MEMORY_S) * ~away)
        self._state[:3] *= kept
        extra_m2 *= kept
        return held & ~alarm
