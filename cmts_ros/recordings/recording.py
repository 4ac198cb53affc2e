"""One recording from any mix of files, in any order."""

import datetime
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from itertools import chain
from os import PathLike
from pathlib import Path

from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.gnss import DAY_S, Epoch, GpsTime, InputError, Navigation, ReceiverFix, Record, logger
from cmts_ros.gnss.corrections import parse_base_position
from cmts_ros.gnss.ephemeris import Ephemeris, StateEphemeris
from cmts_ros.recordings.base_station import with_base, with_base_position
from cmts_ros.recordings.coverage import Coverage
from cmts_ros.recordings.merge import Merger
from cmts_ros.recordings.sources import Format, Hints, Records, Source, identify
from cmts_ros.screening import screened, with_navigation
from cmts_ros.screening.rtk_pairing import with_rtk_fixes
from cmts_ros.screening.second_receiver import with_second

_Path = str | PathLike[str]
_Progress = Callable[[int, int], None]
_ONLY_NAVIGATION = "navigation data only; add the observations: a RINEX observation file or a log"


def read(
    *paths: _Path,
    date: datetime.date | None = None,
    base: Iterable[_Path] | _Path = (),
    base_position: str = "",
    second: Iterable[_Path] | _Path = (),
) -> Iterator[tuple[Epoch, Navigation]]:
    """Each epoch of a recording, with the navigation data in force at its time.

    The files may be UBX, SBF, RTCM 3, RINEX, GnssLogger text or bags, in any mix and order. `date` is the day
    of an RTCM recording that has no ephemeris. Input that cannot be used raises InputError; damage that can
    be passed over is counted in one warning per file, through the `cmts_ros` logger.

    With a base station's files, each epoch carries its corrections. `base_position` is `LAT LON HEIGHT`, in
    place of what those files say. `second` is the recording of a second receiver on the vehicle.
    """
    base, second = ([files] if isinstance(files, str | PathLike) else files for files in (base, second))
    return with_navigation(
        read_records(paths, date=date, base=base, base_position=base_position, second=second)
    )


def read_records(
    paths: Iterable[_Path],
    *,
    date: datetime.date | None = None,
    progress: _Progress | None = None,
    need_epochs: bool = True,
    need_orbits: bool = False,
    base: Iterable[_Path] = (),
    base_position: str = "",
    second: Iterable[_Path] = (),
) -> Records:
    """The navigation files' records, and then the epochs by time, with what was broadcast between them.

    `progress` is called with the bytes done and the total. With `need_orbits`, a recording that had no
    ephemeris in force at any epoch raises InputError at its end.
    """
    base, second, position_m = list(base), list(second), parse_base_position(base_position)
    with ExitStack() as cleanup:
        plan = _plan(paths, Hints(date), need_epochs, cleanup)
        files = plan.epochless
        coverage = Coverage([(file.source.name, file.records) for file in files]) if need_orbits else None
        records = with_rtk_fixes(_records(plan, progress, cleanup))
        start = min((time for time, _ in plan.starts), default=None)
        if second:
            hints = Hints(date, start, dict(plan.hints.glonass_channels))
            records = with_second(records, _other_records(second, hints, cleanup), str(second[0]))
        if base:
            hints = Hints(date, start, dict(plan.hints.glonass_channels), is_base=True)
            records = with_base(records, _other_records(base, hints, cleanup), str(base[0]), position_m)
        elif position_m is not None:
            records = with_base_position(records, position_m)
        has_signals = False
        own_orbits = -sum(isinstance(record, Ephemeris) for file in files for record in file.records)
        for record in records:
            has_signals = has_signals or (isinstance(record, Epoch) and len(record) > 0)
            own_orbits += isinstance(record, Ephemeris)
            if coverage:
                coverage.add(record)
            yield record
        if need_epochs and not (has_signals or own_orbits):
            raise InputError(
                f"{plan.starts[0][1].name}: no epoch has a signal that could be read; "
                "check the antenna if it is a log, and otherwise convert it again"
            )
        if coverage:
            coverage.conclude(plan.starts[0][1].name if plan.starts else "")


def _plan(paths: Iterable[_Path], hints: Hints, need_epochs: bool, cleanup: ExitStack) -> "_Plan":
    plan, sources = _Plan(hints), []
    for path in map(Path, paths):
        try:
            sources += identify(path, cleanup)
        except InputError as error:
            if not os.access(path, os.R_OK):  # a mistyped name is no file that could be done without
                raise
            plan.refusals.append(error)
    for source in sorted(sources, key=_rank):
        try:
            plan.look_at(source)
        except InputError as error:
            plan.refusals.append(error)
    plan.check(need_epochs)
    plan.order_navigation()
    return plan


def _records(plan: "_Plan", progress: _Progress | None, cleanup: ExitStack) -> Iterator[Record]:
    merged = cleanup.enter_context(closing(Merger(plan.starts, plan.hints).records()))
    sources = [source for _, source in plan.starts]
    name = sources[0].name + " and its other parts" * (len(sources) > 1) if sources else ""
    records = chain(_navigation(plan.epochless), _with_progress(merged, sources, progress))
    return screened(records, lambda text: logger.warning("%s: %s", name, text))


