"""Writes a mixed observation file."""

import math
import shutil
from collections.abc import Iterator, Sequence
from typing import IO, TextIO

from cmts_ros.formats.rinex.columns import FIELD_WIDTH, NUMBER_WIDTH
from cmts_ros.formats.rinex.header import END_LABEL, SIMULATED, header_line, opening_lines
from cmts_ros.formats.rinex.observation_header import OBSERVABLES
from cmts_ros.gnss import Epoch, GpsTime
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP
from cmts_ros.gnss.signals import glonass_channel, satellite_name, signal_name

_OBSERVED = ("pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz", "tracking")
_NO_SIGNAL = " " * FIELD_WIDTH * len(OBSERVABLES)
_TYPES_PER_LINE, _SLOTS_PER_LINE = 13, 8

# What F14.3 can hold. RINEX has a carrier that outgrows it moved by whole multiples of the smaller number.
_LOWEST, _HIGHEST = -999_999_999.999, 9_999_999_999.999
_CARRIER_WRAP_CYCLES = 1e9

_UNKNOWN_STATION = (
    ("UNKNOWN", "MARKER NAME"),
    ("", "OBSERVER / AGENCY"),
    ("", "REC # / TYPE / VERS"),
    ("", "ANT # / TYPE"),
    (f"{0:14.4f}" * 3, "APPROX POSITION XYZ"),
    (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
)


class ObservationWriter:
    """The header must list every signal, so the epochs wait in `scratch`, a text file, until all are known.

    A new signal takes the next free place on its system's lines, so earlier lines merely end sooner.
    """

    def __init__(self, scratch: IO[str]) -> None:
        self._scratch = scratch
        self._count = 0
        self._places: dict[str, dict[str, int]] = {}
        self._glonass_channels: dict[str, int] = {}
        self._span: tuple[GpsTime, GpsTime] | None = None
        self._simulated = False

    def __len__(self) -> int:
        return self._count

    def add(self, epoch: Epoch) -> None:
        self._count += 1
        self._span = (self._span[0] if self._span else epoch.time), epoch.time
        self._simulated |= epoch.simulated
        records: dict[str, dict[int, str]] = {}
        columns = (getattr(epoch, name).tolist() for name in ("channel", "frequency_hz", *_OBSERVED))
        for channel, carrier_hz, *observed in zip(*columns, strict=True):
            satellite = satellite_name(channel)
            places = self._places.setdefault(satellite[0], {})
            place = places.setdefault(signal_name(channel), len(places))
            records.setdefault(satellite, {})[place] = _signal_fields(*observed)
            if satellite[0] == "R" and (number := glonass_channel(channel, carrier_hz)) is not None:
                self._glonass_channels[satellite] = number
        time = "{:4d} {:02d} {:02d} {:02d} {:02d}{:11.7f}".format(*_calendar(epoch.time))
        self._scratch.write(f"> {time}  0{len(records):3d}\n")
        for satellite, fields in records.items():
            signals = "".join(fields.get(place, _NO_SIGNAL) for place in range(max(fields) + 1))
            self._scratch.write(f"{satellite}{signals.rstrip()}\n")

    def write(self, file: TextIO) -> None:
        file.write(opening_lines("OBSERVATION DATA"))
        file.writelines(header_line(*line) for line in self._header())
        self._scratch.seek(0)
        shutil.copyfileobj(self._scratch, file)

    def _header(self) -> Iterator[tuple[str, str]]:
        if self._simulated:
            yield f"{SIMULATED}: no receiver made these observations", "COMMENT"
        yield from _UNKNOWN_STATION
        # A file needs a list of types even if no epoch has a signal.
        for system, signals in (self._places or {"G": {"1C": 0}}).items():
            types = [f" {observable}{signal}" for signal in signals for observable in OBSERVABLES]
            yield from _wrapped(f"{system}{len(types):5d}", types, _TYPES_PER_LINE, "SYS / # / OBS TYPES")
        yield "DBHZ", "SIGNAL STRENGTH UNIT"
        for time, which in zip(self._span or (), ("FIRST", "LAST"), strict=False):
            *whole, seconds = _calendar(time)
            yield "".join(f"{part:6d}" for part in whole) + f"{seconds:13.7f}     GPS", f"TIME OF {which} OBS"
        for system in self._places:
            yield system, "SYS / PHASE SHIFT"  # blank for "not known"
        slots = [f"{satellite} {number:2d} " for satellite, number in sorted(self._glonass_channels.items())]
        yield from _wrapped(f"{len(slots):3d} ", slots, _SLOTS_PER_LINE, "GLONASS SLOT / FRQ #")
        yield "".join(f" {code:<12}" for code in ("C1C", "C1P", "C2C", "C2P")), "GLONASS COD/PHS/BIS"
        yield "", END_LABEL


def _wrapped(lead: str, items: Sequence[str], per_line: int, label: str) -> Iterator[tuple[str, str]]:
    for start in range(0, len(items) or 1, per_line):
        yield (" " * len(lead) if start else lead) + "".join(items[start : start + per_line]), label


def _calendar(time: GpsTime) -> tuple[int, int, int, int, int, float]:
    """Rounded to RINEX's 0.1 µs first, so that the seconds never print as 60."""
    minutes, ticks = divmod(round(time.tow_s * 1e7), 60 * 10**7)
    moment = GpsTime(time.week, minutes * 60.0).calendar()
    return moment.year, moment.month, moment.day, moment.hour, moment.minute, ticks / 1e7


def _signal_fields(
    code_m: float, carrier_cycles: float, doppler_hz: float, cn0_dbhz: float, tracking: int
) -> str:
    if carrier_cycles < _LOWEST or carrier_cycles > _HIGHEST:
        carrier_cycles = math.fmod(carrier_cycles, _CARRIER_WRAP_CYCLES)
    lock = tracking & (SLIP | HALF_CYCLE_UNRESOLVED) or " "
    return f"{_number(code_m)}  {_number(carrier_cycles)}{lock} {_number(doppler_hz)}  {_number(cn0_dbhz)}  "


def _number(value: float) -> str:
    return f"{value:{NUMBER_WIDTH}.3f}" if _LOWEST <= value <= _HIGHEST else " " * NUMBER_WIDTH
