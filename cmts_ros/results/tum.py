"""The vehicle's poses as a TUM trajectory, which mappers and their evaluation tools read."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.positioning import Pose, Solution
from cmts_ros.results.writer import FixWriter

_BATCH = 1000


class TumWriter(FixWriter):
    """The fixes add no rows, since the poses come at the IMU's rate."""

    def _head(self, simulated: bool) -> str:
        return f"# cmts_ros: {'SIMULATED ' * simulated}unix_time_s east_m north_m up_m qx qy qz qw\n"

    def _entry(self, solution: Solution) -> str:
        return ""

    def write_poses(self, poses: Iterable[Pose], antenna_m: Sequence[float]) -> int:
        """Return how many. The format cannot mark a pose, so those that are not fit to fuse are left out."""
        from scipy.spatial.transform import Rotation  # slow to import

        good, count = (pose for pose in poses if pose.is_good), 0
        while batch := list(islice(good, _BATCH)):
            antennas_m = np.array([pose.position_ecef_m for pose in batch])
            local = Rotation.from_matrix([enu_rotation(*geodetic_from_ecef(at)[:2]) for at in antennas_m])
            to_ecef = local.inv() * Rotation.from_quat([pose.orientation_xyzw for pose in batch])
            places_m = antennas_m - to_ecef.apply(antenna_m)
            if not count:
                origin_m, to_map = places_m[0], local[0]
                *place_rad, height_m = geodetic_from_ecef(origin_m)
                place = "{:.9f} {:.9f} {:.4f}".format(*np.degrees(place_rad), height_m)
                self._file.write(f"# origin, as WGS 84 lat_deg lon_deg height_m: {place}\n")
            times_s = [pose.time.unix_ns() / 1e9 for pose in batch]
            rows = np.column_stack([times_s, to_map.apply(places_m - origin_m), (to_map * to_ecef).as_quat()])
            np.savetxt(self._file, rows, "%.6f %.4f %.4f %.4f %.7f %.7f %.7f %.7f")
            count += len(batch)
        return count
