"""Integer least squares, made robust, by a breadth-first search that keeps the likeliest branches.

The ambiguities are taken one by one, each given those before it, as in the search of Teunissen's LAMBDA.
Taking the best known one next finds the wide lanes by itself, and keeps each carrier apart, so that any one
may turn out to be an outlier.

A candidate's weight is its likelihood over that of carriers which are at no integers at all. For such
carriers the weights sum to one on average, so a large weight is rare whatever the noise model says.
"""

import math
from typing import NamedTuple

import numpy as np

from cmts_ros.gnss import Floats, Ints
from cmts_ros.positioning.ambiguities.problem import FloatSolution
from cmts_ros.positioning.estimator.gaussian import Normal

_BRANCHES, _RETURNED = 2000, 300
# A branch is dropped when it is less likely than the best by this logarithm.
REACH = 16.0
# An ambiguity that the others give better than this has one candidate, and can be told from an outlier.
CHECKED_CYCLES = 0.2


class Candidates(NamedTuple):
    """The likeliest first."""

    log_weight: Floats
    position_m: Floats
    integers: Floats  # NaN for an outlier; each group's reference has zero
    misfit: Floats  # the squared norm that LAMBDA compares, in which an outlier counts as three sigmas


def log_likelihood_ratios(
    residual: Floats, variance: Floats | float, outlier_chance: Floats | float
) -> tuple[Floats, Floats]:
    """Of residuals in cycles against uniform ones, and the probability that each is no outlier."""
    peak = (1 - outlier_chance) / (math.tau * variance) ** 0.5
    inlier = peak * np.exp(residual * residual * (-0.5 / variance))
    ratio = inlier + (outlier_chance + 1e-300)
    return np.log(ratio), inlier / ratio


def search(floats: FloatSolution, least_log_weight: float = -math.inf) -> Candidates | None:
    """None if not even a perfect fit would have that weight."""
    if not len(floats.arc):
        return None
    rows, differences = _double_differences(floats)
    chance = floats.outlier_chance[rows]
    order, gain, variances = _factorize(differences.covariance, chance)
    if not (len(rows) and variances.min() > 0 and -np.log(math.tau * variances).sum() / 2 > least_log_weight):
        return None
    log_weight, innovations = np.zeros(1), np.zeros((1, len(rows)))  # a row for each branch
    for level, (index, variance) in enumerate(zip(order.tolist(), variances.tolist(), strict=True)):
        expected = differences.mean[index + 3] - innovations[:, :level].dot(gain[index + 3, :level])
        residual = expected - expected.round()
        if variance < CHECKED_CYCLES**2:
            ratio, inlier = log_likelihood_ratios(residual, variance, chance.item(index))
            log_weight, innovations[:, level] = log_weight + ratio, residual * inlier
            if level % 3 == 0 and len(kept := _likeliest(log_weight)) < 0.7 * len(log_weight):
                log_weight, innovations = log_weight[kept], innovations[kept]
            continue
        reach = min(round(4.5 * math.sqrt(variance)), 60)
        residual = np.add.outer(residual, np.arange(-reach, reach + 1))
        log_weight = (log_weight[:, None] - residual**2 / (2 * variance)).ravel()
        kept = _likeliest(log_weight)
        log_weight = log_weight[kept] - math.log(math.tau * variance) / 2
        innovations = innovations[kept // (2 * reach + 1)]
        innovations[:, level] = residual.ravel()[kept]
    best = np.argsort(-log_weight)[:_RETURNED]
    values = differences.mean - innovations[best].dot(gain.T)
    whole, integers = values[:, 3:].round(), np.zeros((len(best), len(floats.arc)))
    is_outlier = np.abs(values[:, 3:] - whole) > 0.05
    integers[:, rows] = np.where(is_outlier, np.nan, whole)
    misfit = (innovations[best] ** 2).dot(1 / variances) + 9 * is_outlier.sum(axis=1)
    return Candidates(log_weight[best], values[:, :3], integers, misfit)


def _likeliest(log_weight: Floats) -> Ints:
    kept = (log_weight > log_weight.max() - REACH).nonzero()[0]
    return kept if len(kept) <= _BRANCHES else kept[np.argpartition(-log_weight[kept], _BRANCHES)[:_BRANCHES]]


def _double_differences(floats: FloatSolution) -> tuple[Ints, Normal]:
    """Against the most trusted carrier of each group. Returns which are differenced, and the joint law."""
    every = np.arange(len(floats.arc))
    reference = np.where(floats.same_group, floats.outlier_chance, np.inf).argmin(axis=1)
    matrix = np.eye(len(every) + 3)
    matrix[every + 3, reference + 3] -= 1
    rows = every[reference != every]
    return rows, floats.joint.mapped(matrix[np.append([0, 1, 2], rows + 3)])


def _factorize(covariance: Floats, outlier_chance: Floats) -> tuple[Ints, Floats, Floats]:
    """LDLᵀ, whose pivot is always the ambiguity that is best known and trusted. The position rides along."""
    count, left = len(outlier_chance), covariance.diagonal().copy()
    order, gain, variances = np.zeros(count, dtype=int), np.zeros((count + 3, count)), np.zeros(count)
    doubt = np.append([np.inf] * 3, 1 + 10 * outlier_chance)
    for level in range(count):
        index = (np.maximum(left, 1e-9) * doubt).argmin()
        column = covariance[index] - gain.dot(gain[index] * variances)
        order[level], variances[level], doubt[index] = index - 3, column[index], np.inf
        gain[:, level] = column / column[index]
        left -= column * gain[:, level]
    return order, gain, variances
