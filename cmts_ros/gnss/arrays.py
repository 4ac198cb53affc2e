"""Names for the NumPy column types, and what NumPy's own functions do too slowly on short columns."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The element types are left open: NumPy 1.21 and 2 disagree on how arithmetic changes them.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

_XYZ = np.ones(3)
_identity = cache(np.identity)


def inverse(matrix: Floats) -> Floats:
    """As `numpy.linalg.inv`, whose checks take longer than a small matrix does."""
    from scipy.linalg import lapack  # here, since reading a recording needs no SciPy

    *_, inverted, is_singular = lapack.dgesv(matrix, _identity(len(matrix)))
    if is_singular:
        raise np.linalg.LinAlgError("Singular matrix")
    return inverted


def or_zero(values: Floats) -> Floats:
    """With zero for what is missing."""
    return np.where(np.isfinite(values), values, 0.0)


def row_dots(vectors: Floats, others: Floats) -> Floats:
    """The dot product of each pair of rows, which have three elements."""
    return (vectors * others).dot(_XYZ)
