"""One epoch of a simulation: what the receiver sent, and what really happened."""

from dataclasses import dataclass
from enum import IntEnum

from cmts_ros.gnss import Bools, Floats, GpsTime, Ints, Odometry
from cmts_ros.gnss.signals import PerChannel


class Reception(IntEnum):
    DIRECT = 0
    MULTIPATH = 1  # the direct signal and a reflection
    REFLECTION_ONLY = 2


@dataclass(frozen=True, eq=False)
class TrueState:
    time: GpsTime
    lat_deg: float
    lon_deg: float
    height_m: float
    position_ecef_m: Floats
    position_enu_m: Floats  # from the scene's origin
    velocity_enu_mps: Floats
    yaw_rad: float  # counter-clockwise from east, as in REP 103
    roll_deg: float  # positive with the right side down
    pitch_deg: float  # positive with the nose up


@dataclass(frozen=True, eq=False)
class Labels(PerChannel):
    """A row for each row of the epoch, in the same order. The errors are the reflection's, without noise."""

    channel: Ints
    reception: Ints
    extra_path_m: Floats  # NaN with no reflection
    code_error_m: Floats
    carrier_error_m: Floats
    slipped: Bools  # the carrier's ambiguity has changed since the previous epoch


@dataclass(frozen=True)
class ImuSample:
    """With x forward, y left and z up, at an instant. It feels gravity and the Earth's rotation."""

    time: GpsTime
    yaw_rad: float  # as the IMU reports it
    true_yaw_rad: float
    angular_velocity_radps: tuple[float, float, float]
    acceleration_mps2: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Step:
    ubx: bytes
    state: TrueState
    labels: Labels
    imu: tuple[ImuSample, ...]  # since the previous epoch, up to and including this one
    odometry: tuple[Odometry, ...] = ()  # likewise
    base_ubx: bytes = b""
    second_ubx: bytes = b""  # of the second antenna's receiver
    second_labels: Labels | None = None
