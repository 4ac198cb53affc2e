"""Writes a mixed navigation file."""

import math
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

from cmts_ros.formats.common.output import replacing
from cmts_ros.formats.common.utc import believable_leap_s
from cmts_ros.formats.rinex import navigation_fields as layout
from cmts_ros.formats.rinex.header import END_LABEL, header_line, opening_lines
from cmts_ros.gnss import Ephemeris, Ionosphere, LeapSeconds, Navigation, Record, logger
from cmts_ros.gnss.ephemeris import KeplerEphemeris, is_healthy
from cmts_ros.gnss.time import BEIDOU_FIRST_WEEK, BEIDOU_LAG_S, WEEK_S, GpsTime, leap_seconds

_RINEX_3_KINDS = ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA", "SBAS")


def write_navigation(path: str | PathLike[str], records: Iterable[Record]) -> None:
    """Write the broadcast records among these, as a whole file or not at all. Numbers keep 13 digits."""
    writer = NavigationWriter()
    for record in records:
        writer.add(record)
    with replacing(Path(path)) as scratch, scratch.open("w", encoding="ascii") as file:
        writer.write(file)


class NavigationWriter:
    """Keeps each ephemeris once for each change of its health, and the latest ionosphere and leap seconds."""

    def __init__(self) -> None:
        self._ephemerides: dict[tuple[float, str, str, int, int], Ephemeris] = {}
        self._changes: dict[tuple[float, str, str, int], tuple[bool, int]] = {}
        self._ionosphere: dict[str, Ionosphere] = {}
        self._leap_s: int | None = None
        self._too_new = 0

    def __len__(self) -> int:
        return len(self._ephemerides)

    def add(self, record: Record) -> None:
        if isinstance(record, Navigation):
            for part in (*record.ephemerides.values(), *record.ionosphere.values()):
                self.add(part)
            self._leap_s = self._leap_s if record.leap_s is None else record.leap_s
        elif isinstance(record, Ionosphere):
            self._ionosphere[record.system] = record
        elif isinstance(record, LeapSeconds):
            self._leap_s = record.seconds
        elif isinstance(record, Ephemeris) and record.kind in _RINEX_3_KINDS:
            issue = record.toe_s, record.satellite, record.kind, record.iode
            was_healthy, changes = self._changes.get(issue, (is_healthy(record), 0))
            changes += was_healthy != is_healthy(record)
            self._changes[issue] = is_healthy(record), changes
            self._ephemerides[(*issue, changes)] = record
        elif isinstance(record, Ephemeris):
            self._too_new += 1

    def write(self, file: TextIO) -> None:
        if self._too_new:
            logger.warning("left out %d CNAV ephemerides, for which RINEX 3 has no place", self._too_new)
        file.write(opening_lines("N: GNSS NAV DATA"))
        for system, ionosphere in sorted(self._ionosphere.items()):
            for index, name in enumerate(layout.IONOSPHERE_NAMES.get(system, ())):
                values = ionosphere.coefficients[4 * index : 4 * index + 4]
                numbers = "".join(f"{value:12.4E}" for value in values)
                file.write(header_line(f"{name:<5}{numbers}", "IONOSPHERIC CORR"))
        if self._leap_s is not None:
            file.write(header_line(f"{self._leap_s:6d}", "LEAP SECONDS"))
        file.write(header_line("", END_LABEL))
        file.writelines(self._record(self._ephemerides[key]) for key in sorted(self._ephemerides))

    def _record(self, ephemeris: Ephemeris) -> str:
        system = ephemeris.satellite[0]
        lag_s = BEIDOU_LAG_S if system == "C" else 0
        if system == "R":
            toe = GpsTime.from_seconds(ephemeris.toe_s)
            lag_s = (self._leap_s and believable_leap_s(self._leap_s, toe)) or leap_seconds(toe)
        week, toe_s = divmod(ephemeris.toe_s - lag_s, WEEK_S)
        transmit_s = ephemeris.transmit_s - lag_s - week * WEEK_S
        values: dict[str, Any] = vars(ephemeris) | {
            "-": 0.0,
            "toe": toe_s,
            "week": week - (BEIDOU_FIRST_WEEK if system == "C" else 0),
            "transmit": layout.UNKNOWN_TRANSMIT_S if math.isnan(transmit_s) else transmit_s,
        }
        values |= _own_values(ephemeris)
        delays = iter(values.get("group_delays_s", ()))
        names = layout.FIELDS[system, ephemeris.kind]
        clock_time = GpsTime.from_seconds(values.get("toc_s", ephemeris.toe_s) - lag_s).calendar()
        fields = [f"{clock_time:%Y %m %d %H %M %S}"]
        fields += [_number(next(delays, 0.0) if name == "delay" else values[name]) for name in names]
        step = layout.NUMBERS_PER_LINE
        lines = ("".join(fields[start : start + step]) for start in range(0, len(fields), step))
        return f"{ephemeris.satellite} " + "\n    ".join(lines) + "\n"


def _own_values(ephemeris: Ephemeris) -> dict[str, float]:
    if not isinstance(ephemeris, KeplerEphemeris):
        return {
            name: metres / 1e3
            for vector, names in layout.VECTORS.items()
            for name, metres in zip(names, getattr(ephemeris, vector), strict=True)
        }
    # RINEX 3 tells Galileo's messages apart by their data sources, and has a flag for QZSS's fit.
    fit_h = 0.0 if math.isnan(ephemeris.fit_interval_h) else ephemeris.fit_interval_h
    usual_sources = {"INAV": layout.USUAL_INAV_SOURCES, "FNAV": layout.USUAL_FNAV_SOURCES}
    return {
        "fit_interval_h": float(fit_h > 2) if ephemeris.satellite[0] == "J" else fit_h,
        "codes": ephemeris.codes or usual_sources.get(ephemeris.kind, 0),
    }


def _number(value: float) -> str:
    """Blank if missing. The field has room for two digits of exponent."""
    if not abs(value) < 1e99:
        return " " * layout.NUMBER_WIDTH
    return f"{value if abs(value) > 1e-99 else 0.0:{layout.NUMBER_WIDTH}.12E}"
