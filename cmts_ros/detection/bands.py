"""How much longer each code is than its satellite's shortest, less the receiver's own delays."""

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.gnss.constants import MILLISECOND_M
from cmts_ros.gnss.signals import satellite_ids

# Long against a reflection, and short against the ionosphere.
_DELAY_MEMORY_S = 20.0


class BandComparison:
    def __init__(self) -> None:
        self._index_by_kind: dict[int, int] = {}
        self._delay_m = np.zeros(0)  # of each kind of signal
        self._compared_s = np.zeros(0)
        self._key = b""

    def update(self, channel: Ints, code_m: Floats, interval_s: float) -> tuple[Floats, Bools]:
        """Each code's excess, and whether it is the only signal of its satellite."""
        if channel.tobytes() != self._key or not self._key:
            self._arrange(channel)
        if not len(self._later):
            return np.zeros(len(channel)), self._alone
        self._learn(code_m - self._delay_m[self._kind], interval_s)
        levelled_m = code_m - self._delay_m[self._kind]
        shortest_m = np.fmin.reduceat(levelled_m, self._starts)[self._satellite]
        return np.fmax(levelled_m - shortest_m, 0.0), self._alone

    def _arrange(self, channel: Ints) -> None:
        known, satellite = self._index_by_kind, satellite_ids(channel)
        self._key = channel.tobytes()
        self._kind = np.array([known.setdefault(k, len(known)) for k in (channel & ~0xFF0000).tolist()], int)
        if added := len(known) - len(self._delay_m):
            self._delay_m = np.append(self._delay_m, np.zeros(added))
            self._compared_s = np.append(self._compared_s, np.zeros(added))
        self._first = satellite.searchsorted(satellite)
        is_first = self._first == np.arange(len(channel))
        self._starts, self._later = np.flatnonzero(is_first), np.flatnonzero(~is_first)
        self._satellite = is_first.cumsum() - 1
        self._alone = satellite.searchsorted(satellite, "right") - self._first == 1

    def _learn(self, levelled_m: Floats, interval_s: float) -> None:
        """Move each kind's delay toward its satellites' median."""
        apart_m = (levelled_m - levelled_m[self._first])[self._later]
        known = np.abs(apart_m) < MILLISECOND_M / 10  # anything larger is a fault, and no delay
        apart_m, kind = apart_m[known], self._kind[self._later[known]]
        counts = np.bincount(kind, minlength=len(self._delay_m))
        seen = counts > 0
        median_m = apart_m[np.lexsort((apart_m, kind))[(counts.cumsum() - (counts + 1) // 2)[seen]]]
        self._compared_s += interval_s * seen
        memory_s = np.minimum(self._compared_s[seen], max(_DELAY_MEMORY_S, interval_s))
        self._delay_m[seen] += interval_s / memory_s * median_m
