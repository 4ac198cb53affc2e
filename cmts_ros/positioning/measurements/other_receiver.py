"""A base's signals, or a second antenna's, laid beside the rover's."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cmts_ros.gnss import Floats, Ints


@dataclass(frozen=True)
class OtherReceiver:
    """The columns have a row for each row of the rover's epoch."""

    position_m: Floats
    age_s: float
    code_m: Floats  # this and the next are what to take from the rover's, to leave a single difference
    carrier_m: Floats  # NaN where there is none
    mark: Floats  # changes when the carrier slips
    tracking: Ints
    group: Ints  # equal for the signals whose differences are whole cycles apart
    fault: str = ""  # why it has no carriers

    @classmethod
    def unlocated(cls, count: int, fault: str) -> "OtherReceiver":
        unknown, none = np.full(count, np.nan), np.zeros(count, dtype=np.uint8)
        return cls(np.full(3, np.nan), math.nan, unknown, unknown, unknown, none, none, fault)

    @property
    def is_located(self) -> bool:
        return not math.isnan(self.position_m[0])


def match(rover: Ints, other: Ints) -> tuple[Ints, Ints, Ints]:
    """For each signal the other's of its code, or else of its band: row and channel, or −1, and the group."""
    return _match(tuple(rover.tolist()), tuple(other.tolist()))


@lru_cache(maxsize=4)
def _match(rover: tuple[int, ...], other: tuple[int, ...]) -> tuple[Ints, Ints, Ints]:
    exact = {channel: row for row, channel in enumerate(other)}
    # The encrypted codes first, so that the open ones replace them.
    by_band = {c >> 8: exact[c] for c in sorted(exact, key=lambda c: c & 0xFF not in b"WPYDN")}
    rows = np.array([exact.get(channel, by_band.get(channel >> 8, -1)) for channel in rover], dtype=np.int64)
    ours, theirs = np.array(rover, dtype=np.int64), np.array([*other, -1], dtype=np.int64)[rows]
    # Two signals of a band may be a quarter cycle apart. QZSS sends the same ones as GPS.
    system = np.where(ours >> 24 == ord("J"), ord("G"), ours >> 24)
    return rows, theirs, system << 24 | (theirs & 0xFF) << 16 | ours & 0xFFFF
