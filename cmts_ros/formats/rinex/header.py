"""What the headers of observation and navigation files have in common."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timezone
from pathlib import Path

from cmts_ros.formats.common.limits import MAX_BLOCK_LINES, MAX_LINE_BYTES
from cmts_ros.formats.common.text import Lines
from cmts_ros.gnss.errors import InputError

VERSION_LABEL = "RINEX VERSION / TYPE"
END_LABEL = "END OF HEADER"

# A comment that starts with this marks a file whose observations no receiver made.
SIMULATED = "SIMULATED"

_PROGRAM = "cmts_ros"
_LABEL_COLUMN = 60
_VERSION_LINE = re.compile(rb"^ *(\d\.?\d*) +([A-Za-z])[^\r\n]*RINEX VERSION / TYPE")


@dataclass(frozen=True)
class Version:
    """The first line of a file."""

    number: float
    file_type: str  # O for observations; N, or in RINEX 2 one of G, H, L, E, J and C, for navigation data
    system: str

    @classmethod
    def parse(cls, line: bytes) -> "Version | None":
        match = _VERSION_LINE.match(line)
        if match is None:
            return None
        return cls(float(match[1]), match[2].decode().upper(), line[40:41].decode("latin-1").upper())


def split_label(line: bytes) -> tuple[str, str]:
    """A header line's label, and the 60 columns before it."""
    text = line.decode("latin-1")
    return text[_LABEL_COLUMN:].strip().upper(), text[:_LABEL_COLUMN]


def header_line(content: str, label: str) -> str:
    return f"{content:<{_LABEL_COLUMN}.{_LABEL_COLUMN}}{label}\n"


def header_lines(lines: Lines) -> Iterator[tuple[int, bytes]]:
    """The numbered lines from the version line to the end of the header, which are consumed."""
    started = False
    for number, line in lines:
        started = started or Version.parse(line) is not None
        if started and END_LABEL.encode() in line[_LABEL_COLUMN - 1 :].upper():
            return
        if started:
            yield number, line
        if number > MAX_BLOCK_LINES:
            break
    raise InputError(
        f"{lines.name}: the RINEX header has no {END_LABEL} line; the file is cut short or damaged"
    )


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
