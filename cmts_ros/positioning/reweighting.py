"""A Bayesian update with heavy-tailed errors, by iteratively reweighted least squares."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats

# A measurement that the loss leaves less than this share of its weight is a fault, and is left out.
_LEAST_TRUST = 0.1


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
    covariance: Floats, design: Floats, innovation: Floats, errors: Errors, news: float, cold: bool
) -> Update:
    """Correct a state of the given covariance. `news` is the share of each error that is new since last time.

    The first pass judges a residual against the state's own uncertainty too, so that a vague state cannot
    reject good measurements. From a `cold` start that allowance is withdrawn in steps, over more passes.
    """
    prior = np.linalg.inv(covariance)
    long2, short2 = errors.long**2, errors.short**2
    allowance = np.einsum("ij,ij->i", design @ covariance, design)
    residual, scale2 = innovation, long2
    passes = 12 if cold else 4
    for remaining in reversed(range(passes)):
        trust = errors.dof / (errors.dof + residual * residual / (scale2 + allowance))
        weight = trust / scale2
        if not remaining:
            weight[trust < _LEAST_TRUST] = 0.0
        weighted = design.T * (weight * news)
        covariance = np.linalg.inv(prior + weighted @ design)
        correction = covariance @ (weighted @ innovation)
        residual = innovation - design @ correction
        scale2 = np.where(residual > 0, long2, short2)
        allowance = allowance * 0.3 if cold else 0.0
    return Update(correction, (covariance + covariance.T) / 2, residual, weight)
