"""Names for the NumPy column types, and what NumPy's own functions do too slowly on short columns."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The element types are left open: NumPy 1.21 and 2 disagree on how arithmetic changes them.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

_XYZ = np.ones(3)
# What `numpy.linalg.inv` calls after its checks, which take four times as long as a small matrix does.
_invert = getattr(getattr(np.linalg, "_umath_linalg", None), "inv", np.linalg.inv)


def inverse(matrix: Floats) -> Floats:
    """As `numpy.linalg.inv`, of a square matrix of floats. Call it with NumPy's warnings off."""
    inverted = _invert(matrix)
    return np.linalg.inv(matrix) if math.isnan(inverted.item(0)) else inverted  # to raise if singular


def or_zero(values: Floats) -> Floats:
    """With zero for what is missing."""
    return np.where(np.isfinite(values), values, 0.0)


def row_dots(vectors: Floats, others: Floats) -> Floats:
    """The dot product of each pair of rows, which have three elements."""
    return (vectors * others).dot(_XYZ)
