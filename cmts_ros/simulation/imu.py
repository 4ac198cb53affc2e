"""An IMU that reports its heading, with the errors of a good MEMS unit."""

import math

import numpy as np

from cmts_ros.gnss.time import GpsTime
from cmts_ros.simulation.motion import Route
from cmts_ros.simulation.step import ImuSample

_GRAVITY_MPS2 = 9.80665

# Standard deviations for three gyroscopes in rad/s, three accelerometers in m/s² and the heading in rad.
_NOISE = np.array([0.002] * 3 + [0.03] * 3 + [0.002])
_BIAS = np.array([0.0005] * 3 + [0.02] * 3 + [0.01])


class Imu:
    def __init__(self, route: Route, start: GpsTime, rate_hz: float, random: np.random.Generator) -> None:
        self._route, self._start, self._rate_hz, self._random = route, start, rate_hz, random
        self._bias = random.normal(0.0, _BIAS)
        self._count = 0

    def samples_until(self, time_s: float) -> tuple[ImuSample, ...]:
        """The samples that are due by so many seconds after the start, and have not been returned yet."""
        if not self._rate_hz:
            return ()
        first, self._count = self._count, math.floor(round(time_s * self._rate_hz, 6)) + 1
        times_s = np.arange(first, self._count) / self._rate_hz
        motion = self._route.at(times_s)
        values = self._random.normal(self._bias, _NOISE, (len(times_s), len(_NOISE)))
        values[:, 2] += motion.yaw_rate_radps
        values[:, 3] += motion.forward_mps2
        values[:, 4] += motion.leftward_mps2
        values[:, 5] += _GRAVITY_MPS2
        return tuple(
            ImuSample(
                time=self._start.plus(since_s),
                yaw_rad=math.remainder(yaw_rad + row[6], math.tau),
                true_yaw_rad=yaw_rad,
                angular_velocity_radps=tuple(row[:3]),
                acceleration_mps2=tuple(row[3:6]),
            )
            for since_s, yaw_rad, row in zip(
                times_s.tolist(), motion.yaw_rad.tolist(), values.tolist(), strict=True
            )
        )
