"""A robust filter defends a wrong position against good ranges, so a fix without it may replace it."""

from contextlib import suppress

import numpy as np

from cmts_ros.positioning.estimate import Estimate, Inputs, NoFix
from cmts_ros.positioning.filter.track import Track
from cmts_ros.positioning.integrity import protection_level_m
from cmts_ros.positioning.snapshot.coarse import coarse_sight

# How long a candidate has to be the better one, to take over.
_TAKEOVER_S = 5.0
# A candidate costs as much as three epochs of the track.
_RETRY_S = 12.0

# Misfits are mean losses. Above the first a candidate is tried now and then, above the second every epoch.
_NOTABLE_MISFIT, _SUSPECT_MISFIT = 0.2, 1.5
# Any single epoch fits its own errors somewhat, so a candidate with few spare satellites must win by much...
_FEW_SPARE, _ADVANTAGE = 2, 1.0
# ...while one with many only has to fit well, and lie outside the track's protection level.
_MANY_SPARE, _MISFIT_RATIO = 6, 0.25
# Where there is no such candidate, a track that fits this badly for this long is dropped all the same.
_HOPELESS_MISFIT, _HOPELESS_S = 3.0, 20.0


def single_epoch(inputs: Inputs) -> tuple[Track, Estimate]:
    sight = coarse_sight(inputs)
    track = Track(sight, inputs.epoch.time)
    return track, track.correct(inputs, sight)


class DivergenceMonitor:
    """Weighs one track against single-epoch fixes."""

    def __init__(self) -> None:
        self.doubt = 0.0  # at 1 the track is given up
        self.apart_m = np.zeros(3)  # from the track to the last candidate that raised the doubt
        self._untried_s = 0.0

    def successor(
        self, inputs: Inputs, misfit: float, estimate: Estimate, interval_s: float
    ) -> tuple[Track, Estimate] | None:
        """Weigh the track's newest estimate. Returns a new track once it has lost."""
        self._untried_s += interval_s
        due = self.doubt > 0 or self._untried_s >= _RETRY_S
        candidate = None
        if misfit > (_NOTABLE_MISFIT if due else _SUSPECT_MISFIT):
            self._untried_s = 0.0
            with suppress(NoFix):
                candidate = single_epoch(inputs)
        interval_s = min(interval_s, _TAKEOVER_S / 2)  # one epoch never decides
        if candidate is None or (patience_s := self._patience_s(misfit, estimate, *candidate)) is None:
            self.doubt = max(self.doubt - interval_s / _TAKEOVER_S, 0.0)
            return None
        self.doubt += interval_s / patience_s
        return candidate if self.doubt >= 1 else None

    def _patience_s(
        self, misfit: float, estimate: Estimate, candidate: Track, theirs: Estimate
    ) -> float | None:
        """How long the track may go on against such a candidate; None if the candidate has no case."""
        apart_m = estimate.sight.to_enu @ (theirs.position_m() - estimate.position_m())
        outside = np.linalg.norm(apart_m) > protection_level_m(estimate.covariance_m2)
        if (theirs.spare >= _FEW_SPARE and candidate.misfit < misfit - _ADVANTAGE) or (
            theirs.spare >= _MANY_SPARE and candidate.misfit < misfit * _MISFIT_RATIO and outside
        ):
            patience_s = _TAKEOVER_S
        elif misfit > _HOPELESS_MISFIT:
            patience_s = _HOPELESS_S
        else:
            return None
        self.apart_m = apart_m
        return patience_s
