"""Which ranges a robust fix relied on."""

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.positioning.measurements.error_laws import RangeErrors
from cmts_ros.positioning.solution import Use
from cmts_ros.positioning.verdicts import HARMFUL_M

# Less than this share of a weight is next to nothing.
_LEAST_SHARE = 0.1
_BY_CASE = np.array([[Use.USED, Use.SUSPECT_KEPT], [Use.OUTLIER, Use.MULTIPATH]], dtype=np.uint8)


def uses(
    errors: RangeErrors, residual_m: Floats, weight_per_m2: Floats, flagged: Bools
) -> tuple[Ints, Floats, Bools]:
    """Each range's `Use`, its weight or zero if it is left out, and whether it could check the others.

    The loss gives no range a weight of exactly zero. Left out is one that keeps next to nothing of its own
    weight, or that is harmful and weighs next to nothing beside the four that count most.
    """
    heeded = weight_per_m2 * errors.long_m2 >= _LEAST_SHARE
    slight = weight_per_m2 < _LEAST_SHARE * sum(sorted(weight_per_m2.tolist())[-4:]) / 4
    harmful = np.abs(residual_m) > HARMFUL_M
    left_out = harmful & (slight | ~heeded)
    return (
        _BY_CASE[left_out.view(np.uint8), flagged.view(np.uint8)],
        weight_per_m2 * ~left_out,
        heeded | ~harmful,
    )
