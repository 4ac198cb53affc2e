"""One epoch's estimate moved onto the smoothed track, with each signal judged again from there."""

from dataclasses import dataclass, replace

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.positioning.estimate import Estimate, Inputs
from cmts_ros.positioning.filter.batch import Keyframe
from cmts_ros.positioning.filter.robust_update import WARM_PASSES
from cmts_ros.positioning.filter.track import Track
from cmts_ros.positioning.filter.uses import uses
from cmts_ros.positioning.integrity import residual_variance_m2
from cmts_ros.positioning.measurements.error_laws import RangeErrors
from cmts_ros.positioning.smoothing.sweeps import Smoothed
from cmts_ros.positioning.solution import Note, Use


@dataclass(frozen=True)
class Trace:
    """Where an epoch lay on the filter's track."""

    unknowns: Floats  # as the filter had them
    groups: list[int]  # in the order of their delays
    drift_m2: Floats  # since the last keyframe, which may be this epoch
    frame: Keyframe | None  # none without usable ranges
    is_keyframe: bool

    @classmethod
    def of(cls, track: Track) -> "Trace":
        ranging, ranged = track.ranging, track.ranged
        frame, is_keyframe = (ranged.frame, ranged.is_keyframe) if ranged else (None, False)
        return cls(ranging.unknowns(), track.state.groups, ranging.drift_m2, frame, is_keyframe)


def between(before: Smoothed, after: Smoothed | None, drift_m2: Floats) -> tuple[Floats, Floats]:
    """The unknowns and the position's covariance that far past a keyframe: a Brownian bridge to the next."""
    if after is None:
        return before.unknowns, before.covariance_m2 + np.diag(drift_m2)
    share = np.minimum(drift_m2 / after.drift_m2, 1.0)
    unknowns = before.unknowns.copy()
    unknowns[:3] += share * (after.unknowns[:3] - unknowns[:3])
    ends_m2 = before.covariance_m2 + share[:2].mean() * (after.covariance_m2 - before.covariance_m2)
    return unknowns, ends_m2 + np.diag(drift_m2 * (1 - share))


def revised(
    inputs: Inputs, estimate: Estimate, trace: Trace, unknowns: Floats, covariance_m2: Floats
) -> Estimate:
    change, sight = unknowns[: len(trace.unknowns)] - trace.unknowns, estimate.sight
    by_group = dict(zip(trace.groups, change[6:].tolist(), strict=True))
    delay_m = np.array([by_group.get(group, 0.0) for group in inputs.satellites.clock_group.tolist()])
    estimate = replace(
        estimate,
        sight=replace(sight, code_m=sight.code_m - sight.ionosphere_shapes_m() @ change[3:6]),
        offset_m=estimate.offset_m + change[:3],
        covariance_m2=covariance_m2,
        clock_m=estimate.clock_m + delay_m,
        notes=estimate.notes & ~Note.FAULT_NOT_ISOLATED,
        settling=False,
    )
    if trace.frame is None:
        return estimate

    rows, law = np.flatnonzero(sight.use == int(Use.USED)), trace.frame.errors
    uncertainty_m2 = residual_variance_m2(sight.gradient[rows], 1 / law.long_m2, covariance_m2)
    errors, residual_m = RangeErrors(law.long_m2, law.short_m2, uncertainty_m2), estimate.residual_m()[rows]
    # The clock starts by taking up what the move does to the ranges that the filter believed.
    believed = estimate.weight_per_m2[rows]
    clock_m = float(believed @ residual_m / believed.sum()) if believed.any() else 0.0
    for _ in range(WARM_PASSES):
        weight, lean_m = errors.linearize(residual_m - clock_m)
        clock_m = float(weight @ (residual_m + lean_m) / weight.sum())
    use, weight_per_m2 = estimate.use.copy(), estimate.weight_per_m2.copy()
    use[rows], weight_per_m2[rows], _ = uses(law, residual_m - clock_m, weight, inputs.flagged[rows])
    return replace(estimate, clock_m=estimate.clock_m + clock_m, use=use, weight_per_m2=weight_per_m2)
