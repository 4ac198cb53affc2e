"""Whether the inputs belong together, and the cause and the cure if they do not."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from cmts_ros.gnss import GpsTime, InputError, Navigation
from cmts_ros.gnss.ephemeris import Ephemeris
from cmts_ros.gnss.records import Record
from cmts_ros.positioning import Status
from cmts_ros.report import Summary, Truth

# No system's ephemeris reaches further from its reference time.
_EPHEMERIS_REACH_S = 4 * 3600.0

_MOST_FILES_NAMED = 3


class Coverage:
    """Notes which times and satellites the ephemerides of a stream are for."""

    def __init__(self) -> None:
        self._satellites: set[str] = set()
        self._earliest_s, self._latest_s = math.inf, -math.inf

    def watch(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            if isinstance(record, Ephemeris):
                self._note(record)
            elif isinstance(record, Navigation):
                for ephemeris in record.ephemerides.values():
                    self._note(ephemeris)
            yield record

    def _note(self, ephemeris: Ephemeris) -> None:
        self._satellites.add(ephemeris.satellite)
        self._earliest_s = min(self._earliest_s, ephemeris.toe_s)
        self._latest_s = max(self._latest_s, ephemeris.toe_s)

    def check(self, files: Sequence[Path], summary: Summary) -> None:
        """Refuse a run that had no epoch, or that was to solve and never had the ephemerides for it."""
        names = ", ".join(map(str, files[:_MOST_FILES_NAMED])) + ", …" * (len(files) > _MOST_FILES_NAMED)
        if summary.first is None or summary.last is None:
            raise InputError(f"{names}: no observations; add the receiver's log or a RINEX observation file")
        if summary.statuses[Status.NO_EPHEMERIS] == summary.epochs:
            raise InputError(
                f"{names}: {self._cause(summary.first, summary.last)}; add a RINEX navigation file for "
                f"{summary.last.calendar():%Y-%m-%d}, or use `cmts detect`, which needs none"
            )

    def _cause(self, first: GpsTime, last: GpsTime) -> str:
        if not self._satellites:
            return "no ephemeris (a receiver's log needs RXM-SFRBX or RTCM ephemeris messages for that)"
        if max(self._earliest_s - last.seconds, first.seconds - self._latest_s) > _EPHEMERIS_REACH_S:
            return (
                f"the ephemerides are for {_span(self._earliest_s, self._latest_s)}, "
                f"the observations for {_span(first.seconds, last.seconds)}"
            )
        systems = "".join(sorted({satellite[0] for satellite in self._satellites}))
        return (
            f"the ephemerides ({len(self._satellites)} satellites, systems {systems}) "
            "cover too few of the signals in use"
        )


def check_truth_overlaps(path: Path, truth: Truth, scored_epochs: int, summary: Summary) -> None:
    if scored_epochs or truth.time_s is None or summary.first is None or summary.last is None:
        return
    raise InputError(
        f"{path}: no row is at the time of an epoch: the truth is for {_span(*truth.time_s[[0, -1]])}, the "
        f"observations for {_span(summary.first.seconds, summary.last.seconds)}; "
        "give this recording's truth, in GPS week and time of week"
    )


def _span(start_s: float, end_s: float) -> str:
    start, end = (GpsTime.from_seconds(seconds).calendar() for seconds in (start_s, end_s))
    day = "" if end.date() == start.date() else f"{end:%Y-%m-%d} "
    return f"{start:%Y-%m-%d %H:%M} to {day}{end:%H:%M}"
