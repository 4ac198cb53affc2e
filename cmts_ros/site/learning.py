"""Adding a run to a site. Only the tiles near it are fitted again, each from a bounded number of rays."""

import math

import numpy as np
from scipy import ndimage

from cmts_ros.gnss import Floats
from cmts_ros.site.obstacles import MARGIN, Obstacles, fit
from cmts_ros.site.rays import STEPS, newest
from cmts_ros.site.site import Site
from cmts_ros.site.tiles import CELLS, Tile

_MOST_RAYS = 6000  # some ten for each height that the prior leaves free
# A ray's weight halves with each month that it is older than the latest visit within two cells of it.
_HALF_LIFE_MINUTES, _LEAST_WEIGHT = 30 * 1440, 0.02


def learn(site: Site, run: dict[Tile, np.ndarray]) -> int:
    """Merge a run's rays into the site, and return how many of them it lacked."""
    stale, count = set(), 0
    for tile, rays in run.items():
        before = site.rays.get(tile, rays[:0])
        site.rays[tile] = after = newest(np.concatenate([before, rays]))
        fresh = after[~np.isin(after.view(f"S{after.itemsize}"), before.view(f"S{after.itemsize}"))]
        stale |= {other for other in tile.around() if _near(other, tile, fresh).size}
        count += len(fresh)
    site.obstacles |= {tile: _fitted(site, tile) for tile in stale}
    return count


def _near(tile: Tile, home: Tile, rays: np.ndarray) -> Floats:
    """The rays of `home` that go into the fit of `tile`: rows as `fit` takes them, and then the minute."""
    x, y = tile.cells(*home.degrees(rays["x"] / STEPS, rays["y"] / STEPS))
    # By the middle of the cell, so that a ray and the one that replaces it are both in or both out.
    middle = np.array(tile.cells(*home.degrees(rays["x"] // STEPS + 0.5, rays["y"] // STEPS + 0.5)))
    angles_rad = np.radians([rays["az"] / 100, rays["el"] / 100])
    table = np.array([x + 1e-4, y + 1e-4, *angles_rad, rays["blocked"] / 100, rays["minute"]])
    return table[:, (np.abs(middle - CELLS / 2) < CELLS / 2 + MARGIN - 1).all(axis=0)]


def _fitted(site: Site, tile: Tile) -> Obstacles:
    rays = np.hstack([_near(tile, home, site.rays[home]) for home in tile.around() if home in site.rays])
    place, minute = tuple((rays[[1, 0]] + MARGIN).astype(int)), rays[5]
    count, latest = np.zeros((2, CELLS + 2 * MARGIN, CELLS + 2 * MARGIN))
    np.add.at(count, place, 1)
    np.maximum.at(latest, place, minute)
    age_minutes = ndimage.maximum_filter(latest, 5)[place] - minute
    weight = np.maximum(0.5 ** (age_minutes / _HALF_LIFE_MINUTES), _LEAST_WEIGHT)
    stride = math.ceil(len(weight) / _MOST_RAYS)
    return fit(rays[:, ::stride], weight[::stride], count)
