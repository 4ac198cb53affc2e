"""From a belief to an estimate, for the filter and the smoother alike."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.positioning.estimate import UNKNOWN_MOTION, Estimate, Findings, Inputs, Motion
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.measurement import Innovation, Measurement
from cmts_ros.positioning.estimator.rtk_choice import choose
from cmts_ros.positioning.estimator.states import CLOCK, DRIFT, IONOSPHERE, POSITION, VELOCITY, delay
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.solution import Use
from cmts_ros.positioning.verdicts import HARMFUL_M

# A velocity this uncertain has not been measured.
_UNKNOWN_SPEED_MPS = 20.0
# An antenna sways about the path of whatever carries it.
_SWAY_MPS = 0.03


def read_out(
    belief: Belief,
    inputs: Inputs,
    sight: LinesOfSight,
    findings: Findings,
    ranged: tuple[Measurement, Innovation] | None,
) -> Estimate:
    """`ranged` is the update from the pseudoranges, if there were any."""
    belief, (position_m, covariance_m2), kind, status = choose(belief, inputs, sight, findings)
    offset_m = belief[POSITION]
    added_m = sight.ionosphere_shapes_m().dot(belief[IONOSPHERE])
    strong_m = np.maximum(np.abs(added_m) - sight.ionosphere_m / 2, 0.0)
    sight = replace(sight, code_m=sight.code_m - added_m)
    use, clock_m = sight.use.copy(), clocks_m(belief, inputs.satellites.clock_group)
    sigma_m, weight_per_m2 = np.full(len(use), np.nan), np.zeros(len(use))
    if ranged is not None:
        rows, (ranges, found) = (use == int(Use.USED)).nonzero()[0], ranged
        sigma_m[rows] = np.sqrt(ranges.law.variance)
        use[rows], weight_per_m2[rows], _ = uses(ranges, found, inputs.flagged[rows])
        # The residuals that are given out hold the lasting errors too, but for what all of them share.
        lasting_m = sight.code_m[rows] - sight.gradient[rows].dot(offset_m) - clock_m[rows] - found.residual
        clock_m += found.weight.dot(lasting_m) / found.weight.sum()
    return Estimate(
        sight=sight,
        offset_m=offset_m,
        covariance_m2=covariance_m2.copy(),
        motion=_motion(belief),
        use=use,
        clock_m=clock_m,
        sigma_m=sigma_m,
        weight_per_m2=weight_per_m2,
        findings=findings,
        datum_m=position_m - offset_m,
        unmodelled_m=strong_m,
        kind=kind,
        rtk=status,
    )


def uses(ranges: Measurement, found: Innovation, flagged: Bools) -> tuple[Ints, Floats, Bools]:
    """Each range's `Use`, its weight or zero if it is left out, and whether it could check the others.

    The loss gives no range a weight of exactly zero. Left out is one that is harmful, and keeps under a tenth
    of its own weight or of that of the four that count most.
    """
    heeded = found.weight * ranges.law.variance >= 0.1
    slight = found.weight < 0.1 * sum(sorted(found.weight.tolist())[-4:]) / 4
    harmful = np.abs(found.residual) > HARMFUL_M
    left_out = harmful & (slight | ~heeded)
    cases = np.array([Use.USED, Use.SUSPECT_KEPT, Use.OUTLIER, Use.MULTIPATH], dtype=np.uint8)
    return cases[2 * left_out + flagged], found.weight * ~left_out, heeded | ~harmful


def clocks_m(belief: Belief, clock_group: Ints) -> Floats:
    """The receiver's clock as each signal sees it; NaN for a band that has not been used yet."""
    groups = clock_group.tolist()
    delays_m = {each: belief[delay(each)].item() for each in set(groups) if delay(each) in belief}
    return np.array([delays_m.get(each, math.nan) for each in groups]) + belief[CLOCK]


def _motion(belief: Belief) -> Motion:
    covariance_m2ps2 = belief.covariance(VELOCITY)
    if covariance_m2ps2[0, 0] + covariance_m2ps2[1, 1] > _UNKNOWN_SPEED_MPS**2:
        return UNKNOWN_MOTION
    return Motion(belief[VELOCITY].copy(), covariance_m2ps2 + _SWAY_MPS**2 * np.eye(3), belief[DRIFT].item())
