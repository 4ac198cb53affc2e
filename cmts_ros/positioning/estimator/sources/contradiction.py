"""A robust filter defends a wrong position, so ranges that do not fit the track are also solved alone."""

from collections import deque

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.gnss.robust import median
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.measurement import Innovation, Measurement
from cmts_ros.positioning.estimator.states import POSITION, Key
from cmts_ros.positioning.estimator.track import Track
from cmts_ros.positioning.measurements.error_laws import RangeErrors
from cmts_ros.positioning.snapshot.least_squares import fit

# A mean loss above this, over twice the usual, is that of measurements which are not of this state.
SUSPECT_MISFIT = 1.0
# Another state contradicts the filter's if it leaves them less than this share of their loss.
MISFIT_RATIO = 0.33
# The 99% point of χ² with three degrees of freedom.
_BEYOND_CHANCE = 11.3


class Contradiction:
    def __init__(self) -> None:
        self._suspects: deque[tuple[Floats, ...]] = deque(maxlen=5)  # the last epochs, while each fits badly

    def rival_m(self, track: Track, found: Innovation) -> Floats | None:
        """From the track to the place on which the last epochs' ranges agree, if that contradicts it."""
        errors, gradient = track.scales.code_errors, track.sight.gradient[track.rows]
        misfit = errors.misfit(found.residual)
        if misfit < SUSPECT_MISFIT and not _would_gain_by_a_move(gradient, found):
            self._suspects.clear()
            return None
        group = track.inputs.satellites.clock_group[track.rows]
        residual_m = found.residual - median(found.residual)
        self._suspects.append((gradient, group, residual_m, errors.variance, errors.short_m2))
        rival_m, rival_misfit = self._solve_alone()
        return rival_m if MISFIT_RATIO * misfit > min(rival_misfit, SUSPECT_MISFIT) else None

    def _solve_alone(self) -> tuple[Floats, float]:
        gradient, group, residual_m, *variances = map(np.concatenate, zip(*self._suspects, strict=True))
        clocks = np.repeat(np.eye(len(self._suspects)), [len(each[0]) for each in self._suspects], axis=0)
        delays = np.equal.outer(group, np.unique(group))
        columns = {"position": gradient, "clocks": clocks, "delays": delays}
        jacobians = {Key(name, matrix.shape[1]): matrix for name, matrix in columns.items()}
        belief, errors, reach_m = Belief(), RangeErrors(*variances), 100.0 + 3 * median(np.abs(residual_m))
        for key, sigma_m in zip(jacobians, (reach_m, reach_m, 15.0), strict=True):
            belief.add(key, 0.0, sigma_m)
        found = belief.update(Measurement(jacobians, residual_m, errors, 1 / clocks.shape[1], is_search=True))
        return belief[POSITION], errors.misfit(found.residual)


def _would_gain_by_a_move(gradient: Floats, found: Innovation) -> bool:
    if (total := found.weight.dot(found.residual**2)) < _BEYOND_CHANCE:
        return False
    moved = fit(np.column_stack([gradient, np.ones(len(gradient))]), found.residual, found.weight)
    return bool(found.weight.dot(moved.residual**2) < min(MISFIT_RATIO * total, total - _BEYOND_CHANCE))
