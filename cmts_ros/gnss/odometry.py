"""What a vehicle measures of its own motion."""

import math
from dataclasses import dataclass

from cmts_ros.gnss.time import GpsTime

# A receiver times its epochs some milliseconds off the whole second, and a sample on it still belongs to one.
SAME_INSTANT_S = 0.005


@dataclass(frozen=True, slots=True)
class Odometry:
    """One sample, in the axes of REP 103. What was not measured is NaN, so each sensor may send its own."""

    time: GpsTime
    speed_mps: float = math.nan  # forward; negative when reversing
    yaw_rate_radps: float = math.nan  # anticlockwise, seen from above
    lateral_mps: float = math.nan  # leftward, for a drive that can move sideways; counts only with a speed


@dataclass(frozen=True, slots=True)
class Imu:
    """One sample, in the sensor's own axes. At rest the acceleration is 9.8 m/s² upward, as in REP 145."""

    time: GpsTime
    angular_rate_radps: tuple[float, float, float]
    acceleration_mps2: tuple[float, float, float]
