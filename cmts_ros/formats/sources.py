"""Tells what a file holds by its content, and opens it with the right reader."""

import datetime
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path

from cmts_ros.formats.rinex.header import Version
from cmts_ros.formats.rinex.navigation import parse_navigation
from cmts_ros.formats.rinex.observations import read_observations
from cmts_ros.formats.skipped import Skipped
from cmts_ros.formats.text import Lines, single_byte
from cmts_ros.formats.unpack import Member, members, peek
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.records import Record
from cmts_ros.gnss.time import GpsTime

Records = Generator[Record, None, None]

# A RINEX file's first line lies within this, even behind a mail header.
_HEAD_BYTES = 4096


class Format(Enum):
    RINEX_NAVIGATION = auto()
    RINEX_OBSERVATIONS = auto()
    COMPACT_RINEX = auto()
    LOG = auto()
    BAG = auto()


@dataclass
class Hints:
    """What one file may need to know from the others, or from the user."""

    date: datetime.date | None = None
    ephemeris_time: GpsTime | None = None
    glonass_channels: dict[int, int] = field(default_factory=dict)


@dataclass
class Source:
    name: str
    format: Format
    member: Member | None = None

    def records(self, hints: Hints, skipped: Skipped) -> Records:
        if self.member is None:
            from cmts_ros.formats.bags import read_bag

            yield from read_bag(Path(self.name))
            return
        with ExitStack() as cleanup:
            chunks = cleanup.enter_context(closing(self.member.chunks(skipped)))
            if self.format is Format.COMPACT_RINEX:
                from cmts_ros.formats.rinex.hatanaka import expand

                chunks = cleanup.enter_context(closing(expand(self.name, chunks, skipped)))
            if self.format is Format.RINEX_NAVIGATION:
                yield from parse_navigation(Lines(self.name, chunks), skipped)
            else:
                yield from read_observations(Lines(self.name, chunks), hints.glonass_channels, skipped)


def identify(path: Path, cleanup: ExitStack) -> list[Source]:
    """The sources in a file: one, or any number in a zip archive."""
    sources = []
    for member in members(path, cleanup):
        with closing(member.chunks(Skipped())) as chunks:
            head, _ = peek(single_byte(chunks), _HEAD_BYTES)
        version = next(filter(None, map(Version.parse, head[:_HEAD_BYTES].splitlines())), None)
        if version is None:
            raise InputError(f"{member.name}: unknown format")
        if b"CRINEX VERS" in head[:_HEAD_BYTES]:
            sources.append(Source(member.name, Format.COMPACT_RINEX, member))
        elif version.file_type == "O":
            sources.append(Source(member.name, Format.RINEX_OBSERVATIONS, member))
        else:
            sources.append(Source(member.name, Format.RINEX_NAVIGATION, member))
    return sources
