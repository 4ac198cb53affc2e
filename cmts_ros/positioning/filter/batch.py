"""The ranges of many epochs weighed and solved together. Each epoch has a clock, which is eliminated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats, Ints, inverse
from cmts_ros.positioning.filter.chain import Chain, Evidence, Normal
from cmts_ros.positioning.filter.robust_update import WITHDRAWAL
from cmts_ros.positioning.integrity import LastingErrors
from cmts_ros.positioning.measurements.error_laws import RangeErrors

_FIRST_DELAY = 6


@dataclass(frozen=True)
class Keyframe:
    """One epoch's usable ranges. It also stands for the epochs since the keyframe before."""

    design: Floats  # n × 6: the gradient, and the shapes of the ionosphere
    delay: Ints  # the number of each signal's delay
    code_m: Floats  # as seen from the dead-reckoned track, and roughly freed of the clock
    errors: RangeErrors
    lasting: LastingErrors
    share: float  # how many independent epochs it is worth
    drift_m2: Floats  # what dead reckoning has added to the variance of east, north and up
    elapsed_s: float


@dataclass(frozen=True)
class Fit:
    unknowns: Floats  # a row for each keyframe
    clock_m: Floats
    residual_m: Floats  # by keyframe and signal
    weight_per_m2: Floats
    evidence: Evidence


class Ranges:
    """Keyframes as tables by keyframe and signal."""

    def __init__(self, keyframes: Sequence[Keyframe], unknowns: int) -> None:
        lengths = np.array([len(keyframe.code_m) for keyframe in keyframes])
        self.present = present = np.arange(lengths.max()) < lengths[:, None]
        self.design = np.zeros((*present.shape, unknowns))
        self.design[present, :_FIRST_DELAY] = np.concatenate([keyframe.design for keyframe in keyframes])
        self.design[(*present.nonzero(), _FIRST_DELAY + np.concatenate([k.delay for k in keyframes]))] = 1.0
        self.code_m, self._long_m2, self._short_m2 = np.ones((3, *present.shape))
        self.code_m[present] = np.concatenate([keyframe.code_m for keyframe in keyframes])
        self._long_m2[present] = np.concatenate([keyframe.errors.long_m2 for keyframe in keyframes])
        self._short_m2[present] = np.concatenate([keyframe.errors.short_m2 for keyframe in keyframes])

    def with_clocks_m(self, unknowns: Floats) -> Floats:
        """What a row of unknowns for each keyframe leaves of the codes."""
        return self.code_m - (self.design @ unknowns[:, :, None])[..., 0]

    def linearize(self, residual_m: Floats, uncertainty_m2: Floats | float) -> tuple[Floats, Floats]:
        weight_per_m2, lean_m = RangeErrors(self._long_m2, self._short_m2, uncertainty_m2).linearize(
            residual_m
        )
        return weight_per_m2 * self.present, lean_m

    def median_m(self, values_m: Floats) -> Floats:
        """Weighted, for each keyframe: a clock that needs no start of its own."""
        order, rows = values_m.argsort(axis=1), np.arange(len(values_m))
        below = (self.present / self._long_m2)[rows[:, None], order].cumsum(axis=1)
        return values_m[rows, order[rows, (below < below[:, -1:] / 2).sum(axis=1)]]

    def misfit(self, residual_m: Floats) -> float:
        """The mean loss."""
        return float(RangeErrors(self._long_m2, self._short_m2).loss(residual_m)[self.present].mean())


class Batch:
    def __init__(self, keyframes: Sequence[Keyframe], first: Normal, last: Normal | None = None) -> None:
        """`first` and `last` are what is known, from other epochs, at the two ends."""
        self.ranges = Ranges(keyframes, len(first.mean))
        self.drift_m2 = np.array([keyframe.drift_m2 for keyframe in keyframes])
        self.chain = Chain(self.drift_m2, first, last)
        self._share = np.array([keyframe.share for keyframe in keyframes])

    def solve(self, start: Floats, passes: int, allowance_m2: float = 0.0) -> Fit:
        """Reweighted least squares, from a row of unknowns for each keyframe or one for all.

        The first pass takes each residual to be uncertain by `allowance_m2`, and the later ones by less.
        """
        ranges, share = self.ranges, self._share[:, None]
        residual_m = ranges.with_clocks_m(np.broadcast_to(start, self.chain.columns.shape))
        residual_m -= ranges.median_m(residual_m)[:, None]
        uncertainty_m2: Floats | float = 0.0
        for to_come in reversed(range(passes)):
            weight, lean_m = ranges.linearize(residual_m, uncertainty_m2 + allowance_m2)
            total = weight.sum(axis=1, keepdims=True)
            apart = ranges.design - (weight / total)[:, None, :] @ ranges.design  # the clock takes the rest
            weighted = apart.transpose(0, 2, 1) * (weight * share)[:, None, :]
            evidence = Evidence(weighted @ apart, (weighted @ (ranges.code_m + lean_m)[..., None])[..., 0])
            unknowns = self.chain.solve(evidence)
            residual_m = ranges.with_clocks_m(unknowns)
            clock_m = (weight * (residual_m + lean_m)).sum(axis=1) / total[:, 0]
            residual_m -= clock_m[:, None]
            if to_come:
                uncertainty_m2 = self._uncertainty_m2(apart, evidence) + 1 / total
            allowance_m2 *= WITHDRAWAL
        return Fit(unknowns, clock_m, residual_m, weight, evidence)

    def _uncertainty_m2(self, apart: Floats, evidence: Evidence) -> Floats:
        """Of each residual, with the track taken as rigid."""
        total, ends = evidence.matrix.sum(axis=0), self.chain.information_of_ends
        formal, single = inverse(total + ends), inverse(total / self._share.sum() + ends)
        return np.einsum("kni,kni->kn", apart @ (formal + single), apart)
