"""What the positioning node says of the robot itself: velocity, heading, orientation, pose and transform."""

import math
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, TwistWithCovariance, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu
from std_msgs.msg import Header

from cmts_ros.gnss import Floats, GpsTime
from cmts_ros.messages.motion import StampClock, stamp_ns
from cmts_ros.nodes.base import ChainNode
from cmts_ros.nodes.positioning.attitude import UNKNOWN_VARIANCE, Attitude, BodyFrame, skew
from cmts_ros.nodes.positioning.map_frame import MapFrame
from cmts_ros.nodes.positioning.map_transform import MapTransform
from cmts_ros.nodes.positioning.odom_frame import Planar
from cmts_ros.nodes.settings import WiringSettings
from cmts_ros.nodes.topics import ENCODER, EPOCHS
from cmts_ros.positioning import Pose, Positioner, Solution

_YAW_RATE_RADPS = 0.01
# How fast a vehicle may be turning when no gyro says.
_UNSEEN_TURN_RADPS = 0.4
# A pose's rates are means over this time before it, so they lag, by about this share in a brisk turn.
_RATE_MEAN_S, _RATE_LAG = 0.04, 0.03
# A stamp that goes back by more than this is from a clock that was set.
_CLOCK_STEP_NS = 10 * 10**9

_Vector = tuple[Floats, Floats]  # with its covariance


