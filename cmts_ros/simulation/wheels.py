"""Wheel speed and a yaw gyro, with the errors of an ordinary robot's."""

import math

import numpy as np

from cmts_ros.gnss.odometry import Odometry
from cmts_ros.gnss.time import GpsTime
from cmts_ros.simulation.motion import Route

# Standard deviations: the two scales and the gyro's bias are drawn once, the noise for each sample.
_SPEED_SCALE, _TURN_SCALE, _BIAS_RADPS = 0.02, 0.01, math.radians(0.3)
_SPEED_NOISE_SHARE, _SPEED_NOISE_MPS, _GYRO_NOISE_RADPS = 0.005, 0.01, 0.002


class Wheels:
    def __init__(self, route: Route, start: GpsTime, rate_hz: float, random: np.random.Generator) -> None:
        self._route, self._start, self._rate_hz, self._random = route, start, rate_hz, random
        self._speed_scale, self._turn_scale, self._bias_radps = random.normal(
            (1.0, 1.0, 0.0), (_SPEED_SCALE, _TURN_SCALE, _BIAS_RADPS)
        )
        self._count = 0

    def samples_until(self, time_s: float) -> tuple[Odometry, ...]:
        """The samples that are due by so many seconds after the start, and have not been returned yet."""
        if not self._rate_hz:
            return ()
        first, self._count = self._count, math.floor(round(time_s * self._rate_hz, 6)) + 1
        times_s = np.arange(first, self._count) / self._rate_hz
        motion = self._route.at(times_s)
        speed_noise, gyro_noise = self._random.standard_normal((len(times_s), 2)).T
        # Standing wheels count nothing.
        sigma_mps = np.hypot(_SPEED_NOISE_SHARE * motion.speed_mps, _SPEED_NOISE_MPS) * (
            motion.speed_mps != 0
        )
        speeds_mps = self._speed_scale * motion.speed_mps + sigma_mps * speed_noise
        rates_radps = (
            self._turn_scale * motion.yaw_rate_radps + self._bias_radps + _GYRO_NOISE_RADPS * gyro_noise
        )
        return tuple(
            map(Odometry, map(self._start.plus, times_s.tolist()), speeds_mps.tolist(), rates_radps.tolist())
        )
