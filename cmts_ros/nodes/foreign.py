"""A receiver that another ROS driver already runs, taken from that driver's raw topics."""

from collections import deque
from dataclasses import replace
from functools import partial
from importlib import import_module
from threading import Event
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from cmts_ros.formats.ubx.foreign import PACKAGES, Package, to_frame
from cmts_ros.formats.ubx.frames import frame_bytes
from cmts_ros.gnss.errors import InputError
from cmts_ros.receiver import Receiver, ReceiverSettings
from cmts_ros.receiver.corrections.relay import Relay
from cmts_ros.receiver.link import LinkError

_SOURCE = "topics"
_LOOK_EVERY_S = 0.5
_QUEUE_MESSAGES = 1000  # a second's subframes come in one burst, and a bag may be played fast

# Best effort and volatile, because only that matches every publisher.
_QOS = QoSProfile(depth=_QUEUE_MESSAGES, reliability=ReliabilityPolicy.BEST_EFFORT)


def is_foreign(source: str) -> bool:
    """Whether `source` is `topics`, or `topics:` and a namespace or the topic of RXM-RAWX."""
    return source.partition(":")[0] == _SOURCE


def topic_receiver(
    node: Node, source: str, settings: ReceiverSettings, relay: Relay | None = None
) -> Receiver:
    """A receiver that is fed while the node spins."""
    return Receiver(
        source,
        replace(settings, configure=False),
        node.get_logger(),
        name=node.get_fully_qualified_name(),
        connector=_Topics(node, source),
        relay=relay,
    )


class _Topics:
    """Both the connector and its link. The node's thread fills the queue, and the reader's empties it."""

    baud = 0
    is_ublox = False

    def __init__(self, node: Node, source: str) -> None:
        self.name = source
        self._node = node
        self._prefix = f"/{source.partition(':')[2].strip('/')}/".replace("//", "/")
        self._package: Package | None = None
        self._subscribed: set[str] = set()
        self._trouble: str | None = self._not_found()
        self._frames: deque[bytes] = deque(maxlen=_QUEUE_MESSAGES)
        self._arrived = Event()
        # A steady clock, since simulated time stands still until a bag plays.
        self._timer = node.create_timer(
            _LOOK_EVERY_S, self._look, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )

    def open(self) -> "_Topics":
        if self._trouble:
            raise LinkError(self._trouble)
        return self

    def pass_over(self) -> bool:
        return False

    def read(self, timeout_s: float) -> bytes:
        self.open()
        self._arrived.wait(timeout_s)
        self._arrived.clear()
        return b"".join(self._frames.popleft() for _ in range(len(self._frames)))

    def write(self, data: bytes) -> None:
        raise LinkError(f"{self.name}: belongs to another driver, and cannot be written to")

    def set_baud(self, baud: int) -> bool:
        return False

    def close(self) -> None:
        """The subscriptions stay, and match again when the other driver is restarted."""

    def _look(self) -> None:
        graph = [(topic, kind) for topic, kinds in self._node.get_topic_names_and_types() for kind in kinds]
        try:
            if self._package is None:
                self._choose(graph)
            if self._package is not None:
                self._follow(self._package, graph)
        except InputError as error:
            self._trouble = str(error)

    def _choose(self, graph: list[tuple[str, str]]) -> None:
        found = sorted(
            (topic, package)
            for topic, kind in graph
            for package in PACKAGES
            if kind == package.rawx
            and f"{topic}/".startswith(self._prefix)
            and self._node.count_publishers(topic)
        )
        if len(found) > 1:
            options = " or ".join(f"{_SOURCE}:{topic}" for topic, _ in found)
            raise InputError(f"{len(found)} receivers publish RXM-RAWX; set source to {options}")
        if not found:
            raise InputError(self._not_found())
        topic, package = found[0]
        self._subscribe(topic, package.rawx)
        self.name, self._package, self._trouble = topic, package, None

    def _follow(self, package: Package, graph: list[tuple[str, str]]) -> None:
        """Subscribe to the same driver's other two topics, which may appear later."""
        namespace = _parent(self.name)
        for wanted in {package.sfrbx, package.pvt} - self._subscribed:
            topics = sorted(topic for topic, kind in graph if kind == wanted)
            near = [topic for topic in topics if _parent(topic) == namespace]
            if wanted == package.pvt:  # ublox_gps publishes it under its node's name
                others = {_parent(topic) for topic, kind in graph if kind == package.rawx}
                near += [t for t in topics if _parent(_parent(t)) == namespace and _parent(t) not in others]
            if near:
                self._subscribe(near[0], wanted)
        if self._subscribed == set(package):
            self._timer.cancel()

    def _subscribe(self, topic: str, type_name: str) -> None:
        package, _, class_name = type_name.split("/")
        try:
            message_type = getattr(import_module(f"{package}.msg"), class_name)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"{topic}: {type_name} is not installed here; source the workspace that has {package}"
            ) from error
        self._node.create_subscription(message_type, topic, partial(self._take, type_name), _QOS)
        self._subscribed.add(type_name)

    def _take(self, type_name: str, message: Any) -> None:
        try:
            self._frames.append(frame_bytes(*to_frame(type_name, message)))
        except InputError as error:
            self._trouble = str(error)
        self._arrived.set()

    def _not_found(self) -> str:
        return (
            f"no driver publishes RXM-RAWX under {self._prefix} yet; "
            "in ublox_dgnss, set CFG_MSGOUT_UBX_RXM_RAWX_USB and CFG_MSGOUT_UBX_RXM_SFRBX_USB to 1. "
            "ublox_gps has rxmraw and rxmsfrb only for an M8T or F9T: with another model, stop it and "
            "set source to the receiver's port"
        )


def _parent(topic: str) -> str:
    return topic.rpartition("/")[0]
