"""The numbers behind the report's charts, in the form that `assets/report.js` draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cmts_ros.detection.flags import State
from cmts_ros.gnss.arrays import Floats, Ints
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.signals import satellite_ids, satellite_name, signal_name
from cmts_ros.report.history import Column
from cmts_ros.results.scores import Errors
from cmts_ros.results.truth import Truth

Chart = dict[str, Any]

# The sky plot has a dot for each stretch of this length along a satellite's path.
_SKY_STEP_DEG = 8.0


@dataclass(frozen=True, eq=False)
class SatelliteRows:
    """All that the columns hold of one satellite: a row per column and signal, in order of time."""

    name: str
    column: Ints
    channel: Ints
    counts: Ints
    peak: Floats
    angles_deg: Floats


def by_satellite(columns: Sequence[Column]) -> list[SatelliteRows]:
    column = np.repeat(np.arange(len(columns)), [len(entry.channel) for entry in columns])
    channel, counts, peak, angles_deg = (
        np.concatenate([getattr(entry, name) for entry in columns])
        for name in ("channel", "counts", "peak", "angles_deg")
    )
    satellite = satellite_ids(channel)
    return [
        SatelliteRows(
            satellite_name(int(channel[at[0]])), column[at], channel[at], counts[at], peak[at], angles_deg[at]
        )
        for at in (np.flatnonzero(satellite == each) for each in np.unique(satellite))
    ]


def satellite_chart(rows: SatelliteRows) -> Chart:
    """States over time, the statistic of each signal, and the path across the sky."""
    column, first = np.unique(rows.column, return_index=True)
    counts = np.add.reduceat(rows.counts, first)
    return {
        "name": rows.name,
        "column": column.tolist(),
        **{state.name.lower(): counts[:, state].tolist() for state in State},
        "signals": [_statistic_chart(rows, channel) for channel in np.unique(rows.channel).tolist()],
        "sky": _sky_chart(rows),
    }


def _statistic_chart(rows: SatelliteRows, channel: int) -> Chart:
    tested = (rows.channel == channel) & np.isfinite(rows.peak[:, 0])
    statistic, threshold, flagged = rows.peak[tested].T
    return {
        "name": signal_name(channel),
        "column": rows.column[tested].tolist(),
        "statistic": _rounded(statistic),
        "threshold": _rounded(threshold),
        "flagged": np.flatnonzero(flagged).tolist(),
    }


def _sky_chart(rows: SatelliteRows) -> Chart | None:
    known = rows.angles_deg[:, 1] >= 0
    if not known.any():
        return None
    azimuth_deg, elevation_deg = rows.angles_deg[known].T
    place_deg = (90 - elevation_deg) * np.exp(1j * np.radians(azimuth_deg))
    travelled_deg = np.cumsum(np.abs(np.diff(place_deg, prepend=place_deg[0])))
    _, first = np.unique(travelled_deg // _SKY_STEP_DEG, return_index=True)
    return {
        "azimuth": _rounded(azimuth_deg[first]),
        "elevation": _rounded(elevation_deg[first]),
        "flagged": _flagged_percent(np.add.reduceat(rows.counts[known], first)),
    }


def track_chart(columns: Sequence[Column], truth: Truth | None) -> Chart | None:
    """Metres east and north of the first position."""
    tracks_m = {"fix": np.array([c.fix_m for c in columns]), "plain": np.array([c.plain_m for c in columns])}
    if truth:
        tracks_m["truth"] = truth.at(np.array([column.gps_s for column in columns]))[0]
    known_m = {name: track_m[np.isfinite(track_m[:, 0])] for name, track_m in tracks_m.items()}
    drawn = [name for name in ("truth", "fix", "plain") if len(known_m.get(name, ()))]
    if not drawn or drawn == ["truth"]:
        return None
    origin_m = known_m[drawn[0]][0]
    lat_rad, lon_rad, _ = geodetic_from_ecef(origin_m)
    level = enu_rotation(lat_rad, lon_rad)[:2]
    return {
        "origin": [round(float(np.degrees(angle)), 6) for angle in (lat_rad, lon_rad)],
        "flagged": _flagged_percent(np.array([column.counts.sum(axis=0) for column in columns])),
        **{name: [_rounded(axis_m) for axis_m in level @ (tracks_m[name] - origin_m).T] for name in drawn},
    }


def error_chart(columns: Sequence[Column], errors: Errors, plain_errors: Errors) -> Chart:
    """Each column's largest errors and smallest protection level, so that no breach is hidden."""
    column = np.repeat(np.arange(len(columns)), [entry.solutions for entry in columns])

    def per_column(extreme: np.ufunc, values_m: Floats) -> list[float | None]:
        result_m = np.full(len(columns), np.nan)
        extreme.at(result_m, column, values_m)
        return _rounded(result_m)

    return {
        "fix": per_column(np.fmax, errors.horizontal_m),
        "plain": per_column(np.fmax, plain_errors.horizontal_m),
        "protection": per_column(np.fmin, np.where(errors.has_truth, errors.hpl_m, np.nan)),
    }


def _flagged_percent(counts: Ints) -> list[float | None]:
    return _rounded(100 * counts[:, State.MULTIPATH] / np.maximum(counts.sum(axis=1), 1))


def _rounded(values: Floats) -> list[float | None]:
    """Two decimals keep the page small, and JSON has no NaN."""
    return [value if math.isfinite(value) else None for value in np.round(values, 2).tolist()]
