"""Rotation vectors, matrices and quaternions. SciPy's `Rotation` takes several times as long on so few."""

import math
from functools import cache
from typing import Any

import numpy as np

from cmts_ros.gnss import Floats

_GENERATORS = -np.cross(np.eye(3)[:, None], np.eye(3)).reshape(3, 9)
IDENTITY = np.eye(3)


def skew(vectors: Floats) -> Floats:
    """The matrices that take a cross product with these vectors."""
    return vectors.dot(_GENERATORS).reshape(*vectors.shape, 3)


def matrices(vectors: Floats) -> Floats:
    """By Rodrigues' formula."""
    angle, cross = np.sqrt((vectors * vectors).sum(axis=-1))[..., None, None] + 1e-30, skew(vectors)
    return IDENTITY + np.sin(angle) / angle * cross + 2 * (np.sin(angle / 2) / angle) ** 2 * (cross @ cross)


def accumulated(turns: Floats) -> Floats:
    """The products of the first one, two, three and so on of these matrices. It overwrites them."""
    reach = 1
    while reach < len(turns):
        turns[reach:], reach = turns[:-reach] @ turns[reach:], 2 * reach
    return turns


def composed(vector: Floats, correction: Floats) -> Floats:
    """A rotation, and then a correction in the outer frame."""
    if not correction.any():
        return vector
    (a, b, c, d), (x, y, z, w) = quaternion(correction), quaternion(vector)
    x, y, z, w = (
        d * x + a * w + b * z - c * y,
        d * y + b * w + c * x - a * z,
        d * z + c * w + a * y - b * x,
        d * w - a * x - b * y - c * z,
    )
    sine = math.copysign(math.hypot(x, y, z) + 1e-30, w)
    return np.array([x, y, z]) * (2 * math.atan2(abs(sine), abs(w)) / sine)


def vector_of(matrix: Floats) -> Floats:
    return rotation().from_matrix(matrix).as_rotvec()


@cache
def rotation() -> Any:
    """SciPy's class, which is slow to import and which only an IMU needs."""
    from scipy.spatial.transform import Rotation

    return Rotation


def quaternion(vector: Floats) -> tuple[float, float, float, float]:
    x, y, z = vector.tolist()
    angle = math.hypot(x, y, z) + 1e-30
    scale = math.sin(angle / 2) / angle
    return x * scale, y * scale, z * scale, math.cos(angle / 2)
