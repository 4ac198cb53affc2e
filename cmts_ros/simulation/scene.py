"""What a scene is made of. Local coordinates are metres east, north and up from the antenna's start."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cmts_ros.gnss import DAY_S, Floats, GpsTime, InputError
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.settings import Spec

# A morning in Seoul, at which nine satellites are above 15°.
_START = GpsTime.from_calendar(2024, 2, 7, 1)

# The fields that users change, with their ranges.
ADJUSTABLE = {
    "seed": Spec(0, "chooses the noise and the slips", int, limits=(0, 2**32 - 1)),
    "duration_s": Spec(0.0, "length of the log", float, "s", (1.0, DAY_S)),
    "rate_hz": Spec(0.0, "epochs a second", float, "hz", (0.01, 100.0)),
}


@dataclass(frozen=True)
class Leg:
    """A stretch of the route, over which speed and heading change smoothly."""

    duration_s: float
    end_speed_mps: float  # negative in reverse
    turn_deg: float = 0.0  # positive to the left


@dataclass(frozen=True)
class Manoeuvre:
    """A stretch of a flight, over which velocity and yaw change smoothly and independently."""

    duration_s: float
    end_velocity_enu_mps: tuple[float, float, float] = (0.0, 0.0, 0.0)
    turn_deg: float = 0.0  # positive to the left


@dataclass(frozen=True)
class Wall:
    """A vertical rectangle that stands on the ground, blocks signals and mirrors them on both faces."""

    start_m: tuple[float, float]
    end_m: tuple[float, float]
    top_m: float  # above the antenna
    reflectivity: float  # the reflection's amplitude at the antenna's output, as a share of the direct one


@dataclass(frozen=True, kw_only=True)
class Tracking:
    """How the receiver measures. The defaults are like a mass-market receiver of today."""

    signals: tuple[str, ...] = ("1C", "2L")
    correlator_spacing_chips: float = 0.2
    # Standard deviations at 45 dB-Hz.
    code_sigma_m: float = 0.15
    carrier_sigma_m: float = 0.001
    doppler_sigma_mps: float = 0.02
    noise_follows_cn0: bool = True
    code_correlation_s: float = 4.0  # the time constant of the code's noise; zero is white
    slips_per_hour: float = 0.0  # on each channel, besides those that reflections cause


@dataclass(frozen=True, kw_only=True)
class Scene:
    """A place, a route and a receiver. Equal scenes give equal bytes; vary one with `dataclasses.replace`."""

    description: str
    duration_s: float
    rate_hz: float = 1.0
    seed: int = 1
    start: GpsTime = _START
    origin: tuple[float, float, float] = (37.5, 127.03, 60.0)  # latitude and longitude in degrees, and height
    route: tuple[Leg, ...] = ()  # starts at rest and facing east, and is repeated; empty for a fixed antenna
    flight: tuple[Manoeuvre, ...] = ()  # in place of the route, and likewise
    walls: tuple[Wall, ...] = ()
    tracking: Tracking = Tracking()
    satellites_per_plane: int = 5
    highest_satellites: int | None = None  # track only so many, chosen at the start
    range_bias_sigma_m: float = 0.0  # each satellite's constant error that broadcast models leave
    imu_rate_hz: float = 0.0
    imu_error_scale: float = 1.0  # of its noise, biases and vibration; zero for a perfect one
    wheel_rate_hz: float = 0.0  # of speed and yaw rate
    # Forward, left and up from the IMU, which is the point that follows the route.
    antenna_m: tuple[float, ...] = (0.0, 0.0)  # with no third number, level with it
    second_antenna_m: tuple[float, float, float] | None = None  # of a second receiver
    base_enu_m: tuple[float, float, float] | None = None  # of a base station under an open sky
    tunnels_s: tuple[tuple[float, float], ...] = ()  # when the vehicle enters each, and when it comes out

    def __post_init__(self) -> None:
        for name, spec in ADJUSTABLE.items():
            if complaint := spec.complaint(getattr(self, name)):
                raise InputError(f"{name} {complaint}")

    @property
    def epochs(self) -> int:
        return max(round(self.duration_s * self.rate_hz), 1)

    def frame(self) -> tuple[Floats, Floats]:
        """The Earth-fixed origin, and the rotation from Earth-fixed to local axes."""
        lat_rad, lon_rad = map(math.radians, self.origin[:2])
        return ecef_from_geodetic(lat_rad, lon_rad, self.origin[2]), enu_rotation(lat_rad, lon_rad)

    def geodetic(self, local_m: ArrayLike) -> tuple[float, float, float]:
        """Latitude and longitude in degrees, and height."""
        origin_m, rotation = self.frame()
        lat_rad, lon_rad, height_m = geodetic_from_ecef(origin_m + np.array(local_m) @ rotation)
        return math.degrees(lat_rad), math.degrees(lon_rad), height_m
