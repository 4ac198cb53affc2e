"""The recent samples of speed and yaw rate, as functions of time."""

import math
from bisect import bisect_left, bisect_right
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from cmts_ros.gnss import Floats, Odometry

_KEPT_S = 300.0
# Only for samples that no epoch follows: ten minutes at 1 kHz.
_MOST_SAMPLES = 600_000
# Samples may be this far apart, or a few of the stream's own periods, before the motion counts as unknown.
_LONGEST_GAP_S = 1.0
# A sample that goes back by more than this is from a recording that starts again.
_REWIND_S = 2.0
# The span over which a value is averaged, and the one over which its slope is taken. A spike is no longer
# than the first, or than two samples.
_MEAN_S, _SLOPE_S = 0.1, 0.4
# A noisy sensor turns round at this share of its samples, and never repeats itself so many times.
_NOISY_SHARE, _TELLING_REPEATS = 0.15, 25


class Limits(NamedTuple):
    resting: float  # a sensor may read a constant this small at rest, and no smaller change is a spike
    step: float  # no vehicle changes by more between two samples,
    slope_per_s: float  # and this for each second between them


class Stream:
    """One quantity, joined by straight lines and held after its last sample. Times are GPS seconds."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._time_s: list[float] = []
        self._value: list[complex] = []
        self._integral: list[complex] = []
        self._held: list[tuple[float, complex]] = []  # samples that may turn out to be a spike
        self._jumps: deque[tuple[float, complex]] = deque(maxlen=100)
        self._period_s = self._usual_change = 0.0
        self._changed_s, self._repeats = 0.0, 0
        self._last_change, self._reversals = 0.0, 0.0

    def __deepcopy__(self, _: Any) -> "Stream":
        return self

    def __bool__(self) -> bool:
        return bool(self._time_s)

    @property
    def newest_s(self) -> float:
        return self._time_s[-1] if self._time_s else -math.inf

    def add(self, time_s: float, value: complex) -> None:
        """A sample that leaps is held until the next ones show whether it was a spike, which is dropped."""
        if not (abs(value) < 1e5 and math.isfinite(time_s)):  # garbage in any unit
            return
        if time_s < self.newest_s - _REWIND_S:
            self._drop(len(self._time_s))
            self._jumps.clear()
        if self._time_s and time_s <= (self._held[-1][0] if self._held else self.newest_s):
            return
        held, self._held = [*self._held, (time_s, value)], []
        if not self._time_s or abs(value - self._value[-1]) < self._limits.resting + 8 * self._usual_change:
            self._append(time_s, value)
        elif len(held) > 2 and time_s - held[0][0] > _MEAN_S:
            for sample in held:
                self._append(*sample)
        else:
            self._held = held

    def jumps(self, start_s: float, end_s: float) -> list[complex]:
        """Those in this span that no vehicle can make."""
        return [size for time_s, size in self._jumps if start_s < time_s <= end_s]

    def forget_before(self, time_s: float) -> None:
        if self._time_s and self._time_s[0] < time_s - 1.1 * _KEPT_S:
            self._drop(bisect_left(self._time_s, time_s - _KEPT_S) - 1)

    def gap_s(self, start_s: float, end_s: float) -> float:
        """The longest time without a sample that touches this span; infinite if it is too long to bridge."""
        if not self._time_s or self._time_s[0] > end_s:
            return math.inf
        first = bisect_right(self._time_s, start_s)
        times_s = self._time_s[max(first - 1, 0) : bisect_left(self._time_s, end_s) + 1]
        times_s = [min(start_s, times_s[0]), *times_s, max(end_s, times_s[-1])]
        gap_s = max(map(float.__sub__, times_s[1:], times_s))
        return gap_s if gap_s <= max(_LONGEST_GAP_S, 2.5 * self._period_s) else math.inf

    def integral(self, time_s: float, horizon_s: float = math.inf) -> complex:
        """Up to that time, from the samples up to the horizon."""
        at = max(bisect_right(self._time_s, min(time_s, horizon_s)) - 1, 0)
        since_s, value = time_s - self._time_s[at], self._value[at]
        if since_s > 0 and at + 1 < len(self._time_s) and self._time_s[at + 1] <= horizon_s:
            value += (self._value[at + 1] - value) * since_s / (self._time_s[at + 1] - self._time_s[at]) / 2
        return self._integral[at] + value * since_s

    def mean(self, start_s: float, end_s: float) -> complex:
        return (self.integral(end_s) - self.integral(start_s)) / (end_s - start_s)

    def value_and_slope(self, time_s: float) -> tuple[complex, complex]:
        """Smoothed a little, and carried on along the slope past the last sample."""
        middle_s = min(time_s, self.newest_s - _MEAN_S / 2)
        value = self.mean(middle_s - _MEAN_S / 2, middle_s + _MEAN_S / 2)
        earlier_s = middle_s - _SLOPE_S
        slope = (value - self.mean(earlier_s - _MEAN_S / 2, earlier_s + _MEAN_S / 2)) / _SLOPE_S
        return value + slope * min(time_s - middle_s, _SLOPE_S), slope

    def unchanged_s(self, time_s: float) -> float:
        """For how long, at that time, every sample has been the same."""
        return min(time_s, self.newest_s) - self._changed_s

    @property
    def is_resting(self) -> bool:
        return not self._value or abs(self._value[-1]) <= self._limits.resting

    @property
    def lost_its_noise(self) -> bool:
        return self._repeats >= _TELLING_REPEATS and self._reversals > _NOISY_SHARE

    def columns(self, start_s: float, end_s: float) -> tuple[Floats, Floats, Floats]:
        """Times, values and integrals of the samples round this span."""
        rows = slice(max(bisect_left(self._time_s, start_s) - 1, 0), bisect_right(self._time_s, end_s) + 1)
        return np.array(self._time_s[rows]), np.array(self._value[rows]), np.array(self._integral[rows])

    def _append(self, time_s: float, value: complex) -> None:
        if not self._time_s:
            integral, self._changed_s, self._repeats = 0j, time_s, 0
        else:
            step_s, change, count = time_s - self._time_s[-1], value - self._value[-1], len(self._time_s)
            integral = self._integral[-1] + (value - change / 2) * step_s
            self._period_s += (min(step_s, _LONGEST_GAP_S) - self._period_s) / min(count, 20)
            if abs(change) > self._limits.step + self._limits.slope_per_s * step_s + 4 * self._usual_change:
                self._jumps.append((time_s, change))
            else:
                self._usual_change += (abs(change) - self._usual_change) / min(count, 20)
            self._follow_changes(time_s, change)
        self._time_s.append(time_s)
        self._value.append(value)
        self._integral.append(integral)
        if len(self._time_s) > _MOST_SAMPLES:
            self._drop(_MOST_SAMPLES // 10)

    def _follow_changes(self, time_s: float, change: complex) -> None:
        if not change:
            self._repeats += 1
            return
        gain = 1 / (4 * _TELLING_REPEATS)
        self._reversals *= (1 - gain) ** (self._repeats + 1)
        self._reversals += gain * (change.real * self._last_change < 0)
        self._changed_s, self._repeats, self._last_change = time_s, 0, change.real

    def _drop(self, count: int) -> None:
        del self._time_s[:count], self._value[:count], self._integral[:count]


class Streams:
    """The samples are inputs and no part of the filter's state, so a copy of the filter shares them."""

    def __init__(self) -> None:
        self.speed = Stream(Limits(0.2, 1.0, 12.0))  # tyres pass on no more than gravity
        self.yaw_rate = Stream(Limits(0.02, 0.5, 10.0))
        self.moves_sideways = False
        self.has_own_gyro = False  # the yaw rate comes in samples of its own

    def __deepcopy__(self, _: Any) -> "Streams":
        return self

    def __bool__(self) -> bool:
        return bool(self.speed or self.yaw_rate)

    @property
    def newest_s(self) -> float:
        return max(self.speed.newest_s, self.yaw_rate.newest_s)

    def add(self, sample: Odometry) -> None:
        time_s = sample.time.seconds
        lateral_mps = sample.lateral_mps if math.isfinite(sample.lateral_mps) else 0.0
        self.moves_sideways |= abs(lateral_mps) > 0.1  # less is noise, as from a filter
        self.has_own_gyro |= math.isfinite(sample.yaw_rate_radps) and math.isnan(sample.speed_mps)
        self.speed.add(time_s, complex(sample.speed_mps, lateral_mps))
        self.yaw_rate.add(time_s, complex(sample.yaw_rate_radps))
