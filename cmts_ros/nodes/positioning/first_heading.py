"""A heading for a robot that has not moved yet: from the last run, from a parameter, or from RViz."""

import cmath
import math
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped

from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.nodes.base import ChainNode
from cmts_ros.nodes.positioning.map_file import KeptPose, MapFile
from cmts_ros.nodes.positioning.odom_frame import Planar
from cmts_ros.nodes.settings import WiringSettings
from cmts_ros.positioning import Solution

# Within this time it is the node that has restarted, and not the robot with its `odom` frame.
_RESPAWN_S = 60.0
# The pose is kept anew after such a move, and at most once a second, which spares an SD card.
_MOVE_M, _TURN_DEG, _KEEP_S = 0.2, 1.0, 1.0
_SAME_PLACE_M = 0.5  # and three standard deviations
# Of a heading that is given: the least, since the robot may have been nudged, and the most that is of use.
_SIGMA_DEG = 5.0, 20.0

Heading = tuple[float, float]  # clockwise from north, and its sigma


class FirstHeading:
    def __init__(self, node: ChainNode, settings: WiringSettings, file: MapFile) -> None:
        self._node, self._file, self._map_frame_id = node, file, settings.map_frame_id
        self._earlier, self._parameter_deg = file.pose, settings.initial_heading_deg
        self._given: Heading | None = None
        if settings.publish_tf:  # or else the map of RViz is another node's
            node.create_subscription(PoseWithCovarianceStamped, "/initialpose", self._on_initial_pose, 1)

    def restart(self) -> None:
        """For a new filter, which may start from the last one's heading."""
        self._earlier = self._file.pose

    def see(self, solution: Solution, odom: Planar | None) -> Heading | None:
        """Take a good fix and the antenna's pose in `odom`. Returns a heading to suggest, if there is one."""
        (found, self._given), earlier = (self._given, None), self._earlier
        if math.isfinite(solution.heading_deg):
            self._earlier = self._parameter_deg = None
            self._keep(solution, odom)
            return found
        # A replay that begins again lies before what was kept, and must not know of it.
        since_s = solution.time.seconds - earlier.gps_s if earlier else -1.0
        if earlier and since_s > 0 and not found:
            found = _recalled(earlier, solution, odom if since_s < _RESPAWN_S else None)
        if self._parameter_deg is not None and not 0 < since_s < _RESPAWN_S:
            found = found or (self._parameter_deg, _SIGMA_DEG[0])
        if found:
            self._earlier = self._parameter_deg = None
            self._node.get_logger().info(f"starting from a heading of {found[0] % 360:.0f} deg")
        return found

    def _keep(self, solution: Solution, odom: Planar | None) -> None:
        kept, now_s = self._file.pose, solution.time.seconds
        if kept and now_s >= kept.gps_s:
            has_turned = abs(math.remainder(solution.heading_deg - kept.heading_deg, 360)) > _TURN_DEG
            has_moved = abs(_offset_m(kept, solution)) > _MOVE_M + _sigma_m(solution)
            if now_s - kept.gps_s < _KEEP_S or not (has_turned or has_moved):
                return
        place = solution.lat_deg, solution.lon_deg, _sigma_m(solution)
        in_odom = [odom.place_m.real, odom.place_m.imag, cmath.phase(odom.facing)] if odom else []
        self._file.pose = KeptPose(now_s, *place, solution.heading_deg, solution.heading_sigma_deg, in_odom)
        self._file.save()

    def _on_initial_pose(self, message: Any) -> None:
        """Its position is passed over: the satellites know better."""
        pose, variance_rad2 = Planar.of(message.pose.pose), message.pose.covariance[35]
        if pose is None or message.header.frame_id not in ("", self._map_frame_id):
            self._node.warn("initialpose", f"initialpose must be a pose in the frame {self._map_frame_id}")
        else:
            sigma_deg = math.degrees(math.sqrt(variance_rad2)) if variance_rad2 > 0 else math.inf
            self._given = 90 - math.degrees(cmath.phase(pose.facing)), float(np.clip(sigma_deg, *_SIGMA_DEG))


def _recalled(kept: KeptPose, solution: Solution, odom: Planar | None) -> Heading | None:
    """The kept heading, if the robot is where the wheels have taken it since, or where it was."""
    moves, facing = [Planar()], cmath.rect(1.0, math.radians(90 - kept.heading_deg))
    if odom and kept.odom:
        moves.insert(0, Planar(complex(*kept.odom[:2]), cmath.rect(1.0, kept.odom[2])).inverse() @ odom)
    reach_m = _SAME_PLACE_M + 3 * math.hypot(kept.sigma_m, _sigma_m(solution))
    for move in moves:
        if abs(_offset_m(kept, solution) - facing * move.place_m) < reach_m:
            sigma_deg = float(np.clip(kept.heading_sigma_deg, *_SIGMA_DEG))
            return kept.heading_deg - math.degrees(cmath.phase(move.facing)), sigma_deg
    return None


def _offset_m(kept: KeptPose, solution: Solution) -> complex:
    at_rad = math.radians(kept.lat_deg), math.radians(kept.lon_deg)
    apart_m = solution.position_ecef_m - ecef_from_geodetic(*at_rad, solution.height_m)
    return complex(*(enu_rotation(*at_rad) @ apart_m)[:2])


def _sigma_m(solution: Solution) -> float:
    return math.sqrt(solution.covariance_enu_m2[:2, :2].trace())
