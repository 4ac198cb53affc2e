"""The statistic of Lee, Lee and Jee (2002), equation by equation.

Time runs along the first axis, and any further axes are channels. `variance_m2` is the paper's Λ, the
variance of one difference.
"""

import numpy as np

from cmts_ros.gnss import Floats


def stdd(pseudorange_m: Floats, carrier_m: Floats) -> Floats:
    """The successive-time double differences of equation 4: B of them from B + 1 epochs."""
    return np.diff(pseudorange_m, axis=0) - np.diff(carrier_m, axis=0)


def stdd_variance_m2(code_sigma_m: float, carrier_sigma_m: float) -> float:
    """Λ of equation 7. Neighbours share an epoch, and so have the covariance −Λ/2 (equation 8)."""
    return 2 * (code_sigma_m**2 + carrier_sigma_m**2)


def orthogonalize(differences_m: Floats, variance_m2: float) -> tuple[Floats, Floats]:
    """The OSTDDs and their variances, equations 9 to 13: each difference less what the last one predicts."""
    orthogonal_m = np.array(differences_m, dtype=float)
    variances_m2 = np.full(len(orthogonal_m), variance_m2)
    for i in range(1, len(orthogonal_m)):
        gain = variance_m2 / (2 * variances_m2[i - 1])
        orthogonal_m[i] += gain * orthogonal_m[i - 1]
        variances_m2[i] -= gain * variance_m2 / 2
    return orthogonal_m, variances_m2


def recursive_statistic(differences_m: Floats, variance_m2: float) -> Floats:
    """T of equation 14, which is χ² with B degrees of freedom on a clean channel."""
    orthogonal_m, variances_m2 = orthogonalize(differences_m, variance_m2)
    return np.tensordot(1 / variances_m2, orthogonal_m**2, axes=1)


def block_weights(window: int, variance_m2: float) -> Floats:
    """W = Gᵀ Λ̄⁻¹ G of equations 22 to 28, where G orthogonalizes a whole window at once."""
    orthogonalizer, variances_m2 = orthogonalize(np.eye(window), variance_m2)
    return orthogonalizer.T @ (orthogonalizer / variances_m2[:, None])


def block_statistic(differences_m: Floats, weights_per_m2: Floats) -> Floats:
    """T = Dᵀ W D of equation 27."""
    return np.sum(differences_m * (weights_per_m2 @ differences_m), axis=0)


def scatter_statistic(code_minus_carrier_m: Floats, variance_m2: float) -> Floats:
    """The same T from the scatter of B + 1 values of ρ − Φ about their mean: the fast form."""
    centred_m = code_minus_carrier_m - code_minus_carrier_m.mean(axis=0)
    return np.sum(centred_m**2, axis=0) / (variance_m2 / 2)


def orthogonalize_unequal(
    differences: Floats, variance_m2: Floats, shared_m2: Floats
) -> tuple[Floats, Floats]:
    """Equations 9 to 13 where each difference has its own variance, and its own covariance with the last.

    That covariance is `−shared_m2`; the paper has Λ and Λ/2 throughout.
    """
    orthogonal, variances_m2 = differences.copy(), variance_m2.copy()
    last, last_m2 = orthogonal[0], variances_m2[0]
    for this, this_m2, link_m2 in zip(orthogonal[1:], variances_m2[1:], shared_m2[1:], strict=True):
        gain = link_m2 / last_m2
        this += gain * last
        this_m2 -= gain * link_m2
        last, last_m2 = this, this_m2
    return orthogonal, variances_m2
