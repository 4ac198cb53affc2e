"""A reference track or point, and its value at the time of an epoch."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import DAY_S, Bools, Floats, GpsTime
from cmts_ros.gnss.time import leap_seconds

# Receivers tag epochs by their own clock, which may be some milliseconds off the truth's round seconds.
_NEAREST_ROW_S = 0.025

# Rows further apart enclose a hole: over 2 s, a chord already misses a car's turn by a metre or two.
LONGEST_STEP_S = 2.05


@dataclass(frozen=True, eq=False)
class Truth:
    """Rows in rising order of time, or one row and no time for a fixed antenna."""

    time_s: Floats | None  # since the start of GPS week 0
    position_ecef_m: Floats  # n × 3
    velocity_ecef_mps: Floats | None = None  # n × 3, if the source gives it
    has_height: bool = True
    lacks_height: Bools | None = None  # for each row, if some have only a guess
    is_undated: bool = False  # `time_s` counts from a midnight in UTC, of whichever day is asked for
    remark: str = ""  # what its reader passed over or had to assume, for whoever shows a score

    def at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Earth-fixed positions and velocities, a row per time; NaN where the truth says nothing.

        The track is interpolated between rows at most 2 s apart. Elsewhere, a time within 25 ms of a row
        takes that row.
        """
        if self.time_s is None:
            return np.tile(self.position_ecef_m[0], (len(time_s), 1)), np.zeros((len(time_s), 3))
        time_s = self._own_time_s(time_s)
        after = np.minimum(np.searchsorted(self.time_s, time_s), len(self.time_s) - 1)
        before = np.maximum(after - 1, 0)
        since_s, until_s = time_s - self.time_s[before], self.time_s[after] - time_s
        enclosed: Bools = (since_s > 0) & (until_s >= 0) & (since_s + until_s <= LONGEST_STEP_S)
        nearest = np.where(np.abs(since_s) < np.abs(until_s), before, after)
        known = enclosed | (np.abs(time_s - self.time_s[nearest]) <= _NEAREST_ROW_S)
        before, after = np.where(enclosed, before, nearest), np.where(enclosed, after, nearest)
        share = np.where(enclosed, since_s, 0.0) / np.where(enclosed, since_s + until_s, 1.0)
        share[~known] = np.nan

        def interpolated(rows: Floats) -> Floats:
            return rows[before] + share[:, None] * (rows[after] - rows[before])

        velocity_mps = self.velocity_ecef_mps
        if velocity_mps is None:
            velocity_mps = _central_differences(self.time_s, self.position_ecef_m)
        return interpolated(self.position_ecef_m), interpolated(velocity_mps)

    def knows_height(self, time_s: Floats) -> Bools:
        """For each time, whether the row nearest to it has a true height."""
        if self.time_s is None or self.lacks_height is None:
            return np.full(len(time_s), self.has_height)
        return np.interp(self._own_time_s(time_s), self.time_s, self.lacks_height) < 0.5

    def _own_time_s(self, time_s: Floats) -> Floats:
        if self.time_s is None or not (self.is_undated and len(time_s)):
            return time_s
        utc_s = time_s - leap_seconds(GpsTime.from_seconds(time_s[0]))
        return utc_s - DAY_S * np.rint((utc_s - self.time_s[[0, -1]].mean()) / DAY_S)


def _central_differences(time_s: Floats, position_m: Floats) -> Floats:
    """Velocities; NaN at the ends and beside holes, where a one-sided difference would lag."""
    velocity_mps = np.full_like(position_m, np.nan)
    if len(time_s) > 2:
        short = np.diff(time_s) <= LONGEST_STEP_S
        inner = np.flatnonzero(short[:-1] & short[1:]) + 1
        velocity_mps[inner] = np.gradient(position_m, time_s - time_s[0], axis=0)[inner]
    return velocity_mps
