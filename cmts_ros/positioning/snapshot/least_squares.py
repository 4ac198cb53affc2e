"""Weighted least squares for one epoch, with a clock for each system."""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.gnss.arrays import inverse
from cmts_ros.gnss.constants import WGS84_RADIUS_M
from cmts_ros.gnss.robust import median
from cmts_ros.positioning.measurements.delays import system_of
from cmts_ros.positioning.measurements.line_of_sight import lengths
from cmts_ros.positioning.measurements.satellites import SatelliteStates

# So small that it never moves an answer, and yet a clock whose signals are all left out stays solvable.
RIDGE_PER_M2 = 1e-10

_ALIKE = 0.01

# From below any mine to above any balloon, about the equator's radius; the poles are 21 km lower.
_HEIGHT_LIMITS_M = (-35_000.0, 100_000.0)


@dataclass(frozen=True)
class Fit:
    state: Floats  # east, north, up, and then the clocks
    covariance: Floats
    residual: Floats


def with_clocks(gradient: Floats, clock_group: Ints) -> Floats:
    """The design matrix: three columns of geometry, and a clock for each system."""
    systems = system_of(clock_group)
    return np.concatenate([gradient, np.equal.outer(systems, sorted(set(systems.tolist())))], axis=1)


def fit(design: Floats, measured: Floats, weight: Floats) -> Fit:
    """The last columns are clocks, which together take up a constant."""
    level = measured[weight.argmax()]  # taken out, since a clock may be thousands of kilometres off
    weighted = design.T * weight
    normal = weighted @ design
    normal.flat[:: len(normal) + 1] += RIDGE_PER_M2
    covariance = np.linalg.inv(normal)
    state = covariance @ (weighted @ (measured - level * design[:, 3:].sum(axis=1)))
    state[3:] += level
    return Fit(state, covariance, measured - design @ state)


def redundancy(satellite: Ints, clock_group: Ints) -> int:
    """How many more satellites there are than unknowns: the position, and a clock for each system."""
    return len(set(satellite.tolist())) - 3 - len(set(system_of(clock_group).tolist()))


def dilution(satellite: Ints, gradient: Floats, clock_group: Ints) -> tuple[float, float]:
    """Horizontal and vertical dilution of precision. A satellite's rows are adjacent, and count once."""
    first = np.ones(len(satellite), dtype=bool)
    first[1:] = satellite[1:] != satellite[:-1]
    design = with_clocks(gradient[first], clock_group[first])
    normal = design.T.dot(design)
    normal.flat[:: len(normal) + 1] += RIDGE_PER_M2
    east, north, up = inverse(normal).diagonal().tolist()[:3]
    return math.sqrt(abs(east + north)), math.sqrt(abs(up))


def coarse_position_m(satellites: SatelliteStates, usable: Bools) -> Floats | None:
    """A place within some 100 m, from no prior knowledge; None if the ranges agree on none near the Earth."""
    satellite_m, pseudorange_m = satellites.position_m[usable], satellites.pseudorange_m[usable]
    # The receiver is on the side of the Earth that its satellites face.
    position_m = satellite_m.mean(axis=0)
    position_m *= WGS84_RADIUS_M / max(float(np.linalg.norm(position_m)), 1.0)
    # A clock for each system and band, since a receiver may delay them by kilometres. Further rows say,
    # faintly, that they are alike, which a few satellites need.
    group = satellites.clock_group[usable]
    clocks = np.equal.outer(group, np.unique(group)).astype(float)
    alike = _ALIKE * np.diff(np.eye(clocks.shape[1]), axis=0)
    design = np.pad(np.vstack([clocks, alike]), ((0, 0), (3, 0)))
    measured_m, weight = np.zeros(len(design)), np.ones(len(design))
    for iteration in range(30):
        line_m = position_m - satellite_m
        range_m = lengths(line_m)
        design[: len(line_m), :3] = line_m / range_m[:, None]
        measured_m[: len(line_m)] = pseudorange_m - range_m
        found = fit(design, measured_m, weight)
        position_m = position_m + found.state[:3]
        if not np.abs(position_m).max() < 10 * WGS84_RADIUS_M:
            return None
        # Once the geometry has settled, discount a code that is off by whole milliseconds.
        scale_m = max(100.0, median(np.abs(found.residual[: len(line_m)])))
        if iteration >= 3:
            weight = 1 / (1 + (found.residual / scale_m) ** 2)
        if iteration > 3 and np.abs(found.state[:3]).max() < 1.0:
            break
    return position_m if is_near_earth(position_m) else None


def is_near_earth(position_m: Floats) -> bool:
    return _HEIGHT_LIMITS_M[0] < math.hypot(*position_m.tolist()) - WGS84_RADIUS_M < _HEIGHT_LIMITS_M[1]
