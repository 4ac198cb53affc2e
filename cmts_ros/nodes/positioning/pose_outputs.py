"""What the positioning node says of the robot itself: velocity, heading, orientation, pose and transform."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, TwistWithCovariance, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from cmts_ros.gnss import Floats
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.nodes.base import ChainNode
from cmts_ros.nodes.positioning.attitude import Attitude, BodyFrame
from cmts_ros.nodes.positioning.map_frame import MapFrame
from cmts_ros.nodes.positioning.map_transform import MapTransform
from cmts_ros.nodes.positioning.odom_frame import Planar
from cmts_ros.nodes.settings import WiringSettings
from cmts_ros.nodes.topics import EPOCHS
from cmts_ros.positioning import Solution

# For what is not measured, since consumers read a variance of zero as perfect.
_UNKNOWN_VARIANCE = 1e6
_YAW_RATE_RADPS = 0.01
# How fast a vehicle may be turning when no gyro says.
_UNSEEN_TURN_RADPS = 0.4
_UNKNOWN_YAW = Attitude.level(0.0, _UNKNOWN_VARIANCE)


class PoseOutputs:
    def __init__(self, node: ChainNode, settings: WiringSettings, antenna_m: list[float]) -> None:
        self.body = BodyFrame(settings)
        self.transform = MapTransform(node, settings) if settings.publish_tf else None
        self.map = MapFrame(node, settings)
        self.lacks_attitude = False  # for the last good fix
        self._settings, self._antenna_m = settings, np.array(antenna_m)
        self._velocity = node.advertise(TwistWithCovarianceStamped, "velocity", EPOCHS)
        self._body_velocity = node.advertise(TwistWithCovarianceStamped, "velocity/body", EPOCHS)
        self.heading = node.advertise(Imu, "heading", EPOCHS)
        self._orientation = node.advertise(Imu, "orientation", EPOCHS)
        self._odometry = node.advertise(Odometry, "odometry", EPOCHS)

    @property
    def troubles(self) -> list[str]:
        troubles = list(
            filter(None, (self.transform.trouble if self.transform else "", self.map.file.trouble))
        )
        if (error_deg := self.body.yaw_error_deg) is not None:
            troubles.append(
                f"the yaw on {self._settings.imu_topic} is {error_deg:.0f} deg short of the heading's, "
                "which is used instead; if it is a compass, add that to imu_heading_offset_deg"
            )
        return troubles

    @property
    def heading_trouble(self) -> str:
        if not self.transform or self.transform.has_yaw:
            return ""
        if self._settings.start_without_heading:
            return "the transform's yaw is unknown until the robot has driven a few metres"
        return "no transform yet: it needs a fix and a heading; give one, or drive a few metres"

    def antenna_in_odom(self, wheels_ns: int) -> Planar | None:
        base = self.transform.odom.at(wheels_ns) if self.transform else None
        return base and base @ Planar(complex(*self._antenna_m[:2]))

    def publish(self, header: Any, solution: Solution, wheels_ns: int, yaw_rate_radps: float) -> None:
        """`wheels_ns` is the wheels' stamp for the solution's instant."""
        settings, heading = self._settings, None
        if math.isfinite(solution.heading_deg):
            heading = Attitude.of(solution)
            if self.heading.get_subscription_count():
                self.heading.publish(self._imu(header, heading))
        attitude = self.body.attitude(stamp_ns(header), heading)
        if self._orientation.get_subscription_count():
            known = attitude.turned(self.body.enu_from_reference.inv()) if attitude else _UNKNOWN_YAW
            self._orientation.publish(self._imu(header, known))
        # These have no status, so a doubtful one is not sent at all.
        if not solution.is_good:
            return
        self.lacks_attitude, body = attitude is None, None
        enu = solution.velocity_enu_mps, solution.velocity_covariance_enu_m2ps2
        if np.isfinite(enu[0]).all() and np.isfinite(enu[1]).all():
            body = attitude.in_body(*enu) if attitude else None
            if self._velocity.get_subscription_count():
                self._velocity.publish(_stamped(header, settings.velocity_frame_id, _twist(*enu)))
            if body and self._body_velocity.get_subscription_count():
                self._body_velocity.publish(_stamped(header, settings.body_frame_id, _twist(*body)))
        self.map.anchor(solution, self._antenna_m[2])
        if self.transform or self._odometry.get_subscription_count():
            antenna_m, turn = self.map.place_m(solution.position_ecef_m), self.map.from_enu(solution)
            if in_map := self.body.for_map(attitude, heading):
                in_map = in_map.turned(Rotation.from_matrix(turn))
            message = self._pose(header, antenna_m, turn @ solution.covariance_enu_m2 @ turn.T, in_map)
            message.twist = self._base_twist(body, yaw_rate_radps)
            self._odometry.publish(message)
            if self.transform:
                yaw_rad = in_map.yaw_rad if in_map else None
                self.transform.correct(
                    message, self.antenna_in_odom(wheels_ns), complex(*antenna_m[:2]), yaw_rad
                )

    def _imu(self, header: Any, attitude: Attitude) -> Any:
        message = Imu(header=Header(stamp=header.stamp, frame_id=self._settings.base_frame_id))
        message.orientation = Quaternion(**attitude.quaternion())
        message.orientation_covariance = attitude.covariance_rad2.ravel()
        message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
        return message

    def _pose(self, header: Any, antenna_m: Floats, covariance_m2: Floats, attitude: Attitude | None) -> Any:
        """The base's pose. While its yaw is unknown, it lies on a circle round the antenna."""
        message = Odometry(header=Header(stamp=header.stamp, frame_id=self._settings.map_frame_id))
        message.child_frame_id, covariance = self._settings.base_frame_id, np.zeros((6, 6))
        if attitude:
            arm_m = attitude.enu_from_body.apply(self._antenna_m)
            covariance_m2 = covariance_m2 + attitude.spread(arm_m)
            message.pose.pose.orientation = Quaternion(**attitude.quaternion())
        else:
            arm_m = self._antenna_m * (0.0, 0.0, 1.0)
            covariance_m2 = covariance_m2 + np.diag([1.0, 1.0, 0.0]) * (self._antenna_m[:2] ** 2).sum() / 2
        covariance[:3, :3], covariance[3:, 3:] = covariance_m2, (attitude or _UNKNOWN_YAW).covariance_rad2
        position = message.pose.pose.position
        position.x, position.y, position.z = (antenna_m - arm_m).tolist()
        message.pose.covariance = covariance.ravel()
        return message

    def _base_twist(self, body: tuple[Floats, Floats] | None, yaw_rate_radps: float) -> Any:
        """The antenna's velocity in the robot's axes, less what turning adds to it."""
        if body is None:
            return _twist(np.zeros(3), _UNKNOWN_VARIANCE * np.eye(3))
        swing_m = np.array([-self._antenna_m[1], self._antenna_m[0], 0.0])
        if math.isnan(yaw_rate_radps):
            return _twist(body[0], body[1] + np.outer(swing_m, swing_m) * _UNSEEN_TURN_RADPS**2)
        twist = _twist(body[0] - swing_m * yaw_rate_radps, body[1])
        twist.twist.angular.z, twist.covariance[35] = yaw_rate_radps, _YAW_RATE_RADPS**2
        return twist


def _twist(velocity_mps: Floats, covariance_m2ps2: Floats) -> Any:
    message = TwistWithCovariance()
    linear = message.twist.linear
    linear.x, linear.y, linear.z = velocity_mps.tolist()
    covariance = _UNKNOWN_VARIANCE * np.eye(6)
    covariance[:3, :3] = covariance_m2ps2
    message.covariance = covariance.ravel()
    return message


def _stamped(header: Any, frame_id: str, twist: Any) -> Any:
    return TwistWithCovarianceStamped(header=Header(stamp=header.stamp, frame_id=frame_id), twist=twist)
