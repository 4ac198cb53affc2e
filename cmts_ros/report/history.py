"""A run of any length in a bounded number of time columns. Merging keeps the worst, so no event is lost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmts_ros.detection.flags import Flags, Reason, State
from cmts_ros.gnss import Epoch, Floats, GpsTime, Ints
from cmts_ros.positioning.solution import Note, Solution
from cmts_ros.positioning.verdicts import Verdict
from cmts_ros.report.fix_states import FixState, FixStates

# More than a screen has pixels across, and few enough to keep the page small.
_MOST_COLUMNS = 2000
_FIRST_WIDTH_S = 1 / 128

# A longer hole, or a step backwards, is closed up on the time axis: it would leave no room for the data.
_LONGEST_HOLE_S = 3600.0

ROBOT_RINGS, ROBOT_SECTORS = 3, 16

# By `Verdict`. A fault ranks below what is wrong, so that it hides no reflection.
_RANKS = np.array([0, 1, 3, 3, 2])


class Tables(NamedTuple):
    """What is kept of the signals, a row for each."""

    states: Ints  # a count for each `State`
    verdicts: Ints  # a count for each `Verdict`
    peak: Floats  # statistic, threshold, whether flagged and the `Reason`, of the most suspect epoch
    expected_m: Floats  # the largest error that the detector expected
    worst: Floats  # error, its sigma, verdict and whether used, of the epoch with the worst verdict
    angles_deg: Floats  # azimuth and elevation

    @classmethod
    def empty(cls, rows: int) -> Tables:
        states, verdicts = (np.zeros((rows, len(kind)), dtype=np.int32) for kind in (State, Verdict))
        shapes = ((rows, 4), (rows,), (rows, 4), (rows, 2))
        return cls(states, verdicts, *(np.full(shape, np.nan) for shape in shapes))

    def merged(self, later: Tables) -> Tables:
        return Tables(
            self.states + later.states,
            self.verdicts + later.verdicts,
            np.where((_suspicion(later.peak) > _suspicion(self.peak))[:, None], later.peak, self.peak),
            np.fmax(self.expected_m, later.expected_m),
            np.where((_severity(later.worst) > _severity(self.worst))[:, None], later.worst, self.worst),
            np.where(np.isnan(self.angles_deg), later.angles_deg, self.angles_deg),
        )


@dataclass(frozen=True, eq=False)
class Column:
    """One or more successive epochs."""

    time_s: float  # of the first, on the chart's axis
    gps_s: float  # of the first, since the start of GPS week 0
    epochs: int
    solutions: int
    channel: Ints
    tables: Tables
    positions_m: Mapping[str, Floats]  # Earth-fixed, by track, of the first epoch that is on the most tracks
    fix: FixState
    tolerance_m: float  # the detector's, at its lowest

    def merged(self, later: Column) -> Column:
        same = np.array_equal(self.channel, later.channel)
        channel = self.channel if same else np.union1d(self.channel, later.channel)
        return Column(
            self.time_s,
            self.gps_s,
            self.epochs + later.epochs,
            self.solutions + later.solutions,
            channel,
            self._widened(channel).merged(later._widened(channel)),
            max(self.positions_m, later.positions_m, key=len),
            self.fix.merged(later.fix),
            np.fmin(self.tolerance_m, later.tolerance_m),
        )

    def _widened(self, channel: Ints) -> Tables:
        """With empty rows for the channels that this column lacks."""
        if len(channel) == len(self.channel):
            return self.tables
        rows, widened = np.searchsorted(channel, self.channel), Tables.empty(len(channel))
        for wide, narrow in zip(widened, self.tables, strict=True):
            wide[rows] = narrow
        return widened


class History:
    def __init__(self) -> None:
        self.columns: list[Column] = []
        self.holes_closed = 0
        self.robot_sky = np.zeros((2, ROBOT_RINGS, ROBOT_SECTORS), dtype=int)  # signals judged, and wrong
        self._fix_states, self._tolerance_m = FixStates(), np.nan
        self._width_s = _FIRST_WIDTH_S
        self._last: GpsTime | None = None
        self._time_s, self._interval_s = 0.0, 1.0

    def add(self, epoch: Epoch, flags: Flags | None, solutions: Mapping[str, Solution]) -> None:
        """`solutions` are by track: `plain`, and for a run that solves, `fix` and perhaps `forward`."""
        self._advance(epoch.time)
        if flags is not None:
            self._follow_tolerance(flags)
        if "fix" in solutions and np.isfinite(solutions["fix"].heading_deg):
            self._count_in_robot_frame(solutions["fix"])
        if "fix" in solutions and Note.DEAD_RECKONING in solutions["fix"].notes:
            solutions = {**solutions, "reckoned": solutions["fix"]}
        self._append(
            Column(
                time_s=self._time_s,
                gps_s=epoch.time.seconds,
                epochs=1,
                solutions=int("fix" in solutions),
                channel=epoch.channel,
                tables=_tables(flags, solutions.get("fix"), solutions["plain"]),
                positions_m={name: s.position_ecef_m for name, s in solutions.items() if s.has_position},
                fix=self._fix_states.of(epoch, solutions.get("fix", solutions["plain"])),
                tolerance_m=self._tolerance_m,
            )
        )
        while len(self.columns) > _MOST_COLUMNS:
            self._width_s *= 2
            narrow, self.columns = self.columns, []
            for column in narrow:
                self._append(column)

    def _follow_tolerance(self, flags: Flags) -> None:
        """Flags do not carry it, but it lies between the clean signals' errors and those found too large."""
        clean_m = flags.code_error_m[flags.state == int(State.CLEAN)].max(initial=0.0)
        too_large_m = flags.code_error_m[flags.reason == int(Reason.ERROR_SIZE)]
        self._tolerance_m = np.fmin.reduce(too_large_m, initial=np.maximum(self._tolerance_m, clean_m))

    def _count_in_robot_frame(self, fix: Solution) -> None:
        if (verdicts := fix.verdicts) is not None:
            rank = _RANKS[verdicts.verdict] * (verdicts.elevation_deg > 0)
            ring = verdicts.elevation_deg[rank > 0] * (ROBOT_RINGS / 90.001)
            sector = (verdicts.azimuth_deg[rank > 0] - fix.heading_deg) * (ROBOT_SECTORS / 360)
            at = ring.astype(int), sector.round().astype(int) % ROBOT_SECTORS
            np.add.at(self.robot_sky[0], at, 1)
            np.add.at(self.robot_sky[1], at, rank[rank > 0] == _RANKS.max())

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


