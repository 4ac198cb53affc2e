"""What the vehicle measures of its own motion."""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats, GpsTime, Odometry
from cmts_ros.simulation.motion import Route
from cmts_ros.simulation.step import ImuSample

_GRAVITY_MPS2 = 9.80665
# Standard deviations for three gyroscopes in rad/s, three accelerometers in m/s² and the heading in rad.
_IMU_NOISE = np.array([0.002] * 3 + [0.03] * 3 + [0.002])
_IMU_BIAS = np.array([0.0005] * 3 + [0.02] * 3 + [0.01])
# Likewise for the wheels: the two scales and the gyro's bias are drawn once, the noise for each sample.
_SPEED_SCALE, _TURN_SCALE, _BIAS_RADPS = 0.02, 0.01, math.radians(0.3)
_SPEED_NOISE_SHARE, _SPEED_NOISE_MPS, _GYRO_NOISE_RADPS = 0.005, 0.01, 0.002


@dataclass
class _Sensor:
    route: Route
    start: GpsTime
    rate_hz: float
    random: np.random.Generator
    _count: int = 0

    def _due_s(self, time_s: float) -> Floats:
        """The samples that are due by so many seconds after the start, and have not been returned yet."""
        first, self._count = self._count, math.floor(round(time_s * self.rate_hz, 6)) + 1
        return np.arange(first, self._count) / self.rate_hz


@dataclass
class Imu(_Sensor):
    """An IMU that reports its heading, with the errors of a good MEMS unit."""

    def __post_init__(self) -> None:
        self._bias = self.random.normal(0.0, _IMU_BIAS)

    def samples_until(self, time_s: float) -> tuple[ImuSample, ...]:
        if not self.rate_hz:
            return ()
        motion = self.route.at(times_s := self._due_s(time_s))
        values = self.random.normal(self._bias, _IMU_NOISE, (len(times_s), len(_IMU_NOISE)))
        values[:, 2] += motion.yaw_rate_radps
        values[:, 3] += motion.forward_mps2
        values[:, 4] += motion.leftward_mps2
        values[:, 5] += _GRAVITY_MPS2
        rows = zip(times_s.tolist(), motion.yaw_rad.tolist(), values.tolist(), strict=True)
        return tuple(
            ImuSample(
                time=self.start.plus(since_s),
                yaw_rad=math.remainder(yaw_rad + row[6], math.tau),
                true_yaw_rad=yaw_rad,
                angular_velocity_radps=tuple(row[:3]),
                acceleration_mps2=tuple(row[3:6]),
            )
            for since_s, yaw_rad, row in rows
        )


@dataclass
class Wheels(_Sensor):
    """Wheel speed and a yaw gyro, with the errors of an ordinary robot's."""

    def __post_init__(self) -> None:
        drawn = self.random.normal((1.0, 1.0, 0.0), (_SPEED_SCALE, _TURN_SCALE, _BIAS_RADPS))
        self._speed_scale, self._turn_scale, self._bias_radps = drawn

    def samples_until(self, time_s: float) -> tuple[Odometry, ...]:
        if not self.rate_hz:
            return ()
        motion = self.route.at(times_s := self._due_s(time_s))
        speed_noise, gyro_noise = self.random.standard_normal((len(times_s), 2)).T
        sigma_mps = np.hypot(_SPEED_NOISE_SHARE * motion.speed_mps, _SPEED_NOISE_MPS)
        sigma_mps[motion.speed_mps == 0] = 0.0  # standing wheels count nothing
        speeds_mps = self._speed_scale * motion.speed_mps + sigma_mps * speed_noise
        rates_radps = self._turn_scale * motion.yaw_rate_radps + self._bias_radps
        rates_radps += _GYRO_NOISE_RADPS * gyro_noise
        times = map(self.start.plus, times_s.tolist())
        return tuple(map(Odometry, times, speeds_mps.tolist(), rates_radps.tolist()))
