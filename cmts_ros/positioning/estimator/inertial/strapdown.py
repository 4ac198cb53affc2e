"""The strapdown equations, and how their errors grow. Vectors are east, north and up unless stated."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS
from cmts_ros.positioning.estimator.inertial.rotations import IDENTITY, accumulated, composed, matrices, skew
from cmts_ros.positioning.estimator.inertial.samples import Samples
from cmts_ros.positioning.estimator.states import POSITION, VELOCITY, Key

# From the sensor's axes to east, north and up, as a rotation vector. Its error is a turn about those three.
ATTITUDE = Key("attitude", 3, True, composed)
# Of the gyros and then of the accelerometers: `true = (1 + scale) · sample − bias`.
BIASES, SCALES = Key("imu biases", 6, True), Key("imu scales", 6, True)
DELAY = Key("imu delay", 1, True)  # by how much the stamps are late
ARM = Key("imu arm", 3, True)  # from the sensor to the antenna, in the sensor's axes
KEYS = POSITION, VELOCITY, ATTITUDE, BIASES, SCALES, DELAY, ARM

_STEP_S = 0.01
# Rates and accelerations at an instant are means over this time before it, for the vibration's sake.
_INSTANT_S = 0.04
# How fast accelerations and rates may change in a gap between samples, and how an antenna sways on its mast.
_GAP_MPS3, _GAP_RADPS2, _SWAY_M2PS = 4.0, 0.7, 1e-4


class Path(NamedTuple):
    """What samples add up to, before the first and after each one. Gravity is not taken out."""

    attitude: Floats
    velocity_mps: Floats
    position_m: Floats
    # The derivatives of the three by the first attitude, the biases and the scales.
    attitude_by: Floats
    velocity_by: Floats
    position_by: Floats


def integrate(samples: Floats, step_s: float, attitude: Floats, biases: Floats, scales: Floats) -> Path:
    values = (samples * (1 + scales) - biases) * step_s
    turned = accumulated(np.concatenate([attitude[None], matrices(values[:, :3])]))
    middle = (turned[1:] + turned[:-1]) / 2
    pushes_mps = (middle @ values[:, 3:, None])[:, :, 0]
    turns_by, pushes_by = np.zeros((2, len(turned), 3, 15))
    turns_by[0, :, :3] = IDENTITY
    turns_by[1:, :, 3:6] = pushes_by[1:, :, 6:9] = middle * -step_s
    turns_by[1:, :, 9:12] = middle * (samples[:, None, :3] * step_s)
    pushes_by[1:, :, 12:] = middle * (samples[:, None, 3:] * step_s)
    attitude_by = turns_by.cumsum(axis=0)
    pushes_by[1:] -= skew(pushes_mps) @ (attitude_by[1:] - turns_by[1:] / 2)
    velocity_mps, velocity_by = (
        np.concatenate([np.zeros((1, 3)), pushes_mps]).cumsum(axis=0),
        pushes_by.cumsum(axis=0),
    )
    position_m, position_by = (
        (each.cumsum(axis=0) - each / 2) * step_s for each in (velocity_mps, velocity_by)
    )
    return Path(turned, velocity_mps, position_m, attitude_by, velocity_by, position_by)


class Step(NamedTuple):
    """The antenna's path over an interval, with a row for its start and for each step."""

    position_m: Floats
    velocity_mps: Floats
    attitude: Floats
    rate_radps: Floats  # in the sensor's axes
    transition: Floats  # of the errors of `KEYS`, from the start to the end
    noise: Floats
    spikes_rad: float  # by how much the sensor has turned unseen, if the gyros' spikes were real


