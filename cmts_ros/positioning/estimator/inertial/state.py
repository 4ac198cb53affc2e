"""An epoch's inertial state as it is given out, and the poses that follow from it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats, GpsTime
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.inertial.rotations import matrices, rotation, vector_of
from cmts_ros.positioning.estimator.inertial.samples import LONGEST_GAP_S, Samples
from cmts_ros.positioning.estimator.inertial.strapdown import Model
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.pose import Pose

# A fix is carried forward for this long at most.
_LONGEST_S = 5.0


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

    def pose(self, samples: Samples, stamp_s: float, largest_sigma_m: float) -> Pose | None:
        """Carried forward to that stamp. It is good if it is at most that uncertain."""
        since_s = stamp_s - self.stamp_s
        if not -1e-3 < since_s < _LONGEST_S or samples.gap_s(self.stamp_s, stamp_s) > LONGEST_GAP_S:
            return None
        step = self.model.step(samples, self.normal.mean, self.time.seconds, max(since_s, 1e-4))
        covariance = self.published(self.normal.mapped(step.transition[:9]).covariance + step.noise[:9, :9])
        return Pose(
            self.time.plus(since_s),
            self.sight.position_m(step.position_m[-1]),
            step.velocity_mps[-1],
            rotation().from_matrix(step.attitude[-1].dot(self.mounting.T)).as_quat(),
            self.mounting.dot(step.rate_radps[-1]),
            covariance,
            long_sigma_m(covariance) <= largest_sigma_m,
        )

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
