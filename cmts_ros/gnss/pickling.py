"""Pickles for records of many short columns, which NumPy's own way of pickling makes three times as slow."""

import io
import pickle
from typing import Any

import numpy as np


def pickled(item: object) -> bytes:
    """For `pickle.loads`, in this run of the program. The arrays must hold numbers."""
    file = io.BytesIO()
    pickler = pickle.Pickler(file, pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {np.ndarray: _as_arguments}
    pickler.dump(item)
    return file.getvalue()


def _as_arguments(array: np.ndarray) -> tuple[Any, ...]:
    return np.ndarray, (array.shape, array.dtype, bytearray(array.tobytes()))
