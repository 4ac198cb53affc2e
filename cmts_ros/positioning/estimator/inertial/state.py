"""An epoch's inertial state as it is given out, and the poses that follow from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats, GpsTime
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.inertial.rotations import (
    composed,
    matrices,
    quaternion,
    rotation,
    skew,
    vector_of,
)
from cmts_ros.positioning.estimator.inertial.samples import LONGEST_GAP_S, Samples
from cmts_ros.positioning.estimator.inertial.strapdown import Model
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.pose import Pose

# A fix is carried forward for this long at most.
_LONGEST_S, _STEP_S = 5.0, 0.025


@dataclass(frozen=True)
class InertialState:
    time: GpsTime
    normal: Normal  # of the strapdown's keys, with the position as it was published
    sight: LinesOfSight
    model: Model
    mounting: Floats  # from the sensor's axes to the vehicle's
    mounting_rad: float  # its sigma

    @property
    def stamp_s(self) -> float:
        return self.time.seconds + self.normal.mean[21]

    def published(self, covariance: Floats) -> Floats:
        """Of position, velocity and the vehicle's attitude, from that of the states."""
        return covariance[:9, :9] + np.diag([0.0] * 6 + [self.mounting_rad**2] * 3)

    def poses_until(self, later: "InertialState", samples: Samples, *, is_good: bool) -> Iterator[Pose]:
        """One for each sample between two smoothed states. What they miss of the later is shared out."""
        interval_s, stamps_s = later.time - self.time, samples.between(self.stamp_s, later.stamp_s)[:, 0]
        if (
            not (len(stamps_s) and 0 < interval_s < _LONGEST_S)
            or samples.gap_s(self.stamp_s, later.stamp_s) > LONGEST_GAP_S
        ):
            return
        step = self.model.step(samples, self.normal.mean, self.time.seconds, interval_s)
        share = (stamps_s - self.stamp_s) / (later.stamp_s - self.stamp_s)
        place = share * (len(step.attitude) - 1)
        index = np.minimum(place.astype(int), len(step.attitude) - 2)

        def at(values: Floats, end: Floats) -> Floats:
            there = values[index] + (place - index)[:, None] * (values[index + 1] - values[index])
            return there + share[:, None] * (end - values[-1])

        position_m = at(self.sight.position_m(step.position_m), later.sight.position_m(later.normal.mean[:3]))
        turned = rotation().from_matrix(step.attitude)
        missed = vector_of(matrices(later.normal.mean[6:9]).dot(step.attitude[-1].T))
        within = (turned[index].inv() * turned[index + 1]).as_rotvec() * (place - index)[:, None]
        attitude = (
            rotation().from_rotvec(np.outer(share, missed)) * turned[index] * rotation().from_rotvec(within)
        )
        orientation = (attitude * rotation().from_matrix(self.mounting.T)).as_quat()
        rate_radps = at(step.rate_radps, step.rate_radps[-1]).dot(self.mounting.T)
        first, last = self.published(self.normal.covariance), later.published(later.normal.covariance)
        columns = position_m, at(step.velocity_mps, later.normal.mean[3:6]), orientation, rate_radps
        for part, place_m, velocity_mps, turn, rate in zip(share.tolist(), *columns, strict=True):
            time, covariance = self.time.plus(part * interval_s), first + part * (last - first)
            yield Pose(time, place_m, velocity_mps, turn, rate, covariance, is_good)


