"""The recent epochs, solved again together, so that no early reading of which signals are direct is final."""

from cmts_ros.gnss.arrays import Floats
from cmts_ros.positioning.filter.batch import Batch, Fit, Keyframe
from cmts_ros.positioning.filter.chain import Chain, Normal
from cmts_ros.positioning.filter.robust_update import COLD_PASSES, WARM_PASSES

# Keyframes: some hundred metres of street, by which the walls have changed several times.
_LENGTH = 40
# The window is solved again whenever this share of its keyframes is new, and as many are retired.
_RENEWAL = 0.25


class Window:
    def __init__(self, prior: Normal) -> None:
        """`prior` is what is known at the first keyframe."""
        self._prior = prior
        self.keyframes: list[Keyframe] = []
        self._unsolved = 0

    def add(self, keyframe: Keyframe) -> bool:
        """Whether the window is due to be solved."""
        self.keyframes.append(keyframe)
        self._unsolved += 1
        return self._unsolved >= _RENEWAL * len(self.keyframes)

    def solve(self, vague: Normal, start: Floats, allowance_m2: float) -> tuple[Normal, Fit]:
        """What the window says of its newest keyframe, and the whole fit. `vague` has any new delays."""
        self._prior = self._prior.widened(vague)
        keyframes, self._unsolved = self.keyframes, 0
        batch = Batch(keyframes, self._prior)
        count = len(keyframes) - round(_LENGTH * (1 - _RENEWAL))  # to retire
        # The younger the window, the further the start may be from the solution.
        passes = COLD_PASSES if len(keyframes) == 1 else 2 * WARM_PASSES if count < 0 else WARM_PASSES
        fit = batch.solve(start, passes, allowance_m2)
        if count > 0:
            known = Chain(batch.drift_m2[:count], self._prior, None).at(fit.evidence[:count], -1)
            self._prior = known.carried(batch.drift_m2[count], sum(k.elapsed_s for k in keyframes[:count]))
            self.keyframes = keyframes[count:]
        return batch.chain.at(fit.evidence, -1), fit
