"""The receiver's usual interval between epochs, which tells a gap from a slow rate."""

import math
from collections import deque

from cmts_ros.gnss import GpsTime

# Halfway between an epoch on time and one epoch missing.
_GAP_RATIO = 1.75
# The slowest common rate is one epoch in 30 s; beyond twice that the ionosphere hides everything.
_LONGEST_INTERVAL_S = 61.0


class Cadence:
    def __init__(self) -> None:
        self._last: GpsTime | None = None
        self._recent_s: deque[float] = deque(maxlen=5)
        self.usual_s = math.nan

    def advance(self, time: GpsTime, bridge_s: float = 0.0) -> float | None:
        """The interval since the last epoch, or None after a gap longer than `bridge_s` or a step back."""
        last, self._last = self._last, time
        interval_s = 0.0 if last is None else time - last
        if not 0 < interval_s <= _LONGEST_INTERVAL_S:
            return None
        missed = interval_s > max(_GAP_RATIO * self.usual_s, bridge_s)
        self._recent_s.append(interval_s)
        self.usual_s = sorted(self._recent_s)[(len(self._recent_s) - 1) // 2]
        return None if missed else interval_s
