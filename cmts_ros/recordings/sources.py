"""Tells what a file holds by its content, and opens it with the right reader."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Generator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING

from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.common.text import Lines, single_byte
from cmts_ros.formats.common.unpack import Member, members, peek
from cmts_ros.formats.rinex.header import Version
from cmts_ros.formats.rinex.navigation import SYSTEM_OF_FILE_TYPE, parse_navigation
from cmts_ros.formats.rinex.observations import read_observations
from cmts_ros.gnss import GpsTime, InputError, Record
from cmts_ros.recordings.bags import is_bag, read_bag

if TYPE_CHECKING:
    from cmts_ros.recordings.logs import Survey

Records = Generator[Record, None, None]
# At the end of a log, it may name the file in which the same stream goes on.
_Sequel = Callable[[], "Source | None"]

# A RINEX file's first line lies within this, even behind a mail header.
_HEAD_BYTES = 4096
_NEWEST_RINEX = 4

_UNKNOWN = (
    "unknown format; give UBX, SBF, RTCM 3, RINEX, GnssLogger text or a ROS 2 bag, "
    "or convert it to RINEX with the maker's tool"
)
# What people try by mistake, by a pattern in its first bytes.
_KNOWN_MISTAKES = {
    rb"\A\s*\Z": "the file is empty; check that it was recorded and copied whole",
    rb"\A(.{257}ustar|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd)": "this kind of archive is not read; unpack it first",
    rb"\A#ROSBAG V": "a ROS 1 bag; convert it to ROS 2 with rosbags-convert",
    rb"(?i)\A\s*<(!doctype html|html)": "a web page, perhaps a login page; download the file again",
    rb"\Aversion https://git-lfs": "a Git LFS pointer and not the data; fetch that with git lfs pull",
    rb"END OF HEADER|\n> \d{4} [ \d]\d |\n[A-Z \d]+\d\.\d{3}[ \d]{2} +-?\d+\.\d{3}[ \d]{2} ": (
        "RINEX without its header, which says what the numbers are; "
        "put the header back in front, or join the parts with cat"
    ),
}


class Format(Enum):
    """In the order in which sources are first looked at, since the later ones may need hints."""

    RINEX_NAVIGATION = auto()
    RINEX_OBSERVATIONS = auto()
    COMPACT_RINEX = auto()
    GNSS_LOGGER = auto()
    BAG = auto()
    UBX = auto()
    SBF = auto()
    RTCM = auto()


@dataclass
class Hints:
    """What one file may need to know from the user, or from the other files."""

    date: datetime.date | None = None
    time: GpsTime | None = None
    glonass_channels: dict[int, int] = field(default_factory=dict)
    is_base: bool = False  # so its position is wanted too


@dataclass(eq=False)
class Source:
    name: str
    format: Format
    member: Member | None = None
    survey: Survey | None = None

    def records(self, hints: Hints, skipped: Skipped, sequel: _Sequel = lambda: None) -> Records:
        if self.member is None:
            yield from read_bag(Path(self.name))
        elif self.survey is None:
            yield from self._text(self.member, hints, skipped)
        else:
            yield from self._log(self.survey, hints, skipped, sequel)

    def _text(self, member: Member, hints: Hints, skipped: Skipped) -> Records:
        with ExitStack() as cleanup:
            chunks = cleanup.enter_context(closing(member.chunks(skipped)))
            if self.format is Format.COMPACT_RINEX:
                from cmts_ros.formats.rinex.hatanaka import expand

                chunks = cleanup.enter_context(closing(expand(self.name, chunks, skipped)))
            lines, channels = Lines(self.name, chunks), hints.glonass_channels
            if self.format is Format.RINEX_NAVIGATION:
                yield from parse_navigation(lines, skipped)
            elif self.format is Format.GNSS_LOGGER:
                from cmts_ros.formats.android import read_gnss_log

                yield from read_gnss_log(lines, channels, skipped)
            else:
                yield from read_observations(lines, channels, skipped, tells_station=hints.is_base)

    def _log(self, survey: Survey, hints: Hints, skipped: Skipped, sequel: _Sequel) -> Records:
        decoder = survey.decoder(hints.date, hints.time, hints.glonass_channels)
        if hints.is_base:
            decoder.tell_stations()
        if decoder.rtcm and survey.has_rtcm_ranges and decoder.rtcm.week_resolver.near_s is None:
            raise InputError(
                f"{self.name}: RTCM observations have no week, and no ephemeris here tells it; "
                "give the day with --date YYYY-MM-DD, or add a navigation file"
            )
        part: Source | None = self
        while part is not None and part.member is not None and part.survey is not None:
            repair = part.survey.repair
            if remark := repair.remark if repair else part.survey.damage:
                skipped.remark(remark)
            with closing(part.member.chunks(skipped)) as chunks:
                for chunk in repair.undo(chunks) if repair else chunks:
                    yield from decoder.feed(chunk)
            part = sequel()
        yield from decoder.finish(skipped)


def identify(path: Path, cleanup: ExitStack) -> list[Source]:
    """The sources in a file: one, or any number in a zip archive, whose other files are passed over."""
    if is_bag(path):
        return [Source(str(path), Format.BAG)]
    found = [(member, _identify(member)) for member in members(path, cleanup)]
    if sources := [source for _, source in found if isinstance(source, Source)]:
        return sources
    member, complaint = max(found, key=lambda pair: pair[0].stored_bytes)
    raise InputError(f"{member.name}: {complaint}")


def is_recording(path: Path) -> bool:
    """Whether a file holds observations or ephemerides that could be read."""
    with ExitStack() as cleanup, suppress(InputError):
        return bool(identify(path, cleanup))
    return False


def _identify(member: Member) -> Source | str:
    """The source, or why it is none, with the cure."""
    damage = Skipped()
    with closing(member.chunks(damage)) as chunks:
        raw_head, whole = peek(chunks, 2 * _HEAD_BYTES)
        head = b"".join(single_byte(iter([raw_head[: 2 * _HEAD_BYTES]])))
        if version := next(filter(None, map(Version.parse, head.replace(b"\0", b"").splitlines())), None):
            return _identify_rinex(member, version, b"CRINEX VERS" in head)
        from cmts_ros.formats.android import is_gnss_log

        if is_gnss_log(head):
            return Source(member.name, Format.GNSS_LOGGER, member)
        mistake = next(
            (text for sign, text in _KNOWN_MISTAKES.items() if re.search(sign, head, re.DOTALL)), None
        )
        if mistake and head.strip():
            return mistake

        from cmts_ros.recordings.logs import Survey

        survey = Survey.of(whole)
    if survey.is_log:
        kind = Format.RTCM if survey.is_rtcm else Format.SBF if survey.is_sbf else Format.UBX
        return survey.complaint() or Source(member.name, kind, member, survey)
    if str(damage):
        return "the compressed data is damaged or cut short; fetch or copy the file again"
    return mistake or _UNKNOWN


def _identify_rinex(member: Member, version: Version, is_compact: bool) -> Source | str:
    if not 2 <= version.number < _NEWEST_RINEX + 1:
        return f"RINEX {version.number:g} is not read; convert it to a version from 2 to {_NEWEST_RINEX}"
    if version.file_type == "O":
        return Source(member.name, Format.COMPACT_RINEX if is_compact else Format.RINEX_OBSERVATIONS, member)
    if version.file_type in SYSTEM_OF_FILE_TYPE:
        return Source(member.name, Format.RINEX_NAVIGATION, member)
    return "RINEX, but neither observations nor navigation data; leave this file out"
