"""A run of any length in a bounded number of time columns. Merging keeps the worst, so no flag is lost."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.detection.flags import Flags, State
from cmts_ros.gnss.arrays import Floats, Ints
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.solution import Solution

# More than a screen has pixels across, and few enough to keep the page small.
_MOST_COLUMNS = 2000
_FIRST_WIDTH_S = 1 / 128

# A longer hole, or a step backwards, is closed up on the time axis: it would leave no room for the data.
_LONGEST_HOLE_S = 3600.0


@dataclass(frozen=True, eq=False)
class Column:
    """One or more successive epochs."""

    time_s: float  # of the first, on the chart's axis
    gps_s: float  # of the first, since the start of GPS week 0
    epochs: int
    solutions: int
    channel: Ints
    counts: Ints  # a row per channel, and a column per state
    peak: Floats  # statistic, threshold and whether flagged, of the channel's most suspect epoch
    angles_deg: Floats  # azimuth and elevation
    fix_m: Floats  # Earth-fixed, of the first epoch that has one
    plain_m: Floats  # the same without mitigation

    def merged(self, later: Column) -> Column:
        same = np.array_equal(self.channel, later.channel)
        channel = self.channel if same else np.union1d(self.channel, later.channel)
        counts, peak, angles_deg = self._tables(channel)
        later_counts, later_peak, later_angles_deg = later._tables(channel)
        positions = self if np.isfinite(self.fix_m[0] + self.plain_m[0]) else later
        return Column(
            self.time_s,
            self.gps_s,
            self.epochs + later.epochs,
            self.solutions + later.solutions,
            channel,
            counts + later_counts,
            np.where((_severity(later_peak) > _severity(peak))[:, None], later_peak, peak),
            np.where(np.isnan(angles_deg), later_angles_deg, angles_deg),
            np.where(np.isnan(positions.fix_m), self.fix_m, positions.fix_m),
            np.where(np.isnan(positions.plain_m), self.plain_m, positions.plain_m),
        )

    def _tables(self, channel: Ints) -> tuple[Ints, Floats, Floats]:
        """The per-channel tables, with empty rows for the channels that this column lacks."""
        if len(channel) == len(self.channel):
            return self.counts, self.peak, self.angles_deg
        rows = np.searchsorted(channel, self.channel)
        counts = np.zeros((len(channel), len(State)), dtype=np.int32)
        peak, angles_deg = np.full((len(channel), 3), np.nan), np.full((len(channel), 2), np.nan)
        counts[rows], peak[rows], angles_deg[rows] = self.counts, self.peak, self.angles_deg
        return counts, peak, angles_deg


class History:
    def __init__(self) -> None:
        self.columns: list[Column] = []
        self.holes_closed = 0
        self._width_s = _FIRST_WIDTH_S
        self._last: GpsTime | None = None
        self._time_s, self._interval_s = 0.0, 1.0

    def add(self, epoch: Epoch, flags: Flags | None, solution: Solution | None, plain: Solution) -> None:
        self._advance(epoch.time)
        counts = np.zeros((len(epoch), len(State)), dtype=np.int32)
        peak = np.full((len(epoch), 3), np.nan)
        if flags is None:
            counts[:, State.UNTESTED] = 1
        else:
            counts[np.arange(len(epoch)), flags.state] = 1
            peak[:] = np.column_stack([flags.statistic, flags.threshold, counts[:, State.MULTIPATH]])
        signals = (solution if solution and solution.has_position else plain).signals
        self._append(
            Column(
                time_s=self._time_s,
                gps_s=epoch.time.seconds,
                epochs=1,
                solutions=int(solution is not None),
                channel=epoch.channel,
                counts=counts,
                peak=peak,
                angles_deg=np.column_stack([signals.azimuth_deg, signals.elevation_deg]),
                fix_m=_position_m(solution),
                plain_m=_position_m(plain),
            )
        )
        while len(self.columns) > _MOST_COLUMNS:
            self._width_s *= 2
            narrow, self.columns = self.columns, []
            for column in narrow:
                self._append(column)

    def _advance(self, time: GpsTime) -> None:
        last, self._last = self._last, time
        if last is None:
            return
        if 0 < time - last <= _LONGEST_HOLE_S:
            self._interval_s = time - last
        else:
            self.holes_closed += 1
        self._time_s += self._interval_s

    def _append(self, column: Column) -> None:
        if self.columns and self._slot(self.columns[-1]) == self._slot(column):
            column = self.columns.pop().merged(column)
        self.columns.append(column)

    def _slot(self, column: Column) -> float:
        return column.time_s // self._width_s


def _severity(peak: Floats) -> Floats:
    """Any flagged epoch ranks above any other, and then the statistic counts against its threshold."""
    statistic, threshold, flagged = peak.T
    return np.where(np.isnan(statistic), -1.0, flagged + statistic / (statistic + threshold))


def _position_m(solution: Solution | None) -> Floats:
    return solution.position_ecef_m if solution and solution.has_position else np.full(3, math.nan)
