"""The positioning node's subscriptions to the wheels and the IMU, and how long an epoch waits for them."""

from collections.abc import Callable, Mapping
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
from cmts_ros.messages.motion import IMU, TWISTS, Inbox, StampedOdometry
from cmts_ros.nodes.settings import WiringSettings

_KINDS = dict(zip(TWISTS, (Odometry, TwistStamped, TwistWithCovarianceStamped), strict=True))
# As much as a replay can run ahead.
QUEUE_SAMPLES = 2000
_LONGEST_WAIT_S = 5.0


class _Topic:
    """Takes its type and its reliability from the publisher, which may start later, or be replaced.

    Best effort matches any publisher, but loses samples when the machine is busy.
    """

    def __init__(
        self, node: Node, name: str, kinds: Mapping[str, Any], callback: Callable[[Any], None]
    ) -> None:
        self.name, self.is_found = name, False
        self.wrong_type = ""
        self._node, self._kinds, self._callback = node, kinds, callback
        self._subscriptions: dict[tuple[str, ReliabilityPolicy], Any] = {}
        self._wanted: tuple[str, ReliabilityPolicy] | None = None
        self._heard: set[tuple[str, ReliabilityPolicy]] = set()
        if name and len(kinds) == 1:
            self._subscribe(next(iter(kinds)), ReliabilityPolicy.BEST_EFFORT)

    def tick(self) -> None:
        if self.is_found and self._wanted in self._heard:  # only now, so that no sample falls between the two
            for key in self._subscriptions.keys() - {self._wanted}:
                self._node.destroy_subscription(self._subscriptions.pop(key))
        elif self.name:
            publishers = self._node.get_publishers_info_by_topic(self.name)
            usable = [each for each in publishers if each.topic_type in self._kinds]
            self.wrong_type = publishers[0].topic_type if publishers and not usable else ""
            if usable:
                self.is_found = True
                sure = all(each.qos_profile.reliability == ReliabilityPolicy.RELIABLE for each in usable)
                reliability = ReliabilityPolicy.RELIABLE if sure else ReliabilityPolicy.BEST_EFFORT
                self._subscribe(usable[0].topic_type, reliability)
        self._heard.clear()

    def _subscribe(self, kind: str, reliability: ReliabilityPolicy) -> None:
        self._wanted = key = kind, reliability

        def take(message: Any) -> None:
            self._heard.add(key)
            if not (message.header.stamp.sec or message.header.stamp.nanosec):
                message.header.stamp = self._node.get_clock().now().to_msg()
            self._callback(message)

        for other in [other for other in self._subscriptions if other[0] != kind]:  # DDS allows one type
            self._node.destroy_subscription(self._subscriptions.pop(other))
        if key not in self._subscriptions:
            qos = QoSProfile(depth=QUEUE_SAMPLES, reliability=reliability)
            self._subscriptions[key] = self._node.create_subscription(self._kinds[kind], self.name, take, qos)


class MotionInputs:
    def __init__(
        self,
        node: Node,
        settings: WiringSettings,
        on_twist: Callable[[Any], None],
        on_imu: Callable[[Any], None],
    ) -> None:
        self.odometry = StampedOdometry(settings)
        self._on_twist, self._on_imu = on_twist, on_imu
        self._wheels = _Topic(
            node, _full_name(node, "odom_topic", settings.odom_topic), _KINDS, self._take_twist
        )
        self._imu = _Topic(
            node, _full_name(node, "imu_topic", settings.imu_topic), {IMU: Imu}, self._take_imu
        )
        self._awaited: set[Inbox] = set()
        self._timeout_s, self._waited_s = min(settings.pairing_timeout_s / 2, _LONGEST_WAIT_S), 0.0

    @property
    def trouble(self) -> str:
        wheels = self._wheels
        if not wheels.name or self.odometry.wheels.newest_ns is not None:
            return ""
        if wheels.wrong_type:
            return f"{wheels.name} is a {wheels.wrong_type}; give nav_msgs/Odometry or a stamped twist"
        return f"no odometry on {wheels.name}"

    def tick(self, seconds: float, is_waiting: bool) -> None:
        self._waited_s = self._waited_s + seconds if is_waiting else 0.0
        was_found = self._wheels.is_found
        self._wheels.tick()
        self._imu.tick()
        if self._wheels.is_found and not was_found:
            self._awaited.add(self.odometry.wheels)

    def have_reached(self, stamp_ns: int) -> bool:
        """Whether the epoch with this stamp may be solved. A topic that has stopped delays only one."""
        cut_ns = stamp_ns - self.odometry.clock.delay_ns + round(SAME_INSTANT_S * 1e9)
        there = {inbox for inbox in (self.odometry.wheels, self.odometry.gyro) if inbox.reaches(cut_ns)}
        if self._awaited - there and self._waited_s <= self._timeout_s:
            return False
        self._awaited, self._waited_s = there, 0.0
        return True

    def _take_twist(self, message: Any) -> None:
        self.odometry.add_twist(message, 0)
        self._on_twist(message)

    def _take_imu(self, message: Any) -> None:
        is_first = self.odometry.gyro.newest_ns is None
        self.odometry.add_imu(message, 0)
        if is_first and self.odometry.gyro.newest_ns is not None:
            self._awaited.add(self.odometry.gyro)
        self._on_imu(message)


def _full_name(node: Node, parameter: str, topic: str) -> str:
    if not topic:
        return ""
    try:
        validate_full_topic_name(expand_topic_name(topic, node.get_name(), node.get_namespace()))
    except (InvalidTopicNameException, ValueError):
        example = parameter.removesuffix("_topic")
        raise InputError(f"{parameter} must be a name such as /{example}, not {topic!r}") from None
    return str(node.resolve_topic_name(topic))
