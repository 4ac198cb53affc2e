"""East-north-up velocity turned into the robot's frame, by an IMU's orientation."""

import math
from collections import deque
from typing import Any

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.nodes.settings import WiringSettings

# An orientation further than this from the epoch's stamp is not used: 3° in a brisk turn.
_REACH_NS = 100_000_000
_KEPT_SAMPLES = 1000


class BodyFrame:
    """Keeps the IMU's recent orientations, and rotates by the one nearest to a stamp."""

    def __init__(self, settings: WiringSettings) -> None:
        self._imu_from_body = _rotation(settings.imu_roll_deg, settings.imu_pitch_deg, settings.imu_yaw_deg).T
        self._enu_from_reference = _rotation(0.0, 0.0, settings.imu_heading_offset_deg)
        self._samples: deque[tuple[int, Any]] = deque(maxlen=_KEPT_SAMPLES)

    def add(self, stamp_ns: int, imu: Any) -> None:
        """Take a sensor_msgs/Imu, unless it says that it has no orientation."""
        if self._samples and stamp_ns < self._samples[-1][0] - _REACH_NS:
            self._samples.clear()  # a bag has looped
        if imu.orientation_covariance[0] != -1:
            self._samples.append((stamp_ns, imu))

    def rotate(self, stamp_ns: int, velocity_mps: Floats, covariance: Floats) -> tuple[Floats, Floats] | None:
        """Velocity and covariance in the body frame, or None with no orientation for that time."""
        imu = self._nearest(stamp_ns)
        if imu is None or (reference_from_imu := _matrix(imu.orientation)) is None:
            return None
        enu_from_body = self._enu_from_reference @ reference_from_imu @ self._imu_from_body
        # An error of the orientation, about the fixed axes, moves the velocity across itself.
        lever = np.cross(np.eye(3), velocity_mps) @ self._enu_from_reference
        attitude_rad2 = np.nan_to_num(np.reshape(imu.orientation_covariance, (3, 3)))
        total = covariance + lever @ attitude_rad2 @ lever.T
        return enu_from_body.T @ velocity_mps, enu_from_body.T @ total @ enu_from_body

    def _nearest(self, stamp_ns: int) -> Any:
        best, best_ns = None, _REACH_NS
        for sample_ns, imu in reversed(self._samples):
            if abs(sample_ns - stamp_ns) <= best_ns:
                best, best_ns = imu, abs(sample_ns - stamp_ns)
            elif sample_ns < stamp_ns:
                break
        return best


def _matrix(quaternion: Any) -> Floats | None:
    parts = np.array([quaternion.x, quaternion.y, quaternion.z, quaternion.w])
    norm = float(np.linalg.norm(parts))
    if not 0.5 < norm < 2:  # drivers without an orientation leave it zero
        return None
    cross = np.cross(np.eye(3), parts[:3] / norm)
    return np.eye(3) + 2 * parts[3] / norm * cross + 2 * cross @ cross


def _rotation(roll_deg: float, pitch_deg: float, yaw_deg: float) -> Floats:
    """About the fixed x, y and z axes in turn, as in a URDF."""
    rotation = np.eye(3)
    for axis, angle_deg in zip(np.eye(3), (roll_deg, pitch_deg, yaw_deg), strict=True):
        cross, angle_rad = np.cross(np.eye(3), axis), math.radians(angle_deg)
        rotation = (
            np.eye(3) + math.sin(angle_rad) * cross + (1 - math.cos(angle_rad)) * cross @ cross
        ) @ rotation
    return rotation
