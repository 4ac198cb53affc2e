"""Medians for short columns, on which `numpy.median` spends most of its time in checks."""

from cmts_ros.gnss.arrays import Floats

# The standard deviation of a normal variable, per unit of its median absolute value.
SIGMA_PER_MEDIAN = 1.4826


def median(values: Floats) -> float:
    """Of a column that is not empty and has no NaN."""
    ordered = values.copy()
    ordered.sort()
    return float(ordered.item((len(ordered) - 1) // 2) + ordered.item(len(ordered) // 2)) / 2
