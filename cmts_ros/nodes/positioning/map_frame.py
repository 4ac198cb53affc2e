"""The map: east, north and up from the datum. Its topic, and the services that convert to it and from it."""

import math
from typing import Any

import numpy as np
from sensor_msgs.msg import NavSatFix, NavSatStatus

from cmts_ros.gnss import Floats
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation, geodetic_from_ecef
from cmts_ros.nodes.base import ChainNode
from cmts_ros.nodes.positioning.map_file import MapFile, is_place
from cmts_ros.nodes.settings import WiringSettings
from cmts_ros.nodes.topics import ENCODER, NEWEST
from cmts_ros.positioning import Solution


class MapFrame:
    def __init__(self, node: ChainNode, settings: WiringSettings) -> None:
        self.file = MapFile(settings.map_file, settings.datum)
        self._node, self._settings = node, settings
        self._publisher = node.advertise(NavSatFix, "datum", NEWEST)
        self._origin_m, self._axes = np.zeros(3), np.eye(3)
        self._is_set = False
        self._serve("datum", "SetDatum", self._on_set_datum)
        if len(datum := self.file.datum or settings.datum_numbers()) == 3:
            self._set(datum)

    def anchor(self, solution: Solution, antenna_height_m: float) -> None:
        """What the user has left open is that of the first good fix."""
        if not self._is_set:
            given = self._settings.datum_numbers()
            first = [solution.lat_deg, solution.lon_deg, solution.height_m - antenna_height_m]
            self._set(given + first[len(given) :])

    def place_m(self, position_ecef_m: Floats) -> Floats:
        return self._axes @ (position_ecef_m - self._origin_m)

    def from_enu(self, solution: Solution) -> Floats:
        """Away from the datum, the local east and north are no longer the map's."""
        return self._axes @ enu_rotation(math.radians(solution.lat_deg), math.radians(solution.lon_deg)).T

    def _set(self, datum: list[float]) -> None:
        lat_deg, lon_deg, height_m = self.file.datum = list(map(float, datum))
        at_rad = math.radians(lat_deg), math.radians(lon_deg)
        self._origin_m, self._axes = ecef_from_geodetic(*at_rad, height_m), enu_rotation(*at_rad)
        self.file.save()
        message = NavSatFix(latitude=lat_deg, longitude=lon_deg, altitude=height_m)
        message.header = ENCODER.header(self._node.get_clock().now().nanoseconds, self._settings.map_frame_id)
        message.status.status = NavSatStatus.STATUS_FIX
        self._publisher.publish(message)
        self._node.get_logger().info(f"the map's origin is {lat_deg:.8f} {lon_deg:.8f} {height_m:.3f}")
        if not self._is_set:  # not before, since these have no way to say that there is no map yet
            self._is_set = True
            self._serve("fromLL", "FromLL", self._on_from_ll)
            self._serve("toLL", "ToLL", self._on_to_ll)

    def _serve(self, name: str, kind: str, callback: Any) -> None:
        """Nav2's names go with the transform. Those of the namespace are left to navsat_transform."""
        try:
            from robot_localization import srv
        except ImportError:
            if self._settings.publish_tf:
                cure = "sudo apt install ros-$ROS_DISTRO-robot-localization"
                self._node.warn("services", f"no fromLL, toLL or datum service without their types: {cure}")
            return
        for prefix in ("~/", "/")[: 1 + self._settings.publish_tf]:
            self._node.create_service(getattr(srv, kind), prefix + name, callback)

    def _on_from_ll(self, request: Any, response: Any) -> Any:
        place_m, point = np.full(3, math.nan), response.map_point
        if given := self._checked("fromLL", request.ll_point):
            place_m = self.place_m(
                ecef_from_geodetic(math.radians(given[0]), math.radians(given[1]), given[2])
            )
        point.x, point.y, point.z = place_m.tolist()
        return response

    def _on_to_ll(self, request: Any, response: Any) -> Any:
        point, found = request.map_point, response.ll_point
        found.latitude = found.longitude = found.altitude = math.nan
        if math.hypot(point.x, point.y, point.z) < 1e6:
            *at_rad, height_m = geodetic_from_ecef(self._origin_m + [point.x, point.y, point.z] @ self._axes)
            found.latitude, found.longitude, found.altitude = *map(math.degrees, at_rad), float(height_m)
        return response

    def _on_set_datum(self, request: Any, response: Any) -> Any:
        q = request.geo_pose.orientation
        if math.hypot(q.x, q.y, q.z) > 1e-6:
            self._node.warn("datum turned", "the datum's orientation is passed over: the map's x points east")
        if datum := self._checked("datum", request.geo_pose.position):
            self._set(datum)
        return response

    def _checked(self, service: str, point: Any) -> list[float]:
        """Most callers leave the altitude at zero, which on high ground would shift a distant point."""
        is_given = point.altitude and not math.isnan(point.altitude)
        place = [point.latitude, point.longitude, point.altitude if is_given else sum(self.file.datum[2:])]
        if is_place(*place):
            return place
        self._node.warn(service, f"{service}: {place} is no latitude, longitude and height")
        return []