class Carried:
    """A state on its way to the next epoch. Each pose goes on from the last, and so costs little."""

    def __init__(self, state: InertialState, largest_sigma_m: float) -> None:
        """A pose is good while it is at most that uncertain."""
        self._state, self._largest_sigma_m, self._stamp_s = state, largest_sigma_m, math.inf

    def _start(self, samples: Samples) -> None:
        """Position and velocity are the sensor's from here on."""
        state, mean = self._state, self._state.normal.mean
        self._stamp_s, self._vector, self._arm_m = state.stamp_s, mean[6:9], mean[22:]
        self._attitude, self._unmounting = matrices(self._vector), vector_of(state.mounting.T)
        self._rate_radps = self._mean(samples, self._stamp_s, 2 * _STEP_S)[:3]
        self._position_m = mean[:3] - self._attitude.dot(self._arm_m)
        self._velocity_mps = mean[3:6] - self._swing_mps()
        self._gravity_mps2 = np.array([0.0, 0.0, -state.model.gravity_mps2])
        # Over so short a time, the errors grow by the velocity, the tilt and the noise alone.
        self._covariance, self._rates = state.normal.covariance[:9, :9], np.eye(9, k=3)
        self._rates[3:6, 6:] = skew(self._gravity_mps2)
        gyros, accelerometers = state.model.densities.reshape(2, 3).max(axis=1)
        self._densities = np.diag(np.repeat([0.0, accelerometers, gyros], 3))

    def pose(self, samples: Samples, stamp_s: float) -> Pose | None:
        state, since_s = self._state, stamp_s - self._state.stamp_s
        if not -1e-3 < since_s < _LONGEST_S or samples.gap_s(state.stamp_s, stamp_s) > LONGEST_GAP_S:
            return None
        if stamp_s < self._stamp_s:
            self._start(samples)
        while (step_s := min(stamp_s - self._stamp_s, _STEP_S)) > 1e-4:
            values = self._mean(samples, self._stamp_s + step_s, step_s)
            self._vector = composed(values[:3] * step_s, self._vector)
            before, self._attitude = self._attitude, matrices(self._vector)
            pushed_mps = ((before + self._attitude).dot(values[3:] / 2) + self._gravity_mps2) * step_s
            self._position_m = self._position_m + (self._velocity_mps + pushed_mps / 2) * step_s
            self._velocity_mps, self._rate_radps = self._velocity_mps + pushed_mps, values[:3]
            self._stamp_s += step_s
        transition = np.eye(9) + since_s * (self._rates + since_s / 2 * self._rates.dot(self._rates))
        covariance = state.published(transition.dot(self._covariance).dot(transition.T))
        covariance += abs(since_s) * self._densities
        return Pose(
            state.time.plus(since_s),
            state.sight.position_m(self._position_m + self._attitude.dot(self._arm_m)),
            self._velocity_mps + self._swing_mps(),
            np.array([*quaternion(composed(self._unmounting, self._vector))]),
            state.mounting.dot(self._rate_radps),
            covariance,
            long_sigma_m(covariance) <= self._largest_sigma_m,
        )

    def _mean(self, samples: Samples, end_s: float, span_s: float) -> Floats:
        mean, factors = self._state.normal.mean, self._state.model.factors
        return samples.means(np.array([end_s - span_s, end_s]))[0] * factors * (1 + mean[15:21]) - mean[9:15]

    def _swing_mps(self) -> Floats:
        return self._attitude.dot(skew(self._rate_radps).dot(self._arm_m))


def angles(attitude: Floats, covariance: Floats) -> tuple[float, ...]:
    """Heading, roll and pitch in degrees, each with its sigma, from an attitude and its covariance."""
    (east, _, _), (north, _, _), (rise, left_rise, up) = attitude.tolist()
    level2 = east**2 + north**2 + 1e-12
    jacobian = np.array(
        [
            [-east * rise / level2, -north * rise / level2, 1.0],
            [east / level2, north / level2, 0.0],
            [north / level2**0.5, -east / level2**0.5, 0.0],
        ]
    )
    values = math.atan2(east, north) % math.tau, math.atan2(left_rise, up), math.atan2(rise, level2**0.5)
    sigmas = np.sqrt((jacobian.dot(covariance) * jacobian).sum(axis=1))
    return tuple(math.degrees(each) for pair in zip(values, sigmas, strict=True) for each in pair)
