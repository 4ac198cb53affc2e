"""Picks the ephemerides in force from all that were read, and joins them to each epoch."""

import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

from cmts_ros.gnss import Broadcast, Ephemeris, Epoch, GpsTime, Ionosphere, LeapSeconds, Navigation, Record
from cmts_ros.gnss.ephemeris import is_healthy, is_plausible
from cmts_ros.gnss.navigation import age_sigma_m, reach_s
from cmts_ros.gnss.time import HOUR_S

# A record that its age makes worse than this gives way to one that has yet to be sent.
_STALE_M = 0.5

# How long before its reference time a record is first sent, for those that do not say when they were.
_USUAL_LEAD_H = {"G": 2.0, "J": 1.0, "R": 0.25}
_BELIEVABLE_LEAD_S = 4 * HOUR_S

# Of one orbit: it is sent again with each change of health, and each station logs it at another time.
_MAX_VERSIONS = 32

# The messages that positioning uses. I/NAV has both group delays; LNAV is what every receiver decodes.
_PREFERENCE = {"LNAV": 1, "INAV": 1, "D1": 1, "D2": 1, "FDMA": 1, "FNAV": 0, "CNAV": 0}

# The choice is made on a fixed grid of times, so that it does not depend on where a replay starts.
_REVIEW_S = 30.0

_toe_s = attrgetter("toe_s")


class NavigationStore:
    """Collects broadcast records in any order, and answers with those in force at a time."""

    def __init__(self, records: Iterable[Broadcast] = ()) -> None:
        self._by_satellite: dict[str, list[Ephemeris]] = {}
        self._ionosphere: dict[str, Ionosphere] = {}
        self._leap_s: int | None = None
        self._current = Navigation()
        self._reviewed_s: float | None = None
        for record in records:
            self.add(record)

    def add(self, record: Broadcast) -> None:
        """Take a record. A repeat changes nothing."""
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
            del records[: bisect_left(records, time.seconds - reach_s(satellite)[1], key=_toe_s)]

    def _insert(self, record: Ephemeris) -> bool:
        records = self._by_satellite.setdefault(record.satellite, [])
        versions = [i for i in _span(records, record.toe_s, record.toe_s) if records[i].kind == record.kind]
        # Compared as text, because NaN marks a missing value and equals nothing.
        sent_alike = (records[i] for i in versions if repr(records[i].transmit_s) == repr(record.transmit_s))
        if any(_is_same(version, record) for version in sent_alike):
            return False
        if len(versions) >= _MAX_VERSIONS:
            del records[versions[1]]
        insort(records, record, key=_toe_s)
        return True


def _span(records: list[Ephemeris], first_s: float, last_s: float) -> range:
    return range(bisect_left(records, first_s, key=_toe_s), bisect_right(records, last_s, key=_toe_s))


def _is_same(one: Ephemeris, other: Ephemeris) -> bool:
    return one is other or repr(replace(one, transmit_s=0.0)) == repr(replace(other, transmit_s=0.0))


def _transmit_s(record: Ephemeris) -> float:
    """Files give wrong or no transmission times often enough that only a believable one counts."""
    return record.transmit_s if record.transmit_s >= record.toe_s - _BELIEVABLE_LEAD_S else math.nan


def _choose(records: list[Ephemeris], time_s: float) -> Ephemeris | None:
    """The record that a receiver would hold: the last one sent, or else the nearest."""

    def merit(record: Ephemeris) -> tuple[float, int, float, float]:
        sent_s = _transmit_s(record)
        return (
            -max(age_sigma_m(record, time_s), _STALE_M),
            _PREFERENCE[record.kind],
            sent_s if sent_s <= time_s + _REVIEW_S else 0.0,
            -abs(time_s - record.toe_s),
        )

    if not records:
        return None
    before_s, after_s = reach_s(records[0].satellite)
    span = _span(records, time_s - after_s + _REVIEW_S, time_s + before_s - _REVIEW_S)
    # Of equals, the last to come counts.
    current = [records[index] for index in reversed(span)]
    if (best := max(current, key=merit, default=None)) is None:
        return None
    if len({is_healthy(record) for record in current}) > 1:
        best = _with_newest_health(best, current, time_s)
    # The first copy stands for all, so that a repeat is no change.
    copies = (r for r in current if (r.toe_s, r.kind) == (best.toe_s, best.kind) and _is_same(r, best))
    return min(copies, key=lambda record: (math.isnan(_transmit_s(record)), record.transmit_s))


def _with_newest_health(best: Ephemeris, current: list[Ephemeris], time_s: float) -> Ephemeris:
    """The newest message in place of the best, if the two disagree on the satellite's health."""

    def sent_s(record: Ephemeris) -> float:
        known_s = _transmit_s(record)
        usual_s = record.toe_s - _USUAL_LEAD_H.get(record.satellite[0], 0.0) * HOUR_S
        return usual_s if math.isnan(known_s) else known_s

    def tells(record: Ephemeris) -> bool:
        # A message speaks for its own signals. Galileo's other one can condemn a satellite, but not clear it.
        return record.kind == best.kind or (record.satellite[0] == "E" and not is_healthy(record))

    sent = [record for record in current if tells(record) and sent_s(record) <= time_s + _REVIEW_S]
    newest = max(sent, key=lambda record: (sent_s(record), not is_healthy(record)), default=best)
    return best if is_healthy(newest) == is_healthy(best) else newest


class NavigationTracker:
    """Follows a stream of records, and knows the navigation data that goes with its next epoch."""

    def __init__(self) -> None:
        self.store = NavigationStore()
        self._given: Navigation | None = None

    def add(self, record: Record) -> None:
        if isinstance(record, Navigation):
            self._given = record
        elif isinstance(record, Broadcast):
            self.store.add(record)

    def at(self, time: GpsTime) -> Navigation:
        """A bag's own snapshot if it has orbits and no other source has, and otherwise the store's choice."""
        chosen = self.store.at(time)
        return chosen if self._given is None or chosen.ephemerides else self._given


def with_navigation(records: Iterable[Record]) -> Iterator[tuple[Epoch, Navigation]]:
    """Each epoch of a stream, with what had been broadcast before it."""
    tracker = NavigationTracker()
    for record in records:
        if isinstance(record, Epoch):
            yield record, tracker.at(record.time)
        else:
            tracker.add(record)