class PoseOutputs:
    def __init__(self, node: ChainNode, settings: WiringSettings, antenna_m: list[float]) -> None:
        self.body = BodyFrame(settings)
        self.transform = MapTransform(node, settings) if settings.publish_tf else None
        self.map = MapFrame(node, settings)
        self.lacks_attitude = False  # for the last good fix
        self.antenna_in_odom: Planar | None = None  # at the last fix
        self._settings, self._antenna_m = settings, np.array(antenna_m)
        self._period_s = 1 / (settings.odometry_rate_hz or math.inf)
        self._time = self._due = GpsTime(0, 0.0)  # of the last fix, and of the next pose
        self._sent_ns, self._is_carried = 0, False
        self._map_from_enu, self._gyro_rad2ps2 = Rotation.identity(), 0.0
        self._velocity = node.advertise(TwistWithCovarianceStamped, "velocity", EPOCHS)
        self._body_velocity = node.advertise(TwistWithCovarianceStamped, "velocity/body", EPOCHS)
        self.heading = node.advertise(Imu, "heading", EPOCHS)
        self._orientation = node.advertise(Imu, "orientation", EPOCHS)
        self._odometry = node.advertise(Odometry, "odometry", EPOCHS)
        self._message = Odometry(child_frame_id=settings.base_frame_id)  # which is slow to make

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

    def publish(self, header: Any, solution: Solution, positioner: Positioner, clock: StampClock) -> None:
        settings, learnt = self._settings, positioner.calibration
        if solution.time < self._time:  # a bag has looped
            self._sent_ns = 0
        self._time, lag_s = solution.time, learnt.lag_s if learnt else 0.0
        base = self.transform.odom.at(clock.instant_ns(solution.time.plus(lag_s))) if self.transform else None
        self.antenna_in_odom = base and base @ Planar(complex(*self._antenna_m[:2]))
        own, pose = Attitude.of(solution), None
        if (imu := positioner.imu_calibration) and math.isfinite(solution.roll_deg + solution.heading_deg):
            pose = positioner.pose(solution.time.plus(imu.delay_s)) if imu.is_aligned else None
            self._gyro_rad2ps2 = imu.gyro_noise_radpsqrts**2 / _RATE_MEAN_S
        # While the mounting is unknown, the wheels may show that the sensor does not face forward.
        own, pose = (full, pose) if pose and own.admits(full := Attitude.of_pose(pose)) else (own, None)
        self._is_carried = bool(pose and self._period_s and solution.is_good)
        heading = own if math.isfinite(solution.heading_deg) else None
        if heading and self.heading.get_subscription_count():
            self.heading.publish(self._imu(header, heading))
        attitude = self.body.attitude(stamp_ns(header), heading)  # which also checks a compass
        attitude = heading if pose else attitude
        if self._orientation.get_subscription_count():
            known = attitude.turned(self.body.enu_from_reference.inv()) if attitude else own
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
        if not (self.transform or self._odometry.get_subscription_count()):
            self._is_carried = False
            return
        self._map_from_enu = Rotation.from_matrix(self.map.from_enu(solution))
        in_map = self.body.for_map(attitude, heading)
        if self.transform:
            yaw_rad = in_map.turned(self._map_from_enu).yaw_rad if in_map else None
            antenna_m = self.map.place_m(solution.position_ecef_m)
            self.transform.correct(self.antenna_in_odom, complex(*antenna_m[:2]), yaw_rad)
        if not self._is_carried:
            twist = self._base_twist(body, pose, learnt.yaw_rate_radps if learnt else math.nan)
            at_ns = clock.instant_ns(solution.time) if self._period_s else stamp_ns(header)
            self._send(at_ns, (solution.position_ecef_m, solution.covariance_enu_m2), in_map or own, twist)

    def carry(self, positioner: Positioner, sampled: GpsTime, clock: StampClock) -> None:
        """Publish the pose at the IMU's sample of that time, if one is due."""
        early_s = self._due - sampled
        if not self._is_carried or 0 < early_s <= self._period_s:
            return
        self._due = sampled.plus(self._period_s + early_s if -self._period_s < early_s <= 0 else 0.0)
        if (pose := positioner.pose(sampled)) and pose.is_good:
            attitude = Attitude.of_pose(pose)
            body = attitude.in_body(pose.velocity_enu_mps, pose.covariance[3:6, 3:6])
            # A pose cannot be later than its sample. If it seems so, it is the epochs that are late.
            at_ns = clock.instant_ns(min(pose.time, sampled))
            self._send(
                at_ns, (pose.position_ecef_m, pose.covariance[:3, :3]), attitude, self._base_twist(body, pose)
            )

    def _imu(self, header: Any, attitude: Attitude) -> Any:
        message = Imu(header=Header(stamp=header.stamp, frame_id=self._settings.base_frame_id))
        message.orientation = Quaternion(**attitude.quaternion())
        message.orientation_covariance = attitude.covariance_rad2.ravel()
        message.angular_velocity_covariance[0] = message.linear_acceleration_covariance[0] = -1.0
        return message

    def _send(self, at_ns: int, antenna: _Vector, attitude: Attitude, twist: Any) -> None:
        """The base's pose. While its yaw is unknown, it lies on a circle round the antenna."""
        if self._period_s and 0 <= self._sent_ns - at_ns < _CLOCK_STEP_NS:
            return
        self._sent_ns, turn = at_ns, self._map_from_enu.as_matrix()
        attitude, covariance_m2 = attitude.turned(self._map_from_enu), turn @ antenna[1] @ turn.T
        arm_m = attitude.enu_from_body.as_matrix() @ self._antenna_m
        if not (has_yaw := attitude.covariance_rad2[2, 2] < UNKNOWN_VARIANCE / 2):
            covariance_m2 += np.diag([1.0, 1.0, 0.0]) * (arm_m[:2] ** 2).sum() / 2
            arm_m[:2] = 0.0
        covariance = attitude.joint(covariance_m2, arm_m, attitude.cross_covariances[0])
        message = self._message
        message.header, message.twist = ENCODER.header(at_ns, self._settings.map_frame_id), twist
        message.pose.pose.orientation = Quaternion(**attitude.quaternion())
        position, message.pose.covariance = message.pose.pose.position, covariance.ravel()
        position.x, position.y, position.z = (self.map.place_m(antenna[0]) - arm_m).tolist()
        self._odometry.publish(message)
        if self.transform:
            self.transform.place(message, has_yaw=has_yaw)

    def _base_twist(self, body: _Vector | None, pose: Pose | None, yaw_rate_radps: float = math.nan) -> Any:
        """The antenna's velocity in the robot's axes, less what turning adds to it."""
        if body is None:
            return _twist(np.zeros(3), UNKNOWN_VARIANCE * np.eye(3))
        rates_radps, variances = np.array([math.nan, math.nan, yaw_rate_radps]), _YAW_RATE_RADPS**2
        if pose:
            rates_radps = pose.angular_rate_radps
            variances += self._gyro_rad2ps2 + (_RATE_LAG * math.hypot(*rates_radps)) ** 2
        is_known, swing_m = np.isfinite(rates_radps), skew(self._antenna_m)
        rates_radps = np.where(is_known, rates_radps, 0.0)
        swing_m2ps2 = swing_m * np.where(is_known, variances, [0, 0, _UNSEEN_TURN_RADPS**2]) @ swing_m.T
        twist = _twist(body[0] + swing_m @ rates_radps, body[1] + swing_m2ps2)
        angular = twist.twist.angular
        angular.x, angular.y, angular.z = rates_radps.tolist()
        twist.covariance[21::7] = np.where(is_known, variances, UNKNOWN_VARIANCE)
        return twist


def _twist(velocity_mps: Floats, covariance_m2ps2: Floats) -> Any:
    message = TwistWithCovariance()
    linear = message.twist.linear
    linear.x, linear.y, linear.z = velocity_mps.tolist()
    covariance = UNKNOWN_VARIANCE * np.eye(6)
    covariance[:3, :3] = covariance_m2ps2
    message.covariance = covariance.ravel()
    return message


def _stamped(header: Any, frame_id: str, twist: Any) -> Any:
    return TwistWithCovarianceStamped(header=Header(stamp=header.stamp, frame_id=frame_id), twist=twist)
