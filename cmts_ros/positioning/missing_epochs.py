"""Empty epochs in place of those that a receiver did not send."""

import math
from collections.abc import Iterator

from cmts_ros.detection.cadence import Cadence
from cmts_ros.gnss import Epoch, GpsTime

# A shorter gap is a dropped epoch or two, across which the carriers still hold.
_SHORTEST_GAP_S, _SHORTEST_GAP_INTERVALS = 0.7, 1.5


class MissingEpochs:
    def __init__(self) -> None:
        self.made: Epoch | None = None  # the newest stand-in, since the last real epoch
        self._cadence = Cadence()
        self._last: Epoch | None = None
        self._count = 0

    def is_late(self, epoch: Epoch) -> bool:
        """Whether a stand-in has been made for this epoch, or for a later one."""
        if self.made is None or self._last is None:
            return False
        return self._last.time < epoch.time <= self.made.time.plus(self._cadence.usual_s / 4)

    def see(self, epoch: Epoch) -> None:
        if self._last is None or epoch.time != self._last.time:
            self._cadence.advance(epoch.time)
        self._last, self.made, self._count = epoch, None, 0

    def give_up(self) -> None:
        """No more until the next real epoch."""
        self._count = -1

    def before(self, end: GpsTime) -> Iterator[Epoch]:
        last, interval_s = self._last, round(self._cadence.usual_s, 3)
        if last is None or math.isnan(interval_s) or not interval_s:
            return
        if end - last.time < max(_SHORTEST_GAP_S, _SHORTEST_GAP_INTERVALS * interval_s):
            return
        while self._count >= 0 and end - last.time > (self._count + 1.5) * interval_s:
            self._count += 1
            self.made = Epoch.build(last.time.plus(self._count * interval_s), [], simulated=last.simulated)
            yield self.made
