"""WGS 84 coordinates: Earth-fixed, geodetic, and local east-north-up."""

import math

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.constants import WGS84_FLATTENING, WGS84_RADIUS_M

_E2 = WGS84_FLATTENING * (2 - WGS84_FLATTENING)


def ecef_from_geodetic(lat_rad: float, lon_rad: float, height_m: float) -> Floats:
    normal_m = WGS84_RADIUS_M / math.sqrt(1 - _E2 * math.sin(lat_rad) ** 2)
    axis_distance_m = (normal_m + height_m) * math.cos(lat_rad)
    z_m = (normal_m * (1 - _E2) + height_m) * math.sin(lat_rad)
    return np.array([axis_distance_m * math.cos(lon_rad), axis_distance_m * math.sin(lon_rad), z_m])


def geodetic_from_ecef(position_m: Floats) -> tuple[float, float, float]:
    """Latitude and longitude in radians, and the height above the ellipsoid."""
    x_m, y_m, z_m = position_m.tolist()
    axis_distance_m = math.hypot(x_m, y_m)
    lat_rad = math.atan2(z_m, axis_distance_m * (1 - _E2))
    for _ in range(4):  # each pass gains two digits, from a start that is exact on the ellipsoid
        sine = math.sin(lat_rad)
        lat_rad = math.atan2(
            z_m + _E2 * sine * WGS84_RADIUS_M / math.sqrt(1 - _E2 * sine**2), axis_distance_m
        )
    sine = math.sin(lat_rad)
    surface_m = WGS84_RADIUS_M * math.sqrt(1 - _E2 * sine**2)
    return lat_rad, math.atan2(y_m, x_m), axis_distance_m * math.cos(lat_rad) + z_m * sine - surface_m


def enu_rotation(lat_rad: float, lon_rad: float) -> Floats:
    """The matrix that turns an Earth-fixed vector into east, north and up."""
    sin_lat, cos_lat = math.sin(lat_rad), math.cos(lat_rad)
    sin_lon, cos_lon = math.sin(lon_rad), math.cos(lon_rad)
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def azimuth_elevation(direction_enu: Floats) -> tuple[Floats, Floats]:
    """In radians, for rows of unit vectors. Azimuth runs clockwise from north, from 0 to 2π."""
    east, north, up = direction_enu.T
    return np.arctan2(east, north) % math.tau, np.arctan2(up, np.hypot(east, north))
