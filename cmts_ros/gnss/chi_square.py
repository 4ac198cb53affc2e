"""Quantiles of the chi-square distribution. SciPy has them, but takes longer to import than all the rest.

For whole degrees of freedom both tails are sums of Poisson terms, none negative, so a small one stays exact.
"""

import math
from collections.abc import Callable

import numpy as np

from cmts_ros.gnss.arrays import Floats, Ints

_HALVINGS = 50


def threshold(dof: Ints, probability: float) -> Floats:
    """For each of the degrees of freedom, the value that is exceeded with that probability."""
    counts = dof[:, None] / 2 - np.arange(1, dof.max() // 2 + 1)
    log_factorials, is_odd = _log_factorials(counts), dof % 2

    def upper_tail(value: Floats) -> Floats:
        normal_tails = np.array([math.erfc(root) for root in np.sqrt(value / 2).tolist()])
        return _poisson(counts, log_factorials, value / 2).sum(axis=1) + is_odd * normal_tails

    return _where_it_falls_to(probability, upper_tail, dof)


def noncentrality(dof: Ints, limit: Floats, probability: float) -> Floats:
    """For each of the degrees of freedom, the one at which its limit is not reached with that probability."""
    steps = np.arange(int((limit / 2 + 10 * np.sqrt(limit / 2) - dof / 2).max()) + 30)
    counts, log_factorials = dof[:, None] / 2 + steps, _log_factorials(steps)
    central = _poisson(counts, _log_factorials(counts), limit / 2)

    def lower_tail(value: Floats) -> Floats:
        return (central * _poisson(steps, log_factorials, value / 2).cumsum(axis=1)).sum(axis=1)

    return _where_it_falls_to(probability, lower_tail, limit)


def _log_factorials(counts: Floats) -> Floats:
    """Infinite for a negative count, whose term then vanishes."""
    logs = [math.lgamma(count + 1) if count >= 0 else math.inf for count in counts.ravel().tolist()]
    return np.reshape(logs, counts.shape)


def _poisson(counts: Floats, log_factorials: Floats, mean: Floats) -> Floats:
    """A row for each mean. A count may be a half."""
    return np.exp(counts * np.log(mean)[:, None] - mean[:, None] - log_factorials)


def _where_it_falls_to(level: float, function: Callable[[Floats], Floats], start: Floats) -> Floats:
    low, high = np.zeros(len(start)), start.astype(float)
    while (is_short := function(high) > level).any():
        high[is_short] *= 2
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        is_short = function(middle) > level
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return (low + high) / 2
