"""What the sky will be at each visited place, as numbers and as a grid of costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from cmts_ros.gnss import Floats, InputError, Ints
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.site.obstacles import KNOWN_M, Obstacles
from cmts_ros.site.sky import LOWEST_RAD, Sky
from cmts_ros.site.tiles import CELL_M, Tile

Datum = tuple[float, float]  # latitude and longitude in degrees

_DIRECT_SIGMA_M, _BLOCKED_SIGMA_M = 2.0, 20.0  # of a range
_NO_FIX_M = 100.0  # the error that stands for too few satellites
# The cost rises with the error between these two, and stays under Nav2's lethal 100.
_FREE_M, _DEAREST_M, _HIGHEST_COST = 2.0, 15.0, 90
_GRID_REACH_M = 8000.0


@dataclass(frozen=True, eq=False)
class Forecast:
    time_s: Floats  # since the start of GPS week 0
    degrees: Floats  # latitude and longitude, a row per place
    directions_seen: Ints  # the patches of sky that were surveyed from each place
    direct: Floats  # the expected number of direct satellites: a row per time, and a column per place
    error_m: Floats  # the horizontal error to expect of a fix from one epoch, likewise

    def nearest(self, points_m: Floats, datum: Datum) -> Ints:
        """The place that speaks for each point east and north of the datum, or −1."""
        distance_m, place = cKDTree(level_m(self.degrees, datum)).query(
            points_m, distance_upper_bound=KNOWN_M
        )
        return np.where(np.isfinite(distance_m), place, -1)

    def grid(self, datum: Datum) -> tuple[Floats, Ints]:
        """At the first time: the south-west corner, and each cell's cost by north and east; −1 is unknown."""
        places_m = level_m(self.degrees, datum)
        # By latitude too, or the far side of the Earth would count as near.
        is_near = (np.abs(places_m).max(axis=1) < _GRID_REACH_M) & (abs(self.degrees[:, 0] - datum[0]) < 1)
        if not is_near.any():
            raise InputError(
                f"the site has no place within {_GRID_REACH_M / 1e3:.0f} km of the datum {datum[0]:.5f} "
                f"{datum[1]:.5f}; it lies at {self.degrees[0, 0]:.5f} {self.degrees[0, 1]:.5f}"
            )
        reach = math.ceil(KNOWN_M / CELL_M)
        steps = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1).T
        cells = (np.floor(places_m[is_near] / CELL_M).astype(int)[:, None] + steps).reshape(-1, 2)
        is_candidate = np.zeros(np.ptp(cells, axis=0)[::-1] + 1, dtype=bool)
        is_candidate[tuple((cells - cells.min(axis=0)).T[::-1])] = True
        corner_m = CELL_M * cells.min(axis=0)
        place = self.nearest(corner_m + CELL_M * (np.argwhere(is_candidate)[:, ::-1] + 0.5), datum)
        cost = np.interp(self.error_m[0], [_FREE_M, _DEAREST_M], [0, _HIGHEST_COST])
        costs = np.full(is_candidate.shape, -1, dtype=np.int8)
        costs[is_candidate] = np.append(cost.round(), -1)[place]
        return corner_m, costs


def forecast(tiles: Mapping[Tile, Obstacles], sky: Sky) -> Forecast:
    degrees, seen, expected = [], [], []
    for tile, obstacles in tiles.items():
        y, x = np.argwhere(obstacles.rays_per_place).T + 0.5
        degrees.append(np.column_stack(tile.degrees(x, y)))
        seen.append(obstacles.rays_per_place[obstacles.rays_per_place > 0])
        angles_rad = zip(*sky.angles_rad(*map(float, tile.degrees(0, 0))), strict=True)
        expected.append(np.array([expect(obstacles, x, y, *each) for each in angles_rad], dtype=np.float32))
    direct, error_m = np.concatenate(expected, axis=2).swapaxes(0, 1)
    return Forecast(sky.time_s, np.vstack(degrees), np.concatenate(seen), direct, error_m)


def expect(obstacles: Obstacles, x: Floats, y: Floats, azimuth: Floats, elevation: Floats) -> Floats:
    """Two rows with a column per place: the direct satellites, and the error of a weighted fix from all."""
    azimuth, elevation = azimuth[elevation > LOWEST_RAD], elevation[elevation > LOWEST_RAD]
    blocked = obstacles.p_blocked(x[:, None], y[:, None], azimuth, elevation)
    level = np.cos(elevation)
    rows = np.array(
        [level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation), np.ones_like(level)]
    )
    weight = 1 / (_DIRECT_SIGMA_M**2 + blocked**2 * _BLOCKED_SIGMA_M**2)
    covariance_m2 = np.linalg.inv(weight[:, None] * rows @ rows.T + np.eye(4) * 2 / _NO_FIX_M**2)
    return np.array([(1 - blocked).sum(axis=1), np.sqrt(covariance_m2[:, 0, 0] + covariance_m2[:, 1, 1])])


def level_m(degrees: Floats, datum: Datum) -> Floats:
    """Metres east and north of the datum, as in the map's frame, for rows of latitude and longitude."""
    origin_m, *places_m = (ecef_from_geodetic(lat, lon, 0.0) for lat, lon in np.radians([datum, *degrees]))
    return (np.array(places_m) - origin_m) @ enu_rotation(*np.radians(datum))[:2].T
