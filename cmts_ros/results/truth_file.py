"""Truth tables as people and spreadsheets save them."""

import codecs
import csv
import math
import re
from array import array
from collections.abc import Iterator
from io import TextIOWrapper
from itertools import zip_longest
from pathlib import Path
from typing import TextIO

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.gnss.time import WEEK_S
from cmts_ros.results.truth import Truth

# For each column: its range, and its other names, in lower case with only letters and digits kept.
_COLUMNS = {
    "gps_week": ((0, 9999), "gpsweek week"),
    "gps_tow_s": ((0, WEEK_S), "gpstows gpstow tows tow gpssow sow"),
    "lat_deg": ((-90, 90), "latdeg lat latitudedeg latitude"),
    "lon_deg": ((-180, 360), "londeg lon lng longitudedeg longitude"),
    "h_ell_m": ((-1e4, 1e5), "hellm hell heightm height ellipsoidheightm"),
    "vel_e_mps": ((-1e4, 1e4), "velemps"),
    "vel_n_mps": ((-1e4, 1e4), "velnmps"),
    "vel_u_mps": ((-1e4, 1e4), "velumps"),
}
_COLUMN_BY_NAME = {name: column for column, (_, names) in _COLUMNS.items() for name in names.split()}
_EXPECTED = "gps_week,gps_tow_s,lat_deg,lon_deg,h_ell_m, or only the last three for a fixed antenna"
_ONE_TITLE_EACH = "give each column a title of one word, such as gps_week gps_tow_s for RTKLIB's GPST"

_SEPARATORS = ",;\t| "
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")

# Both limits are far above any real table, and stop the reading of a wrong file early.
_LONGEST_LINE = 10_000
_MOST_TITLE_LINES = 200


def read_truth(path: Path | str) -> Truth:
    """Read a table of reference positions. Its separator, decimal mark and column order are found out."""
    path = Path(path)
    separator = ""
    columns: list[str] = []
    values = array("d")
    with _open(path) as file:
        for number, line in _lines(path, file):
            # A title may speak of latitude and longitude too, so the last such line above the rows counts.
            if not values and (header := _header(line)):
                separator, columns = header
            elif columns:
                try:
                    values.extend(_row(line, separator, columns))
                except ValueError as error:
                    raise InputError(f"{path}: line {number}: {error}") from None
            elif number > _MOST_TITLE_LINES:
                break
    _check_columns(path, columns)
    return _truth(path, np.array(values).reshape(-1, len(_COLUMNS)), timed="gps_tow_s" in columns)


def _open(path: Path) -> TextIO:
    # Names and numbers are ASCII, so other bytes are in titles or remarks, and their code page is no matter.
    try:
        raw = path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; name the truth's file") from error
    wide = raw.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    return TextIOWrapper(raw, encoding="utf-16" if wide else "utf-8-sig", errors="replace")


def _lines(path: Path, file: TextIO) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(iter(lambda: file.readline(_LONGEST_LINE + 1), ""), start=1):
        if len(line) > _LONGEST_LINE or "\0" in line:
            raise InputError(f"{path}: line {number}: not a table in text; save the truth as CSV")
        yield number, line.strip("\r\n\x1a\ufeff")


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _header(line: str) -> tuple[str, list[str]] | None:
    """If the line is a header: its separator, and each column's name, or "" for one that is not known."""
    for separator in _SEPARATORS:
        cells = _cells(line.lstrip("#%"), separator)
        columns = [_COLUMN_BY_NAME.get(re.sub("[^a-z0-9]", "", cell.lower()), "") for cell in cells]
        if "lat_deg" in columns and "lon_deg" in columns:
            return separator, columns
    return None


def _check_columns(path: Path, columns: list[str]) -> None:
    if not columns:
        raise InputError(f"{path}: no header row with lat_deg and lon_deg; a truth file has {_EXPECTED}")
    if twice := [column for column in _COLUMNS if columns.count(column) > 1]:
        raise InputError(f"{path}: two columns are {twice[0]}; remove one")
    if ("gps_week" in columns) != ("gps_tow_s" in columns):
        raise InputError(f"{path}: the time needs both gps_week and gps_tow_s; add the other")


def _row(line: str, separator: str, columns: list[str]) -> list[float]:
    """The values in the order of `_COLUMNS`, or none for a remark, a row of units or one with no position."""
    if not re.search("[0-9]", line) or line.lstrip().startswith(("#", "%")):
        return []
    cells = _cells(line, separator)
    if any(cells[len(columns) :]) or (separator == " " and _may_be_shifted(cells, columns)):
        cure = "decimal commas need semicolons" if separator == "," else _ONE_TITLE_EACH
        raise ValueError(f"{len(cells)} cells under {len(columns)} titles; {cure}")
    row = {
        column: _number(column, cell) for column, cell in zip_longest(columns, cells, fillvalue="") if column
    }
    if math.isnan(row["lat_deg"]) and math.isnan(row["lon_deg"]):
        return []
    for column in ("gps_week", "gps_tow_s", "lat_deg", "lon_deg"):
        if math.isnan(row.get(column, 0.0)):
            raise ValueError(f"{column} is missing; fill it in or remove the row")
    return [row.get(column, math.nan) for column in _COLUMNS]


def _may_be_shifted(cells: list[str], columns: list[str]) -> bool:
    """A row that ends early under unknown titles suggests that two of them are one title of two words."""
    return any(columns[len(cells) :]) and not all(columns[: len(cells)])


def _number(column: str, cell: str) -> float:
    if cell.lower() in _MISSING:
        return math.nan
    text = cell.replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{column} is {cell[:40]!r}; write a plain number, with no unit or grouped digits")
    value = float(text.replace(",", "."))
    low, high = _COLUMNS[column][0]
    if not low <= value <= high:
        raise ValueError(f"{column} is {cell[:40]}, outside {low:g} to {high:g}; check the header's order")
    return value


def _truth(path: Path, table: Floats, timed: bool) -> Truth:
    if not len(table):
        raise InputError(f"{path}: no row with a position below the header")
    if not timed and len(table) > 1:
        raise InputError(f"{path}: {len(table)} rows and no time; a truth file has {_EXPECTED}")
    time_s, order, group = np.unique(
        table[:, 0] * WEEK_S + table[:, 1], return_index=True, return_inverse=True
    )
    # A spreadsheet that rounds the times would otherwise pass for a truth of a lower rate.
    clashes = (table[order[group], 2:4] != table[:, 2:4]).any(axis=1)
    if clashes.any():
        week, tow_s = table[clashes][0, :2]
        raise InputError(f"{path}: two positions for week {week:.0f}, {tow_s:.3f} s; were the times rounded?")
    table = table[order]
    places = list(zip(np.radians(table[:, 2]), np.radians(table[:, 3]), strict=True))
    position_m = np.array(
        [
            ecef_from_geodetic(*at, height_m)
            for at, height_m in zip(places, np.nan_to_num(table[:, 4]), strict=True)
        ]
    )
    velocity_mps = None
    if np.isfinite(table[:, 5:]).any():
        velocity_mps = np.array(
            [enu @ enu_rotation(*at) for at, enu in zip(places, table[:, 5:], strict=True)]
        )
    return Truth(time_s if timed else None, position_m, velocity_mps, bool(np.isfinite(table[:, 4]).all()))
