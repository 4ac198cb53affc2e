"""Truth tables as programs, people and spreadsheets save them."""

import codecs
import csv
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from io import BufferedReader, TextIOWrapper

from cmts_ros.gnss import InputError
from cmts_ros.results.truth_sources import cells as cell
from cmts_ros.results.truth_sources.layout import Layout
from cmts_ros.results.truth_sources.rows import Rows, Vector
from cmts_ros.results.truth_sources.titles import Title, names_a_place, readings

_EXPECTED = "gps_week,gps_tow_s,lat_deg,lon_deg,h_ell_m, or only the last three for a fixed antenna"
_SEPARATORS = ",;\t| "
_STARTS_AS_A_NUMBER = re.compile(r"[-+NSEW]?[.,]?\d")

# `ros2 topic echo --csv` writes no header. A NavSatFix has these, then nine covariances and their type.
_ECHOED_TITLES = "header.stamp.sec header.stamp.nanosec frame status.status service lat lon altitude"
_ECHOED = re.compile(r"\d+,\d+,[^,]*,-?\d,\d+(,[-+.\w]+){12},[0-3]")

# Both limits are far above any real table, and stop the reading of a wrong file early.
_LONGEST_LINE = 10_000
MOST_TITLE_LINES = 200


def read_table(file: BufferedReader, rows: Rows) -> None:
    """Its separator, decimal mark, column order, and forms of time and place are found out."""
    table = _Table(rows)
    for number, line in lines(file, rows):
        try:
            table.take(line, number)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{rows.path}: line {number}: {error}") from None
        if table.header is None and number > MOST_TITLE_LINES:
            break
    table.finish()


class _Table:
    def __init__(self, rows: Rows) -> None:
        self.header: tuple[str, list[Title]] | None = None
        self._rows = rows
        self._layout: Layout | None = None
        self._remarks = self._header_line = ""
        self._timeless = ""  # why the first row has no time, which a fixed antenna needs none of

    def take(self, line: str, number: int) -> None:
        if self.header is None and _ECHOED.fullmatch(line.strip()):
            self.header = ",", list(map(Title.of, [*_ECHOED_TITLES.split(), *[""] * 10]))
        is_remark = line.lstrip(' "').startswith(("#", "%"))
        cells = split(line.replace("\u2212", "-"), self.header[0]) if self.header and not is_remark else []
        numbers = sum(_STARTS_AS_A_NUMBER.match(text) is not None for text in cells)
        # A title may speak of latitude and longitude too, so the last such line above the rows counts.
        header = header_of(line, Title.of, names_a_place) if self._layout is None or not numbers else None
        # Between rows, it takes more than those two to be the header of a second table.
        if header and (self._layout is None or sum(bool(title.column) for title in header[1]) > 2):
            self.header, self._header_line, self._layout = header, line.strip().lstrip("#%"), None
        elif is_remark and self._layout is None and number <= MOST_TITLE_LINES:
            self._remarks += line + "\n"
        elif numbers:
            self._take_row(self._settled_layout(cells), cells, number)

    def _take_row(self, layout: Layout, cells: list[str], number: int) -> None:
        row = layout.named(cells)
        if (place := layout.place(row)) is None:
            return
        try:
            time_s = layout.time_s(row)
        except ValueError as error:
            if layout.has_week_and_tow:
                raise
            time_s, self._timeless = None, self._timeless or f"line {number}: {error}"
        self._rows.add(math.nan if time_s is None else time_s, place, layout.velocity_enu_mps(row))
        if self._timeless and len(self._rows) > 1:
            raise InputError(f"{self._rows.path}: {self._timeless}")
        self._rows.is_fixed = time_s is None

    def finish(self) -> None:
        rows, layout = self._rows, self._settled_layout([])
        if rows.is_fixed and len(rows) > 1:
            raise InputError(f"{rows.path}: {len(rows)} rows and no time; a truth file has {_EXPECTED}")
        # A surveyed point often comes with the time of its survey, as RTKLIB's static solution does.
        rows.is_fixed = rows.is_fixed or (len(rows) == 1 and not layout.has_week_and_tow)

    def _settled_layout(self, first_row: list[str]) -> Layout:
        path = self._rows.path
        if self.header is None:
            raise InputError(f"{path}: no header row with lat_deg and lon_deg; a truth file has {_EXPECTED}")
        if self._layout is None:
            try:
                self._layout = self._fitting_layout(*self.header, first_row)
            except ValueError as error:
                raise InputError(f"{path}: {error}") from None
            # RTKLIB says in remarks what its numbers refer to.
            if "height=Tokyo" in self._remarks:
                raise InputError(f"{path}: is in the Tokyo datum; write the solution in WGS84")
            self._layout.heights_are_above_sea = "/geodetic" in self._remarks
            with suppress(ValueError):  # beside ECEF it is in ECEF, and is not needed
                self._layout.origin = _origin(self._remarks)
        return self._layout

    def _fitting_layout(self, separator: str, titles: list[Title], first_row: list[str]) -> Layout:
        for reading in filter(names_a_place, readings(self._header_line) if separator == " " else []):
            with suppress(ValueError):
                if (layout := Layout(separator, reading, self._rows)).fits(first_row):
                    return layout
        return Layout(separator, titles, self._rows)


def _origin(remarks: str) -> Vector | None:
    found = re.search(r"ref pos *:(.*)", remarks)
    parts = re.findall(r"-?[\d.]+", found[1]) if found else []
    if len(parts) not in (3, 7):
        return None
    middle = len(parts) // 2
    lat_deg = cell.angle_deg("lat_deg", " ".join(parts[:middle]), in_radians=False)
    lon_deg = cell.angle_deg("lon_deg", " ".join(parts[middle:-1]), in_radians=False)
    return lat_deg, lon_deg, cell.number("ref pos", parts[-1], -1e4, 1e5)


def lines(file: BufferedReader, rows: Rows) -> Iterator[tuple[int, str]]:
    # Names and numbers are ASCII, so other bytes are in titles or remarks, and their code page is no matter.
    is_wide = file.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    text = TextIOWrapper(file, encoding="utf-16" if is_wide else "utf-8-sig", errors="replace")
    for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE + 1), ""), start=1):
        if len(line) > _LONGEST_LINE or "\0" in line:
            raise InputError(f"{rows.path}: line {number}: not a table in text; save it as CSV")
        yield number, line.strip("\r\n\x1a\ufeff")


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [text.strip() for text in cells]


def header_of(
    line: str, title_of: Callable[[str], Title], is_enough: Callable[[list[Title]], bool]
) -> tuple[str, list[Title]] | None:
    """If the line is a header: its separator and its titles."""
    for separator in _SEPARATORS:
        texts = split(line.strip().lstrip("#%") if separator == " " else line, separator)
        if is_enough(titles := list(map(title_of, texts))):
            return separator, titles
    return None
