"""A robust filter defends a wrong position against good ranges, so a fix without it may challenge it."""

from contextlib import suppress

import numpy as np

from cmts_ros.positioning.estimate import Estimate, Inputs, NoFix
from cmts_ros.positioning.integrity import protection_level_m
from cmts_ros.positioning.start import first_view
from cmts_ros.positioning.track import Track

# How long a rival has to be the better one, to take over.
_RIVAL_S = 5.0
# A rival costs as much as three epochs of the track.
_RETRY_S = 12.0

# Misfits are mean losses. Above the first a rival is tried now and then, and above the second every epoch.
_NOTABLE_MISFIT, _SUSPECT_MISFIT = 0.2, 1.5
# Any single epoch fits its own errors somewhat, so a rival with few spare satellites has to win by much...
_FEW_SPARE, _ADVANTAGE = 2, 1.0
# ...while one with many only has to fit well, and lie outside the track's protection level.
_MANY_SPARE, _MISFIT_RATIO = 6, 0.25
# Where there is no such rival, a track that fits this badly for this long is dropped all the same.
_HOPELESS_MISFIT, _HOPELESS_S = 3.0, 20.0


def single_epoch(inputs: Inputs) -> tuple[Track, Estimate]:
    view = first_view(inputs)
    track = Track(view, inputs.epoch.time)
    return track, track.correct(inputs, view)


class Challenge:
    """The case against one track."""

    def __init__(self) -> None:
        self.doubt = 0.0  # at 1 the track is given up
        self.apart_m = np.zeros(3)  # from the track to the last rival that raised the doubt
        self._untried_s = 0.0

    def successor(
        self, inputs: Inputs, misfit: float, estimate: Estimate, interval_s: float
    ) -> tuple[Track, Estimate] | None:
        """Weigh the track's newest estimate. Returns a new track once it has lost."""
        self._untried_s += interval_s
        due = self.doubt > 0 or self._untried_s >= _RETRY_S
        rival = None
        if misfit > (_NOTABLE_MISFIT if due else _SUSPECT_MISFIT):
            self._untried_s = 0.0
            with suppress(NoFix):
                rival = single_epoch(inputs)
        interval_s = min(interval_s, _RIVAL_S / 2)  # one epoch never decides
        if rival is None or (patience_s := self._patience_s(misfit, estimate, *rival)) is None:
            self.doubt = max(self.doubt - interval_s / _RIVAL_S, 0.0)
            return None
        self.doubt += interval_s / patience_s
        return rival if self.doubt >= 1 else None

    def _patience_s(self, misfit: float, estimate: Estimate, rival: Track, theirs: Estimate) -> float | None:
        """How long the track may go on against such a rival; None if the rival has no case."""
        apart_m = estimate.view.to_enu @ (theirs.position_m() - estimate.position_m())
        outside = np.linalg.norm(apart_m) > protection_level_m(estimate.covariance_m2)
        if (theirs.spare >= _FEW_SPARE and rival.misfit < misfit - _ADVANTAGE) or (
            theirs.spare >= _MANY_SPARE and rival.misfit < misfit * _MISFIT_RATIO and outside
        ):
            patience_s = _RIVAL_S
        elif misfit > _HOPELESS_MISFIT:
            patience_s = _HOPELESS_S
        else:
            return None
        self.apart_m = apart_m
        return patience_s
