"""An IMU's recent samples, as functions of their stamps. A row has three rates and three accelerations."""

import math
from collections import deque
from typing import Any

import numpy as np

from cmts_ros.gnss import Floats, Imu

# The attitude does not outlast a longer gap.
LONGEST_GAP_S = 0.5
_KEPT_S = 30.0
# Only for samples that no epoch follows: two minutes at 1 kHz.
_MOST = 120_000
# A sample that goes back by more than this is from a recording that starts again.
_REWIND_S = 2.0
# A value this large that repeats itself exactly is at the end of the sensor's range.
_LEAST_RANGES, _REPEATS = (0.15,) * 3 + (12.0,) * 3, 2
# No vehicle's rate of turn changes by this much, and twenty of its usual changes, between two samples.
_SPIKE_RADPS = 3.0


class Samples:
    """Those that are frozen, saturated or a spike are left out, and so become a gap."""

    def __init__(self) -> None:
        self.newest_s = -math.inf  # of any sample
        self.refusal = ""  # why the last one that was left out was
        self.refused_s, self._spacing_s = -math.inf, 0.0
        self._unseen: deque[tuple[float, float]] = deque(maxlen=20)  # the time and the angle of each spike
        self._pending: list[tuple[float, ...]] = []
        self._table = np.zeros((0, 13))  # time, values and their integrals
        self._buffer, self._end = self._table, 0  # of which the table is the part before this row
        self._last: tuple[float, ...] = (0.0,) * 6
        self._repeats, self._spikes, self._usual_radps = 0, 0, math.inf

    def __deepcopy__(self, _: Any) -> "Samples":
        """They are inputs and no part of the filter's state, so a copy of the filter shares them."""
        return self

    def __bool__(self) -> bool:
        return math.isfinite(self.newest_s)

    def add(self, sample: Imu) -> None:
        time_s, values = sample.time.seconds, (*sample.angular_rate_radps, *sample.acceleration_mps2)
        if time_s < self.newest_s - _REWIND_S:
            self._pending, self._table = [], self._table[:0]
        elif not time_s > self.newest_s:
            return
        interval_s, self.newest_s = min(abs(time_s - self.newest_s), LONGEST_GAP_S), time_s
        self._spacing_s += (min(interval_s, 0.1) - self._spacing_s) / 20
        if refusal := self._refusal(values):
            if self._spikes:
                self._unseen.append((time_s, math.dist(values[:3], self._last[:3]) * interval_s))
            self.refusal, self.refused_s = refusal, time_s
        else:
            self._pending.append((time_s, *values))
        if len(self._pending) > 1000:
            self._flush()

    def forget_before(self, time_s: float) -> None:
        if len(self._table) and self._table[0, 0] < time_s - 1.2 * _KEPT_S:
            self._table = self._table[max(self._table[:, 0].searchsorted(time_s - _KEPT_S) - 1, 0) :]

    def between(self, start_s: float, end_s: float) -> Floats:
        """Times and values."""
        times_s = self._flush()[:, 0]
        return self._table[times_s.searchsorted(start_s) : times_s.searchsorted(end_s), :7]

    def gap_s(self, start_s: float, end_s: float) -> float:
        """The longest time without a sample in this span. Beyond the first or the last it counts twice."""
        times_s = self._flush()[:, 0]
        if not len(
            times_s := times_s[max(times_s.searchsorted(start_s) - 1, 0) : times_s.searchsorted(end_s) + 1]
        ):
            return math.inf
        inner_s = (times_s[1:] - times_s[:-1]).max(initial=0.0)
        return max(inner_s, 2 * (end_s - times_s[-1]), 2 * (times_s[0] - start_s))

    def unseen_s4(self, start_s: float, end_s: float) -> float:
        """The integral, over this span, of the cube of each gap's excess over the samples' usual spacing."""
        first, last = self._flush()[:, 0].searchsorted([start_s, end_s]).tolist()
        times_s = self._table[max(first - 1, 0) : last + 1, 0]
        times_s = np.append(times_s, max(2 * end_s - times_s[-1], times_s[-1]))
        within_s, excess_s = times_s.clip(start_s, end_s), times_s[1:] - times_s[:-1] - self._spacing_s
        return float((within_s[1:] - within_s[:-1]).dot(np.maximum(excess_s, 0.0) ** 3))

    def spikes_rad(self, start_s: float, end_s: float) -> float:
        """By how much the sensor has turned if the spikes in this span were real, as from a knock."""
        return sum(angle for time_s, angle in self._unseen if start_s < time_s <= end_s and angle < math.inf)

    def means(self, edges_s: Floats) -> Floats:
        """Between each two of these times. The samples are joined by lines, and held beyond their ends."""
        table = self._flush()
        after = table[:, 0].searchsorted(edges_s)
        before, after = table[np.maximum(after - 1, 0)], table[np.minimum(after, len(table) - 1)]
        since_s = edges_s[:, None] - before[:, :1]
        slope = (after[:, 1:7] - before[:, 1:7]) / np.maximum(after[:, :1] - before[:, :1], 1e-9)
        integral = before[:, 7:] + (before[:, 1:7] + slope * since_s / 2) * since_s
        return (integral[1:] - integral[:-1]) / (edges_s[1:] - edges_s[:-1])[:, None]

    def _refusal(self, values: tuple[float, ...]) -> str:
        last, self._last = self._last, values
        if not sum(map(abs, values)) < 1e5:
            self._last = last
            return "has values that are missing or absurd"
        change_radps = math.dist(values[:3], last[:3])
        if change_radps > _SPIKE_RADPS + 20 * self._usual_radps and self._spikes < 2:
            self._last, self._spikes = last, self._spikes + 1
            return "has a spike"
        self._spikes, self._usual_radps = 0, 0.95 * min(self._usual_radps, 100.0) + 0.05 * change_radps
        columns = zip(values, last, _LEAST_RANGES, strict=True)
        is_clipped = any(now == before and abs(now) > least for now, before, least in columns)
        self._repeats = self._repeats + 1 if is_clipped or values == last else 0
        return "" if self._repeats < _REPEATS else "is frozen" if values == last else "is saturated"

    def _flush(self) -> Floats:
        if self._pending:
            new, self._pending = np.array(self._pending), []
            last = self._table[-1] if len(self._table) else np.append(new[0], np.zeros(6))
            before = np.concatenate([last[None, :7], new[:-1]])
            integrals = last[7:] + ((new + before)[:, 1:] / 2 * (new - before)[:, :1]).cumsum(axis=0)
            old = self._table[-_MOST:]
            if self._end + len(new) > len(self._buffer):  # it grows in place, and is seldom copied
                self._buffer, self._end = np.concatenate([old, np.empty((len(new) + 1000, 13))]), len(old)
            self._buffer[self._end : self._end + len(new)] = np.hstack([new, integrals])
            self._end += len(new)
            self._table = self._buffer[self._end - len(old) - len(new) : self._end]
        return self._table
