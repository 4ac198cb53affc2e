"""A Bayesian update with heavy-tailed errors, by iteratively reweighted least squares."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats, Ints
from cmts_ros.positioning.measurements.error_laws import ErrorLaw

# More passes than these change no fix by much.
WARM_PASSES, COLD_PASSES = 3, 12
# From a cold start, each pass keeps this share of the variance that the last one allowed a residual.
WITHDRAWAL = 0.3


@dataclass(frozen=True)
class Update:
    correction: Floats
    covariance: Floats
    residual: Floats
    weight: Floats


def reweighted_update(
    covariance: Floats,
    seen: Ints,
    design: Floats,
    innovation: Floats,
    errors: ErrorLaw,
    independent_share: float,
    cold: bool,
) -> Update:
    """Correct a state of the given covariance, of which the measurements depend on the elements `seen`.

    `independent_share` of each error is new since the last epoch. The first pass judges a residual
    against the state's own uncertainty too, so that a vague state cannot reject good measurements. From a
    `cold` start that allowance is withdrawn in steps, over more passes.
    """
    cross = covariance.take(seen, axis=0)
    before = cross.take(seen, axis=1)
    prior = np.linalg.inv(before)
    scaled_prior = prior / independent_share
    allowance = np.einsum("ij,ij->i", design @ before, design)
    residual = innovation
    for _ in range(COLD_PASSES if cold else WARM_PASSES):
        weight, lean = errors.linearize(residual, allowance)
        weighted = design.T * weight
        scaled_after = np.linalg.inv(scaled_prior + weighted @ design)
        correction = scaled_after @ (weighted @ (innovation + lean))
        residual = innovation - design @ correction
        allowance = allowance * WITHDRAWAL if cold else 0.0

    # The other elements follow through their correlation with those seen.
    gain = prior @ cross
    after = covariance + gain.T @ (scaled_after / independent_share - before) @ gain
    return Update(correction @ gain, (after + after.T) / 2, residual, weight)
