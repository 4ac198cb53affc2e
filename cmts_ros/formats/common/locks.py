"""Slip marks from a receiver's lock times."""

import numpy as np

from cmts_ros.gnss import Bools, Floats, GpsTime, Ints

# A u-blox stops counting at 64.5 s, so a longer lock says nothing about a longer absence.
_LONGEST_COUNTED_S = 64.0

# Lock times move in steps of a navigation bit, 20 ms, or of RTCM's 32 ms.
_STEP_S = 0.04


class LockHistory:
    """Remembers each signal on its own: two signals of one satellite lose lock separately."""

    def __init__(self, understatement: float = 1.0) -> None:
        """A true lock time may be up to `understatement` times the given one, if the format rounds down."""
        self._understatement = understatement
        # Per channel: when it was last seen, its lock time, its half-cycle state, and a slip not yet marked.
        self._last: dict[int, tuple[float, float, bool, bool]] = {}

    def slips(
        self, time: GpsTime, channel: Ints, lock_time_s: Floats, has_carrier: Bools, half_cycle: Bools
    ) -> Bools:
        """Which carriers may have slipped since their last value. A slip with no carrier awaits the next."""
        now_s = time.seconds
        marks = []
        columns = (channel, lock_time_s, has_carrier, half_cycle)
        for key, lock_s, valid, half in zip(*(column.tolist() for column in columns), strict=True):
            seen_s, last_lock_s, last_half, slipped = self._last.get(key, (now_s, 0.0, half, False))
            # A lock can be lost and won again between two epochs, and still be longer than at the first.
            is_new = lock_s < _LONGEST_COUNTED_S and self._understatement * lock_s + _STEP_S < now_s - seen_s
            slipped = slipped or lock_s == 0 or lock_s < last_lock_s or is_new or half != last_half
            marks.append(slipped and valid)
            self._last[key] = now_s, lock_s, half, slipped and not valid
        return np.array(marks, dtype=bool)
