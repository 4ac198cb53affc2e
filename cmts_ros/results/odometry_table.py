"""Tables of speed and yaw rate. Separators, decimal marks, remarks and times are read as in a truth table."""

import math
import re
from array import array
from collections.abc import Iterator
from io import BufferedReader
from pathlib import Path

import numpy as np

from cmts_ros.gnss import GpsTime, InputError, Odometry
from cmts_ros.results.truth_sources import cells as cell
from cmts_ros.results.truth_sources.layout import Layout
from cmts_ros.results.truth_sources.rows import Rows
from cmts_ros.results.truth_sources.table import MOST_TITLE_LINES, header_of, lines, split
from cmts_ros.results.truth_sources.titles import Title

_EXPECTED = "gps_week,gps_tow_s,speed_mps,yaw_rate_radps"
_SPEEDS = {"": 1.0, "mps": 1.0, "ms": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "kmph": 1 / 3.6, "mph": 0.44704}
_RATES = dict.fromkeys(["", "radps", "rads"], 1.0) | dict.fromkeys(["degps", "degs", "dps"], math.pi / 180)
# The columns in the order of the fields of `Odometry`: their names, and the units that may follow those.
_COLUMNS = {
    "speed_mps": ("speed forwardspeed wheelspeed velocity vx v linearx", _SPEEDS),
    "yaw_rate_radps": ("yawrate turnrate omega gyroz wz angularz", _RATES),
    "lateral_mps": ("lateral lateralspeed vy lineary", _SPEEDS),
}
_BY_NAME = {
    name + unit: (column, factor)
    for column, (names, units) in _COLUMNS.items()
    for name in names.split()
    for unit, factor in units.items()
}
# Wrong units are for the filter to name. Only a number that cannot be a measurement is refused.
_LARGEST = 1e5


def read_odometry(path: Path | str) -> Iterator[Odometry]:
    """The rows in order of time. The whole file is read, and checked, before this returns."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            table = np.frombuffer(_values(file, Rows(path))).reshape(-1, 1 + len(_COLUMNS))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; name the odometry's file") from error
    table = table[np.isfinite(table[:, 1:3]).any(axis=1)]
    if not len(table):
        raise InputError(f"{path}: no row with a speed or a yaw rate below the header")
    # A spreadsheet that rounds the times would otherwise pass for a sensor of a lower rate.
    if 2 * len(np.unique(table[:, 0])) < np.isfinite(table[:, 1:3]).sum(axis=0).max():
        raise InputError(f"{path}: most rows share their time with others; were the times rounded?")
    table = table[np.argsort(table[:, 0], kind="stable")]
    rows = map(np.ndarray.tolist, table)
    return (Odometry(GpsTime.from_seconds(time_s), *values) for time_s, *values in rows)


def _values(file: BufferedReader, rows: Rows) -> "array[float]":
    values = array("d")
    header: tuple[str, list[Title]] | None = None
    layout, factors = None, {}
    for number, line in lines(file, rows):
        try:
            # A title may speak of the speed too, so the last such line above the rows counts.
            if layout is None and (found := header_of(line, _title, _names_motion)):
                header = found
            if header is None and number > MOST_TITLE_LINES:
                break
            if header is None or line.lstrip(' "').startswith(("#", "%")):
                continue
            cells = split(line.replace("\u2212", "-"), header[0])
            if not any(re.match(r"[-+]?[.,]?\d", text) for text in cells):
                continue
            if layout is None:
                layout = Layout(*header, rows)
                factors = dict(filter(None, map(_meaning, (title.text for title in header[1]))))
            row = layout.named(cells)
            if (time_s := layout.time_s(row)) is None or rows.is_undated:
                raise ValueError(f"no time with a date; the table has {_EXPECTED}")
            values.append(time_s)
            values.extend(
                cell.number(name, row.get(name, ""), -_LARGEST, _LARGEST) * factors.get(name, 1.0)
                for name in _COLUMNS
            )
        except ValueError as error:
            raise InputError(f"{rows.path}: line {number}: {error}") from None
    if header is None:
        raise InputError(f"{rows.path}: no header row with speed_mps or yaw_rate_radps; write {_EXPECTED}")
    return values


def _meaning(text: str) -> tuple[str, float] | None:
    return _BY_NAME.get(re.sub("[^a-z0-9]", "", text.lower().replace("°", "deg")))


def _title(text: str) -> Title:
    return Title(text, known[0]) if (known := _meaning(text)) else Title.of(text)


def _names_motion(titles: list[Title]) -> bool:
    return len(titles) > 1 and any(title.column in list(_COLUMNS)[:2] for title in titles)
