"""One recording from any mix of files, in any order."""

import datetime
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path

from cmts_ros.formats.skipped import Skipped
from cmts_ros.formats.sources import Format, Hints, identify
from cmts_ros.gnss.ephemeris import StateEphemeris
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.records import Record, with_navigation


def read(
    *paths: str | PathLike[str], date: datetime.date | None = None
) -> Iterator[tuple[Epoch, Navigation]]:
    """Each epoch of a recording, with the navigation data in force at its time."""
    return with_navigation(read_records(paths, date=date))


def read_records(
    paths: Iterable[str | PathLike[str]],
    *,
    date: datetime.date | None = None,
    progress: Callable[[int, int], None] | None = None,
    need_orbits: bool = False,
) -> Iterator[Record]:
    with ExitStack() as cleanup:
        sources = [source for path in paths for source in identify(Path(path), cleanup)]
        hints = Hints(date)
        for source in sorted(sources, key=lambda source: source.format is not Format.RINEX_NAVIGATION):
            skipped = Skipped()
            for record in source.records(hints, skipped):
                if isinstance(record, StateEphemeris) and record.kind == "FDMA":
                    hints.glonass_channels[int(record.satellite[1:])] = record.glonass_channel
                yield record
            skipped.warn(source.name)
