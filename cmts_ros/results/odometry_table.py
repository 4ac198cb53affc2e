"""Tables of odometry and of an IMU. Separators, decimal marks, remarks and times are as in a truth table."""

import math
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from io import BufferedReader
from itertools import chain
from pathlib import Path

from cmts_ros.gnss import GpsTime, Imu, InputError, Odometry
from cmts_ros.results.truth_sources import cells as cell
from cmts_ros.results.truth_sources.layout import Layout
from cmts_ros.results.truth_sources.rows import Rows
from cmts_ros.results.truth_sources.table import MOST_TITLE_LINES, header_of, lines, split
from cmts_ros.results.truth_sources.titles import TIMES, Title, chosen

_SPEEDS = {"": 1.0, "mps": 1.0, "ms": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "kmph": 1 / 3.6, "mph": 0.44704}
_RATES = dict.fromkeys(["", "radps", "rads", "rads1", "radsec"], 1.0)
_RATES |= dict.fromkeys(["degps", "degs", "degsec", "dps"], math.pi / 180)
_ACCELERATIONS = dict.fromkeys(["", "mps2", "ms2", "mss"], 1.0) | {"g": 9.80665, "mg": 9.80665e-3}
# A star stands for the axis.
_GYRO = "gyro* gyr* gyroscope* *gyro g* w* omega* angular* angularvelocity* angularrate* wrss*"
_ACCELEROMETER = "accel* acc* acceleration* accelerometer* *acc *accel a* linearacceleration* arss*"
# Exports of ROS messages put `field.` or the topic in front of a field's name.
_ROS_PREFIX = re.compile(r"^.*[./](?=angular|linear)")
_TIME_COLUMNS = ("gps_week", "gps_tow_s", *TIMES, "nanoseconds", "date")
_SIMULATORS_COLUMNS = ("simulated", "yaw_rad")
# Wrong units are for the filter to name. Only a number that cannot be a measurement is refused.
_LARGEST = 1e5


class _Kind:
    """The columns in the order of a record's fields: their names, and the units that may follow those."""

    def __init__(self, columns: dict[str, tuple[str, dict[str, float]]], main: int, wanted: str) -> None:
        self.columns, self.main, self.wanted = list(columns), list(columns)[:main], wanted
        self.expected = ",".join(["gps_week", "gps_tow_s", *self.main])
        self._by_name = {
            name + unit: (column, rank, factor)
            for column, (names, units) in columns.items()
            for rank, name in enumerate(names.split())
            for unit, factor in units.items()
        }

    def meaning(self, text: str) -> tuple[str, int, float] | None:
        name = _ROS_PREFIX.sub("", text.lower().replace("°", "deg").replace("²", "2"))
        return self._by_name.get(re.sub("[^a-z0-9]", "", name))

    def title(self, text: str) -> Title:
        return Title(text, *known[:2]) if (known := self.meaning(text)) else Title.of(text)

    def is_header(self, titles: list[Title]) -> bool:
        return len(titles) > 1 and any(title.column in self.main for title in titles)


_ODOMETRY = _Kind(
    {
        "speed_mps": ("speed forwardspeed wheelspeed linearx vx velocity v", _SPEEDS),
        "yaw_rate_radps": (f"yawrate turnrate {_GYRO.replace('*', 'z')} omega", _RATES),
        "lateral_mps": ("lateral lateralspeed lineary vy", _SPEEDS),
    },
    main=2,
    wanted="a speed or a yaw rate",
)
_IMU = _Kind(
    {f"gyro_{axis}_radps": (_GYRO.replace("*", axis), _RATES) for axis in "xyz"}
    | {f"accel_{axis}_mps2": (_ACCELEROMETER.replace("*", axis), _ACCELERATIONS) for axis in "xyz"},
    main=6,
    wanted="three angular rates and three accelerations",
)


def read_odometry(path: Path | str) -> Iterator[Odometry]:
    """The rows in order of time. The whole file is read, and checked, before this returns."""
    rows = _sorted_rows(Path(path), _ODOMETRY)
    return (Odometry(time, *values) for time, values in chain([next(rows)], rows))


