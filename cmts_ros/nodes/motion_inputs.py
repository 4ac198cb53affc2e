"""The positioning node's subscriptions to the wheels and the IMU, and how long an epoch waits for them."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import TwistStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_full_topic_name import validate_full_topic_name
from sensor_msgs.msg import Imu

from cmts_ros.gnss import InputError
from cmts_ros.gnss.odometry import SAME_INSTANT_S
from cmts_ros.messages.motion import TWISTS, Inbox, StampedOdometry
from cmts_ros.nodes.settings import WiringSettings

_KINDS = dict(zip(TWISTS, (Odometry, TwistStamped, TwistWithCovarianceStamped), strict=True))
# As much as a replay can run ahead.
QUEUE_SAMPLES = 2000
_LONGEST_WAIT_S = 5.0


class MotionInputs:
    def __init__(
        self,
        node: Node,
        settings: WiringSettings,
        on_twist: Callable[[Any], None],
        on_imu: Callable[[Any], None],
    ) -> None:
        self.odometry = StampedOdometry(settings)
        self._node, self._on_twist, self._on_imu = node, on_twist, on_imu
        self._wheels_topic = _full_name(node, "odom_topic", settings.odom_topic)
        self._subscription: Any = None
        self._subscribed: tuple[str, ReliabilityPolicy] | None = None
        self._unusable = ""
        self._heard = False
        self._awaited: set[Inbox] = set()
        self._timeout_s, self._waited_s = min(settings.pairing_timeout_s / 2, _LONGEST_WAIT_S), 0.0
        if imu_topic := _full_name(node, "imu_topic", settings.imu_topic):
            qos = QoSProfile(depth=QUEUE_SAMPLES, reliability=ReliabilityPolicy.BEST_EFFORT)
            node.create_subscription(Imu, imu_topic, self._take_imu, qos)

    @property
    def trouble(self) -> str:
        if not self._wheels_topic or self.odometry.wheels.newest_ns is not None:
            return ""
        if self._unusable:
            return f"{self._wheels_topic} is a {self._unusable}; give nav_msgs/Odometry or a stamped twist"
        return f"no odometry on {self._wheels_topic}"

    def tick(self, seconds: float, is_waiting: bool) -> None:
        self._waited_s = self._waited_s + seconds if is_waiting else 0.0
        if self._wheels_topic and not self._heard:
            self._subscribe()
        self._heard = False

    def have_reached(self, stamp_ns: int) -> bool:
        """Whether the epoch with this stamp may be solved. A topic that has stopped delays only one."""
        cut_ns = stamp_ns - self.odometry.clock.delay_ns + round(SAME_INSTANT_S * 1e9)
        there = {inbox for inbox in (self.odometry.wheels, self.odometry.gyro) if inbox.reaches(cut_ns)}
        if self._awaited - there and self._waited_s <= self._timeout_s:
            return False
        self._awaited, self._waited_s = there, 0.0
        return True

    def _subscribe(self) -> None:
        """The type and the reliability are the publisher's, which may start later, or be replaced."""
        publishers = self._node.get_publishers_info_by_topic(self._wheels_topic)
        usable = [each for each in publishers if each.topic_type in _KINDS]
        if not usable:
            self._unusable = publishers[0].topic_type if publishers else ""
            return
        is_reliable = all(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in usable)
        reliability = ReliabilityPolicy.RELIABLE if is_reliable else ReliabilityPolicy.BEST_EFFORT
        if self._subscribed != (usable[0].topic_type, reliability):
            if self._subscription is not None:
                self._node.destroy_subscription(self._subscription)
            self._subscribed, self._unusable = (usable[0].topic_type, reliability), ""
            qos = QoSProfile(depth=QUEUE_SAMPLES, reliability=reliability)
            kind = _KINDS[usable[0].topic_type]
            self._subscription = self._node.create_subscription(
                kind, self._wheels_topic, self._take_twist, qos
            )
            self._awaited.add(self.odometry.wheels)

    def _take_twist(self, message: Any) -> None:
        self._heard = True
        self.odometry.add_twist(self._stamped(message), 0)
        self._on_twist(message)

    def _take_imu(self, message: Any) -> None:
        self.odometry.add_imu(self._stamped(message), 0)
        self._on_imu(message)

    def _stamped(self, message: Any) -> Any:
        if not (message.header.stamp.sec or message.header.stamp.nanosec):
            message.header.stamp = self._node.get_clock().now().to_msg()
        return message


def _full_name(node: Node, parameter: str, topic: str) -> str:
    if not topic:
        return ""
    try:
        validate_full_topic_name(expand_topic_name(topic, node.get_name(), node.get_namespace()))
    except (InvalidTopicNameException, ValueError):
        example = parameter.removesuffix("_topic")
        raise InputError(f"{parameter} must be a name such as /{example}, not {topic!r}") from None
    return str(node.resolve_topic_name(topic))
