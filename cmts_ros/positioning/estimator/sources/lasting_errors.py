"""The states for those errors of the ranges that last: a common bias, the ionosphere, the receiver's delays.

The size of the bias is learnt. Ranges whose errors pass pull a track now this way and now that, and those
whose errors last keep pulling one way. So it is that of one epoch's fix, times how much the sum of the pulls
exceeds its own variance.
"""

import math

import numpy as np

from cmts_ros.gnss import Floats, Ints
from cmts_ros.gnss.arrays import inverse
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.readout import clocks_m
from cmts_ros.positioning.estimator.states import (
    CLOCK,
    IONOSPHERE,
    POSITION,
    RANGE_BIAS,
    delay,
)
from cmts_ros.positioning.estimator.track import Track
from cmts_ros.positioning.integrity import COMMON_DILUTION

# The times over which the pulls are summed, their ratio is averaged, and the geometry is.
_SUM_S, _RATIO_MEMORY_S, _MEMORY_S = 20.0, 200.0, 60.0
# Fitted to the recordings' true errors: the factor on that ratio, and the ratio at the start and at most.
_BIAS_FACTOR, _LARGEST_RATIO = 1.35, 1.2
# How far the broadcast ionosphere is usually off, in scale and in slope.
_IONOSPHERE_SIGMAS = np.array([0.2, 0.15, 0.15])
# Most receivers hold their bands within some metres of each other.
_DELAY_SIGMA_M = 15.0


class LastingErrors:
    def __init__(self, belief: Belief) -> None:
        belief.add(IONOSPHERE, 0.0, _IONOSPHERE_SIGMAS, correlation_s=3600.0)
        belief.add(RANGE_BIAS, 0.0, COMMON_DILUTION, correlation_s=10_000.0)
        self.forget()

    def forget(self) -> None:
        """The surroundings may be others."""
        self._pull_m, self._pull_m2, self._log_ratio = np.zeros(2), 1e-9, math.log(_LARGEST_RATIO)
        self._information_per_m2, self._seen_s, self._satellite_sigma_m = np.zeros((3, 3)), 0.0, 0.0

    def pull(self, before: Normal, after: Normal, worth_s: float) -> None:
        """Take the position before and after an epoch's ranges. At rest they count for less time."""
        kept = math.exp(-worth_s / _SUM_S)
        self._pull_m = kept * self._pull_m + (after.mean - before.mean)[:2]
        self._pull_m2 = kept**2 * self._pull_m2 + abs((before.covariance - after.covariance)[:2, :2].trace())
        ratio = max(self._pull_m.dot(self._pull_m) / self._pull_m2, 0.1)
        self._log_ratio += worth_s / _RATIO_MEMORY_S * (math.log(ratio) - self._log_ratio)

    def resize(self, track: Track, weight_per_m2: Floats, interval_s: float) -> None:
        """Give the bias and the ionosphere the sigmas that the ranges have shown."""
        inputs, rows, total_per_m2 = track.inputs, track.rows, weight_per_m2.sum()
        self._seen_s += interval_s
        gain = min(interval_s / min(self._seen_s, _MEMORY_S), 1.0)
        # A satellite's signals share their errors, but only in part, so at most two count as one.
        satellite = satellite_ids(inputs.epoch.channel[rows])
        signals = satellite.searchsorted(satellite, "right") - satellite.searchsorted(satellite)
        bands = min(total_per_m2 / weight_per_m2.dot(1 / signals), 2.0)
        apart = track.sight.gradient[rows] - weight_per_m2.dot(track.sight.gradient[rows]) / total_per_m2
        lasting_per_m2 = weight_per_m2 / (1 - track.scales.white_share) / bands
        self._information_per_m2 += gain * ((apart.T * lasting_per_m2).dot(apart) - self._information_per_m2)
        east_m2, north_m2, up_m2 = inverse(self._information_per_m2 + 1e-4 * np.eye(3)).diagonal().tolist()
        # Round, because the walls that hide satellites on one side also reflect those on the other.
        single_m2 = np.abs([(east_m2 + north_m2) / 2] * 2 + [up_m2])
        learnt_m2 = _BIAS_FACTOR * min(math.exp(self._log_ratio), _LARGEST_RATIO) * single_m2
        # A base's corrections can end at once, and the fix then leaves its place sooner than a mean says.
        now_m = math.sqrt(total_per_m2 / weight_per_m2.dot(inputs.satellites.sigma_m[rows] ** -2))
        self._satellite_sigma_m = now_m + (1 - gain) * max(self._satellite_sigma_m - now_m, 0.0)
        least_m2 = (COMMON_DILUTION * self._satellite_sigma_m) ** 2
        track.belief.rescale(RANGE_BIAS, np.sqrt(np.hypot(learnt_m2, least_m2)))  # the two partly overlap

        # On one band, reflections of low satellites would pass for a strong ionosphere.
        if np.count_nonzero(signals > 1) >= 8:
            scale, *slopes = (track.belief[IONOSPHERE] / _IONOSPHERE_SIGMAS).tolist()
            # The sigmas grow to keep the estimate within two of them, or under an open sky well within one.
            within = 0.8 if median(track.scales.reflection_m) < 0.3 else 2.0
            least = 1 if inputs.ionosphere else 2  # or else the model is only a typical day's
            factor = min(max(max(scale, *np.abs(slopes)) / within, least), 10)
            track.belief.rescale(IONOSPHERE, _IONOSPHERE_SIGMAS * [max(factor / 2, 1), factor, factor])

    def follow_base(self, track: Track) -> None:
        """A base has moved the ranges by about this much, and what they taught holds no better."""
        if shift_m := track.inputs.satellites.shift_m:
            loosen(track, (COMMON_DILUTION * shift_m) ** 2)
            for key in [key for key in track.belief if key.name.startswith("delay")]:
                track.belief.shift(key, 0.0, shift_m)


def loosen(track: Track, variance_m2: Floats) -> None:
    """Our own position may have been off by this all along."""
    effects = {key: effect for key, effect in track.offset_effects.items() if key in track.belief}
    column = np.concatenate([np.eye(3), *effects.values()])
    track.belief.propagate((POSITION, *effects), None, (column * variance_m2).dot(column.T))


def add_delays(belief: Belief, group: Ints, code_m: Floats) -> list[int]:
    """Give each system and band that is new a delay. Returns all the groups."""
    groups = sorted(set(group.tolist()))
    for new in (each for each in groups if delay(each) not in belief):
        others_m = code_m - clocks_m(belief, group) + belief[CLOCK]
        others_m = others_m[np.isfinite(others_m)]
        apart_m = median(code_m[group == new]) - median(others_m) if len(others_m) else 0.0
        is_odd = abs(apart_m) > 4 * _DELAY_SIGMA_M  # and then it is taken as it comes
        # The receiver's temperature and the ionosphere move it.
        belief.add(delay(new), apart_m * is_odd, _DELAY_SIGMA_M * (4 if is_odd else 1), walk_per_root_s=0.032)
    return groups
