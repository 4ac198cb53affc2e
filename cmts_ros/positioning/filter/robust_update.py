"""A Bayesian update with heavy-tailed errors, by iteratively reweighted least squares."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats, Ints

# A measurement that the loss leaves less than this share of its weight is a fault, and is left out.
LEAST_TRUST = 0.1

# More passes than these change no fix by much.
_WARM_PASSES, _COLD_PASSES = 3, 12
WITHDRAWAL = 0.3


@dataclass(frozen=True)
class Errors:
    """A Student law for each measurement, with one scale for long residuals and one for short ones."""

    long: Floats
    short: Floats
    dof: float

    def of(self, rows: Bools) -> "Errors":
        return Errors(self.long[rows], self.short[rows], self.dof)

    def loss(self, residual: Floats) -> Floats:
        return np.log1p((residual / np.where(residual > 0, self.long, self.short)) ** 2 / self.dof)


@dataclass(frozen=True)
class Update:
    correction: Floats
    covariance: Floats
    residual: Floats
    weight: Floats  # zero for a fault


def reweighted_update(
    covariance: Floats,
    seen: Ints,
    design: Floats,
    innovation: Floats,
    errors: Errors,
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
    long2, short2 = errors.long**2, errors.short**2
    allowance = np.einsum("ij,ij->i", design @ before, design)
    residual, scale2 = innovation, long2
    for remaining in reversed(range(_COLD_PASSES if cold else _WARM_PASSES)):
        trust = errors.dof / (errors.dof + residual * residual / (scale2 + allowance))
        weight = trust / scale2
        if not remaining:
            weight[trust < LEAST_TRUST] = 0.0
        weighted = design.T * weight
        scaled_after = np.linalg.inv(scaled_prior + weighted @ design)
        correction = scaled_after @ (weighted @ innovation)
        residual = innovation - design @ correction
        scale2 = np.where(residual > 0, long2, short2)
        allowance = allowance * WITHDRAWAL if cold else 0.0

    # The other elements follow through their correlation with those seen.
    gain = prior @ cross
    after = covariance + gain.T @ (scaled_after / independent_share - before) @ gain
    return Update(correction @ gain, (after + after.T) / 2, residual, weight)
