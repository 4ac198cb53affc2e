"""Reads navigation files of RINEX 2, 3 and 4."""

import math
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

from cmts_ros.formats.common.limits import MAX_BLOCK_LINES, MAX_NAVIGATION_RECORDS
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.common.text import Lines
from cmts_ros.formats.common.unpack import members
from cmts_ros.formats.common.utc import believable_leap_s, gps_from_utc
from cmts_ros.formats.rinex import navigation_fields as layout
from cmts_ros.formats.rinex.header import (
    END_LABEL,
    Version,
    endless_block,
    full_year,
    header_lines,
    split_label,
)
from cmts_ros.formats.rinex.retyped import COMMA, TAB, retyped
from cmts_ros.gnss import Broadcast, Ephemeris, InputError, Ionosphere, LeapSeconds
from cmts_ros.gnss.ephemeris import KeplerEphemeris, StateEphemeris, is_plausible
from cmts_ros.gnss.orbits import is_beidou_geostationary
from cmts_ros.gnss.time import BEIDOU_LAG_S, DAY_S, WEEK_S, GpsTime, nearest_congruent

# RINEX 2 has a file type per system.
SYSTEM_OF_FILE_TYPE = {"N": "G", "G": "R", "H": "S", "L": "E", "E": "E", "J": "J", "C": "C"}

_FIRST_LINE = re.compile(rb"([A-Z]?)([ \d]\d) ([ \d]?\d{1,4}(?: [ \d]\d){4} (?:[ \d]\d(?:\.\d)?|  \.\d))")
_BODY_START = re.compile(rb"> [A-Z]{3} |" + _FIRST_LINE.pattern)
# Windows' printf gives three digits of exponent.
_NUMBER = re.compile(rb"[-+]?\d?\.(\d+)[DdEe][-+]\d{2,3}(?![\d.])")
_USUAL_KIND = {"G": "LNAV", "J": "LNAV", "I": "LNAV", "E": "INAV", "C": "D1", "R": "FDMA", "S": "SBAS"}
_IONOSPHERE_KINDS = {"LNAV": 8, "D1D2": 8, "IFNV": 3}  # the models that a legacy message carries
# A little over what the messages' fields can hold.
_LARGEST_KLOBUCHAR, _LARGEST_NEQUICK = (2e-7, 1e-6, 1e-5, 1e-5, 3e5, 3e6, 1e7, 1e7), (512.0, 4.0, 0.25)
_EXPONENTS = bytes.maketrans(b"Dd", b"EE")
_LINE_WIDTH = layout.NUMBERS_PER_LINE * layout.NUMBER_WIDTH
_BLANK_NUMBER = b" " * layout.NUMBER_WIDTH
_NO_RECORD = ["", "", ""]
_GLONASS_HEALTH_FLAGS = 18  # the last number of the line that version 3.05 added
_MAX_RECORD_LINES = 16  # the longest has ten


@dataclass
class _Header:
    version: Version = field(default_factory=lambda: Version(3.04, "N", "M"))
    leap_s: int | None = None
    coefficients: dict[str, tuple[float, ...]] = field(default_factory=dict)

    def take(self, line: bytes) -> None:
        label, text = split_label(line)
        with suppress(ValueError):  # all of this is optional
            if version := Version.parse(line):
                self.version = version
            elif label == "LEAP SECONDS":
                self.leap_s = int(text[:6])
            elif label in ("ION ALPHA", "ION BETA"):
                self.coefficients[f"GPS{label[4]}"] = _coefficients(text[2:])
            elif label == "IONOSPHERIC CORR":
                self.coefficients[text[:4].strip()] = _coefficients(text[5:])

    def take_rest(self, lines: Lines) -> None:
        for _, line in lines:
            if split_label(line)[0] == END_LABEL:
                return
            self.take(line)

    def ionosphere(self) -> Iterator[Ionosphere]:
        for system, names in layout.IONOSPHERE_NAMES.items():
            if all(name in self.coefficients for name in names):
                values = sum((self.coefficients[name] for name in names), ())
                if any(values) and _could_be_broadcast(system, values):
                    yield Ionosphere(system, values[:3] if system == "E" else values)


@dataclass
class _Block:
    line: int
    announcement: list[str]  # RINEX 4's record type, satellite and kind of message
    lines: list[bytes]


def read_navigation(path: str | PathLike[str]) -> list[Broadcast]:
    """Everything in a navigation file. Damaged records are skipped with one warning."""
    records: list[Broadcast] = []
    with ExitStack() as cleanup:
        for member in members(Path(path), cleanup):
            skipped = Skipped()
            with closing(member.chunks(skipped)) as chunks:
                records += parse_navigation(Lines(member.name, chunks), skipped)
            skipped.warn(member.name)
    return records


