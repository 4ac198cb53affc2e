"""What the vehicle measures of its own motion."""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats, Odometry
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS, WGS84_RADIUS_M
from cmts_ros.simulation.motion import Vehicle
from cmts_ros.simulation.scene import Scene
from cmts_ros.simulation.step import ImuSample

# Standard deviations for three gyroscopes in rad/s, three accelerometers in m/s² and the heading in rad.
_IMU_NOISE = np.array([0.002] * 3 + [0.03] * 3 + [0.002])
_IMU_BIAS = np.array([0.0005] * 3 + [0.02] * 3 + [0.01])
# Rotors shake each axis at a frequency of its own, with these amplitudes from so high above the ground.
_VIBRATION, _AIRBORNE_M = np.array([0.03] * 3 + [1.0, 1.0, 2.0, 0.0]), 0.1
_VIBRATION_HZ = np.array([61.3, 67.1, 43.7, 71.9, 79.3, 83.9, 0.0])
# Standard deviations for the wheels: two scales and the gyro's bias are drawn once, the noise each time.
_SPEED_SCALE, _TURN_SCALE, _BIAS_RADPS = 0.02, 0.01, math.radians(0.3)
_SPEED_NOISE_SHARE, _SPEED_NOISE_MPS, _GYRO_NOISE_RADPS = 0.005, 0.01, 0.002

_AT_THE_IMU = (0.0, 0.0, 0.0)


@dataclass
class _Sensor:
    scene: Scene
    vehicle: Vehicle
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
        if not (self.rate_hz and len(times_s := self._due_s(time_s))):
            return ()
        motion = self.vehicle.at(times_s, _AT_THE_IMU)
        values = self.random.normal(self._bias, _IMU_NOISE, (len(times_s), len(_IMU_NOISE)))
        if self.scene.flight:
            airborne = np.clip(motion.position_m[:, 2:] + [*self.scene.antenna_m, 0.0][2], 0.0, _AIRBORNE_M)
            values += (
                airborne / _AIRBORNE_M * _VIBRATION * np.sin(math.tau * _VIBRATION_HZ * times_s[:, None])
            )
        values *= self.scene.imu_error_scale

        lat_rad, to_vehicle = math.radians(self.scene.origin[0]), motion.attitude.inv()
        earth_radps = EARTH_ROTATION_RADPS * np.array([0.0, math.cos(lat_rad), math.sin(lat_rad)])
        turn_radps, acceleration_mps2 = self.vehicle.rates(times_s)
        acceleration_mps2 += 2 * np.cross(earth_radps, motion.velocity_mps)
        gravity_mps2 = _gravity_mps2(lat_rad, self.scene.origin[2], motion.position_m)
        values[:, :3] += turn_radps + to_vehicle.apply(earth_radps)
        values[:, 3:6] += to_vehicle.apply(acceleration_mps2 - gravity_mps2)
        rows = zip(times_s.tolist(), motion.yaw_rad.tolist(), values.tolist(), strict=True)
        return tuple(
            ImuSample(
                time=self.scene.start.plus(since_s),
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
        if not (self.rate_hz and len(times_s := self._due_s(time_s))):
            return ()
        motion = self.vehicle.at(times_s, _AT_THE_IMU)
        speed_noise, gyro_noise = self.random.standard_normal((len(times_s), 2)).T
        sigma_mps = np.hypot(_SPEED_NOISE_SHARE * motion.speed_mps, _SPEED_NOISE_MPS)
        sigma_mps[motion.speed_mps == 0] = 0.0  # standing wheels count nothing
        speeds_mps = self._speed_scale * motion.speed_mps + sigma_mps * speed_noise
        rates_radps = self._turn_scale * motion.yaw_rate_radps + self._bias_radps
        rates_radps += _GYRO_NOISE_RADPS * gyro_noise
        times = map(self.scene.start.plus, times_s.tolist())
        return tuple(map(Odometry, times, speeds_mps.tolist(), rates_radps.tolist()))


def _gravity_mps2(lat_rad: float, height_m: float, local_m: Floats) -> Floats:
    """WGS 84's normal gravity by Somigliana's formula, in local axes. It leans back towards the origin."""
    sine2 = math.sin(lat_rad) ** 2
    surface_mps2 = 9.7803253359 * (1 + 0.00193185265241 * sine2) / math.sqrt(1 - 0.00669437999013 * sine2)
    east, north, up = local_m.T / WGS84_RADIUS_M
    return -surface_mps2 * np.column_stack([east, north, 1 - 2 * (height_m / WGS84_RADIUS_M + up)])
