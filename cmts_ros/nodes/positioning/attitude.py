"""The robot's attitude: the filter's, or until it has one, from an IMU's orientation and the heading."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from cmts_ros.gnss import Floats
from cmts_ros.gnss.settings import numbers
from cmts_ros.messages.motion import has_orientation
from cmts_ros.nodes.settings import WiringSettings
from cmts_ros.positioning import Pose, Solution

# For what is not measured, since consumers read a variance of zero as perfect.
UNKNOWN_VARIANCE = 1e6
# An orientation further than this from the epoch's stamp is not used: 3° in a brisk turn.
_REACH_NS = 100_000_000
_KEPT_SAMPLES = 1000
# With no IMU to say, the ground is level to within this.
_SLOPE_RAD = 0.1
# An IMU's yaw is wrong if it is further from the heading than this and three sigmas, so many times running.
_COMPASS_RAD, _TELLING_EPOCHS = math.radians(5.0), 3
# For an IMU that leaves its covariance at zero, which means unknown, but is read as perfect.
_UNSTATED_RAD2 = np.radians([2.0, 2.0, 5.0]) ** 2


@dataclass(frozen=True)
class Attitude:
    enu_from_body: Rotation
    covariance_rad2: Floats  # about east, north and up
    # Those of the errors of the antenna's position, and of its velocity, with this one's.
    cross_covariances: Floats = field(default_factory=lambda: np.zeros((2, 3, 3)))

    @classmethod
    def of_pose(cls, pose: Pose) -> "Attitude":
        columns = pose.covariance[:, 6:].reshape(3, 3, 3)
        return cls(Rotation.from_quat(pose.orientation_xyzw), columns[2], columns[:2])

    @classmethod
    def of(cls, solution: Solution) -> "Attitude":
        """A roll or a pitch that it lacks is taken for level, and a heading for east."""
        angles_rad = np.radians([90 - solution.heading_deg, -solution.pitch_deg, solution.roll_deg])
        sigmas_rad = np.radians(
            [solution.heading_sigma_deg, solution.pitch_sigma_deg, solution.roll_sigma_deg]
        )
        is_known = np.isfinite(angles_rad + sigmas_rad)
        angles_rad = np.where(is_known, angles_rad, 0.0)
        variances_rad2 = np.where(is_known, sigmas_rad**2, [UNKNOWN_VARIANCE, _SLOPE_RAD**2, _SLOPE_RAD**2])
        rotation, yaw_rad = Rotation.from_euler("ZYX", angles_rad), angles_rad[0]
        axes = np.array([[0, 0, 1], [-math.sin(yaw_rad), math.cos(yaw_rad), 0], rotation.apply([1, 0, 0])])
        return cls(rotation, axes.T @ np.diag(variances_rad2) @ axes)

    @property
    def yaw_rad(self) -> float:
        east, north, _ = self.enu_from_body.as_matrix()[:, 0]
        return math.atan2(north, east)

    def admits(self, other: "Attitude") -> bool:
        """Whether the other's yaw is within three of this one's sigmas."""
        return math.remainder(other.yaw_rad - self.yaw_rad, math.tau) ** 2 < 9 * self.covariance_rad2.item(8)

    def turned(self, turn: Rotation) -> "Attitude":
        matrix = turn.as_matrix()
        covariances = (matrix @ each @ matrix.T for each in (self.covariance_rad2, self.cross_covariances))
        return Attitude(turn * self.enu_from_body, *covariances)

    def joint(self, covariance: Floats, vector: Floats, cross_covariance: Floats) -> Floats:
        """6 × 6, of this attitude and something that its error moves by `vector` × that error."""
        given, jacobian = np.empty((6, 6)), np.eye(6)
        given[:3, :3], given[:3, 3:], jacobian[:3, 3:] = covariance, cross_covariance, skew(vector)
        given[3:, :3], given[3:, 3:] = cross_covariance.T, self.covariance_rad2
        return jacobian @ given @ jacobian.T

    def in_body(self, velocity_mps: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        matrix = self.enu_from_body.as_matrix()
        covariance = self.joint(covariance, velocity_mps, self.cross_covariances[1])[:3, :3]
        return matrix.T @ velocity_mps, matrix.T @ covariance @ matrix

    def quaternion(self) -> dict[str, float]:
        parts = self.enu_from_body.as_quat()
        return dict(zip("xyzw", (parts if parts[3] >= 0 else -parts).tolist(), strict=True))


def skew(vector: Floats) -> Floats:
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


class BodyFrame:
    """Keeps the IMU's recent orientations, and believes their yaw until the heading contradicts it."""

    def __init__(self, settings: WiringSettings) -> None:
        self.mount(f"{settings.imu_roll_deg} {settings.imu_pitch_deg} {settings.imu_yaw_deg}")
        self.enu_from_reference = Rotation.from_euler("z", settings.imu_heading_offset_deg, degrees=True)
        self._samples: deque[tuple[int, Any]] = deque(maxlen=_KEPT_SAMPLES)
        self._contradictions = self._agreements = 0
        self._has_compass = settings.imu_has_compass or bool(settings.imu_heading_offset_deg)
        self.yaw_error_deg: float | None = None  # the heading's yaw less the IMU's, once they have parted

    def mount(self, imu_mounting: str) -> None:
        mounting_deg = numbers("imu_mounting", imu_mounting or "0 0 0", "roll pitch yaw")
        self._imu_from_body = Rotation.from_euler("xyz", mounting_deg, degrees=True).inv()  # as in a URDF

    def add(self, stamp_ns: int, imu: Any) -> None:
        """Take a sensor_msgs/Imu, unless it has no orientation."""
        if self._samples and stamp_ns < self._samples[-1][0] - _REACH_NS:
            self._samples.clear()  # a bag has looped
        if has_orientation(imu):
            self._samples.append((stamp_ns, imu))

    def attitude(self, stamp_ns: int, heading: Attitude | None = None) -> Attitude | None:
        """The best that is known for that stamp. Call it once an epoch."""
        at_ns, imu = min(self._samples, key=lambda sample: abs(sample[0] - stamp_ns), default=(0, None))
        if imu is None or abs(at_ns - stamp_ns) > _REACH_NS:
            return heading
        covariance_rad2 = np.nan_to_num(np.reshape(imu.orientation_covariance, (3, 3)))
        stated_rad2 = covariance_rad2.diagonal()
        covariance_rad2 = covariance_rad2 + np.diag(
            np.where(stated_rad2 > 0, 0.0, _UNSTATED_RAD2 - stated_rad2)
        )
        measured = Rotation.from_quat([getattr(imu.orientation, part) for part in "xyzw"])
        own = Attitude(measured * self._imu_from_body, covariance_rad2).turned(self.enu_from_reference)
        if heading:
            error_rad = math.remainder(heading.yaw_rad - own.yaw_rad, math.tau)
            sigma_rad = math.sqrt(heading.covariance_rad2[2, 2] + abs(stated_rad2[2]))
            is_wrong = abs(error_rad) > _COMPASS_RAD + 3 * sigma_rad
            self._contradictions = self._contradictions + 1 if is_wrong else 0
            self._agreements = 0 if is_wrong else self._agreements + 1
            if self._contradictions >= _TELLING_EPOCHS or self.yaw_error_deg is not None:
                self.yaw_error_deg = math.degrees(error_rad)
        if self.yaw_error_deg is None:
            return heading if self._contradictions else own
        own = own.turned(Rotation.from_euler("z", self.yaw_error_deg, degrees=True))
        own.covariance_rad2[2, 2] = heading.covariance_rad2[2, 2] if heading else _COMPASS_RAD**2
        return own

    def for_map(self, attitude: Attitude | None, heading: Attitude | None) -> Attitude | None:
        """With the heading's yaw, or the IMU's if the user or an earlier heading vouches for that."""
        if attitude is heading:
            return heading
        if attitude and heading:
            attitude = attitude.turned(Rotation.from_rotvec([0.0, 0.0, heading.yaw_rad - attitude.yaw_rad]))
            attitude.covariance_rad2[2], attitude.covariance_rad2[:, 2] = 0.0, 0.0
            attitude.covariance_rad2[2, 2] = heading.covariance_rad2[2, 2]
            return attitude
        is_vouched = self._has_compass or self._agreements >= _TELLING_EPOCHS
        return attitude if is_vouched else None
