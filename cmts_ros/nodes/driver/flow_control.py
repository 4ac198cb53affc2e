"""Keeps a replay from going so fast that a node would lose an epoch."""

import time
from collections import deque
from threading import Event
from typing import Any

from rclpy.node import Node
from rclpy.serialization import deserialize_message

from cmts_ros.gnss import GpsTime
from cmts_ros.messages import time_from
from cmts_ros.msg import Multipath, Solution
from cmts_ros.nodes.discovery import LONGEST_MATCHING_S, POLL_S, SETTLE_S, Reports, wait_until
from cmts_ros.nodes.topics import EPOCHS, QUEUE_EPOCHS

# A third of what the queues hold.
_MOST_AHEAD_EPOCHS = 20
# A node that answers nothing for this long is taken for dead, and is not waited for until it is back.
_PATIENCE_S = 10.0


class _Follower:
    """How far one of the nodes downstream has come, judged by what it publishes."""

    def __init__(self, node: Node, kind: Any, topic: str) -> None:
        self.is_alive, self.has_news = False, Event()
        self.answered = 0  # the number of the last epoch that it is known to have dealt with
        self._kind, self._latest = kind, b""  # decoded only when that matters
        self.topic = node.create_subscription(kind, topic, self._hear, EPOCHS, raw=True).topic_name

    def read(self, sent: deque[tuple[int, GpsTime]]) -> None:
        self.has_news.clear()
        instant = time_from(deserialize_message(self._latest, self._kind))
        # Dead reckoning makes solutions between the epochs, once all those before have been solved.
        passed = [number for number, at in sent if at < instant and self._kind is Solution]
        self.answered = max([number for number, at in sent if at == instant] or [self.answered, *passed])

    def _hear(self, message: bytes) -> None:
        self._latest, self.is_alive = message, True
        self.has_news.set()


class FlowControl:
    """The node's thread hears from the driver's subscribers, and the replay's thread waits for them."""

    def __init__(self, node: Node, observations: Any, stop: Event) -> None:
        self._node, self._observations, self._stop = node, observations, stop
        self.count = 0
        self._sent: deque[tuple[int, GpsTime]] = deque(maxlen=QUEUE_EPOCHS)
        self._reports = Reports(node)
        self._followers = _Follower(node, Multipath, "multipath"), _Follower(node, Solution, "solution")

    def wait_for_subscribers(self, wanted: int) -> None:
        count, topic = self._observations.get_subscription_count, self._observations.topic_name
        if not wait_until(lambda: count() >= wanted, self._stop.wait, _PATIENCE_S):
            self._node.get_logger().info(f"waiting for {wanted} subscribers on {topic}; it has {count()}")
            wait_until(lambda: count() >= wanted, self._stop.wait)
        if wanted:
            self._stop.wait(SETTLE_S)
            wait_until(self._reports.flags_have_matched, self._stop.wait, LONGEST_MATCHING_S)
        for follower in self._followers:
            follower.is_alive = self._node.count_publishers(follower.topic) > 0

    def admit(self, instant: GpsTime) -> None:
        """Wait until there is room for another epoch, and count it as sent."""
        self.wait_for_answers(_MOST_AHEAD_EPOCHS - 1)
        self.count += 1
        self._sent.append((self.count, instant))

    def wait_for_answers(self, most_ahead: int = 0) -> None:
        needed = self.count - most_ahead
        for follower in self._followers:
            deadline_s = time.monotonic() + _PATIENCE_S
            subscribers = self._observations.get_subscription_count()
            while follower.is_alive and follower.answered < needed and not self._stop.is_set():
                if follower.has_news.wait(POLL_S):
                    follower.read(self._sent)
                elif self._is_gone(follower.topic, deadline_s, subscribers):
                    follower.is_alive = False

    def _is_gone(self, topic: str, deadline_s: float, subscribers: int) -> bool:
        publishers = self._node.count_publishers(topic)
        # DDS takes long to miss a node that was killed, and its successor has no epoch to answer yet.
        if not publishers or (publishers > 1 and self._observations.get_subscription_count() > subscribers):
            return True
        if time.monotonic() < deadline_s:
            return False
        self._node.get_logger().warning(f"no answer on {topic} for {_PATIENCE_S:.0f} s: replaying regardless")
        return True
