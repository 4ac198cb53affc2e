"""The ephemerides in force at one time, and the store that picks them from all that were read."""

from __future__ import annotations

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from operator import attrgetter

from cmts_ros.gnss.ephemeris import Ephemeris, Ionosphere, LeapSeconds, is_plausible
from cmts_ros.gnss.time import GpsTime

_HOUR_S = 3600.0

# How far from its reference time a record is used: its fit interval, and a little for the change-over.
_REACH_S = {"G": 2.1 * _HOUR_S, "J": 2.1 * _HOUR_S, "I": 2.1 * _HOUR_S, "E": 4 * _HOUR_S, "C": 4 * _HOUR_S,
            "R": 0.6 * _HOUR_S}  # fmt: skip

# The messages that positioning uses. I/NAV has both group delays; LNAV is what every receiver decodes.
_PREFERENCE = {"LNAV": 1, "INAV": 1, "D1": 1, "D2": 1, "FDMA": 1, "FNAV": 0, "CNAV": 0}

# The choice is made on a fixed grid of times, so that it does not depend on where a replay starts.
_REVIEW_S = 30.0

_toe_s = attrgetter("toe_s")


@dataclass(frozen=True, eq=False)
class Navigation:
    """One ephemeris per satellite, ionosphere coefficients per system, and the leap seconds if broadcast."""

    ephemerides: Mapping[str, Ephemeris] = field(default_factory=dict)
    ionosphere: Mapping[str, Ionosphere] = field(default_factory=dict)
    leap_s: int | None = None

    @cached_property
    def revision(self) -> int:
        """A 63-bit digest of the content, so that it still means the same after a restart or in a bag."""
        content = (sorted(self.ephemerides.items()), sorted(self.ionosphere.items()), self.leap_s)
        return int.from_bytes(blake2b(repr(content).encode(), digest_size=8).digest(), "big") >> 1


def is_current(ephemeris: Ephemeris, time_s: float, slack_s: float = 0.0) -> bool:
    """Whether the record may be used at that time, in seconds since GPS week 0."""
    return abs(time_s - ephemeris.toe_s) <= _REACH_S.get(ephemeris.satellite[0], 0.0) + slack_s


class NavigationStore:
    """Collects broadcast records in any order, and answers with those in force at a time."""

    def __init__(self, records: Iterable[Ephemeris | Ionosphere | LeapSeconds] = ()) -> None:
        self._by_satellite: dict[str, list[Ephemeris]] = {}
        self._ionosphere: dict[str, Ionosphere] = {}
        self._leap_s: int | None = None
        self._current = Navigation()
        self._reviewed_s: float | None = None
        for record in records:
            self.add(record)

    def add(self, record: Ephemeris | Ionosphere | LeapSeconds) -> None:
        """Take a record. A repeat changes nothing, and a new version of an orbit replaces the old one."""
        if isinstance(record, LeapSeconds):
            changed, self._leap_s = self._leap_s != record.seconds, record.seconds
        elif isinstance(record, Ionosphere):
            changed = self._ionosphere.get(record.system) != record
            self._ionosphere[record.system] = record
        else:
            changed = record.kind in _PREFERENCE and is_plausible(record) and self._insert(record)
        if changed:
            self._reviewed_s = None

    def at(self, time: GpsTime) -> Navigation:
        """The records in force. The same object is returned for as long as they stay the same."""
        time_s = time.seconds // _REVIEW_S * _REVIEW_S
        if time_s != self._reviewed_s:
            self._reviewed_s = time_s
            chosen = {
                satellite: best
                for satellite, records in sorted(self._by_satellite.items())
                if (best := _choose(records, time_s)) is not None
            }
            content = (chosen, dict(self._ionosphere), self._leap_s)
            if content != (self._current.ephemerides, self._current.ionosphere, self._current.leap_s):
                self._current = Navigation(*content)
        return self._current

    def forget_before(self, time: GpsTime) -> None:
        """Drop what has expired by then, which bounds the memory of a receiver that runs for weeks."""
        for satellite, records in self._by_satellite.items():
            del records[: bisect_left(records, time.seconds - _REACH_S.get(satellite[0], 0.0), key=_toe_s)]

    def _insert(self, record: Ephemeris) -> bool:
        records = self._by_satellite.setdefault(record.satellite, [])
        for index in _span(records, record.toe_s, 0.0):
            known = records[index]
            if known.kind == record.kind:
                # Compared as text, because NaN marks a missing value and equals nothing.
                if repr(replace(known, transmit_s=0.0)) == repr(replace(record, transmit_s=0.0)):
                    return False
                records[index] = record
                return True
        insort(records, record, key=_toe_s)
        return True


def _span(records: list[Ephemeris], time_s: float, reach_s: float) -> range:
    first = bisect_left(records, time_s - reach_s, key=_toe_s)
    return range(first, bisect_right(records, time_s + reach_s, key=_toe_s))


def _choose(records: list[Ephemeris], time_s: float) -> Ephemeris | None:
    """The record that a receiver would hold: the last one sent, or else the nearest."""

    def merit(record: Ephemeris) -> tuple[int, float, float]:
        # Files give wrong or no transmission times often enough that only a believable one counts.
        sent = record.toe_s - 4 * _HOUR_S <= record.transmit_s <= time_s + _REVIEW_S
        return _PREFERENCE[record.kind], record.transmit_s if sent else 0.0, -abs(time_s - record.toe_s)

    if not records:
        return None
    reach_s = _REACH_S.get(records[0].satellite[0], 0.0) - _REVIEW_S
    return max((records[index] for index in _span(records, time_s, reach_s)), key=merit, default=None)
