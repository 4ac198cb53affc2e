"""Names for the NumPy column types."""

from typing import Any

from numpy.typing import NDArray

# The element types are left open: NumPy 1.21 and 2 disagree on how arithmetic changes them.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
