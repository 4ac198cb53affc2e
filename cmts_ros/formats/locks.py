"""Slip marks from a receiver's lock times."""

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.time import GpsTime

# A u-blox stops counting at 64.5 s, so a longer lock says nothing about a longer absence.
_LONGEST_COUNTED_S = 64.0


class LockHistory:
    """Remembers each signal on its own: two signals of one satellite lose lock separately."""

    def __init__(self) -> None:
        # Per channel: when it was last seen, its lock time, its half-cycle state, and a slip not yet marked.
        self._last: dict[int, tuple[float, float, bool, bool]] = {}

    def slips(
        self, time: GpsTime, channel: Ints, lock_time_s: Floats, has_carrier: Bools, half_cycle: Bools
    ) -> Bools:
        """Which carriers may have slipped since their last value. A slip with no carrier waits for the next."""
        now_s = time.seconds
        marks = []
        columns = (channel, lock_time_s, has_carrier, half_cycle)
        for key, lock_s, valid, half in zip(*(column.tolist() for column in columns), strict=True):
            seen_s, last_lock_s, last_half, slipped = self._last.get(key, (now_s, 0.0, half, False))
            # Lock times may be rounded down by half (RTCM's MSM4), hence the factor.
            began_since = lock_s < _LONGEST_COUNTED_S and 2 * lock_s < now_s - seen_s
            slipped = slipped or lock_s == 0 or lock_s < last_lock_s or began_since or half != last_half
            marks.append(slipped and valid)
            self._last[key] = now_s, lock_s, half, slipped and not valid
        return np.array(marks, dtype=bool)