def parse_navigation(lines: Lines, skipped: Skipped) -> list[Broadcast]:
    header = _Header()
    for _, line in header_lines(lines, _BODY_START, skipped):
        header.take(line)
    if header.version.file_type not in SYSTEM_OF_FILE_TYPE:
        raise InputError(f"{lines.name}: is RINEX, but not navigation data; name a navigation file")
    records: list[Broadcast] = []
    for block in _blocks(lines, header, skipped):
        try:
            records += _parse_block(block, header)
        except (ValueError, OverflowError):
            skipped.add("incomplete or damaged navigation record", line=block.line)
        if len(records) > MAX_NAVIGATION_RECORDS:
            cure = "give only the days needed"
            raise InputError(f"{lines.name}: has over {MAX_NAVIGATION_RECORDS} records; {cure}")
    times_s = [record.toe_s for record in records if isinstance(record, Ephemeris)]
    leap_s = header.leap_s
    if leap_s and times_s:
        leap_s = believable_leap_s(leap_s, GpsTime.from_seconds(times_s[len(times_s) // 2]))
    return [*header.ionosphere(), *([LeapSeconds(leap_s)] if leap_s else []), *records]


def _blocks(lines: Lines, header: _Header, skipped: Skipped) -> Iterator[_Block]:
    """The lines of each record. They are indented, all but the first and RINEX 4's announcement."""
    block = _Block(0, _NO_RECORD, [])
    for number, line in lines:
        if number - block.line > MAX_BLOCK_LINES:
            raise endless_block(lines, block.line)
        if not lines.is_plain and (COMMA in line or TAB in line or not line.isascii()):
            line = retyped(line, skipped)
        is_indented = line.startswith(b"  ")
        if is_indented and b"RINEX" in line and Version.parse(line):  # a file that was appended
            yield block
            block = _Block(number, _NO_RECORD, [])
            header.take(line)
            header.take_rest(lines)
        elif is_indented and block.announcement is not _NO_RECORD and len(block.lines) < _MAX_RECORD_LINES:
            if line.strip():
                block.lines.append(line)
        elif line.startswith(b"> "):
            yield block
            block = _Block(number, line[1:].decode("latin-1").split(), [])
        elif _FIRST_LINE.match(line):
            if block.lines or block.announcement is _NO_RECORD:
                yield block
                block = _Block(number, ["EPH", "", ""], [])
            block.lines.append(line)
        elif line.strip():
            skipped.add("stray line", line=number)
    yield block


def _parse_block(block: _Block, header: _Header) -> list[Broadcast]:
    """The block's record, if it is of a type that is used. Raises ValueError if it is damaged."""
    record_type, satellite, kind, *subtype = block.announcement
    if record_type == "ION" and kind in _IONOSPHERE_KINDS and subtype != ["JAPN"]:
        coefficients = tuple(_numbers(block.lines, indent=4)[: _IONOSPHERE_KINDS[kind]])
        if len(coefficients) < _IONOSPHERE_KINDS[kind] or not _could_be_broadcast(satellite[0], coefficients):
            raise ValueError
        return [Ionosphere(satellite[0], coefficients)]
    if record_type != "EPH" or (kind and (satellite[0], kind) not in layout.FIELDS):
        return []  # time offsets, Earth orientation, and messages newer than this reader
    start = _FIRST_LINE.match(block.lines[0]) if block.lines else None
    if start is None:
        raise ValueError
    system = start[1].decode() or SYSTEM_OF_FILE_TYPE.get(header.version.file_type, "")
    *whole, seconds = start[3].split()
    year, month, day, hour, minute = map(int, whole)
    time = GpsTime.from_calendar(full_year(year), month, day, hour, minute, float(seconds))
    numbers = _numbers(block.lines, indent=4 if start[1] else 3)
    ephemeris = _ephemeris(f"{system}{int(start[2]):02d}", kind, time, numbers, header.leap_s)
    # SBAS satellites under test send zeros, and that is not damage to the file.
    if system != "S" and not is_plausible(ephemeris):
        raise ValueError
    return [ephemeris]


def _numbers(lines: list[bytes], indent: int) -> list[float]:
    """Four to a line, NaN where blank, without the first place, where the time stands."""
    try:
        return _fixed_numbers(lines, indent)
    except ValueError:
        return _loose_numbers(lines, indent)


def _fixed_numbers(lines: list[bytes], indent: int) -> list[float]:
    fields = [line[indent : indent + _LINE_WIDTH].rstrip() for line in lines]
    if any(len(text) % layout.NUMBER_WIDTH for text in fields):
        raise ValueError
    text = b"".join([text.ljust(_LINE_WIDTH) for text in fields]).translate(_EXPONENTS)[layout.NUMBER_WIDTH :]
    return [
        math.nan if number == _BLANK_NUMBER else float(number)
        for number in struct.unpack(f"{layout.NUMBER_WIDTH}s" * (len(text) // layout.NUMBER_WIDTH), text)
    ]


def _loose_numbers(lines: list[bytes], indent: int) -> list[float]:
    """Where a blank is missing or added. Raises ValueError for a number that was cut or has lost a digit."""
    numbers, digits = [], set()
    for index, line in enumerate(lines):
        start = _FIRST_LINE.match(line)
        end = (start.end() if start else indent + layout.NUMBER_WIDTH) if index == 0 else indent
        row = [math.nan] * (index == 0)
        if _NUMBER.sub(b"", line[end if index == 0 else 0 :]).strip():
            raise ValueError
        for found in _NUMBER.finditer(line, end if index == 0 else 0):
            row += [math.nan] * round((found.start() - end) / layout.NUMBER_WIDTH)
            row.append(float(found[0].translate(_EXPONENTS)))
            end = found.end()
            digits.add(len(found[1]))
        if len(row) > layout.NUMBERS_PER_LINE:
            raise ValueError
        numbers += row + [math.nan] * (layout.NUMBERS_PER_LINE - len(row))
    if len(digits) != 1:
        raise ValueError
    return numbers[1:]


def _could_be_broadcast(system: str, coefficients: tuple[float, ...]) -> bool:
    largest = _LARGEST_NEQUICK if system == "E" else _LARGEST_KLOBUCHAR
    return all(abs(value) <= limit for value, limit in zip(coefficients, largest, strict=False))


def _coefficients(text: str) -> tuple[float, ...]:
    text = text.upper().replace("D", "E")
    if len(numbers := re.findall(r"[-+]?\d?\.\d+E[-+]\d{2,3}(?![\d.])", text)) >= 3:
        return (*map(float, numbers), 0.0)[:4]
    return tuple(float(text[start : start + 12].strip() or 0) for start in range(0, 48, 12))


def _ephemeris(
    satellite: str, kind: str, time: GpsTime, numbers: list[float], leap_s: int | None
) -> Ephemeris:
    system = satellite[0]
    names = layout.FIELDS.get((system, kind or _USUAL_KIND.get(system, "")))
    if names is None or len(numbers) < len(names) or not 0 <= time.week < 2**13:
        raise ValueError
    if system not in "RS" and len(numbers) >= len(names) + 2 * layout.NUMBERS_PER_LINE:
        raise ValueError  # the rest of another record, whose first line was lost
    values: dict[str, Any] = dict(zip(names, numbers, strict=False))
    for name in layout.WHOLE_NUMBERS.intersection(values):
        values[name] = 0 if math.isnan(values[name]) else int(values[name])
        if abs(values[name]) >= 2**16:
            raise ValueError
    transmit_s = values.pop("transmit")
    if not abs(transmit_s) < 2 * WEEK_S:
        transmit_s = math.nan
    flags = numbers[_GLONASS_HEALTH_FLAGS] if system == "R" and len(numbers) > _GLONASS_HEALTH_FLAGS else 0
    if flags in (4, 5, 6, 7):
        values["health"] = values["health"] or 1  # ln
    if system in "RS":
        return _state(satellite, time, transmit_s, values, leap_s)
    delays = [number for name, number in zip(names, numbers, strict=False) if name == "delay"]
    values["group_delays_s"] = tuple(delay if abs(delay) < 1e-3 else 0.0 for delay in delays)
    return _kepler(satellite, kind, time, transmit_s, values)


def _near(value_s: float, period_s: float, reference_s: float) -> float:
    return value_s if math.isnan(value_s) else nearest_congruent(value_s, period_s, reference_s)


def _kepler(satellite: str, kind: str, toc: GpsTime, transmit_s: float, values: dict[str, Any]) -> Ephemeris:
    system = satellite[0]
    if not kind and system == "E":
        kind = "FNAV" if values["codes"] & layout.FROM_FNAV else "INAV"
    kind = kind or ("D2" if is_beidou_geostationary(satellite) else _USUAL_KIND[system])
    # Writers disagree on the week, truncated or not and of which instant, so the clock's date decides.
    toe_s = nearest_congruent(values.pop("toe", toc.tow_s), WEEK_S, toc.seconds)
    for name in ("-", "week", "delay"):
        values.pop(name, None)
    fit = values.get("fit_interval_h", math.nan)
    if system == "J" and fit in (0, 1):  # a flag: two hours, or more
        values["fit_interval_h"] = 4.0 if fit else 2.0
    elif fit == 0:
        values["fit_interval_h"] = math.nan
    lag_s = BEIDOU_LAG_S if system == "C" else 0
    return KeplerEphemeris(
        satellite=satellite,
        kind=kind,
        toe_s=toe_s + lag_s,
        toc_s=toc.seconds + lag_s,
        transmit_s=_near(transmit_s, WEEK_S, toe_s) + lag_s,
        **values,
    )


def _state(
    satellite: str, toe: GpsTime, transmit_s: float, values: dict[str, Any], leap_s: int | None
) -> Ephemeris:
    for vector, names in layout.VECTORS.items():
        values[vector] = tuple(values.pop(name) * 1e3 for name in names)
    offset_s = 0.0
    if satellite[0] == "R":
        offset_s = gps_from_utc(toe, leap_s) - toe
        if values["glonass_channel"] > 127:  # written as an unsigned byte
            values["glonass_channel"] -= 256
        if not -7 <= values["glonass_channel"] <= 24:
            raise ValueError
    return StateEphemeris(
        satellite=satellite,
        kind=_USUAL_KIND[satellite[0]],
        toe_s=toe.seconds + offset_s,
        # RINEX 2 counts it from the start of the day, and later versions from that of the week.
        transmit_s=_near(transmit_s, DAY_S, toe.seconds) + offset_s,
        **values,
    )
