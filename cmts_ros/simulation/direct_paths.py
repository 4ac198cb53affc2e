"""The direct signal's way from each satellite to the antenna."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Floats
from cmts_ros.gnss.atmosphere import klobuchar_m, troposphere_m
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS
from cmts_ros.gnss.ephemeris import KeplerEphemeris
from cmts_ros.gnss.frames import azimuth_elevation
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.simulation.lnav import IONOSPHERE
from cmts_ros.simulation.motion import Motion
from cmts_ros.simulation.scene import Scene

# Rates are differences over this time: short against any acceleration, and long against rounding.
_RATE_STEP_S = 1e-3


@dataclass(frozen=True, eq=False)
class DirectPaths:
    """A row per epoch and a column per satellite."""

    direction: Floats  # unit vectors in local axes, along a third dimension
    direction_rate_ps: Floats
    range_m: Floats  # with the troposphere and the satellite's clock: all that every band has in common
    range_rate_mps: Floats
    ionosphere_m: Floats  # on L1


def direct_paths(
    scene: Scene, orbits: Sequence[KeplerEphemeris], time_s: Floats, motion: Motion
) -> DirectPaths:
    """For reception at so many seconds of true GPS time after the scene's start."""
    origin_m, rotation = scene.frame()
    lat_rad, lon_rad = map(math.radians, scene.origin[:2])
    # The second half of each array is a moment later than the first.
    times_s = np.concatenate([time_s, time_s + _RATE_STEP_S])
    local_m = np.concatenate([motion.position_m, motion.position_m + motion.velocity_mps * _RATE_STEP_S])
    antenna_m = origin_m + local_m @ rotation
    sights = [_sight(orbit, scene.start.seconds - orbit.toe_s + times_s, antenna_m) for orbit in orbits]
    sight_m, clock_s = (np.stack(parts, axis=1) for parts in zip(*sights, strict=True))

    distance_m = np.linalg.norm(sight_m, axis=2)
    direction = sight_m @ rotation.T / distance_m[..., None]
    azimuth_rad, elevation_rad = (angle.T for angle in azimuth_elevation(direction))
    range_m = distance_m - SPEED_OF_LIGHT_MPS * clock_s
    for up_m in np.unique(local_m[:, 2]).tolist():
        rows = local_m[:, 2] == up_m
        range_m[rows] += troposphere_m(lat_rad, scene.origin[2] + up_m, elevation_rad[rows])
    ionosphere_m = [
        klobuchar_m(IONOSPHERE, tow_s, lat_rad, lon_rad, azimuth_rad[row], elevation_rad[row])
        for row, tow_s in enumerate((scene.start.tow_s + time_s).tolist())
    ]
    return DirectPaths(*_value_and_rate(direction), *_value_and_rate(range_m), np.array(ionosphere_m))


def _sight(orbit: KeplerEphemeris, since_toe_s: Floats, antenna_m: Floats) -> tuple[Floats, Floats]:
    """The vector to where the satellite was at transmission, in the axes of reception, and its clock."""
    flight_s = np.full(len(since_toe_s), 0.075)
    for _ in range(3):  # each pass gains five digits
        position_m, clock_s = position_and_clock(orbit, since_toe_s - flight_s)
        turned_m = (position_m[:, 0] + 1j * position_m[:, 1]) * np.exp(-1j * EARTH_ROTATION_RADPS * flight_s)
        sight_m = np.column_stack([turned_m.real, turned_m.imag, position_m[:, 2]]) - antenna_m
        flight_s = np.linalg.norm(sight_m, axis=1) / SPEED_OF_LIGHT_MPS
    return sight_m, clock_s


def _value_and_rate(values: Floats) -> tuple[Floats, Floats]:
    now, later = np.split(values, 2)
    return now, (later - now) / _RATE_STEP_S
