"""Buildings along a route."""

from dataclasses import replace

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.simulation.motion import Route
from cmts_ros.simulation.scene import Wall

# Ranges from which each building's measures are drawn.
_FRONT_M = (20.0, 45.0)
_SETBACK_M = (12.0, 20.0)
_HEIGHT_M = (5.0, 20.0)  # low enough that GPS alone mostly keeps four direct signals
_GAP_M = (4.0, 16.0)
_REFLECTIVITY = (0.15, 0.6)  # from brick to coated glass, seen through a patch antenna
_DEPTH_M = 18.0

# No facade is quite parallel to the lane, which is what makes a reflection fade while driving.
_SKEW_SIGMA_RAD = 0.015

_ROAD_HALF_WIDTH_M = 8.0
_OPEN_SQUARE_M = 45.0  # round the start


def buildings(route: Route, laps: int, seed: int) -> tuple[Wall, ...]:
    """The walls of blocks on both sides of the road, wherever one fits."""
    random = np.random.default_rng(seed)
    motion = route.at(np.arange(0.0, laps * route.lap_s, 0.1))
    road_m = motion.position_m[:, 0] + 1j * motion.position_m[:, 1]
    driven_m = np.cumsum(np.abs(np.diff(road_m, prepend=0.0)))
    walls: list[Wall] = []
    for side in (1j, -1j):
        reached_m = 0.0
        while reached_m < driven_m[-1]:
            at = np.searchsorted(driven_m, reached_m)
            front_m, setback_m, top_m, gap_m, reflectivity = (
                random.uniform(*limits) for limits in (_FRONT_M, _SETBACK_M, _HEIGHT_M, _GAP_M, _REFLECTIVITY)
            )
            heading = np.exp(1j * (motion.yaw_rad[at] + random.normal(0.0, _SKEW_SIGMA_RAD)))
            outline_m = side * setback_m + np.array([0, front_m, front_m + side * _DEPTH_M, side * _DEPTH_M])
            corners_m = road_m[at] + heading * outline_m
            if abs(motion.yaw_rate_radps[at]) > 0 or not _fits(corners_m, road_m):
                reached_m += _GAP_M[0]
                continue
            points = [(float(corner.real), float(corner.imag)) for corner in corners_m]
            walls += [Wall(points[index - 1], points[index], top_m, reflectivity) for index in range(4)]
            reached_m += front_m + gap_m
    return tuple(walls)


def seen_from(walls: tuple[Wall, ...], east_m: float) -> tuple[Wall, ...]:
    """The same walls, for a scene that starts so far to the east."""
    ends_m = np.array([(wall.start_m, wall.end_m) for wall in walls]) - (east_m, 0.0)
    return tuple(
        replace(wall, start_m=tuple(start_m), end_m=tuple(end_m))
        for wall, (start_m, end_m) in zip(walls, ends_m.tolist(), strict=True)
    )


def _fits(corners_m: Floats, road_m: Floats) -> bool:
    outline_m = np.linspace(corners_m, np.roll(corners_m, 1), 10).reshape(-1, 1)
    return bool(
        np.abs(outline_m - road_m).min() > _ROAD_HALF_WIDTH_M and np.abs(outline_m).min() > _OPEN_SQUARE_M
    )
