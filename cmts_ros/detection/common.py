"""What all channels do at once is the receiver's clock, and never multipath."""

import math

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.gnss.constants import MILLISECOND_M
from cmts_ros.gnss.robust import SIGMA_PER_MEDIAN, median
from cmts_ros.gnss.signals import satellite_ids

# With fewer, the others cannot outvote one faulty satellite, and each channel stands alone.
FEWEST_SATELLITES = 3
# Enough for three satellites on three bands.
_FEWEST_VOTERS = 9

# Code and carrier of a sound receiver share a clock, and part a hundred times more slowly than this.
_DRIFTING_MPS = 0.25
_DRIFT_MEMORY_S = 30.0
# A receiver puts up with a lag of some metres before it restarts, and the step stands far out of the noise.
_SMALLEST_RESET_M = 4.0
_RESET_SCATTERS = 8.0


def whole_milliseconds_m(step_m: Floats) -> Floats:
    """A clock step of whole milliseconds is 300 km or more, so a single channel suffices to know it."""
    return MILLISECOND_M * np.rint(step_m / MILLISECOND_M)


def consensus(values_m: Floats, best_first: Ints, channel: Ints) -> tuple[float, float] | None:
    """The centre and spread of the better half of the known values; None if too few satellites have one."""
    known = best_first[np.isfinite(values_m[best_first])]
    voters = known[: max(_FEWEST_VOTERS, len(known) // 2)]
    if len(set(satellite_ids(channel[voters]).tolist())) < FEWEST_SATELLITES:
        return None
    votes_m = values_m[voters]
    centre_m = median(votes_m)
    return centre_m, SIGMA_PER_MEDIAN * median(np.abs(votes_m - centre_m))


class Drift:
    """A lasting drift of code against carrier, and what it does to a code that the receiver smooths.

    Smoothing makes a code follow its carrier, so it falls behind the drift, each channel at its own pace,
    until the receiver restarts the smoothing and the code catches up in one step.
    """

    def __init__(self) -> None:
        self._rate_mps = 0.0
        self._scatter_m = 0.0
        self._seen_s = 0.0

    def update(self, step_m: Floats, lag_m: Floats, interval_s: float) -> tuple[Floats, Bools, float]:
        """Each code's new lag behind the drift, which codes caught up, and the spread that smoothing adds."""
        ordered_m = step_m[np.isfinite(step_m)]
        ordered_m.sort()
        if len(ordered_m) < FEWEST_SATELLITES or not self._is_drifting(ordered_m, interval_s):
            return np.zeros(len(step_m)), np.zeros(len(step_m), dtype=bool), 0.0

        ahead_m = (step_m - median(ordered_m)) * math.copysign(1.0, self._rate_mps)
        smallest_m = max(_SMALLEST_RESET_M, _RESET_SCATTERS * self._scatter_m)
        # The lag from before we first saw a channel is unknown, hence the room for more than was counted.
        caught_up = (ahead_m > smallest_m) & (ahead_m < 3 * lag_m)
        # Some codes follow the drift and others their carriers, unless all the steps lie close together.
        sixth, drift_m = len(ordered_m) // 6, abs(self._rate_mps) * interval_s
        apart = ordered_m[-1 - sixth] - ordered_m[sixth] > max(0.75 * drift_m, 2 * _DRIFTING_MPS * interval_s)
        return np.where(caught_up, lag_m / 4, np.fmax(lag_m - ahead_m, 0.0)), caught_up, drift_m * bool(apart)

    def _is_drifting(self, known_m: Floats, interval_s: float) -> bool:
        self._seen_s += interval_s
        gain = min(interval_s / min(self._seen_s, _DRIFT_MEMORY_S), 1.0)
        centre_m = median(known_m)
        # Clipped, so that one step of the clock does not pass for a drift.
        self._rate_mps += gain * min(max(centre_m / interval_s - self._rate_mps, -2.0), 2.0)
        self._scatter_m += gain * (median(np.abs(known_m - centre_m)) - self._scatter_m)
        return abs(self._rate_mps) >= _DRIFTING_MPS
