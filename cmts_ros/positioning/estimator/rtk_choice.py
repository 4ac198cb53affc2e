"""Which RTK position is given out, ours or the receiver's, and what it is called. Each checks the other."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cmts_ros.gnss import Floats, Rtk
from cmts_ros.positioning.ambiguities.resolver import SAME_PLACE_M
from cmts_ros.positioning.estimate import Datum, Findings, Inputs
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.states import DATUM, POSITION
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.rtk_status import RtkStatus

# No carrier tells of the antennas' phase centres, or of a wall that shifts them all alike.
_LEAST_M2 = np.diag([0.012, 0.012, 0.025]) ** 2
# A carrier's errors have heavy tails. With too few to fix, a reflected one may drift unseen, by decimetres.
_FIXED_FACTOR, _FLOAT_FACTOR, _FLOAT_M = 1.5, 3.5, 0.55
# A float position contradicts the receiver's fixed one from this far.
_APART_SIGMAS = 3.0


class Choice(NamedTuple):
    belief: Belief  # given the integers and the datum
    position: Normal
    kind: Rtk
    status: RtkStatus | None
    dispute: str  # why the receiver's position is not believed


def choose(belief: Belief, inputs: Inputs, sight: LinesOfSight, findings: Findings) -> Choice:
    fix, detail, rivals_m = findings.resolution.fix, findings.resolution.detail, findings.rivals_m
    if findings.fixed:
        belief = belief.conditioned(findings.fixed)
    base, satellites = inputs.satellites.base, findings.arcs.satellites if findings.arcs else 0
    kind = findings.rtk or (Rtk.FLOAT if satellites > 4 else Rtk.NONE)
    if fix:
        position = Normal(fix.position.mean, _FIXED_FACTOR**2 * fix.position.covariance + _LEAST_M2)
    else:
        position = _widened(belief.marginal(POSITION), findings)
    dispute = findings.rtk_fault
    theirs = inputs.rtk_fix.rtk_position_m if inputs.rtk_fix and inputs.rtk_fix.rtk == Rtk.FIXED else None
    can_check = bool(findings.arcs and base and not base.fault)
    # A datum that the ranges could not tell from ours may yet be a false fix, which our carriers show.
    is_refuted = can_check and findings.datum == Datum.SAME and _is_elsewhere(*belief.marginal(DATUM))
    is_ours = bool(fix or is_refuted) and findings.rtk != Rtk.FIXED and findings.datum != Datum.SHIFTED
    if can_check and theirs is not None:
        apart_m = sight.to_enu.dot(theirs - sight.origin_m) - position.mean
        if _is_elsewhere(apart_m, position.covariance * (fix is None)):
            fix, kind, position = None, Rtk.FLOAT, _widened(belief.marginal(POSITION), findings)
            rivals_m = [*rivals_m, apart_m] if findings.rtk else rivals_m
            dispute = detail = (
                f"our position and the receiver's fixed one are {math.hypot(*apart_m):.2f} m apart; "
                "if that lasts, check that both have the same position of the base"
            )
    if fix and is_ours:
        kind, rivals_m = Rtk.FIXED, []
    elif not is_ours and (findings.rtk or findings.datum != Datum.UNKNOWN):
        # In a copy, so that the ranges stay a check on the receiver.
        if not is_refuted and (
            findings.datum == Datum.SAME or (findings.datum == Datum.UNKNOWN and not rivals_m)
        ):
            belief = belief.conditioned(belief.measurement_of(DATUM, Normal(np.zeros(3), 1e-6 * np.eye(3))))
        position = findings.rtk_position or _widened(belief.sum_of(POSITION, DATUM), findings)
    # A rival is put at two standard deviations, which is inside the 95% ellipse.
    covariance_m2 = position.covariance + sum(np.outer(each, each) / 4 for each in rivals_m)
    status = None
    if base:
        to_base_m = sight.to_enu.dot(base.position_m - sight.origin_m) - position.mean
        found = replace(findings.resolution, fix=fix, detail=base.fault or detail)
        status = found.status(satellites, base.age_s, to_base_m)
    return Choice(belief, Normal(position.mean, covariance_m2), kind, status, dispute)


def _widened(position: Normal, findings: Findings) -> Normal:
    """A position that rests on float ambiguities, if there are any, with the covariance to publish."""
    if not findings.arcs:
        return position
    factor = 1 + min(_FLOAT_FACTOR**2 - 1, (_FLOAT_M / long_sigma_m(position.covariance)) ** 2)
    return Normal(position.mean, factor * position.covariance + _LEAST_M2)


def _is_elsewhere(apart_m: Floats, covariance_m2: Floats) -> bool:
    return Normal(apart_m, _APART_SIGMAS**2 * covariance_m2 + np.diag(SAME_PLACE_M**2)).distance() > 1
