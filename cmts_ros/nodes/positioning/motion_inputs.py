"""The positioning node's subscriptions to the wheels and the IMU, and how long an epoch waits for them."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from time import monotonic_ns
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from cmts_ros.gnss import GpsTime, Imu
from cmts_ros.gnss.odometry import SAME_INSTANT_S
from cmts_ros.messages.imu import StampedImu, deserialize_imu, mounting
from cmts_ros.messages.motion import IMU, TF, TWISTS, Inbox, StampedOdometry, stamp_ns
from cmts_ros.nodes.arrivals import Arrivals
from cmts_ros.nodes.base import EpochConsumer
from cmts_ros.nodes.positioning.sensor_stamps import SensorStamps
from cmts_ros.nodes.settings import WiringSettings
from cmts_ros.nodes.topics import LATCHED, QUEUE_SAMPLES, full_topic_name, message_type

_LONGEST_WAIT_S = 5.0
_Callback = Callable[[Any], None]


class _Topic:
    """Takes its type and its reliability from the publisher, which may start later, or be replaced.

    Best effort matches any publisher, but loses samples when the machine is busy.
    """

    def __init__(self, node: EpochConsumer, name: str, kinds: tuple[str, ...], callback: _Callback) -> None:
        self.name, self.is_found = name, False
        self.wrong_type = ""
        self.stamps = SensorStamps(node, name, callback)
        self._node, self._kinds = node, kinds
        self._subscriptions: dict[tuple[str, ReliabilityPolicy], Any] = {}
        self._wanted: tuple[str, ReliabilityPolicy] | None = None
        self._heard: set[tuple[str, ReliabilityPolicy]] = set()
        if name and len(kinds) == 1:
            self._subscribe(kinds[0], ReliabilityPolicy.BEST_EFFORT)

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
            if kind != IMU or (message := self._node.decoded(self.name, deserialize_imu, message)):
                self.stamps.add(message)

        for other in [other for other in self._subscriptions if other[0] != kind]:  # DDS allows one type
            self._node.destroy_subscription(self._subscriptions.pop(other))
        if key not in self._subscriptions:
            qos = QoSProfile(depth=QUEUE_SAMPLES, reliability=reliability)
            self._subscriptions[key] = self._node.subscribe_quietly(
                message_type(kind), self.name, take, qos, raw=kind == IMU
            )


class MotionInputs:
    def __init__(
        self, node: EpochConsumer, wiring: WiringSettings, on_twist: _Callback, on_imu: _Callback
    ) -> None:
        self.odometry, self.imu = StampedOdometry(wiring), StampedImu(wiring)
        self.mounting = ""  # of the IMU, by its three angles or by TF
        self._wiring, self._imu_frame = wiring, None
        self._links: dict[str, Any] = {}  # the static transforms, by child
        self._sampled = self._solved = GpsTime(0, 0.0)  # the IMU's newest sample, and the last epoch
        self._on_twist, self._on_imu = on_twist, on_imu
        wheels = wiring.odom_topic and full_topic_name(node, "odom_topic", wiring.odom_topic, "/odom")
        imu = wiring.imu_topic and full_topic_name(node, "imu_topic", wiring.imu_topic, "/imu")
        self._wheels = _Topic(node, wheels, TWISTS, self._take_twist)
        self._imu = _Topic(node, imu, (IMU,), self._take_imu)
        if imu:
            with suppress(ImportError):  # without the package, nothing broadcasts transforms
                node.create_subscription(message_type(TF), "/tf_static", self._take_links, LATCHED)
        self._epoch_arrivals = Arrivals(node)
        self._awaited: set[Inbox] = set()
        self._timeout_s, self._waited_s = min(wiring.pairing_timeout_s / 2, _LONGEST_WAIT_S), 0.0

    @property
    def troubles(self) -> list[str]:
        wheels = self._wheels
        troubles = [topic.stamps.trouble for topic in (wheels, self._imu) if topic.stamps.trouble]
        if not wheels.name or wheels.stamps.newest_ns is not None:
            return troubles
        wrong_type = f"{wheels.name} is a {wheels.wrong_type}; give nav_msgs/Odometry or a stamped twist"
        return [wrong_type if wheels.wrong_type else f"no odometry on {wheels.name}", *troubles]

    def see_epoch(self, time: GpsTime, epoch_ns: int) -> None:
        """Call this as the epoch arrives."""
        is_on_host = not self._epoch_arrivals.clock_error_ns(epoch_ns)
        for topic, inbox in (self._wheels, self.odometry.wheels), (self._imu, self.odometry.gyro):
            topic.stamps.see_epoch(epoch_ns, is_on_host)
            if topic.stamps.is_left_out:
                inbox.waiting.clear()
        self.imu.see_epoch(time, epoch_ns)

    def imu_samples(self) -> Iterator[Imu]:
        for sample in self.imu.release():
            self._sampled = sample.time
            if self._solved - sample.time < self._timeout_s:  # it is back, or has caught up
                self._awaited.add(self.imu.inbox)
            yield sample

    def tick(self, seconds: float, is_waiting: bool) -> None:
        self._waited_s = self._waited_s + seconds if is_waiting else 0.0
        was_found = self._wheels.is_found
        self._wheels.tick()
        self._imu.tick()
        if self._wheels.is_found and not was_found:
            self._awaited.add(self.odometry.wheels)

    def have_reached(self, time: GpsTime, epoch_ns: int, imu_lead_s: float) -> bool:
        """Whether the epoch with this stamp may be solved. A topic that has stopped delays only one."""
        cut_ns = epoch_ns - self.odometry.clock.delay_ns + round(SAME_INSTANT_S * 1e9)
        there = {inbox for inbox in (self.odometry.wheels, self.odometry.gyro) if inbox.reaches(cut_ns)}
        if self._sampled - time > imu_lead_s:
            there.add(self.imu.inbox)
        if self._awaited - there and self._waited_s <= self._timeout_s:
            return False
        self._awaited, self._waited_s, self._solved = there, 0.0, time
        return True

    def _take_twist(self, message: Any) -> None:
        self.odometry.add_twist(message, 0)
        if self.odometry.wheels.newest_ns == stamp_ns(message.header):  # not a stamp that is in doubt
            self._on_twist(message)

    def _take_imu(self, message: Any) -> None:
        is_first = self.odometry.gyro.newest_ns is None
        self.odometry.add_imu(message, 0)
        if is_first and self.odometry.gyro.newest_ns is not None:
            self._awaited.add(self.odometry.gyro)
        if self._wiring.gyro != "never":
            self.imu.add(message, monotonic_ns())
        if message.header.frame_id != self._imu_frame:
            self._imu_frame = message.header.frame_id
            self._find_mounting()
        self._on_imu(message)

    def _take_links(self, message: Any) -> None:
        self._links |= {link.child_frame_id: link for link in message.transforms}
        self._find_mounting()

    def _find_mounting(self) -> None:
        self.mounting = mounting(self._wiring, self._links, self._imu_frame or "", self._wiring.base_frame_id)
