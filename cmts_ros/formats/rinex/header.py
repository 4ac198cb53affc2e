"""What the headers of observation and navigation files have in common."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

from cmts_ros.formats.common.limits import MAX_BLOCK_LINES, MAX_LINE_BYTES
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.common.text import Lines
from cmts_ros.formats.rinex.retyped import retyped
from cmts_ros.gnss import InputError

VERSION_LABEL = "RINEX VERSION / TYPE"
END_LABEL = "END OF HEADER"

# A comment that starts with this marks a file whose observations no receiver made.
SIMULATED = "SIMULATED"

_PROGRAM = "cmts_ros"
_LABEL_COLUMN = 60
_WORD = re.compile(r"[A-Z]{3}")  # every label has one, and no line of numbers
_VERSION_LINE = re.compile(rb"^ *(\d\.?\d*) +([A-Za-z])[^\r\n]*RINEX VERSION / TYPE")
# The labels that are read. They are known wherever a missing or added blank has moved them to.
_MOVED_LABEL = re.compile(
    r"(SYS / # / OBS TYPES|# / TYPES OF OBSERV|SYS / SCALE FACTOR|OBS SCALE FACTOR|GLONASS SLOT / FRQ #"
    r"|TIME OF FIRST OBS|LEAP SECONDS|ION ALPHA|ION BETA|IONOSPHERIC CORR|APPROX POSITION XYZ"
    r"|ANTENNA: DELTA H/E/N|END OF HEADER) *$"
)


@dataclass(frozen=True)
class Version:
    """The first line of a file."""

    number: float
    file_type: str  # O for observations; N, or in RINEX 2 one of G, H, L, E, J and C, for navigation data
    system: str

    @classmethod
    def parse(cls, line: bytes) -> "Version | None":
        if b"RINEX" not in line or (match := _VERSION_LINE.match(line := retyped(line))) is None:
            return None
        return cls(float(match[1]), match[2].decode().upper(), line[40:41].decode("latin-1").upper())


def split_label(line: bytes) -> tuple[str, str]:
    """A header line's label, and the 60 columns before it."""
    text = retyped(line).decode("latin-1")
    if moved := _MOVED_LABEL.search(text.upper() if text.isascii() else text):
        return moved[1], text[: moved.start()].ljust(_LABEL_COLUMN)
    return text[_LABEL_COLUMN:].strip().upper(), text[:_LABEL_COLUMN]


def header_line(content: str, label: str) -> str:
    return f"{content:<{_LABEL_COLUMN}.{_LABEL_COLUMN}}{label}\n"


def header_lines(
    lines: Lines, body_start: re.Pattern[bytes], skipped: Skipped
) -> Iterator[tuple[int, bytes]]:
    """The numbered lines from the version line to the end of the header, which are consumed."""
    started = False
    for number, line in lines:
        started = started or Version.parse(line) is not None
        label = split_label(line)[0]
        if started and END_LABEL in label:
            return
        if started and body_start.match(line) and not _WORD.search(line.decode("latin-1").upper()):
            skipped.remark(f"its header has no {END_LABEL} line, and was taken to end at line {number - 1}")
            lines.put_back(number, line)
            return
        if started:
            yield number, line
        if number > MAX_BLOCK_LINES:
            break
    cause = "the file is cut short or damaged"
    raise InputError(f"{lines.name}: the RINEX header has no {END_LABEL} line; {cause}")


def endless_block(lines: Lines, start: int) -> InputError:
    return InputError(
        f"{lines.name}: line {start}: no epoch or record starts in the next {MAX_BLOCK_LINES} lines, "
        "which is the limit; cut the damaged part out, or convert the recording again"
    )


def full_year(year: int) -> int:
    """RINEX 2 has two digits, which stand for 1980 to 2079."""
    return year if year >= 100 else year + (1900 if year >= 80 else 2000)


def opening_lines(file_type: str) -> str:
    """The start of a header that we write. Version 3.04 is the newest that common tools all read."""
    made = f"{datetime.now(timezone.utc):%Y%m%d %H%M%S} UTC"
    version = header_line(f"{3.04:9.2f}{'':11}{file_type:<20}M: Mixed", VERSION_LABEL)
    return version + header_line(f"{_PROGRAM:<40}{made}", "PGM / RUN BY / DATE")


def is_our_own(path: Path) -> bool:
    """Whether a file starts as `opening_lines` has it."""
    with path.open("rb") as file:
        file.readline(MAX_LINE_BYTES)
        return file.readline(MAX_LINE_BYTES).startswith(_PROGRAM.encode())