@dataclass(frozen=True)
class Model:
    """What is known of the sensor and the place, besides the states."""

    factors: Floats  # that repair the samples' units and signs
    lat_rad: float
    gravity_mps2: float
    densities: Floats  # of the noise of each axis, in rad²/s and m²/s³

    def step(self, samples: Samples, mean: Floats, time_s: float, interval_s: float) -> Step:
        """From the mean of `KEYS` at that true time."""
        position_m, velocity_mps, vector, biases, scales, delay_s, arm_m = np.split(
            mean, [3, 6, 9, 15, 21, 22]
        )
        count, start_s = max(math.ceil(interval_s / _STEP_S - 1e-3), 1), time_s + delay_s.item()
        since_s = np.arange(count + 1)[:, None] * (interval_s / count)
        edges_s = start_s + since_s[:, 0]
        means = self.factors * samples.means(
            np.concatenate([edges_s, np.add.outer(edges_s, [-_INSTANT_S, 0]).ravel()])
        )
        instants = means[count + 1 :: 2] * (1 + scales) - biases
        attitude = matrices(vector)
        earth_radps = EARTH_ROTATION_RADPS * np.array([0.0, math.cos(self.lat_rad), math.sin(self.lat_rad)])
        sensed = np.append(earth_radps.dot(attitude), np.zeros(3))
        path = integrate(means[:count], interval_s / count, attitude, biases + sensed, scales)
        pull_mps2 = -2 * skew(earth_radps).dot(velocity_mps) - [0.0, 0.0, self.gravity_mps2]

        swing_by = path.attitude @ skew(
            instants[:, :3]
        )  # the antenna's velocity about the sensor, by the arm
        swing_mps, reach_m = swing_by.dot(arm_m), (path.attitude - attitude).dot(arm_m)
        moved_m = path.position_m + reach_m - swing_mps[0] * since_s
        pushed_mps = path.velocity_mps + swing_mps - swing_mps[0]
        transition = np.eye(25)
        transition[:3, 3:6] = interval_s * IDENTITY
        transition[:9, 6:21] = np.concatenate(
            [path.position_by[-1], path.velocity_by[-1], path.attitude_by[-1]]
        )
        transition[:6, 6:9] = -skew(np.array([moved_m[-1], pushed_mps[-1]])).reshape(6, 3)
        transition[:3, 22:] = path.attitude[-1] - attitude - interval_s * swing_by[0]
        transition[3:6, 22:] = swing_by[-1] - swing_by[0]
        # Later samples start and end with other rates and accelerations.
        ends = path.attitude[[0, -1], None] @ instants[[0, -1]].reshape(2, 2, 3, 1)
        (turn_radps, force_mps2), (last_turn_radps, last_force_mps2) = ends[..., 0]
        changes = (
            path.velocity_mps[-1] - interval_s * force_mps2,
            last_force_mps2 - force_mps2,
            last_turn_radps,
        )
        transition[:9, 21] = np.concatenate(changes) - transition[:9, 6:9].dot(turn_radps)
        spikes_rad = abs(self.factors[0]) * samples.spikes_rad(start_s - _INSTANT_S, start_s + interval_s)
        return Step(
            position_m + (velocity_mps + pull_mps2 * since_s / 2) * since_s + moved_m,
            velocity_mps + pull_mps2 * since_s + pushed_mps,
            path.attitude,
            instants[:, :3],
            transition,
            self._noise(samples, start_s, interval_s, attitude, spikes_rad),
            spikes_rad,
        )

    def _noise(
        self, samples: Samples, start_s: float, interval_s: float, attitude: Floats, spikes_rad: float
    ) -> Floats:
        unseen_s4 = samples.unseen_s4(start_s, start_s + interval_s)
        gyros, accelerometers = self.densities.reshape(2, 3) * interval_s
        turns_rad2 = (attitude * (gyros + _GAP_RADPS2**2 * unseen_s4 + spikes_rad**2)).dot(attitude.T)
        pushes_m2ps2 = (attitude * (accelerometers + _GAP_MPS3**2 * unseen_s4)).dot(attitude.T)
        tilt = skew(np.array([0.0, 0.0, self.gravity_mps2 * interval_s]))
        pushes_m2ps2 += tilt.dot(turns_rad2).dot(tilt.T) / 3
        noise = np.zeros((25, 25))
        noise[:3, :3] = (pushes_m2ps2 * interval_s / 3 + _SWAY_M2PS * IDENTITY) * interval_s
        noise[:3, 3:6] = noise[3:6, :3] = pushes_m2ps2 * interval_s / 2
        noise[3:6, 3:6], noise[6:9, 6:9] = pushes_m2ps2, turns_rad2
        return noise


def gravity_mps2(lat_rad: float, height_m: float) -> float:
    """WGS 84's normal gravity, to a part in a million."""
    return 9.780327 * (1 + 0.0053024 * math.sin(lat_rad) ** 2) - 3.086e-6 * height_m
