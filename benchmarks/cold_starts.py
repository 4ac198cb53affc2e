"""A robot switched on where it stands: detector and solver started afresh along a drive."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from cmts_ros import Detector, Epoch, Navigation, Positioner, Solution
from cmts_ros.results import Scorer, Truth

EVERY_S, SCORED_S = 45.0, 60.0

Run = Sequence[tuple[Epoch, Navigation]]


@dataclass(frozen=True)
class ColdStarts:
    """Over the fixes that are fit to fuse."""

    starts: int
    rms_m: float
    max_m: float
    first_rms_m: float
    ellipse_held: float
    hpl_exceeded: int
    wait_s: float  # the median, for the first such fix


def runs(epochs: Run, truth: Truth) -> Iterator[Run]:
    """The first minute after each start, wherever there is truth."""
    time_s = np.array([epoch.time.seconds for epoch, _ in epochs])
    known_s = time_s[np.isfinite(truth.at(time_s)[0][:, 0])]
    for start_s in np.arange(known_s[0], max(known_s[-1] - SCORED_S / 2, known_s[0] + 1), EVERY_S):
        first, end = time_s.searchsorted([start_s, start_s + SCORED_S])
        if end > first:
            yield epochs[first:end]


def solve(run: Run) -> list[Solution]:
    detector, positioner = Detector(), Positioner()
    return [positioner.update(epoch, navigation, detector.update(epoch)) for epoch, navigation in run]


def score(solved: Iterable[Sequence[Solution]], truth: Truth) -> ColdStarts:
    good, first, waits_s = Scorer(truth), Scorer(truth), []
    for solutions in solved:
        fit = [solution for solution in solutions if solution.is_good]
        waits_s.append(fit[0].time - solutions[0].time if fit else math.inf)
        for solution in fit:
            good.add(solution)
        for solution in fit[:1]:
            first.add(solution)
    total, errors = good.score(), good.errors()
    return ColdStarts(
        starts=len(waits_s),
        rms_m=total.rms_m,
        max_m=total.max_m,
        first_rms_m=first.score().rms_m,
        ellipse_held=total.ellipse_held,
        hpl_exceeded=int((errors.horizontal_m > errors.hpl_m).sum()),
        wait_s=float(np.median(waits_s)),
    )