def _navigation(files: "list[_Epochless]") -> Iterator[Record]:
    for file in files:
        file.skipped.warn(file.source.name)
        yield from file.records


def _other_records(paths: list[_Path], hints: Hints, cleanup: ExitStack) -> Iterator[Record]:
    yield from _records(_plan(paths, hints, True, cleanup), None, cleanup)


def _rank(source: Source) -> tuple[int, bool, str]:
    """Files that can tell the date come before those that need it."""
    return source.format.value, not (source.survey and source.survey.first_ephemerides), source.name


@dataclass
class _Epochless:
    """A file with no observations, read whole."""

    source: Source
    records: list[Record]
    skipped: Skipped

    @property
    def middle_s(self) -> float | None:
        times_s = sorted(record.toe_s for record in self.records if isinstance(record, Ephemeris))
        return times_s[len(times_s) // 2] if times_s else None


@dataclass
class _Plan:
    """What a first look at each file shows: where its epochs start, or that it has none."""

    hints: Hints
    starts: list[tuple[GpsTime, Source]] = field(default_factory=list)
    epochless: list[_Epochless] = field(default_factory=list)
    refusals: list[InputError] = field(default_factory=list)

    def look_at(self, source: Source) -> None:
        file = _Epochless(source, [], Skipped())
        with closing(source.records(self.hints, file.skipped)) as records:
            for record in records:
                if isinstance(record, Epoch):
                    self._doubt_borrowed_week(source, record.time)
                    self.starts.append((record.time, source))
                    self.hints.time = record.time
                    return
                if not isinstance(record, ReceiverFix):
                    file.records.append(record)
        self.epochless.append(file)
        if self.hints.time is None and (middle_s := file.middle_s) is not None:
            self.hints.time = GpsTime.from_seconds(middle_s)

    def _doubt_borrowed_week(self, source: Source, start: GpsTime) -> None:
        """Any navigation file lends its week to RTCM. One of another weekday may be of another week too."""
        if source.format is not Format.RTCM or self.hints.date or self.starts or self.hints.time is None:
            return
        if source.survey and not source.survey.first_ephemerides and abs(start - self.hints.time) > DAY_S:
            logger.warning(
                "%s: took the day to be %s, though the navigation data that gave the week is of %s; "
                "give --date if it is not",
                source.name,
                start.calendar().date(),
                self.hints.time.calendar().date(),
            )

    def check(self, need_epochs: bool) -> None:
        """A useless file is an error if the others are not enough, and else costs a warning."""
        empty = [file for file in self.epochless if file.middle_s is None]
        if not self.starts and (need_epochs or len(empty) == len(self.epochless)):
            causes = [*self.refusals, *(InputError(f"{f.source.name}: {_why_empty(f)}") for f in empty)]
            if self.epochless and not causes:
                file = self.epochless[-1]
                is_log = file.source.format in (Format.UBX, Format.SBF)
                causes.append(
                    InputError(f"{file.source.name}: {_why_empty(file) if is_log else _ONLY_NAVIGATION}")
                )
            # Each, since there is no telling which of them was meant to have the observations.
            for other in causes[1:]:
                logger.warning("%s", other)
            raise causes[0] if causes else InputError("no input; name the files of a recording")
        for refusal in self.refusals:
            logger.warning("passed over %s", refusal)
        for file in empty:
            if not file.records:
                file.skipped.remark("holds no whole epoch or ephemeris")

    def order_navigation(self) -> None:
        """The nearest in time last, so that its ionosphere and GLONASS channels are the ones that stay."""
        start_s = min((time.seconds for time, _ in self.starts), default=0.0)
        self.epochless.sort(key=lambda file: -abs((file.middle_s or 0.0) - start_s))
        for record in chain.from_iterable(file.records for file in self.epochless):
            if isinstance(record, StateEphemeris) and record.kind == "FDMA":
                self.hints.glonass_channels[int(record.satellite[1:])] = record.glonass_channel


def _why_empty(file: _Epochless) -> str:
    if file.source.survey and (cause := file.source.survey.why_no_observations()):
        return cause
    what = "ephemeris" if file.source.format is Format.RINEX_NAVIGATION else "epoch"
    detail = f" ({file.skipped})" if str(file.skipped) else ""
    return f"holds no whole {what}{detail}; record for longer, and check that the file was copied whole"


def _with_progress(records: Records, sources: list[Source], progress: _Progress | None) -> Iterator[Record]:
    files = [source.member for source in sources if source.member]
    total_bytes = sum(file.stored_bytes for file in files)
    for file in files:
        file.done_bytes = 0
    for record in records:
        if progress and files and isinstance(record, Epoch):
            progress(min(sum(file.done_bytes for file in files), total_bytes), total_bytes)
        yield record
    if progress and files:
        progress(total_bytes, total_bytes)