def read_imu(path: Path | str) -> Iterator[Imu]:
    """Like `read_odometry`."""
    rows = _sorted_rows(Path(path), _IMU)
    return (Imu(time, (p, q, r), (x, y, z)) for time, (p, q, r, x, y, z) in chain([next(rows)], rows))


def _sorted_rows(path: Path, kind: _Kind) -> Iterator[tuple[GpsTime, list[float]]]:
    """A database with no name sorts in a temporary file, so a long table needs little memory."""
    rows = Rows(path)
    with closing(sqlite3.connect("", check_same_thread=False)) as store:
        try:
            store.execute(f"CREATE TABLE t (time_s, {','.join(kind.columns)})")
            with path.open("rb") as file:
                store.executemany(
                    f"INSERT INTO t VALUES (?{',?' * len(kind.columns)})", _values(file, rows, kind)
                )
            counted = ",".join(f"count({name})" for name in kind.main)
            times, *counts = store.execute(f"SELECT count(DISTINCT time_s), {counted} FROM t").fetchone()
            found = store.execute("SELECT * FROM t ORDER BY time_s, rowid")
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}; name the table's file") from error
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot be sorted: {error}; point TMPDIR at a larger disk") from error
        if not times:
            raise InputError(f"{path}: no row with {kind.wanted} below the header")
        # A spreadsheet that rounds the times would otherwise pass for a sensor of a lower rate.
        if 2 * times < max(counts):
            raise InputError(f"{path}: most rows share their time with others; were the times rounded?")
        rows.skipped.warn(str(path))
        for time_s, *values in found:
            yield GpsTime.from_seconds(time_s), [math.nan if value is None else value for value in values]


def _values(file: BufferedReader, rows: Rows, kind: _Kind) -> Iterator[list[float]]:
    header: tuple[str, list[Title]] | None = None
    layout, factors = None, {}
    for number, line in lines(file, rows):
        try:
            # A title may speak of the speed too, so the last such line above the rows counts.
            if layout is None and (found := header_of(line, kind.title, kind.is_header)):
                header = found
            if header is None and number > MOST_TITLE_LINES:
                break
            if header is None or line.lstrip(' "').startswith(("#", "%")):
                continue
            cells = split(line.replace("\u2212", "-"), header[0])
            if not any(re.match(r"[-+]?[.,]?\d", text) for text in cells):
                continue
            if layout is None:
                layout, factors = Layout(*header, rows), _factors(header[1], rows, kind)
            row = layout.named(cells)
            if (time_s := layout.time_s(row)) is None or rows.is_undated:
                raise ValueError(f"no time with a date; the table has {kind.expected}")
            values = [
                cell.number(name, row.get(name, ""), -_LARGEST, _LARGEST) * factors.get(name, 1.0)
                for name in kind.columns
            ]
        except ValueError as error:
            raise InputError(f"{rows.path}: line {number}: {error}") from None
        if (all if kind is _IMU else any)(map(math.isfinite, values[: len(kind.main)])):
            yield [time_s, *values]
        else:
            rows.skipped.add(f"row{{s}} without {kind.wanted}", line=number)
    if header is None:
        raise InputError(f"{rows.path}: no header row that names {kind.wanted}; write {kind.expected}")


def _factors(titles: list[Title], rows: Rows, kind: _Kind) -> dict[str, float]:
    """What turns each column into SI units. Those that are left out are named."""
    used = {column: titles[place] for column, place in chosen(titles).items() if column in kind.columns}
    others = [title for title in titles if title not in used.values() and title.column not in _TIME_COLUMNS]
    left = ", ".join(
        repr(title.text[:40]) for title in others if title.text not in ("", *_SIMULATORS_COLUMNS)
    )
    if kind is _IMU and (missing := [column for column in kind.columns if column not in used]):
        raise ValueError(
            f"no column {', '.join(missing)}; " + (f"not understood: {left}" if left else "add it")
        )
    if left:
        rows.skipped.remark(f"left out the columns {left}; those that are read are {','.join(kind.columns)}")
    return {column: known[2] for column, title in used.items() if (known := kind.meaning(title.text))}
