"""The driver's side of corrections: a parameter with a password, a topic as their source, diagnostics."""

import math
import time
from collections import deque
from dataclasses import replace
from importlib import import_module
from threading import Event
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import NavSatFix

from cmts_ros.gnss import GpsTime, InputError
from cmts_ros.gnss.corrections import parse_base_position
from cmts_ros.nodes.parameters import declare
from cmts_ros.receiver.corrections.address import Topic, parse_address, without_password
from cmts_ros.receiver.corrections.feed import Feed, inlet_for
from cmts_ros.receiver.corrections.inlet import Inlet
from cmts_ros.receiver.corrections.position import Position
from cmts_ros.receiver.corrections.relay import Relay
from cmts_ros.receiver.corrections.settings import CorrectionSettings
from cmts_ros.receiver.link import LinkError

_PARAMETER = "corrections"
_LOOK_EVERY_S = 0.5
_QUEUE_MESSAGES = 1000
# The field that holds the bytes, by message type.
_FIELDS = {
    "rtcm_msgs/msg/Message": "message",
    "mavros_msgs/msg/RTCM": "data",
    "std_msgs/msg/UInt8MultiArray": "data",
}
# Best effort and volatile, because only that matches every publisher.
_ANY = QoSProfile(depth=_QUEUE_MESSAGES, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


def declare_corrections(node: Node) -> CorrectionSettings:
    """The settings. The parameter gets the address without its password, since anyone may read it."""
    # Declaring announces a value on /parameter_events, and rclpy has no public way to look at it before.
    overrides = node._parameter_overrides
    if (given := overrides.get(_PARAMETER)) is None:
        return declare(node, CorrectionSettings)
    if not isinstance(text := given.value, str):
        raise InputError(f"{_PARAMETER} must be one text, such as ntrip://HOST:PORT/MOUNT")
    parse_address(text)
    overrides[_PARAMETER] = Parameter(_PARAMETER, value=without_password(text))
    return replace(declare(node, CorrectionSettings), corrections=text)


def open_relay(node: Node, settings: CorrectionSettings, *, can_write: bool) -> Relay | None:
    if (address := parse_address(settings.corrections)) is None:
        return None
    inlet = (
        _TopicInlet(node, address) if isinstance(address, Topic) else inlet_for(address, settings.ntrip_gga)
    )
    log = node.get_logger()
    if not can_write:
        log.info("the receiver belongs to another driver, so these corrections go to our own solver only")
    position_m = parse_base_position(settings.base_position)
    return Relay(Feed(inlet, log), position_m, log, time.monotonic, can_write=can_write)


class OwnFix:
    """Our own `fix`, for a caster that needs the position of a receiver that sends none."""

    def __init__(self, node: Node) -> None:
        self._latest: bytes | None = None
        node.create_subscription(NavSatFix, "fix", self._keep, _LATEST, raw=True)

    def take(self, instant: GpsTime) -> Position | None:
        latest, self._latest = self._latest, None
        if latest is None:
            return None
        fix = deserialize_message(latest, NavSatFix)
        place = fix.latitude, fix.longitude, fix.altitude
        return Position(*place, instant) if fix.status.status >= 0 and math.isfinite(sum(place)) else None

    def _keep(self, message: bytes) -> None:
        self._latest = message


def diagnostics(relay: Relay) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The standing problems, and the values."""
    status = relay.status()
    feed = status.feed
    return status.problems, {
        "corrections": feed.source,
        "corrections_age_s": feed.age_s,
        "corrections_rate_hz": feed.frames_per_s,
        "corrections_bytes_per_s": feed.bytes_per_s,
        "corrections_frames": feed.frames,
        "corrections_bad_frames": feed.bad_frames,
        "corrections_written": status.written_frames,
        "corrections_dropped": status.dropped_frames,
        "corrections_connections": feed.connections,
        "base_epochs": status.base_epochs,
        "base_age_s": status.base_lag_s,
    }


class _TopicInlet(Inlet):
    """Another NTRIP client's topic. The node's thread fills the queue, and the feed's empties it."""

    is_remote = False

    def __init__(self, node: Node, topic: Topic) -> None:
        try:
            self.name = node.resolve_topic_name(topic.name)
        except (InvalidTopicNameException, RuntimeError, ValueError):
            raise InputError(f"corrections must name a topic such as /rtcm, not {topic.name!r}") from None
        self._node = node
        self._trouble = ""
        self._is_subscribed = False
        self._chunks: deque[bytes] = deque(maxlen=_QUEUE_MESSAGES)
        self._arrived = Event()
        # A steady clock, since simulated time stands still until a bag plays.
        clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._timer = node.create_timer(_LOOK_EVERY_S, self._look, clock=clock)

    def open(self) -> None:
        """The subscription stays, and matches again when the publisher is restarted."""

    def read(self, timeout_s: float) -> bytes:
        if self._trouble:
            raise LinkError(self._trouble)
        self._arrived.wait(timeout_s)
        self._arrived.clear()
        return b"".join(self._chunks.popleft() for _ in range(len(self._chunks)))

    def cure_for_silence(self) -> str:
        if self._is_subscribed:
            return "see the log of the node that publishes it"
        return "no node publishes that topic; see ros2 topic list, and write a radio as serial://PATH"

    def _look(self) -> None:
        kinds = [entry.topic_type for entry in self._node.get_publishers_info_by_topic(self.name)]
        if not (kind := next((kind for kind in kinds if kind in _FIELDS), None)):
            wrong = f"{self.name}: is a topic of {{}}; name one of {' or '.join(_FIELDS)}"
            self._trouble = wrong.format(kinds[0]) if kinds else ""
            return
        self._timer.cancel()
        package, _, name = kind.split("/")
        try:
            message_type = getattr(import_module(f"{package}.msg"), name)
        except (ImportError, AttributeError):
            self._trouble = f"{self.name}: {kind} is not installed here; source {package}, and start again"
            return

        def take(message: Any) -> None:
            self._chunks.append(bytes(getattr(message, _FIELDS[kind])))
            self._arrived.set()

        self._node.create_subscription(message_type, self.name, take, _ANY)
        self._trouble, self._is_subscribed = "", True
