"""What comes with an epoch from outside its own observations: a base station's, and the receiver's RTK."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.gnss.records import ReceiverFix, Record, Rtk

# A receiver's fix is in GPS time and its epoch in receiver time, which differ by a few milliseconds.
SAME_INSTANT_S = 0.011
# A base's epoch corrects for this long at most.
BASE_REACH_S = 120.0

_MAX_BASE_EPOCHS = 128
_HEIGHT_LIMITS_M = (-1000.0, 10_000.0)


@dataclass(frozen=True, eq=False)
class BaseEpoch:
    epoch: Epoch
    position_m: Floats  # of the base's antenna, Earth-fixed; NaN until it is known


@dataclass(frozen=True, eq=False)
class Corrections:
    base: tuple[BaseEpoch, ...] = ()  # those that have come since the rover's previous epoch
    rtk_fix: ReceiverFix | None = None  # the receiver's, for this very epoch, if it is float or fixed
    reach_receiver: bool = False  # the driver was given corrections for the receiver


def amended(epoch: Epoch, **changes: object) -> Epoch:
    """The epoch with these fields of its corrections set."""
    return replace(epoch, corrections=replace(epoch.corrections or Corrections(), **changes))  # type: ignore[arg-type]


def parse_base_position(text: str) -> Floats | None:
    """Earth-fixed, from `LAT LON HEIGHT` in degrees and metres above the ellipsoid. None for no text."""
    if not text.strip():
        return None
    try:
        lat_deg, lon_deg, height_m = map(float, text.strip(" []").replace(",", " ").split())
    except ValueError:
        lat_deg = lon_deg = height_m = math.nan
    lowest_m, highest_m = _HEIGHT_LIMITS_M
    if not (abs(lat_deg) <= 90 and -180 <= lon_deg <= 360 and lowest_m <= height_m <= highest_m):
        raise InputError(
            "the base's position must be its latitude and longitude in degrees and its height in metres "
            f'above the ellipsoid, such as "35.1347 136.9776 104.85", not {text!r}'
        )
    return ecef_from_geodetic(math.radians(lat_deg), math.radians(lon_deg), height_m)


class BaseQueue:
    """Hands each of a base's epochs to the first of the rover's that is not older."""

    def __init__(self, position_m: Floats | None = None) -> None:
        """A `position_m` overrules what the base says of itself."""
        self.position_m = np.full(3, np.nan) if position_m is None else position_m
        self.handed_on = 0
        self.lag_s = math.nan  # of the base's newest epoch behind the rover's; negative if it is ahead
        self._is_given = position_m is not None
        self._waiting: deque[BaseEpoch] = deque(maxlen=_MAX_BASE_EPOCHS)
        self._newest: Epoch | None = None

    @property
    def has_position(self) -> bool:
        return not math.isnan(self.position_m[0])

    def locate(self, position_m: Floats) -> None:
        """Take the position that the base states. Many write zeros when they do not know it."""
        if not self._is_given and abs(float(np.linalg.norm(position_m)) - 6.37e6) < 3e4:
            self.position_m = position_m

    def add(self, epoch: Epoch) -> None:
        self._waiting.append(BaseEpoch(epoch, self.position_m))
        self._newest = epoch

    def attach(self, epoch: Epoch) -> Epoch:
        due = []
        while self._waiting:
            lag_s = epoch.time - self._waiting[0].epoch.time
            if -BASE_REACH_S < lag_s < -SAME_INSTANT_S:
                break
            base = self._waiting.popleft()
            if abs(lag_s) < BASE_REACH_S:
                due.append(BaseEpoch(base.epoch, self.position_m) if math.isnan(base.position_m[0]) else base)
        self.handed_on += len(due)
        self.lag_s = math.nan if self._newest is None else epoch.time - self._newest.time
        return amended(epoch, base=tuple(due))


class RtkPairing:
    """Gives each epoch the receiver's RTK fix for it. A u-blox sends that after the epoch, which then waits.

    The order of the records is kept. A live epoch waits only for a receiver that has shown RTK, and that
    sent a fix for the epoch before. From the first RTK fix on, every epoch has `corrections`.
    """

    def __init__(self, *, is_live: bool) -> None:
        self._is_live = is_live
        self._held: list[Record] = []  # an epoch, and what has followed it
        self._fix: ReceiverFix | None = None
        self._last: Epoch | None = None
        self._has_rtk = False

    def add(self, record: Record) -> list[Record]:
        """What can be passed on now."""
        if isinstance(record, ReceiverFix):
            self._fix = record
            self._has_rtk |= record.valid and record.rtk != Rtk.NONE
        if not isinstance(record, Epoch):
            if not self._held:
                return [record]
            self._held.append(record)
            return self.flush() if self._fix_for(self._last) else []
        released, waits = self.flush(), self._expects_fix()
        self._held, self._last = [record], record
        return released if waits and not self._fix_for(record) else released + self.flush()

    def flush(self) -> list[Record]:
        """Stop waiting."""
        records, self._held = self._held, []
        if records and self._has_rtk and (epoch := self._last) is not None:
            fix = self._fix_for(epoch)
            if fix is not None and fix.valid and fix.rtk != Rtk.NONE and not _has_rtk_fix(epoch):
                records[0] = amended(epoch, rtk_fix=fix)
            elif epoch.corrections is None:
                records[0] = amended(epoch)
        return records

    def _expects_fix(self) -> bool:
        if self._last is None:
            return True
        return self._has_rtk and self._fix_for(self._last) is not None if self._is_live else bool(self._fix)

    def _fix_for(self, epoch: Epoch | None) -> ReceiverFix | None:
        is_same = self._fix and epoch is not None and abs(self._fix.time - epoch.time) < SAME_INSTANT_S
        return self._fix if is_same else None


def with_rtk_fixes(records: Iterable[Record]) -> Iterator[Record]:
    pairing = RtkPairing(is_live=False)
    for record in records:
        yield from pairing.add(record)
    yield from pairing.flush()


def _has_rtk_fix(epoch: Epoch) -> bool:
    return epoch.corrections is not None and epoch.corrections.rtk_fix is not None
