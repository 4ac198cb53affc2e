"""The transform from `map` to `odom` of REP 105: what has to be added to the wheels' pose to make it true."""

import cmath
import math
from collections import deque
from typing import Any

from geometry_msgs.msg import TransformStamped

from cmts_ros.gnss import InputError
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.nodes.base import ChainNode
from cmts_ros.nodes.topics import ENCODER

# Each transform is dated ahead, as AMCL's are, so that one is at hand for every newer pose.
_AHEAD_NS, _PERIOD_NS = 200_000_000, 50_000_000
_KEPT_POSES = 2000
# The wheels' pose is carried on by their twist for this long at most.
_REACH_NS = 500_000_000


class MapTransform:
    """In the plane: points are east + i north, and rotations are unit complex numbers."""

    def __init__(self, node: ChainNode, map_frame_id: str) -> None:
        try:
            from tf2_msgs.msg import TFMessage
        except ImportError:
            raise InputError("publish_tf needs tf2_msgs: sudo apt install ros-$ROS_DISTRO-tf2-msgs") from None
        self._kind, self._publisher = TFMessage, node.advertise(TFMessage, "/tf", 100)
        self._frame_id = map_frame_id
        self._poses: deque[tuple[int, Any]] = deque(maxlen=_KEPT_POSES)
        self._shift_m, self._sent_ns = 0j, 0
        self._turn: complex | None = None
        self._lacks_yaw = False  # though there is a fix
        self.trouble = ""

    def add(self, message: Any) -> None:
        """Take a message from the wheels, and send the transform again."""
        child = message.header.frame_id
        if not hasattr(message, "pose"):
            self.trouble = "no transform: publish_tf needs a pose, so odom_topic must be nav_msgs/Odometry"
            return
        if child in ("", self._frame_id):
            self.trouble = f"no transform: the odometry's frame_id is {child!r}; make it `odom`"
            return
        at_ns = stamp_ns(message.header)
        self.trouble = "no transform yet: drive a few metres, to find the heading" * self._lacks_yaw
        if self._poses and at_ns < self._poses[-1][0] - _REACH_NS:
            self._poses.clear()  # a bag has looped
            self._turn, self._sent_ns = None, 0
        self._poses.append((at_ns, message))
        if self._turn is not None and at_ns - self._sent_ns >= _PERIOD_NS:
            self._sent_ns, half = at_ns, cmath.sqrt(self._turn)
            stamped = TransformStamped(header=ENCODER.header(at_ns + _AHEAD_NS, self._frame_id))
            stamped.child_frame_id, move = child, stamped.transform
            move.translation.x, move.translation.y = self._shift_m.real, self._shift_m.imag
            move.rotation.w, move.rotation.z = half.real, half.imag
            self._publisher.publish(self._kind(transforms=[stamped]))

    def send_pose(self, odometry: Any) -> None:
        """With no wheels there is no `odom`, and the robot hangs on the map. None while it has no heading."""
        self.trouble = "" if odometry else "no transform: the two antennas give no heading"
        if odometry:
            stamped = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
            place, move = odometry.pose.pose.position, stamped.transform
            move.translation.x, move.translation.y, move.translation.z = place.x, place.y, place.z
            move.rotation = odometry.pose.pose.orientation
            self._publisher.publish(self._kind(transforms=[stamped]))

    def correct(self, at_ns: int, antenna_m: complex, arm_m: complex, yaw_rad: float | None) -> None:
        """The antenna was there at that stamp of the wheels. With no yaw, the last rotation stays."""
        if (pose := self._pose(at_ns)) is None:
            return
        place_m, facing = pose
        if yaw_rad is not None:
            self._turn = cmath.rect(1.0, yaw_rad) / facing
        self._lacks_yaw = self._turn is None
        if self._turn is not None:
            self._shift_m = antenna_m - self._turn * (place_m + facing * arm_m)

    def _pose(self, at_ns: int) -> tuple[complex, complex] | None:
        sample_ns, message = next((pose for pose in reversed(self._poses) if pose[0] <= at_ns), (0, None))
        if message is None or at_ns - sample_ns > _REACH_NS:
            return None
        since_s, pose, twist = (at_ns - sample_ns) / 1e9, message.pose.pose, message.twist.twist
        q = pose.orientation
        yaw_rad = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w**2 + q.x**2 - q.y**2 - q.z**2)
        turn_rad, step_m = twist.angular.z * since_s, complex(twist.linear.x, twist.linear.y) * since_s
        place_m = complex(pose.position.x, pose.position.y)
        if not cmath.isfinite(place_m + step_m + yaw_rad + turn_rad):
            return None
        return place_m + step_m * cmath.rect(1.0, yaw_rad + turn_rad / 2), cmath.rect(1.0, yaw_rad + turn_rad)
