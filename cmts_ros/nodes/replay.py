"""The pace of a replay: that of the recording, but never so fast that a node would lose an epoch."""

import threading
import time
from collections import deque
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from cmts_ros.gnss import GpsTime
from cmts_ros.msg import Multipath, Solution
from cmts_ros.nodes.matching import LONGEST_MATCHING_S, Matching
from cmts_ros.nodes.topics import EPOCHS, QUEUE_EPOCHS

# A third of what the queues hold.
_MOST_AHEAD_EPOCHS = 20
# A node that answers nothing for this long is taken for dead, and is not waited for until it is back.
_PATIENCE_S = 10.0
# After the subscribers have matched the driver, they may still be matching its other topics.
_SETTLE_S = 1.0
# A longer hole is one between two recordings, and nobody wants to sit through it.
_LONGEST_PAUSE_S = 300.0
# The replay makes up for this much delay by hurrying, and for no more.
_CATCH_UP_S = 0.2
_POLL_S = 0.05


class Pacer:
    """Spaces the epochs as they were recorded."""

    def __init__(self, speed: float, stop: threading.Event) -> None:
        self._speed, self._stop = speed, stop
        self._time: GpsTime | None = None
        self._due_s = 0.0

    def wait_for(self, instant: GpsTime) -> None:
        step_s = min(max(instant - self._time, 0.0), _LONGEST_PAUSE_S) if self._time else 0.0
        self._time = instant
        if self._speed:
            now_s = time.monotonic()
            self._due_s = (
                max(self._due_s + step_s / self._speed, now_s - _CATCH_UP_S) if self._due_s else now_s
            )
            self._stop.wait(min(self._due_s - now_s, threading.TIMEOUT_MAX))

    def is_next(self, instant: GpsTime) -> bool:
        """Whether that time lies shortly ahead. The times of a receiver without a fix are anything."""
        return self._time is not None and 0 < instant - self._time < _LONGEST_PAUSE_S


class _Follower:
    """How far one of the nodes downstream has come, judged by what it publishes."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        self.alive = False
        self.answered = 0  # the number of the last epoch that it is known to have dealt with
        self.unread: bytes | None = None  # its latest message, decoded only when that matters


class FlowControl:
    """The driver's subscribers. The node's thread hears from them, and the replay's thread waits for them."""

    def __init__(self, node: Node, observations: Any, stop: threading.Event) -> None:
        self._node, self._observations, self._stop = node, observations, stop
        self._progress = threading.Condition()
        self._sent: deque[tuple[int, GpsTime]] = deque(maxlen=QUEUE_EPOCHS)
        self._count = 0
        self._matching = Matching(node)
        self._followers: dict[str, _Follower] = {}
        for topic, kind in (("multipath", Multipath), ("solution", Solution)):
            follower = _Follower(kind)
            subscription = node.create_subscription(
                kind, topic, partial(self._hear, follower), EPOCHS, raw=True
            )
            self._followers[subscription.topic_name] = follower

    def gather(self, subscribers: int) -> None:
        """Wait until that many have matched. What is sent before then is lost."""
        complain_s = time.monotonic() + _PATIENCE_S
        while (count := self._observations.get_subscription_count()) < subscribers:
            if time.monotonic() > complain_s:
                complain_s = float("inf")
                topic = self._observations.topic_name
                self._node.get_logger().info(
                    f"waiting for {subscribers} subscribers on {topic}; it has {count}"
                )
            if self._stop.wait(_POLL_S):
                return
        self._stop.wait(_SETTLE_S if subscribers else 0.0)
        deadline_s = time.monotonic() + LONGEST_MATCHING_S * bool(subscribers)
        while not self._matching.is_done() and time.monotonic() < deadline_s:
            if self._stop.wait(_POLL_S):
                return
        for topic, follower in self._followers.items():
            follower.alive = self._node.count_publishers(topic) > 0

    def admit(self, instant: GpsTime) -> None:
        """Wait until there is room for another epoch, and count it as sent."""
        self._wait(_MOST_AHEAD_EPOCHS - 1)
        self._count += 1
        self._sent.append((self._count, instant))

    def drain(self) -> None:
        """Wait until every epoch has been answered."""
        self._wait(0)

    def _hear(self, follower: _Follower, message: bytes) -> None:
        with self._progress:
            follower.unread, follower.alive = message, True
            self._progress.notify()

    def _wait(self, most_ahead: int) -> None:
        for topic, follower in self._followers.items():
            deadline_s = time.monotonic() + _PATIENCE_S
            subscribers = self._observations.get_subscription_count()
            with self._progress:
                while (
                    follower.alive
                    and self._count - follower.answered > most_ahead
                    and not self._stop.is_set()
                ):
                    if follower.unread is not None:
                        self._read(follower, follower.unread)
                    elif not self._progress.wait(_POLL_S) and self._is_gone(topic, deadline_s, subscribers):
                        follower.alive = False

    def _is_gone(self, topic: str, deadline_s: float, subscribers: int) -> bool:
        if not self._node.count_publishers(topic):
            return True
        # DDS takes long to miss a node that was killed, and its successor has no epoch to answer yet.
        if (
            self._node.count_publishers(topic) > 1
            and self._observations.get_subscription_count() > subscribers
        ):
            return True
        if time.monotonic() < deadline_s:
            return False
        self._node.get_logger().warning(f"no answer on {topic} for {_PATIENCE_S:.0f} s: replaying regardless")
        return True

    def _read(self, follower: _Follower, serialized: bytes) -> None:
        follower.unread = None
        message = deserialize_message(serialized, follower.kind)
        instant = GpsTime(message.gps_week, message.gps_tow_s)
        # Dead reckoning makes solutions between the epochs, once all those before have been solved.
        passed = [n for n, sent in self._sent if sent < instant and follower.kind is Solution]
        same = [n for n, sent in self._sent if sent == instant]
        follower.answered = max(same or [follower.answered, *passed])
