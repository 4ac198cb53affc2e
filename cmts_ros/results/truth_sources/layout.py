"""A truth table's header, and the reading of each row under it."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from cmts_ros.formats.common.utc import gps_from_unix, gps_from_utc
from cmts_ros.gnss import DAY_S, WEEK_S, GpsTime
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.time import nearest_congruent
from cmts_ros.results.truth_sources import cells as cell
from cmts_ros.results.truth_sources.rows import NO_FIX, NOWHERE, Rows, Vector
from cmts_ros.results.truth_sources.titles import PLACES, TIMES, Title, chosen

_ONE_TITLE_EACH = "give each column a title of one word, such as gps_week gps_tow_s"
_HEIGHT_M = (-1e4, 1e5)
_JAPAN_AHEAD_S = 9 * 3600

_WHOLE = re.compile(r"[+-]?\d{1,4}")
_DEGREES_MINUTES_SECONDS = re.compile(r"[+-]?\d{1,3} [0-5]?\d ([0-5]?\d([.,]\d*)?|60([.,]0*)?)")


class Layout:
    """The methods raise ValueError with the cause and the cure."""

    def __init__(self, separator: str, titles: Sequence[Title], rows: Rows) -> None:
        self.separator = separator
        self.origin: Vector | None = None  # of RTKLIB's baselines
        self.heights_are_above_sea = False
        self._titles = titles
        self._rows = rows
        self._places = chosen(titles)
        self._time_column = next((name for name in ("gps_tow_s", *TIMES) if name in self._places), None)
        self._last_s: float | None = None

    @property
    def has_week_and_tow(self) -> bool:
        return self._time_column == "gps_tow_s"

    def fits(self, cells: list[str]) -> bool:
        return len(self._joined(cells)) == len(self._titles)

    def named(self, cells: list[str]) -> dict[str, str]:
        """The cells of the columns that are needed."""
        if len(cells) > len(self._titles) or self.separator == " " or "gps_time" in self._places:
            cells = self._joined(cells)
        if any(cells[len(self._titles) :]) or (self.separator == " " and self._may_be_shifted(cells)):
            cure = "decimal commas need semicolons" if self.separator == "," else _ONE_TITLE_EACH
            raise ValueError(f"{len(cells)} cells under {len(self._titles)} titles; {cure}")
        return {column: cells[place] if place < len(cells) else "" for column, place in self._places.items()}

    def _joined(self, cells: list[str]) -> list[str]:
        """One cell for each title: a time may take two, and an angle three."""
        has_surplus = self.separator == " " and len(cells) >= len(self._titles) + 4
        columns = {title.column for title in self._titles}
        joined, at = [], 0
        for title in self._titles:
            one, two, _ = ahead = [*cells[at : at + 3], "", "", ""][:3]
            width = 1
            if title.column in TIMES:
                scale = title.text.strip("% ").upper()
                is_week = scale in ("GPST", "UTC", "JST") and "gps_week" not in columns
                width += bool(
                    (cell.DATE.fullmatch(one) and cell.CLOCK.fullmatch(two))
                    or (is_week and _WHOLE.fullmatch(one) and cell.NUMBER.fullmatch(two))
                )
            elif title.column in PLACES[0] and (has_surplus or title.is_sexagesimal):
                width += 2 * bool(_DEGREES_MINUTES_SECONDS.fullmatch(" ".join(ahead)))
            if at < len(cells):
                joined.append(" ".join(ahead[:width]))
            at += width
        return joined + cells[at:]

    def _may_be_shifted(self, cells: list[str]) -> bool:
        """A row that ends early under unknown titles suggests that two of them are one title of two words."""
        last = max(place for column, place in self._places.items() if not column.startswith("vel_"))
        unknown = [not title.column for title in self._titles[: last + 1]]
        if len(cells) <= last:
            return any(unknown[: len(cells)])
        return len(cells) < len(self._titles) and any(map(all, pairwise(unknown)))

    def place(self, row: Mapping[str, str]) -> Vector | None:
        """None for a row that has none."""
        columns = next(place for place in PLACES if place[0] in row)
        if all(cell.is_missing(row[column]) for column in columns):
            return None
        if missing := [column for column in columns if cell.is_missing(row[column])]:
            raise ValueError(f"{missing[0]} is missing; fill it in or remove the row")
        place = self._geodetic(row) if columns == PLACES[0] else self._cartesian(row, columns)
        if place[0] == place[1] == 0 or row.get("status") in ("-1", "-1.0"):
            self._rows.skipped.add(NO_FIX)
            return None
        return place

    def _geodetic(self, row: Mapping[str, str]) -> Vector:
        in_radians = {name: bool({"rad", "radians"} & set(self._title(name).units)) for name in PLACES[0]}
        lat_deg, lon_deg = (cell.angle_deg(n, row[n], in_radians=in_radians[n]) for n in PLACES[0])
        names = "h_ell_m", "h_msl_m", "undulation_m"
        height_m, above_sea_m, undulation_m = (cell.number(n, row.get(n, ""), *_HEIGHT_M) for n in names)
        if "h_msl_m" in row or self.heights_are_above_sea:
            self._rows.why_no_height = "its heights are above sea level, not the ellipsoid"
            height_m = above_sea_m + undulation_m
        return lat_deg, lon_deg, height_m

    def _cartesian(self, row: Mapping[str, str], columns: Sequence[str]) -> Vector:
        position_m = np.array([cell.number(name, row[name], -1e8, 1e8) for name in columns])
        if columns == PLACES[2]:
            if self.origin is None:
                cure = "write latitude and longitude instead"
                raise ValueError(f"a baseline with no `ref pos` above it; {cure}")
            at = math.radians(self.origin[0]), math.radians(self.origin[1])
            position_m = ecef_from_geodetic(*at, self.origin[2]) + position_m @ enu_rotation(*at)
        elif not position_m.any():
            return 0.0, 0.0, 0.0
        lat_rad, lon_rad, height_m = geodetic_from_ecef(position_m)
        if not _HEIGHT_M[0] <= height_m <= _HEIGHT_M[1]:
            cure = "give ECEF in metres, or latitude and longitude"
            raise ValueError(f"x, y and z are not on the Earth; {cure}")
        return math.degrees(lat_rad), math.degrees(lon_rad), height_m

    def velocity_enu_mps(self, row: Mapping[str, str]) -> Vector:
        if "vel_e_mps" not in row or "vel_n_mps" not in row:
            return NOWHERE
        names = "vel_e_mps", "vel_n_mps", "vel_u_mps"
        east, north, up = (cell.number(name, row.get(name, "0"), -1e4, 1e4) for name in names)
        return east, north, up

    def time_s(self, row: Mapping[str, str]) -> float | None:
        """Since the start of GPS week 0, or None if the table has no time."""
        if (column := self._time_column) is None:
            return None
        text, name = row[column], self._title(column).text
        if cell.is_missing(text):
            raise ValueError(f"{name} is missing; fill it in or remove the row")
        is_number = cell.NUMBER.fullmatch(text) is not None
        is_tow = column == "gps_tow_s" or (is_number and column != "utc" and _is_time_of_week(text))
        if is_tow and "gps_week" in row:
            return _week_and_tow_s(row["gps_week"], text)
        week, _, tow = text.partition(" ")
        if is_number:
            seconds = cell.count_s(name, text)
            seconds += cell.number("nanosec", row.get("nanoseconds", "0"), 0, 1e9) / 1e9
            if column == "gps_time":
                return seconds
            return gps_from_unix(int(seconds), round(seconds % 1 * 1e9)).seconds
        if _WHOLE.fullmatch(week) and cell.NUMBER.fullmatch(tow):
            return self._on_gps_scale(_week_and_tow_s(week, tow), column)
        has_date = "date" in row and cell.CLOCK.fullmatch(text)
        return self._from_calendar(cell.calendar(name, f"{row['date']} {text}" if has_date else text), column)

    def _from_calendar(self, time: cell.Calendar, column: str) -> float:
        if time.has_zone:
            column = "utc"
        elif column == "time":
            cure = "title them `utc` if so, and `gpst` if GPS time"
            self._rows.skipped.remark(f"took its times to be UTC; {cure}")
        if time.day_s is not None:
            return self._on_gps_scale(time.day_s + time.of_day_s, column)
        if column not in ("utc", "time"):
            raise ValueError("a time of day with no date; add a column `date`")
        self._rows.is_undated = True
        self._last_s = nearest_congruent(time.of_day_s, DAY_S, self._last_s or time.of_day_s)
        return self._last_s

    @staticmethod
    def _on_gps_scale(seconds: float, column: str) -> float:
        if column == "gps_time":
            return seconds
        return gps_from_utc(GpsTime.from_seconds(seconds - _JAPAN_AHEAD_S * (column == "jst"))).seconds

    def _title(self, column: str) -> Title:
        return self._titles[self._places[column]]


def _is_time_of_week(text: str) -> bool:
    return float(text.replace(",", ".")) <= WEEK_S


def _week_and_tow_s(week: str, tow: str) -> float:
    if cell.is_missing(week):
        raise ValueError("gps_week is missing; fill it in or remove the row")
    return cell.number("gps_week", week, 0, 9999) * WEEK_S + cell.number("gps_tow_s", tow, 0, WEEK_S)
