"""The robot's attitude, from an IMU's orientation and from the heading, each of which may be missing."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.messages.motion import has_orientation
from cmts_ros.nodes.settings import WiringSettings

# An orientation further than this from the epoch's stamp is not used: 3° in a brisk turn.
_REACH_NS = 100_000_000
_KEPT_SAMPLES = 1000
# With no IMU to say, the ground is level to within this.
_SLOPE_RAD = 0.1
# An IMU's yaw is wrong if it is further from the heading than this and three sigmas, so many times running.
_COMPASS_RAD, _TELLING_EPOCHS = math.radians(5.0), 3


@dataclass(frozen=True)
class Attitude:
    enu_from_body: Floats
    covariance_rad2: Floats  # about east, north and up

    @classmethod
    def level(cls, yaw_rad: float, yaw_rad2: float) -> "Attitude":
        return cls(
            rotation(0.0, 0.0, math.degrees(yaw_rad)), np.diag([_SLOPE_RAD**2, _SLOPE_RAD**2, yaw_rad2])
        )

    @property
    def yaw_rad(self) -> float:
        return math.atan2(self.enu_from_body[1, 0], self.enu_from_body[0, 0])

    def turned(self, turn: Floats) -> "Attitude":
        return Attitude(turn @ self.enu_from_body, turn @ self.covariance_rad2 @ turn.T)

    def in_body(self, velocity_mps: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        # An error of the orientation, about the fixed axes, moves the velocity across itself.
        lever = cross_matrix(velocity_mps)
        total = covariance + lever @ self.covariance_rad2 @ lever.T
        return self.enu_from_body.T @ velocity_mps, self.enu_from_body.T @ total @ self.enu_from_body

    def quaternion(self) -> dict[str, float]:
        sine, across, up = self.enu_from_body[2].tolist()
        halves = math.atan2(across, up) / 2, math.atan2(-sine, math.hypot(across, up)) / 2, self.yaw_rad / 2
        (cr, cp, cy), (sr, sp, sy) = map(math.cos, halves), map(math.sin, halves)
        return {
            "x": sr * cp * cy - cr * sp * sy,
            "y": cr * sp * cy + sr * cp * sy,
            "z": cr * cp * sy - sr * sp * cy,
            "w": cr * cp * cy + sr * sp * sy,
        }


class BodyFrame:
    """Keeps the IMU's recent orientations, and believes their yaw until the heading contradicts it."""

    def __init__(self, settings: WiringSettings) -> None:
        self._imu_from_body = rotation(settings.imu_roll_deg, settings.imu_pitch_deg, settings.imu_yaw_deg).T
        self._enu_from_reference = rotation(0.0, 0.0, settings.imu_heading_offset_deg)
        self._samples: deque[tuple[int, Any]] = deque(maxlen=_KEPT_SAMPLES)
        self._contradictions = 0
        self.yaw_error_deg: float | None = None  # the heading's yaw less the IMU's, once they have parted

    def add(self, stamp_ns: int, imu: Any) -> None:
        """Take a sensor_msgs/Imu, unless it has no orientation."""
        if self._samples and stamp_ns < self._samples[-1][0] - _REACH_NS:
            self._samples.clear()  # a bag has looped
        if has_orientation(imu):
            self._samples.append((stamp_ns, imu))

    def attitude(self, stamp_ns: int, heading: Attitude | None = None) -> Attitude | None:
        """The best that is known for that stamp. Call it once an epoch."""
        if (imu := self._nearest(stamp_ns)) is None:
            return heading
        covariance_rad2 = np.nan_to_num(np.reshape(imu.orientation_covariance, (3, 3)))
        own = Attitude(_matrix(imu.orientation) @ self._imu_from_body, covariance_rad2)
        own = own.turned(self._enu_from_reference)
        if heading:
            error_rad = math.remainder(heading.yaw_rad - own.yaw_rad, math.tau)
            sigma_rad = math.sqrt(heading.covariance_rad2[2, 2] + abs(own.covariance_rad2[2, 2]))
            self._contradictions = (self._contradictions + 1) * (
                abs(error_rad) > _COMPASS_RAD + 3 * sigma_rad
            )
            if self._contradictions >= _TELLING_EPOCHS or self.yaw_error_deg is not None:
                self.yaw_error_deg = math.degrees(error_rad)
        if self.yaw_error_deg is None:
            return heading if self._contradictions else own
        own = own.turned(rotation(0.0, 0.0, self.yaw_error_deg))
        own.covariance_rad2[2, 2] = heading.covariance_rad2[2, 2] if heading else _COMPASS_RAD**2
        return own

    def _nearest(self, stamp_ns: int) -> Any:
        best, best_ns = None, _REACH_NS
        for sample_ns, imu in reversed(self._samples):
            if abs(sample_ns - stamp_ns) <= best_ns:
                best, best_ns = imu, abs(sample_ns - stamp_ns)
            elif sample_ns < stamp_ns:
                break
        return best


def cross_matrix(vector: Floats) -> Floats:
    """The matrix that takes the cross product with this vector."""
    x, y, z = vector.tolist()
    return np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _matrix(quaternion: Any) -> Floats:
    parts = np.array([quaternion.x, quaternion.y, quaternion.z, quaternion.w])
    parts /= np.linalg.norm(parts)
    cross = cross_matrix(parts[:3])
    return np.eye(3) + 2 * parts[3] * cross + 2 * cross @ cross


def rotation(roll_deg: float, pitch_deg: float, yaw_deg: float) -> Floats:
    """About the fixed x, y and z axes in turn, as in a URDF."""
    angles_rad = [math.radians(angle_deg) for angle_deg in (roll_deg, pitch_deg, yaw_deg)]
    (cr, cp, cy), (sr, sp, sy) = map(math.cos, angles_rad), map(math.sin, angles_rad)
    return np.array(
        [
            [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
            [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
            [-sp, cp * sr, cp * cr],
        ]
    )