def _severity(worst: Floats) -> Floats:
    """The verdict's rank counts, and then the error's size counts."""
    size_m, verdict = np.abs(worst[:, 0]), worst[:, 2]
    rank = _RANKS[np.nan_to_num(verdict).astype(int)]
    return np.where(np.isnan(size_m), -1.0, rank + size_m / (size_m + 1))


def _suspicion(peak: Floats) -> Floats:
    """Any flagged epoch ranks above any other, and then the statistic counts against its threshold."""
    statistic, threshold, flagged, _ = peak.T
    return np.where(np.isnan(statistic), -1.0, flagged + statistic / (statistic + threshold))


def _tables(flags: Flags | None, fix: Solution | None, plain: Solution) -> Tables:
    signals = (fix if fix and fix.has_position else plain).signals
    rows, tables = np.arange(len(signals)), Tables.empty(len(signals))
    tables.angles_deg[:, 0], tables.angles_deg[:, 1] = signals.azimuth_deg, signals.elevation_deg
    tables.states[rows, State.UNTESTED if flags is None else flags.state] = 1
    if flags is not None:
        tables.peak.T[:] = flags.statistic, flags.threshold, tables.states[:, State.MULTIPATH], flags.reason
        tables.expected_m[:] = flags.code_error_m
    verdicts = fix.verdicts if fix else None
    tables.verdicts[rows, Verdict.UNKNOWN if verdicts is None else verdicts.verdict] = 1
    if verdicts is not None:
        tables.worst.T[:] = verdicts.error_m, verdicts.error_sigma_m, verdicts.verdict, verdicts.used
    return tables
