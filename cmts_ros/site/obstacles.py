"""The height of what stands on each cell in and round a tile, fitted to the rays that start there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.site.sky import LOWEST_RAD
from cmts_ros.site.tiles import CELL_M, CELLS

# These six give the stored heights their meaning, so a change to one is a new version of the file.
MARGIN = 12  # rays from this many cells beyond a tile go into its fit
_REACH = 30  # the cells that a ray is followed for
_OPACITY = 0.2  # of one cell: a ray through 20 m of obstacle is blocked two times in three
_SOFTNESS = 0.3  # the share of its height over which an obstacle fades out
_STEPS_PER_LOG, _LOWEST_LOG = 32, -1.5  # of the height in metres, to fit a byte

_BORDER = MARGIN + _REACH
SIDE = CELLS + 2 * _BORDER
_CORE = np.s_[_BORDER:-_BORDER, _BORDER:-_BORDER]
_DISTANCES = np.arange(_REACH, dtype=np.float32) + 0.5

# Before any ray, a height's logarithm varies about that of five storeys: over a few cells, and by the tile.
_USUAL_M, _LOG_SIGMA, _SMOOTH, _TILE_LOG_SIGMA = 16.0, 0.8, 1.8, 0.5
_MISJUDGED = 0.03  # the share of rays that say the opposite of what is so
_ITERATIONS = 25
KNOWN_M = 10.0  # the map speaks for places this near to one that was visited
_UNSEEN, _BLOCKING = 0, 2  # between them is a cell that rays have seen, and mostly passed


@dataclass(frozen=True, eq=False)
class Obstacles:
    layers: Ints  # 3 × SIDE × SIDE bytes, by y and x: height, what rays made of it, rays starting there

    @property
    def rays_per_place(self) -> Ints:
        return self.layers[2][_CORE]

    def buildings_m(self) -> Floats:
        """Heights above the antenna within the tile: 0 for open ground, and NaN for what no ray has seen."""
        height_m = np.exp(self._log_height)
        # The fit blurs a wall, which stands where the height is half of that behind it.
        is_built = (self.layers[1] == _BLOCKING) & (height_m > ndimage.maximum_filter(height_m, 5) / 2)
        return np.where(self.layers[1] == _UNSEEN, np.nan, height_m * is_built)[_CORE]

    def p_blocked(self, x: Any, y: Any, azimuth_rad: Floats, elevation_rad: Floats) -> Floats:
        """For one place or a column of them, by direction. NaN far from any visit, or too low."""
        is_up = elevation_rad > LOWEST_RAD
        # From the middle of a cell, so that all places share the steps.
        steps, rise = _trace(0.5, 0.5, np.where(is_up, azimuth_rad, 0), np.where(is_up, elevation_rad, 1))
        place, steps = _index(x, y), steps - _index(0, 0)
        solid = sum(1 / (1 + rise[:, at] * self._lowness.take(place + steps[:, at])) for at in range(_REACH))
        return np.where(is_up & self._is_known.take(place), -np.expm1(-_OPACITY * solid), np.nan)

    @property
    def _log_height(self) -> Floats:
        return self.layers[0] / _STEPS_PER_LOG + _LOWEST_LOG

    @cached_property
    def _lowness(self) -> Floats:
        return _lowness(self._log_height)

    @cached_property
    def _is_known(self) -> Bools:
        return CELL_M * ndimage.distance_transform_edt(self.layers[2] == 0) <= KNOWN_M


def fit(rays: Floats, weight: Floats, rays_per_place: Floats) -> Obstacles:
    """The most probable heights. `rays` has the rows x, y, azimuth, elevation and the share blocked."""
    from scipy.optimize import minimize  # slow to import, and only a survey needs it

    (cell, rise), blocked = _trace(*rays[:4]), rays[4]

    def smoothed(field: Floats) -> Floats:
        gain = _LOG_SIGMA * 2 * np.sqrt(np.pi) * _SMOOTH
        return gain * ndimage.gaussian_filter(field.reshape(SIDE, SIDE), _SMOOTH, mode="constant", truncate=3)

    def log_height(white: Floats) -> Floats:
        """From independent unit normals, of which the first lifts the whole tile."""
        return np.log(_USUAL_M) + _TILE_LOG_SIGMA * white[0] + smoothed(white[1:])

    def cost(white: Floats) -> tuple[float, Floats]:
        solid = 1 / (1 + rise * _lowness(log_height(white)).take(cell))
        passed = (1 - 2 * _MISJUDGED) * np.exp(-_OPACITY * solid.sum(axis=1, dtype=float))
        clear = _MISJUDGED + passed
        misfit = -weight @ (blocked * np.log(1 - clear) + (1 - blocked) * np.log(clear))
        pull = _OPACITY / _SOFTNESS * weight * passed * ((1 - blocked) / clear - blocked / (1 - clear))
        slope = np.bincount(cell.ravel(), (solid * (1 - solid) * pull[:, None]).ravel(), SIDE**2)
        return misfit + white @ white / 2, white + np.append(_TILE_LOG_SIGMA * slope.sum(), smoothed(slope))

    options = {"maxiter": _ITERATIONS, "maxcor": 5}
    best = log_height(minimize(cost, np.zeros(1 + SIDE**2), jac=True, method="L-BFGS-B", options=options).x)
    state = _state(cell, rise, best, blocked, weight)
    layers = [_STEPS_PER_LOG * (best - _LOWEST_LOG) + 0.5, state, np.pad(rays_per_place, _REACH)]
    return Obstacles(np.clip(layers, 0, 255).astype(np.uint8))


def _state(cell: Ints, rise: Floats, log_height: Floats, blocked: Floats, weight: Floats) -> Ints:
    """A ray sees a cell if it gets that far, and passes through what stands there or under 20 m."""
    solid = 1 / (1 + rise * _lowness(log_height).take(cell))
    arrived = weight[:, None] * np.exp(-_OPACITY * (solid.cumsum(axis=1) - solid))

    def is_notable(share: Floats) -> Bools:
        rays = np.bincount(cell.ravel(), (share * arrived).ravel(), SIDE**2).reshape(SIDE, SIDE)
        return ndimage.uniform_filter(rays, 3) > 0.2

    is_seen = is_notable((solid > 0.1) | (rise < 20 ** (1 / _SOFTNESS)))
    return is_seen * (1 + is_notable(solid * (2 * blocked[:, None] - 1)))


def _trace(x: Any, y: Any, azimuth_rad: Floats, elevation_rad: Floats) -> tuple[Ints, Floats]:
    """Along a last axis: the cells under each ray, and its height there to the power of 1 / softness."""
    x, y, azimuth, elevation = (
        np.asarray(v, np.float32)[..., None] for v in (x, y, azimuth_rad, elevation_rad)
    )
    cell = _index(x + _DISTANCES * np.sin(azimuth), y + _DISTANCES * np.cos(azimuth))
    return cell, (CELL_M * _DISTANCES * np.tan(np.minimum(elevation, 1.56))) ** (1 / _SOFTNESS)


def _index(x: Any, y: Any) -> Ints:
    return np.asarray(y + _BORDER).astype(np.intp) * SIDE + np.asarray(x + _BORDER).astype(np.intp)


def _lowness(log_height: Floats) -> Floats:
    """Times a ray's `rise`, this gives the odds that it passes above the obstacle."""
    return np.exp(-np.clip(log_height, -5, 10) / _SOFTNESS).astype(np.float32)
