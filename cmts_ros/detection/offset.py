"""How far each code is from where it was while clean, which outlasts the window."""

import math

import numpy as np

from cmts_ros.detection.window import DIVERGENCE_SIGMA_MPS
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.arrays import Bools, Floats

# While a channel is clean its level follows the code, as a Hatch filter of this length would.
LEVEL_MEMORY_S = 20.0


class Offsets:
    def __init__(self) -> None:
        # Rows: the offset, the variance that Doppler put in it, the time over which the ionosphere entered,
        # and the time for which the channel may still be held.
        self._state = np.zeros((4, 0))

    @property
    def offset_m(self) -> Floats:
        return self._state[0].copy()

    def add(
        self, rows: Alignment, interval_s: float, step_m: Floats, extra_m2: Floats, uncorrected: Bools
    ) -> None:
        state = self._state = rows.carry(self._state, 0.0)
        state[0] += step_m
        state[1] += extra_m2
        state[2] += uncorrected * interval_s
        state[3] -= interval_s
        state[:, np.isnan(step_m)] = 0.0

    def hold(
        self, alarm: Bools, interval_s: float, code_m2: Floats, threshold: float, hold_s: float
    ) -> Bools:
        """The channels that raised an alarm within `hold_s`, and whose code has not come back since.

        After that the new level counts as normal: a single channel cannot tell which of the two was right.
        """
        offset_m, extra_m2, exposure_s, remaining_s = self._state
        variance_m2 = code_m2 + extra_m2 + (DIVERGENCE_SIGMA_MPS * exposure_s) ** 2
        displaced = offset_m**2 > threshold * variance_m2
        held = displaced & (remaining_s > 0) & ~alarm
        expired = displaced & (remaining_s <= 0) & (remaining_s + interval_s > 0) & ~alarm
        remaining_s[alarm] = hold_s
        remaining_s[~(alarm | held)] = 0.0
        kept = np.where(alarm | held, 1.0, math.exp(-interval_s / LEVEL_MEMORY_S) * ~expired)
        self._state[:3] *= kept
        extra_m2 *= kept
        return held
