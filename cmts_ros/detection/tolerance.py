"""Which errors are worth a flag."""

import numpy as np

from cmts_ros.gnss import Bools, Floats

# The statistic finds something in a few percent of the signals under an open sky, and in half in a street.
_RARE_SHARE = 1 / 3
_SHARE_MEMORY_S = 30.0

# Unless told otherwise, flag what is nearly as bad as the mean of the last minutes: in a deep street a
# fix has to make do with more. An error below the first limit hardly harms it, and above the second it does.
_TOLERANCE_LIMITS_M = (5.0, 10.0)
_SHARE_OF_AVERAGE = 0.85
_AVERAGE_MEMORY_S = 200.0
# Where the average is below this no wall is near, and a poor signal is more likely low than reflected.
_OPEN_SKY_M = 2.0
# The first sizes are cautious guesses. An open sky is presumed with the weight of this long.
_FIRST_EVIDENCE_S = 5.0


class Tolerance:
    def __init__(self) -> None:
        self._detected_share = 0.0
        self._average_m = 0.0
        self._age_s = _FIRST_EVIDENCE_S

    @property
    def levels_hold(self) -> bool:
        """Whether most codes keep their level, so that one which leaves it is the one at fault."""
        return self._detected_share < _RARE_SHARE

    def observe(self, tested: Bools, detected: Bools, error_m: Floats, interval_s: float) -> None:
        if count := np.count_nonzero(tested):
            self._age_s += interval_s
            share, mean_m = np.count_nonzero(detected) / count, float(error_m @ tested) / count
            self._detected_share += self._gain(interval_s, _SHARE_MEMORY_S) * (share - self._detected_share)
            self._average_m += self._gain(interval_s, _AVERAGE_MEMORY_S) * (mean_m - self._average_m)

    def judge(self, tolerance_m: float | None, detected: Bools, error_m: Floats) -> tuple[Bools, Bools]:
        """The signals to flag, and those that cannot be called clean, whether flagged or not."""
        if tolerance_m is not None:
            flagged = error_m > tolerance_m if tolerance_m else detected
            return flagged, flagged
        lowest_m, highest_m = _TOLERANCE_LIMITS_M
        large = error_m > min(max(_SHARE_OF_AVERAGE * self._average_m, lowest_m), highest_m)
        if not self.levels_hold:
            return large, large
        return detected if self._average_m < _OPEN_SKY_M else large | detected, large

    def _gain(self, interval_s: float, memory_s: float) -> float:
        return min(interval_s / min(self._age_s, memory_s), 1.0)
