"""A robust filter defends a wrong position, so ranges that do not fit the track are also solved alone."""

import math
from collections import deque

import numpy as np

from cmts_ros.gnss.arrays import Floats, inverse
from cmts_ros.positioning.filter.batch import Batch, Keyframe
from cmts_ros.positioning.filter.chain import Normal
from cmts_ros.positioning.filter.robust_update import COLD_PASSES

# A passing wall misleads for a few seconds. After this long, ranges that agree on a place are believed.
DECISION_S = 4.5
# A mean loss above this, over twice the usual, is that of ranges which are not of the place.
_SUSPECT_MISFIT = 1.0
# Another place contradicts the track if it leaves the ranges less than this share of their loss.
_MISFIT_RATIO = 0.33
# The 99% point of χ² with three degrees of freedom.
_BEYOND_CHANCE = 11.3
_VAGUE_PER_M2 = 1e-10 * np.eye(3)


class Contradiction:
    def __init__(self) -> None:
        self._suspects: deque[Keyframe] = deque(maxlen=math.ceil(DECISION_S))
        self._misfit = self.lasted_s = 0.0
        self.apart_m = np.zeros(3)  # from the track to where the ranges agree

    def suspects(self, frame: Keyframe, residual_m: Floats, weight_per_m2: Floats, apart: Floats) -> bool:
        """Whether the ranges fit badly, or would fit far better after a move. `apart` is their gradient."""
        self._misfit = float(frame.errors.loss(residual_m).sum()) / len(residual_m)
        pull_per_m = weight_per_m2 * residual_m
        total, is_suspect = float(pull_per_m @ residual_m), self._misfit > _SUSPECT_MISFIT
        if not is_suspect and total > _BEYOND_CHANCE:
            pull = pull_per_m.dot(apart)
            left = total - pull.dot(inverse((apart.T * weight_per_m2).dot(apart) + _VAGUE_PER_M2)).dot(pull)
            is_suspect = left < min(_MISFIT_RATIO * total, total - _BEYOND_CHANCE)
        if is_suspect:
            self._suspects.append(frame)
        else:
            self._suspects.clear()
            self.lasted_s = 0.0
        return is_suspect

    def examine(self, vague: Normal) -> None:
        """Solve the suspect keyframes alone. `vague` is centred on the track."""
        batch = Batch(list(self._suspects), vague)
        fit = batch.solve(vague.mean, COLD_PASSES, float(vague.covariance[0, 0]))
        contradicts = _MISFIT_RATIO * self._misfit > min(batch.ranges.misfit(fit.residual_m), _SUSPECT_MISFIT)
        self.apart_m = fit.unknowns[-1, :3] - vague.mean[:3]
        # However far apart the epochs are, one alone decides nothing.
        self.lasted_s = (self.lasted_s + min(self._suspects[-1].elapsed_s, DECISION_S / 2)) * contradicts
