"""Which signals the walls block, and which they mirror to the antenna."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.simulation.direct_paths import DirectPaths
from cmts_ros.simulation.motion import Motion
from cmts_ros.simulation.scene import Wall

# A ray that leaves a wall must not be taken to hit it again.
_CLEARANCE_M = 1e-6


@dataclass(frozen=True, eq=False)
class Rays:
    """A row per epoch and a column per satellite. Of several reflections, the strongest is kept."""

    direct: Bools
    reflectivity: Floats  # zero where no reflection arrives
    extra_path_m: Floats
    extra_path_rate_mps: Floats


class Walls:
    def __init__(self, walls: Sequence[Wall]) -> None:
        self._start_m = np.array([(*wall.start_m, 0.0) for wall in walls]).reshape(-1, 3)
        span_m = np.array([(*wall.end_m, 0.0) for wall in walls]).reshape(-1, 3) - self._start_m
        self._length_m = np.linalg.norm(span_m, axis=1)
        self._along = span_m / self._length_m[:, None]
        self._normal = self._along[:, [1, 0, 2]] * [-1.0, 1.0, 0.0]
        self._top_m = np.array([wall.top_m for wall in walls])
        self._reflectivity = np.array([wall.reflectivity for wall in walls])

    def trace(self, paths: DirectPaths, motion: Motion) -> Rays:
        shape = paths.range_m.shape
        rays = Rays(np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape), np.zeros(shape))
        epoch, satellite = np.nonzero(paths.direction[..., 2] > 0)
        antenna_m, direction = motion.position_m[epoch], paths.direction[epoch, satellite]
        reach_m = self._reach_m(antenna_m, direction)
        rays.direct[epoch, satellite] = ~(reach_m > _CLEARANCE_M).any(axis=1)

        ray, wall = self._open_reflections(antenna_m, direction, reach_m)
        at, normal = (epoch[ray], satellite[ray]), self._normal[wall]
        distance_m = _dot(antenna_m[ray] - self._start_m[wall], normal)
        facing = _dot(direction[ray], normal)
        rays.reflectivity[at] = self._reflectivity[wall]
        # The antenna's mirror image lies twice as far as the wall, so that much more is on the way to it.
        rays.extra_path_m[at] = 2 * distance_m * facing
        rays.extra_path_rate_mps[at] = 2 * (
            _dot(motion.velocity_mps[at[0]], normal) * facing
            + distance_m * _dot(paths.direction_rate_ps[at], normal)
        )
        return rays

    def _reach_m(self, origin_m: Floats, direction: Floats) -> Floats:
        """For each ray and wall: how far it is to the wall, or minus how far to the point of reflection.

        A ray that leaves a wall has a mirror ray that approaches it, with the same slope upwards and along
        the wall, so one formula serves both. NaN where the point falls outside the wall.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            distance_m = _dot(self._start_m, self._normal) - origin_m @ self._normal.T
            reach_m = distance_m / (direction @ self._normal.T)
            along_m = origin_m @ self._along.T - _dot(self._start_m, self._along)
            along_m += np.abs(reach_m) * (direction @ self._along.T)
            up_m = origin_m[:, 2:] + np.abs(reach_m) * direction[:, 2:]
        return np.where((along_m >= 0) & (along_m <= self._length_m) & (up_m <= self._top_m), reach_m, np.nan)

    def _open_reflections(self, antenna_m: Floats, direction: Floats, reach_m: Floats) -> tuple[Ints, Ints]:
        """The rays that have a reflection which no other wall cuts, and the wall of the strongest."""
        ray, wall = np.nonzero(reach_m < 0)
        normal, length_m = self._normal[wall], -reach_m[ray, wall, None]
        mirrored = direction[ray] - 2 * _dot(direction[ray], normal)[:, None] * normal
        to_wall_m = self._reach_m(antenna_m[ray], mirrored)
        to_sky_m = self._reach_m(antenna_m[ray] + length_m * mirrored, direction[ray])
        cut = ((to_wall_m > 0) & (to_wall_m < length_m - _CLEARANCE_M)) | (to_sky_m > _CLEARANCE_M)
        kept = np.flatnonzero(~cut.any(axis=1))
        kept = kept[np.argsort(-self._reflectivity[wall[kept]], kind="stable")]
        _, strongest = np.unique(ray[kept], return_index=True)
        return ray[kept[strongest]], wall[kept[strongest]]


def _dot(a: Floats, b: Floats) -> Floats:
    return (a * b).sum(axis=-1)
