"""Where the satellites stand, from orbits that may be days old."""

import math
from collections.abc import Iterable

import numpy as np

from cmts_ros.gnss import DAY_S, Ephemeris, Floats
from cmts_ros.gnss.ephemeris import is_healthy, is_plausible
from cmts_ros.gnss.frames import azimuth_elevation, ecef_from_geodetic, enu_rotation
from cmts_ros.gnss.orbits import position_and_clock

LOWEST_RAD = math.radians(10.0)  # lower satellites are lost as often to the antenna as to a wall
OLDEST_ORBIT_S = 30 * DAY_S


class Sky:
    """Each healthy satellite at some times, by the record that is nearest to the first of them."""

    def __init__(self, ephemerides: Iterable[Ephemeris], time_s: Floats, systems: str = "GRECJ") -> None:
        usable = [each for each in ephemerides if each.satellite[0] in systems and is_plausible(each)]
        usable.sort(key=lambda each: -abs(each.toe_s - time_s[0]))
        nearest = {each.satellite: each for each in usable if abs(each.toe_s - time_s[0]) < OLDEST_ORBIT_S}
        orbits = [each for _, each in sorted(nearest.items()) if is_healthy(each)]
        self.time_s, self.satellites = time_s, [each.satellite for each in orbits]
        positions_m = [position_and_clock(each, time_s - each.toe_s)[0] for each in orbits]
        self._position_m = np.reshape(positions_m, (len(orbits), len(time_s), 3))

    def angles_rad(self, lat_deg: float, lon_deg: float) -> tuple[Floats, Floats]:
        """Azimuth and elevation, with a row per time and a column per satellite."""
        place_rad = math.radians(lat_deg), math.radians(lon_deg)
        offset_m = self._position_m - ecef_from_geodetic(*place_rad, 0.0)
        return azimuth_elevation(offset_m @ enu_rotation(*place_rad).T)
