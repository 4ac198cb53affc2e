"""The filter's update from pseudoranges: epoch by epoch, and now and then from the whole window."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats, Ints
from cmts_ros.gnss.robust import median
from cmts_ros.positioning.filter.batch import Keyframe
from cmts_ros.positioning.filter.chain import Normal
from cmts_ros.positioning.filter.contradiction import Contradiction
from cmts_ros.positioning.filter.state import CLOCK, FIRST_DELAY, IONOSPHERE, PLACE, STEP, State
from cmts_ros.positioning.filter.window import Window
from cmts_ros.positioning.integrity import CovarianceInflation, LastingErrors, floor_m2, residual_variance_m2
from cmts_ros.positioning.measurements.error_laws import RangeErrors
from cmts_ros.positioning.verdicts import HARMFUL_M

# Just short of a second, because receivers' clocks are not exact. Faster epochs repeat the same errors.
_KEYFRAME_S = 0.95
# A first epoch shares its errors with those that will follow, and so counts for about as little as they do.
FIRST_SHARE = 0.2
# Dead reckoning that may be off by a harmful error cannot tie two epochs' ranges together.
_BREAK_M = HARMFUL_M

# No oscillator moves the clock this far from its prediction in one epoch.
_CLOCK_STEP_M = 20.0


@dataclass(frozen=True)
class Ranged:
    residual_m: Floats
    weight_per_m2: Floats
    clock_stepped: bool
    frame: Keyframe  # the epoch, as the window and the smoother take it
    is_keyframe: bool


class Ranging:
    def __init__(self, state: State) -> None:
        self._state = state
        self._window: Window | None = None
        self._inflation = CovarianceInflation()
        self.corrected_m = np.zeros(3)  # from the dead-reckoned track to the filter's: all ranges' doing
        self.searched_s = 0.0  # since the position was last unknown
        self._variance_m2 = state.covariance.diagonal()[:3].copy()
        self.drift_m2, self._elapsed_s, self._share = np.zeros(3), 0.0, 0.0  # since the last keyframe
        self._is_loosened = False
        self.contradiction = Contradiction()

    @property
    def covariance_m2(self) -> Floats:
        return self._inflation.covariance_m2(self._state.covariance[:3, :3])

    def loosen(self, shift_m: float) -> None:
        """The ranges' lasting errors have changed by about this much, and what was learnt holds no better."""
        covariance = self._state.covariance
        covariance[:3, :3] += floor_m2(shift_m)
        covariance[FIRST_DELAY:, FIRST_DELAY:] += shift_m**2 * np.eye(len(covariance) - FIRST_DELAY)
        self._is_loosened = True

    def follow_motion(self, interval_s: float) -> None:
        """Note what the prediction and the motion's updates have done to the position's variance."""
        variance_m2 = self._state.covariance.diagonal()
        self.drift_m2 = self.drift_m2 + np.maximum(variance_m2[:3] - self._variance_m2, variance_m2[STEP][:3])
        self._variance_m2 = variance_m2[:3].copy()
        self._elapsed_s += interval_s
        self.searched_s += interval_s

    def correct(
        self,
        design: Floats,
        code_m: Floats,
        group: Ints,
        errors: RangeErrors,
        lasting: LastingErrors,
        share: float,
    ) -> Ranged:
        """`design` has the gradient, a one for the clock, and the shapes of the ionosphere."""
        state = self._state
        delays = state.delay_design(group, code_m)
        seen = np.array([*range(PLACE.stop), *range(IONOSPHERE.start, len(state.mean))])
        whole = np.concatenate([design, delays], axis=1)
        innovation_m = code_m - whole @ state.mean[seen]
        stepped = self._follow_clock(innovation_m) and self._window is not None
        reckoned_m = state.mean[:3] - self.corrected_m

        if self._window is None or self.drift_m2[:2].max() > _BREAK_M**2:
            # Where epochs are so far apart that each is a window, waiting for more settles nothing.
            if self._window is None or len(self._window.keyframes) > 1:
                self.searched_s = 0.0
            self._window, self._inflation = Window(self._marginal(seen)), CovarianceInflation()
            self._share, share = 0.0, max(share, FIRST_SHARE)
        elif self._is_loosened:
            self._window = Window(self._marginal(seen))
        self._is_loosened = False
        self._share += share
        frame = Keyframe(
            design[:, [0, 1, 2, 4, 5, 6]],
            delays.argmax(axis=1),
            code_m - design[:, :3] @ reckoned_m - state.mean[CLOCK],
            errors,
            lasting,
            self._share,
            self.drift_m2,
            self._elapsed_s,
        )
        is_keyframe = self._elapsed_s > _KEYFRAME_S or not self._window.keyframes
        if is_keyframe and self._window.add(frame):
            residual_m, weight_per_m2 = self._resolve(self._window, seen, whole)
        else:
            uncertainty_m2 = residual_variance_m2(design[:, :3], 1 / errors.long_m2, self.covariance_m2)
            uncertain = RangeErrors(errors.long_m2, errors.short_m2, uncertainty_m2)
            update = state.correct(seen, whole, innovation_m, uncertain, share, cold=False)
            residual_m, weight_per_m2 = update.residual, update.weight
        self.corrected_m = state.mean[:3] - reckoned_m
        self._variance_m2 = state.covariance.diagonal()[:3].copy()
        if is_keyframe:
            self.drift_m2, self._elapsed_s, self._share = np.zeros(3), 0.0, 0.0
            apart = design[:, :3] - weight_per_m2 @ design[:, :3] / weight_per_m2.sum()
            information_per_m2 = (apart.T * weight_per_m2) @ apart
            self._inflation.observe(information_per_m2, weight_per_m2 * residual_m, lasting, frame.elapsed_s)
            if self.contradiction.suspects(frame, residual_m, weight_per_m2, apart):
                self.contradiction.examine(self.vague())
        return Ranged(residual_m, weight_per_m2, stepped, frame, is_keyframe)

    def unknowns(self) -> Floats:
        """The filter's estimate, in the terms of a batch."""
        return np.concatenate([self.corrected_m, self._state.mean[IONOSPHERE.start :]])

    def vague(self) -> Normal:
        """What would be known with no ranges at all."""
        mean, sigma = self._state.first_guess()
        return Normal(np.concatenate([self.corrected_m, mean[3:]]), np.diag(sigma**2))

    def _marginal(self, seen: Ints) -> Normal:
        kept = seen[seen != CLOCK]
        return Normal(self.unknowns(), self._state.covariance[kept[:, None], kept])

    def _follow_clock(self, innovation_m: Floats) -> bool:
        """Let the clock move by what all the ranges share, in place, and doubt it by as much.

        So a steady clock is believed, and one that jumps or is restarted every epoch is not.
        """
        shift_m = median(innovation_m)
        innovation_m -= shift_m
        spread_m = median(np.abs(innovation_m))
        self._state.release(CLOCK, shift_m, min(abs(shift_m), _CLOCK_STEP_M) + spread_m)
        return abs(shift_m) > _CLOCK_STEP_M + 5 * spread_m

    def _resolve(self, window: Window, seen: Ints, whole: Floats) -> tuple[Floats, Floats]:
        """Put the window's solution in the place of the filter's."""
        state, count, share = self._state, len(whole), window.keyframes[-1].share
        allowance_m2 = float(state.covariance.diagonal()[:3].sum())
        newest, fit = window.solve(self.vague(), self.unknowns(), allowance_m2)
        weight_per_m2, total_per_m2 = fit.weight_per_m2[-1, :count], fit.weight_per_m2[-1].sum()
        # The clock was eliminated, and follows from the other unknowns.
        to_seen = np.eye(len(seen))[:, seen != CLOCK]
        to_seen[CLOCK] = -(weight_per_m2 @ whole)[seen != CLOCK] / total_per_m2
        covariance = to_seen @ newest.covariance @ to_seen.T
        covariance[CLOCK, CLOCK] += 1 / (total_per_m2 * share)
        mean = np.insert(newest.mean, CLOCK, state.mean[CLOCK] + fit.clock_m[-1])
        mean[:3] += state.mean[:3] - self.corrected_m
        state.adopt(seen, mean, covariance)
        return fit.residual_m[-1, :count], weight_per_m2
