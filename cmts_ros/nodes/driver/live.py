"""A live receiver as the driver's source, with its corrections."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from threading import Event
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import NavSatFix

from cmts_ros.gnss import Epoch, InputError, Record
from cmts_ros.gnss.corrections import parse_base_position
from cmts_ros.msg import Alarms
from cmts_ros.nodes.alarms import Raised
from cmts_ros.nodes.base import Health, Level
from cmts_ros.nodes.driver.foreign import ForeignTopics
from cmts_ros.nodes.driver.topic_stream import CorrectionsTopic, TopicStream
from cmts_ros.nodes.settings import DriverSettings
from cmts_ros.nodes.topics import full_topic_name
from cmts_ros.receiver import LinkState, Receiver, ReceiverSettings
from cmts_ros.receiver.condition import OK, UNKNOWN
from cmts_ros.receiver.corrections.address import Topic, parse_address
from cmts_ros.receiver.corrections.feed import Feed, inlet_for
from cmts_ros.receiver.corrections.position import Position
from cmts_ros.receiver.corrections.relay import Relay
from cmts_ros.receiver.corrections.settings import CorrectionSettings
from cmts_ros.screening.rtk_pairing import RtkPairing

# An epoch waits this long at most for the receiver's RTK fix, which follows it by some tens of milliseconds.
_RTK_WAIT_S = 0.3
_READ_S = 0.1
_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_CONDITIONS = {
    "jamming": (Alarms.ALARM_JAMMING, "the receiver reports jamming ({})"),
    "spoofing": (Alarms.ALARM_SPOOFING, "the receiver reports that spoofing is {}"),
    "antenna": (Alarms.ALARM_ANTENNA, "the receiver reports that its antenna is {}; check the cable"),
}


class Live:
    def __init__(
        self, node: Node, driver: DriverSettings, settings: ReceiverSettings, corrections: CorrectionSettings
    ) -> None:
        if corrections.base:
            raise InputError("base is for a recording; give a live base station as corrections")
        if driver.odometry_file:
            raise InputError("odometry_file is for a recording; give a live robot's wheels as odom_topic")
        if driver.second_source:
            raise InputError("a live second_source needs the launch file, which starts a driver for it")
        self._node, self._corrections = node, corrections
        self._foreign = foreign = ForeignTopics(node, driver.source) if driver.is_foreign else None
        self._epoch: Epoch | None = None
        self._relay = self._open_relay(corrections)
        node.create_subscription(NavSatFix, "fix", self._on_fix, _LATEST)
        self._receiver = Receiver(
            driver.source,
            replace(settings, configure=False) if foreign else settings,
            node.get_logger(),
            name=node.get_fully_qualified_name(),
            day=driver.day(),
            connector=foreign,
        )

    def records(self, stop: Event) -> Iterator[Record]:
        pairing, epoch_s = RtkPairing(is_live=True), 0.0
        while not stop.is_set():
            if (relay := self._relay) is not (old := self._receiver.relay):
                if old:  # first, since a caster may allow one connection
                    old.feed.close()
                if relay:
                    relay.feed.start()
                self._receiver.relay = relay
            for record in self._receiver.read(_READ_S):
                if isinstance(record, Epoch):
                    self._epoch, epoch_s = record, time.monotonic()
                yield from pairing.add(record)
            if time.monotonic() - epoch_s > _RTK_WAIT_S:
                yield from pairing.flush()

    def redirect(self, corrections: CorrectionSettings) -> None:
        """Take corrections from another address. The reader's thread changes over."""
        if corrections != self._corrections:
            self._relay, self._corrections = self._open_relay(corrections), corrections

    def tick(self) -> None:
        for topics in (self._foreign, self._relay and self._relay.feed.inlet):
            if isinstance(topics, TopicStream):
                topics.look()

    def close(self) -> None:
        self._receiver.close()
        if relay := self._receiver.relay:
            relay.feed.close()

    def alarms(self) -> Raised:
        states = vars(self._receiver.status)
        return {
            number: words.format(states[subject])
            for subject, (number, words) in _CONDITIONS.items()
            if states[subject] not in (OK, UNKNOWN)
        }

    def health(self) -> Health:
        status = self._receiver.status
        values: dict[str, Any] = vars(status) | {"state": status.state.value}
        problems = values.pop("problems")
        if self._relay:
            relayed = self._relay.status()
            problems, feed = problems + relayed.problems, relayed.feed
            values |= {
                "corrections": feed.source,
                "corrections_age_s": feed.age_s,
                "corrections_rate_hz": feed.frames_per_s,
                "corrections_bytes_per_s": feed.bytes_per_s,
                "corrections_frames": feed.frames,
                "corrections_bad_frames": feed.bad_frames,
                "corrections_written": relayed.written_frames,
                "corrections_dropped": relayed.dropped_frames,
                "corrections_connections": feed.connections,
                "base_epochs": relayed.base_epochs,
                "base_age_s": relayed.base_lag_s,
            }
        streaming = status.state is LinkState.STREAMING
        level = Level.OK if streaming and not problems else Level.WARN
        if status.problems and not (streaming or status.is_measuring):
            level = Level.ERROR
        return Health(level, "; ".join(problems) or status.state.value, values)

    def _open_relay(self, settings: CorrectionSettings) -> Relay | None:
        if (address := parse_address(settings.corrections)) is None:
            return None
        node, log, can_write = self._node, self._node.get_logger(), not self._foreign
        if isinstance(address, Topic):
            topic = CorrectionsTopic(node, full_topic_name(node, "corrections", address.name, "/rtcm"))
            feed = Feed(topic, log)
        else:
            feed = Feed(inlet_for(address, settings.ntrip_gga), log)
        if not can_write:
            log.info("the receiver belongs to another driver, so these corrections go to our own solver only")
        base_position_m = parse_base_position(settings.base_position)
        return Relay(feed, base_position_m, log, time.monotonic, can_write=can_write)

    def _on_fix(self, fix: Any) -> None:
        """Our own, for a caster that needs the position of a receiver that sends none."""
        place = fix.latitude, fix.longitude, fix.altitude
        if self._relay and self._epoch is not None and fix.status.status >= 0 and math.isfinite(sum(place)):
            self._relay.locate(Position(*place, self._epoch.time))
