"""A Bayesian update with heavy-tailed errors, by iteratively reweighted least squares."""

from dataclasses import dataclass

from cmts_ros.gnss.arrays import Floats, Ints, inverse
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
    prior = inverse(before)
    scaled_prior = prior / independent_share
    # On matrices this small, `dot` takes half the time of `@`.
    allowance = (design.dot(before) * design).sum(axis=1)
    residual = innovation
    for _ in range(COLD_PASSES if cold else WARM_PASSES):
        weight, lean = errors.linearize(residual, allowance)
        weighted = design.T * weight
        scaled_after = inverse(scaled_prior + weighted.dot(design))
        correction = scaled_after.dot(weighted.dot(innovation + lean))
        residual = innovation - design.dot(correction)
        allowance = allowance * WITHDRAWAL if cold else 0.0

    # The other elements follow through their correlation with those seen.
    gain = prior.dot(cross)
    after = covariance + gain.T.dot(scaled_after / independent_share - before).dot(gain)
    return Update(correction.dot(gain), (after + after.T) / 2, residual, weight)
