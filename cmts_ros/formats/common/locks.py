"""Slip marks from a receiver's lock times."""

import numpy as np

from cmts_ros.gnss import Bools, Floats, GpsTime, Ints

# Lock times move in steps of a navigation bit, 20 ms, or of RTCM's 32 ms.
_STEP_S = 0.04


class LockHistory:
    """Remembers each signal on its own: two signals of one satellite lose lock separately."""

    def __init__(self) -> None:
        # Per channel: when it was last seen, its lock time, its state, and a slip not yet marked.
        self._last: dict[int, tuple[float, float, object, bool]] = {}

    def slips(
        self,
        time: GpsTime,
        channel: Ints,
        lock_time_s: Floats,
        shortfall_s: Floats,
        has_carrier: Bools,
        state: np.ndarray,
    ) -> Bools:
        """Which carriers may have slipped since their last value. A slip with no carrier awaits the next.

        A true lock time may be longer than the given one by `shortfall_s`: the step to which a format rounds
        down, or infinity where it has stopped counting. A carrier steps whenever its `state` changes.
        """
        now_s = time.seconds
        marks = []
        columns = (column.tolist() for column in (channel, lock_time_s, shortfall_s, has_carrier, state))
        for key, lock_s, short_s, valid, now in zip(*columns, strict=True):
            seen_s, last_lock_s, last, slipped = self._last.get(key, (now_s, 0.0, now, False))
            # A lock can be lost and won again between two epochs, and still be longer than at the first.
            # Rounding excuses one that is shorter than the gap only as far as the earlier lock leaves room.
            is_new = lock_s + max(short_s - last_lock_s, 0.0) + _STEP_S < now_s - seen_s
            slipped = slipped or lock_s == 0 or lock_s < last_lock_s or is_new or now != last
            marks.append(slipped and valid)
            self._last[key] = now_s, lock_s, now, slipped and not valid
        return np.array(marks, dtype=bool)
