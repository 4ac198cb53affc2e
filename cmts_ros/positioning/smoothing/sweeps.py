"""One track's keyframes solved as a whole, a block at a time.

A block hands its neighbour what it and all the blocks behind it know of their common end. So each is solved
with the whole track's ranges, while only one is in memory.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.positioning.filter.batch import Batch, Fit, Keyframe
from cmts_ros.positioning.filter.chain import Chain, Normal
from cmts_ros.positioning.filter.robust_update import WARM_PASSES
from cmts_ros.positioning.integrity import CovarianceInflation
from cmts_ros.positioning.smoothing.spool import Spool

# Keyframes. The delays are constant within a block, and the cost of solving one grows as its cube.
_BLOCK = 60


@dataclass(frozen=True)
class Smoothed:
    """What the whole track says of one keyframe."""

    unknowns: Floats
    covariance_m2: Floats
    drift_m2: Floats  # since the keyframe before


@dataclass
class _Block:
    index: int  # in the spool
    unknowns: Floats  # the best so far
    first: Normal | None = None
    last: Normal | None = None


@dataclass
class Sweeps:
    spool: Spool[list[Keyframe]]
    vague: Normal  # what is known of the unknowns with no ranges at all
    _blocks: list[_Block] = field(default_factory=list)
    _open: list[tuple[Keyframe, Floats]] = field(default_factory=list)

    def add(self, keyframe: Keyframe, unknowns: Floats) -> None:
        """Take a keyframe, with the filter's estimate to start from."""
        self._open.append((keyframe, unknowns))
        if len(self._open) == _BLOCK:
            self.end_block()

    def end_block(self) -> None:
        if self._open:
            rows = [np.append(row, self.vague.mean[len(row) :]) for _, row in self._open]
            self._blocks.append(_Block(len(self.spool), np.array(rows)))
            self.spool.append([keyframe for keyframe, _ in self._open])
            self._open = []

    def solve(self) -> Iterator[Smoothed]:
        """Forward, backward and forward again, each time with the ranges weighed anew."""
        self.end_block()
        for block in self._blocks:
            added = np.tile(self.vague.mean[block.unknowns.shape[1] :], (len(block.unknowns), 1))
            block.unknowns = np.hstack([block.unknowns, added])
        for _ in self._forward():
            pass
        self._backward()
        inflation = CovarianceInflation()
        for keyframes, batch, fit in self._forward():
            pulls_per_m = fit.weight_per_m2 * fit.residual_m
            for frame, matrix, pull_per_m in zip(keyframes, fit.evidence.matrix, pulls_per_m, strict=True):
                inflation.observe(
                    matrix[:3, :3] / frame.share, pull_per_m[: len(frame.code_m)], frame.lasting, 1.0
                )
            formal_m2 = batch.chain.offset_covariances_m2(fit.evidence)
            yield from map(Smoothed, fit.unknowns, map(inflation.covariance_m2, formal_m2), batch.drift_m2)

    def _forward(self) -> Iterator[tuple[list[Keyframe], Batch, Fit]]:
        known = Normal(np.append(self._blocks[0].unknowns[0, :3], self.vague.mean[3:]), self.vague.covariance)
        for block in self._blocks:
            keyframes = self.spool[block.index]
            block.first = known.carried(keyframes[0].drift_m2, _duration_s(keyframes))
            batch, fit = _solve(block, keyframes)
            known = Chain(batch.drift_m2, block.first, None).at(fit.evidence, -1)
            yield keyframes, batch, fit

    def _backward(self) -> None:
        known = Normal(
            np.append(self._blocks[-1].unknowns[-1, :3], self.vague.mean[3:]), self.vague.covariance
        )
        for block in reversed(self._blocks):
            keyframes, block.last = self.spool[block.index], known
            batch, fit = _solve(block, keyframes)
            known = Chain(batch.drift_m2, None, known).at(fit.evidence, 0)
            known = known.carried(keyframes[0].drift_m2, _duration_s(keyframes))


def _solve(block: _Block, keyframes: list[Keyframe]) -> tuple[Batch, Fit]:
    assert block.first is not None
    batch = Batch(keyframes, block.first, block.last)
    fit = batch.solve(block.unknowns, WARM_PASSES)
    block.unknowns = fit.unknowns
    return batch, fit


def _duration_s(keyframes: list[Keyframe]) -> float:
    return sum(keyframe.elapsed_s for keyframe in keyframes)
