"""Notices navigation data that does not belong to the observations."""

import logging
import math
from collections import deque
from collections.abc import Sequence

from cmts_ros.gnss.ephemeris import Ephemeris
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.navigation import Navigation, is_current
from cmts_ros.gnss.records import Record
from cmts_ros.gnss.time import GpsTime

_log = logging.getLogger("cmts_ros")

# Ephemerides last for half an hour or more, so a file's need not be tried at every epoch.
_RETRY_S = 60.0
_MAX_HELD_FROM_STREAM = 256


class Coverage:
    """Follows a recording, and says at its end if no orbit was in force at any epoch."""

    def __init__(self, files: Sequence[tuple[str, Sequence[Record]]]) -> None:
        """`files` are the navigation files, by name."""
        named = (
            (name, [record for record in records if isinstance(record, Ephemeris)]) for name, records in files
        )
        self._unused = [(name, ephemerides) for name, ephemerides in named if ephemerides]
        self._from_stream: deque[Ephemeris] = deque(maxlen=_MAX_HELD_FROM_STREAM)
        self._is_covered = False
        self._first: GpsTime | None = None
        self._latest: Epoch | None = None
        self._tried_s = math.inf

    def add(self, record: Record) -> None:
        if isinstance(record, Epoch):
            self._first, self._latest = self._first or record.time, record
            if abs(record.time.seconds - self._tried_s) >= _RETRY_S:
                self._try(record)
        elif isinstance(record, Navigation):
            self._from_stream.extend(record.ephemerides.values())
        elif isinstance(record, Ephemeris):
            self._from_stream.append(record)

    def conclude(self, name: str) -> None:
        """Raise InputError if nothing could be solved, or else warn of each file that was no use."""
        if self._first is None or self._latest is None:
            return
        self._try(self._latest)
        complaints = [_complaint(*file, self._first) for file in self._unused]
        if self._is_covered:
            for complaint in complaints:
                _log.warning("%s", complaint)
        elif complaints or self._from_stream:
            raise InputError(
                complaints[0] if complaints else _complaint(name, self._from_stream, self._first)
            )
        else:
            raise InputError(
                f"{name}: no ephemeris, so no fix can be computed; add a RINEX navigation file for "
                f"{_day(self._first.seconds)}, or record a minute or more with ephemerides (UBX RXM-SFRBX)"
            )

    def _try(self, epoch: Epoch) -> None:
        self._tried_s = time_s = epoch.time.seconds
        systems = {satellite[0] for satellite in epoch.satellite}

        def serves(ephemerides: Sequence[Ephemeris]) -> bool:
            return any(
                is_current(record, time_s) and record.satellite[0] in systems for record in ephemerides
            )

        unused = [file for file in self._unused if not serves(file[1])]
        self._is_covered = self._is_covered or len(unused) < len(self._unused) or serves(self._from_stream)
        self._unused = unused


def _complaint(name: str, ephemerides: Sequence[Ephemeris], start: GpsTime) -> str:
    times_s = sorted(record.toe_s for record in ephemerides)
    # The middle one, since a day's file reaches into the days around it.
    theirs, ours = _day(times_s[len(times_s) // 2]), _day(start.seconds)
    if theirs != ours:
        return (
            f"{name}: the navigation data is of {theirs}, but the observations are of {ours}; give that day's"
        )
    return (
        f"{name}: no ephemeris is for the observed systems at {start.calendar():%Y-%m-%d %H:%M}; "
        "give a mixed navigation file that covers that hour"
    )


def _day(time_s: float) -> str:
    return str(GpsTime.from_seconds(time_s).calendar().date())
