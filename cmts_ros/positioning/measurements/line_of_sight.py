"""The measurements as seen from a trial position: corrected, and reduced to a linear problem."""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Floats, Ints, Ionosphere, Navigation
from cmts_ros.gnss.arrays import row_dots
from cmts_ros.gnss.atmosphere import beidou_klobuchar_m, klobuchar_m, troposphere_m
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS
from cmts_ros.gnss.frames import azimuth_elevation, enu_rotation, geodetic_from_ecef
from cmts_ros.positioning.measurements.satellites import SatelliteStates
from cmts_ros.positioning.solution import Use

# A day between solar minimum and maximum: 10 ns more at the zenith at 14:00 than at night, everywhere.
_TYPICAL_IONOSPHERE = Ionosphere("G", (1e-8, 0.0, 0.0, 0.0, 1e5, 0.0, 0.0, 0.0))
_QUARTER_TURN_BACK = np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])


@dataclass(frozen=True)
class LinesOfSight:
    """A row for each row of the epoch.

    For an antenna that is `offset` from the origin in east, north and up, and moves at `velocity`:
    `code_m ≈ gradient @ offset + clock`, `rate_mps ≈ gradient @ velocity + drift`.
    """

    origin_m: Floats
    to_enu: Floats
    use: Ints
    satellite_position_m: Floats  # in the Earth-fixed frame of the reception time
    satellite_velocity_mps: Floats
    gradient: Floats  # unit vectors from the satellites to the origin
    azimuth_rad: Floats
    elevation_rad: Floats
    range_m: Floats
    code_m: Floats  # this and the next two are measured, less what the origin would see at rest
    carrier_m: Floats
    rate_mps: Floats
    ionosphere_m: Floats  # as much of the model's delay as can still be in error

    def ionosphere_shapes_m(self) -> Floats:
        """The delay's change per unit of the model's scale, and of its slopes over 1000 km east and north."""
        # Where the signal pierces a shell 350 km up; the constant stands for the Earth's curvature.
        reach = -0.35 / np.sqrt(self.gradient[:, 2:] ** 2 + 0.05)
        shapes = np.empty(self.gradient.shape)
        shapes[:, 0], shapes[:, 1:] = 1.0, self.gradient[:, :2] * reach
        return shapes * self.ionosphere_m[:, None]

    def position_m(self, offset_m: Floats) -> Floats:
        return self.origin_m + offset_m @ self.to_enu


def ionosphere_coefficients(navigation: Navigation) -> Ionosphere | None:
    """GPS's set if it has come. QZSS's has the same form, and BeiDou's a formula of its own."""
    for system in "GJC":
        if (found := navigation.ionosphere.get(system)) and len(found.coefficients) == 8:
            alpha_s = found.coefficients[:4]
            if any(alpha_s) and all(abs(value) < 1e-5 for value in alpha_s):
                return found
    return None


def turned_with_earth(vectors: Floats, flight_m: Floats) -> Floats:
    """Vectors in the Earth-fixed frame as it stands after the signal's flight; the angle is under 10 µrad."""
    angle_rad = flight_m * (EARTH_ROTATION_RADPS / SPEED_OF_LIGHT_MPS)
    return vectors + angle_rad[:, None] * vectors.dot(_QUARTER_TURN_BACK)


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(row_dots(vectors, vectors))


def lines_of_sight(
    satellites: SatelliteStates,
    origin_m: Floats,
    tow_s: float,
    ionosphere: Ionosphere | None,
    mask_deg: float,
) -> LinesOfSight:
    lat_rad, lon_rad, height_m = geodetic_from_ecef(origin_m)
    to_enu = enu_rotation(lat_rad, lon_rad)
    flight_m = lengths(satellites.position_m - origin_m)
    position_m = turned_with_earth(satellites.position_m, flight_m)
    velocity_mps = turned_with_earth(satellites.velocity_mps, flight_m)
    line_m = position_m - origin_m
    range_m = lengths(line_m)
    direction = line_m / range_m[:, None]
    direction_enu = direction.dot(to_enu.T)
    azimuth_rad, elevation_rad = azimuth_elevation(direction_enu)

    ionosphere = ionosphere or _TYPICAL_IONOSPHERE
    model = beidou_klobuchar_m if ionosphere.system == "C" else klobuchar_m
    ionosphere_m = satellites.ionosphere_factor * model(
        ionosphere.coefficients, tow_s, lat_rad, lon_rad, azimuth_rad, elevation_rad
    )
    path_m = range_m + troposphere_m(lat_rad, height_m, elevation_rad)
    receding_mps = row_dots(direction, velocity_mps)
    low = (satellites.use == int(Use.USED)) & ~(elevation_rad >= math.radians(mask_deg))
    return LinesOfSight(
        origin_m=origin_m,
        to_enu=to_enu,
        use=np.where(low, np.uint8(Use.LOW_ELEVATION), satellites.use),
        satellite_position_m=position_m,
        satellite_velocity_mps=velocity_mps,
        gradient=-direction_enu,
        azimuth_rad=azimuth_rad,
        elevation_rad=elevation_rad,
        range_m=range_m,
        code_m=satellites.pseudorange_m - path_m - ionosphere_m,
        carrier_m=satellites.carrier_m - path_m + ionosphere_m,
        rate_mps=satellites.range_rate_mps - receding_mps,
        ionosphere_m=ionosphere_m * satellites.uncorrected_share,
    )
