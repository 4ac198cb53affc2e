"""From a belief to an estimate, for the filter and the smoother alike."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.positioning.estimate import UNKNOWN_MOTION, Angles, Estimate, Findings, Inertia, Inputs, Motion
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.inertial.rotations import matrices
from cmts_ros.positioning.estimator.inertial.state import InertialState, angles
from cmts_ros.positioning.estimator.inertial.strapdown import KEYS
from cmts_ros.positioning.estimator.measurement import Innovation, Measurement
from cmts_ros.positioning.estimator.rtk_choice import choose
from cmts_ros.positioning.estimator.states import CLOCK, DRIFT, IONOSPHERE, POSITION, VELOCITY, delay
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.solution import Note, Use
from cmts_ros.positioning.verdicts import HARMFUL_M

# A velocity this uncertain has not been measured.
_UNKNOWN_SPEED_MPS = 20.0
# An antenna sways about the path of whatever carries it.
_SWAY_MPS = 0.03
# No sensor is mounted quite as it is said or found to be.
_MOUNTING_RAD = 0.003


def read_out(
    belief: Belief,
    inputs: Inputs,
    sight: LinesOfSight,
    findings: Findings,
    ranged: tuple[Measurement, Innovation] | None,
) -> Estimate:
    """`ranged` is the update from the pseudoranges, if there were any."""
    belief, (position_m, covariance_m2), kind, status, dispute = choose(belief, inputs, sight, findings)
    if dispute:
        findings = replace(findings, rtk_fault=dispute, notes=findings.notes | Note.RTK_DISPUTED)
    offset_m, inertial = belief[POSITION], None
    if findings.inertia:
        inertial = _inertial(belief, Normal(position_m, covariance_m2), inputs, sight, findings.inertia)
        findings = replace(findings, angles=_angles(inertial, findings))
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
        inertial=inertial,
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


def _inertial(
    belief: Belief, position: Normal, inputs: Inputs, sight: LinesOfSight, inertia: Inertia
) -> InertialState:
    mean, covariance = belief.marginal(*KEYS)
    # The published position may be better or worse known than the state. Its correlations stay.
    scale = np.sqrt(np.minimum(position.covariance.diagonal() / covariance.diagonal()[:3], 1.0))
    covariance[:3] *= scale[:, None]
    covariance[:, :3] *= scale
    mean[:3], covariance[:3, :3] = position
    mounting = np.eye(3) if inertia.mounting is None else inertia.mounting
    is_known = inertia.mounting is not None or inertia.is_straight
    doubt_rad = _MOUNTING_RAD if is_known else math.pi / 2
    return InertialState(
        inputs.epoch.time, Normal(mean, covariance), sight, inertia.model, mounting, doubt_rad
    )


def _angles(state: InertialState, findings: Findings) -> Angles:
    """An IMU that is only taken to be mounted straight leaves the heading to whatever else has one."""
    if state.mounting_rad > _MOUNTING_RAD:
        return findings.angles
    attitude = matrices(state.normal.mean[6:9]).dot(state.mounting.T)
    found = Angles(*angles(attitude, state.published(state.normal.covariance)[6:, 6:]))
    if findings.inertia and findings.inertia.mounting is not None:
        return found
    return found if math.isnan(findings.angles.heading_deg) else Angles(*findings.angles[:2], *found[2:])


def _motion(belief: Belief) -> Motion:
    covariance_m2ps2 = belief.covariance(VELOCITY)
    if covariance_m2ps2[0, 0] + covariance_m2ps2[1, 1] > _UNKNOWN_SPEED_MPS**2:
        return UNKNOWN_MOTION
    return Motion(belief[VELOCITY].copy(), covariance_m2ps2 + _SWAY_MPS**2 * np.eye(3), belief[DRIFT].item())
