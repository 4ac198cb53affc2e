"""Notices navigation data that does not belong to the observations."""

import math
from collections import deque
from collections.abc import Sequence
from statistics import median_high

from cmts_ros.gnss import Ephemeris, Epoch, GpsTime, InputError, Record, logger
from cmts_ros.gnss.navigation import ephemerides_in, is_current
from cmts_ros.gnss.signals import SYSTEM_NAMES
from cmts_ros.gnss.time import span_in_words

# Ephemerides last for half an hour or more, so a file's need not be tried at every epoch.
_RETRY_S = 60.0
_MAX_HELD_FROM_STREAM = 256
_SOLVED_SYSTEMS = "GRECJ"


class Coverage:
    """Follows a recording, and says at its end where the orbits were of another time."""

    def __init__(self, files: Sequence[tuple[str, Sequence[Record]]]) -> None:
        """`files` are the navigation files, by name."""
        named = ((name, [r for r in records if isinstance(r, Ephemeris)]) for name, records in files)
        self._unused = [(name, ephemerides) for name, ephemerides in named if ephemerides]
        self._from_stream: deque[Ephemeris] = deque(maxlen=_MAX_HELD_FROM_STREAM)
        self._from_files = {id(record) for _, ephemerides in self._unused for record in ephemerides}
        self._is_covered = False
        self._first: GpsTime | None = None
        self._latest: Epoch | None = None
        self._tried_s = math.inf
        self._by_satellite: dict[str, list[Ephemeris]] = {}
        self._file_names: dict[str, str] = {}  # by system
        for name, ephemerides in self._unused:
            for record in ephemerides:
                self._by_satellite.setdefault(record.satellite, []).append(record)
                self._file_names[record.satellite[0]] = name
        # By system: the first and the last time at which its files had no orbits for what was observed.
        self._lacking_s: dict[str, tuple[float, float]] = {}

    def add(self, record: Record) -> None:
        if isinstance(record, Epoch) and len(record):
            self._first, self._latest = self._first or record.time, record
            if abs(record.time.seconds - self._tried_s) >= _RETRY_S:
                self._try(record)
        elif id(record) not in self._from_files:
            self._from_stream.extend(ephemerides_in(record))

    def conclude(self, name: str) -> None:
        """Raise InputError if nothing could be solved, or else warn of each file that was no use."""
        if self._first is None or self._latest is None:
            return
        self._try(self._latest)
        complaints = [_complaint(*file, self._first) for file in self._unused]
        if self._is_covered:
            for complaint in complaints + self._wrong_hours():
                logger.warning("%s", complaint)
        elif complaints:
            raise InputError(complaints[0])
        elif self._from_stream:
            raise InputError(_complaint(name, self._from_stream, self._first))
        else:
            raise InputError(
                f"{name}: no ephemeris, so no fix can be computed; add a RINEX navigation file for "
                f"{_day(self._first.seconds)}, or record a minute or more with ephemerides (UBX RXM-SFRBX)"
            )

    def _try(self, epoch: Epoch) -> None:
        self._tried_s = time_s = epoch.time.seconds
        systems = {satellite[0] for satellite in epoch.satellite}

        def serves(ephemerides: Sequence[Ephemeris]) -> bool:
            return any(is_current(orbit, time_s) and orbit.satellite[0] in systems for orbit in ephemerides)

        unused = [file for file in self._unused if not serves(file[1])]
        self._is_covered = self._is_covered or len(unused) < len(self._unused) or serves(self._from_stream)
        self._unused = unused
        self._note_lacking(set(epoch.satellite), time_s)

    def _note_lacking(self, observed: set[str], time_s: float) -> None:
        streamed = {record.satellite for record in self._from_stream if is_current(record, time_s)}
        for system in _SOLVED_SYSTEMS:
            known = [name for name in observed if name[0] == system and name in self._by_satellite]
            served = sum(
                name in streamed or any(is_current(record, time_s) for record in self._by_satellite[name])
                for name in known
            )
            if served < len(known) / 2:
                self._lacking_s[system] = self._lacking_s.get(system, (time_s,))[0], time_s

    def _wrong_hours(self) -> list[str]:
        """Of the files that were of some use."""
        complaints = []
        for system, span_s in self._lacking_s.items():
            if (name := self._file_names[system]) not in dict(self._unused):
                own = [r for key, its in self._by_satellite.items() if key[0] == system for r in its]
                complaints.append(
                    f"{name}: {SYSTEM_NAMES[system]}'s ephemerides are for {_hours(own)}, and miss most of "
                    f"its satellites at {span_in_words(*span_s)}; add a navigation file that covers that hour"
                )
        return complaints


def _complaint(name: str, ephemerides: Sequence[Ephemeris], start: GpsTime) -> str:
    # The middle one, since a day's file reaches into the days around it.
    theirs, ours = _day(median_high(record.toe_s for record in ephemerides)), _day(start.seconds)
    if theirs != ours:
        return (
            f"{name}: the navigation data is of {theirs}, but the observations are of {ours}; give that day's"
        )
    return (
        f"{name}: no ephemeris is for the observed systems at {start.calendar():%Y-%m-%d %H:%M}, "
        f"and its own are for {_hours(ephemerides)}; give a mixed navigation file that covers that hour"
    )


def _hours(ephemerides: Sequence[Ephemeris]) -> str:
    times_s = [record.toe_s for record in ephemerides]
    return span_in_words(min(times_s), max(times_s))


def _day(time_s: float) -> str:
    return str(GpsTime.from_seconds(time_s).calendar().date())
