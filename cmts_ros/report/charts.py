"""The numbers behind the report's charts, in the form that the scripts in `assets` draw."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cmts_ros.detection.flags import Reason, State
from cmts_ros.gnss import Floats, GpsTime, Ints
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.signals import satellite_ids, satellite_name, signal_name
from cmts_ros.positioning.verdicts import Verdict
from cmts_ros.report.history import Column, Tables
from cmts_ros.results.scores import Errors
from cmts_ros.results.truth import Truth

Chart = dict[str, Any]


@dataclass(frozen=True, eq=False)
class SatelliteRows:
    """All that the columns hold of one satellite: a row per column and signal, in order of time."""

    name: str
    column: Ints
    channel: Ints
    tables: Tables


def by_satellite(columns: Sequence[Column]) -> list[SatelliteRows]:
    if not columns:
        return []
    column = np.repeat(np.arange(len(columns)), [len(entry.channel) for entry in columns])
    channel = np.concatenate([entry.channel for entry in columns])
    tables = [np.concatenate(parts) for parts in zip(*(entry.tables for entry in columns), strict=True)]
    satellite = satellite_ids(channel)
    return [
        SatelliteRows(
            satellite_name(int(channel[at[0]])), column[at], channel[at], Tables(*(t[at] for t in tables))
        )
        for at in (np.flatnonzero(satellite == each) for each in np.unique(satellite))
    ]


def satellite_chart(rows: SatelliteRows, *, with_verdicts: bool) -> Chart:
    """Counts and the place in the sky for each column, and each signal's statistic and errors."""
    column, first = np.unique(rows.column, return_index=True)
    states, verdicts = (np.add.reduceat(counts, first) for counts in rows.tables[:2])
    azimuth_deg, elevation_deg = np.fmax.reduceat(rows.tables.angles_deg, first).T
    chart = {
        "name": rows.name,
        "column": _runs(column),
        "states": {state.name.lower(): _runs(states[:, state], step=0) for state in State},
        "azimuth": _runs(np.nan_to_num(azimuth_deg).round(), step=0),
        "elevation": _runs(np.nan_to_num(elevation_deg, nan=-90).round(), step=0),
        "signals": [_signal_chart(rows, each, with_verdicts) for each in np.unique(rows.channel).tolist()],
    }
    if with_verdicts:
        chart["verdicts"] = {each.name.lower(): _runs(verdicts[:, each], step=0) for each in Verdict}
    return chart


def _signal_chart(rows: SatelliteRows, channel: int, with_verdicts: bool) -> Chart:
    """The marks of flags go to the chart of what decided them: the statistic, or else the expected error."""
    statistic, threshold, flagged, reason = rows.tables.peak.T
    by_size, by_offset = ((flagged == 1) & (reason == each) for each in (Reason.ERROR_SIZE, Reason.OFFSET))
    tested = (rows.channel == channel) & np.isfinite(statistic)
    sized = (rows.channel == channel) & np.isfinite(rows.tables.expected_m)
    chart: Chart = {"name": signal_name(channel)}
    chart["test"] = {
        "column": _runs(rows.column[tested]),
        "statistic": _rounded(statistic[tested]),
        "threshold": _rounded(threshold[tested]),
        "flagged": _runs(np.flatnonzero(((flagged == 1) & ~by_size & ~by_offset)[tested])),
    }
    chart["expected"] = {
        "column": _runs(rows.column[sized]),
        "size": _rounded(rows.tables.expected_m[sized], 1),
        "flagged": _runs(np.flatnonzero(by_size[sized])),
        "held": _runs(np.flatnonzero(by_offset[sized])),
    }
    if with_verdicts:
        sized = (rows.channel == channel) & np.isfinite(rows.tables.worst[:, 0])
        error_m, sigma_m, verdict, used = rows.tables.worst[sized].T
        chart["error"] = {
            "column": _runs(rows.column[sized]),
            "size": _rounded(error_m, 1),
            "sigma": _rounded(sigma_m, 1),
            "verdict": _runs(verdict, step=0),
            "used": _runs(used, step=0),
        }
    return chart


def moments_chart(columns: Sequence[Column]) -> Chart:
    """When and where each column is, and how good its worst fix was."""
    texts = {text: index for index, text in enumerate(dict.fromkeys(column.fix.why for column in columns))}
    places_m = (column.positions_m.get("fix", column.positions_m.get("plain")) for column in columns)
    return {
        "unixMs": [GpsTime.from_seconds(column.gps_s).unix_ns() // 10**6 for column in columns],
        "degrees": [
            at if at is None else _rounded(np.degrees(geodetic_from_ecef(at)[:2]), 6) for at in places_m
        ],
        "kind": _runs(np.array([column.fix.kind for column in columns]), step=0),
        "why": _runs(np.array([texts[column.fix.why] for column in columns]), step=0),
        "texts": list(texts),
        "age": _rounded(np.array([column.fix.age_s for column in columns]), 1),
        "isAided": any(column.fix.is_aided for column in columns),
        "tolerance": _rounded(np.array([column.tolerance_m for column in columns]), 1),
    }


def track_chart(columns: Sequence[Column], truth: Truth | None) -> Chart | None:
    """Metres east and north of the first position."""
    nowhere_m = np.full(3, np.nan)
    tracks_m = {
        name: np.array([column.positions_m.get(name, nowhere_m) for column in columns])
        for name in ("fix", "forward", "plain", "reckoned")
        if any(name in column.positions_m for column in columns)
    }
    if not tracks_m:
        return None
    if truth and np.isfinite(true_m := truth.at(np.array([column.gps_s for column in columns]))[0]).any():
        tracks_m = {"truth": true_m} | tracks_m
    origin_m = next(at_m for track_m in tracks_m.values() for at_m in track_m if np.isfinite(at_m[0]))
    lat_rad, lon_rad, _ = geodetic_from_ecef(origin_m)
    level = enu_rotation(lat_rad, lon_rad)[:2]
    return {
        "origin": _rounded(np.degrees([lat_rad, lon_rad]), 6),
        **{name: list(map(_rounded, level @ (track_m - origin_m).T)) for name, track_m in tracks_m.items()},
    }


def error_chart(columns: Sequence[Column], errors: Mapping[str, Errors]) -> Chart:
    """Each column's largest error on each track and smallest protection level, so that no breach hides."""
    column = np.repeat(np.arange(len(columns)), [entry.solutions for entry in columns])

    def per_column(extreme: np.ufunc, values_m: Floats) -> list[float | None]:
        result_m = np.full(len(columns), np.nan)
        extreme.at(result_m, column, values_m)
        return _rounded(result_m)

    return {
        **{name: per_column(np.fmax, each.horizontal_m) for name, each in errors.items()},
        "protection": per_column(np.fmin, np.where(errors["fix"].has_truth, errors["fix"].hpl_m, np.nan)),
    }


def _runs(values: Floats, step: int = 1) -> Chart:
    """Whole numbers that mostly rise by `step`, as each run's first value and length: a far smaller page."""
    whole = values.astype(np.int64)
    starts = np.flatnonzero(np.diff(whole, prepend=whole[:1] + 1) != step)
    lengths = np.diff(starts, append=len(whole))
    return {"step": step, "first": whole[starts].tolist(), "runs": lengths.tolist()}


def _rounded(values: Floats, decimals: int = 2) -> list[float | None]:
    """Few decimals keep the page small, and JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in np.round(values, decimals).tolist()]
