"""Waiting until the nodes and the recorder hear one another. What is sent before then is lost."""

import math
import time
from collections.abc import Callable
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from cmts_ros.nodes.settings import PUBLISHED

# Waits for that many seconds at most, and says whether the program is ending.
Pause = Callable[[float], bool]

POLL_S = 0.05
# Others may learn of a topic this much later than we do.
SETTLE_S = 1.0
# DDS repeats a lost announcement after 3 s. Beyond that, a node is not ours or a subscriber cannot match.
LONGEST_MATCHING_S = 5.0
# A robot must not stay without a position because its recorder has failed.
_RECORDER_PATIENCE_S = 30.0


def wait_until(condition: Callable[[], Any], pause: Pause, timeout_s: float = math.inf) -> bool:
    """False if the time has run out."""
    deadline_s = time.monotonic() + timeout_s
    while not condition() and not pause(POLL_S):
        if time.monotonic() > deadline_s:
            return False
    return True


def wait_for_recorder(node: Node, pause: Pause) -> None:
    """Until `ros2 bag record` listens, so that a bag has all that led to its fixes."""
    topics = {name: node.resolve_topic_name(name) for names in PUBLISHED.values() for name in names}

    def is_recording() -> bool:
        offered = {name for name, topic in topics.items() if node.count_publishers(topic)}
        return offered >= {"observations", "multipath", "solution"} and all(
            _has(node.get_subscriptions_info_by_topic(topics[name]), "rosbag2_recorder") for name in offered
        )

    if not wait_until(is_recording, pause, _RECORDER_PATIENCE_S):
        warning = f"no recorder has subscribed in {_RECORDER_PATIENCE_S:.0f} s: going on without"
        node.get_logger().warning(warning)
    wait_until(lambda: False, pause, SETTLE_S / 2)


class Reports:
    """The last diagnostics of each node in a namespace. Only a node knows whom it has matched."""

    def __init__(self, node: Node) -> None:
        self.with_clock: set[str] = set()  # on simulated time, a stamp is zero until /clock arrives
        self._node = node
        self._values: dict[str, dict[str, str]] = {}
        node.create_subscription(DiagnosticArray, "/diagnostics", self._hear, 10)

    def count(self, node: str, key: str) -> int:
        return int(self._values.get(node, {}).get(key, 0))

    def flags_have_matched(self) -> bool:
        """Whether detector and positioning have found each other, if both are there."""
        topic = self._node.resolve_topic_name("multipath")
        subscribers = self._node.get_subscriptions_info_by_topic(topic)
        publishers = self._node.get_publishers_info_by_topic(topic)
        return not (_has(publishers, "detector") and _has(subscribers, "positioning")) or (
            self.count("detector", "subscribers") >= len(subscribers)
            and self.count("positioning", "flag_publishers") > 0
        )

    def _hear(self, report: Any) -> None:
        for status in report.status:
            if status.hardware_id == self._node.get_namespace():
                name = status.name.rpartition(" ")[2]
                self._values[name] = {entry.key: entry.value for entry in status.values}
                if report.header.stamp.sec:
                    self.with_clock.add(name)


class Observer(Node):
    """The node of a program that watches the three. It spins only while it pauses."""

    def __init__(self, name: str, namespace: str | None = None, arguments: list[str] | None = None) -> None:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        super().__init__(name, namespace=namespace, start_parameter_services=False, enable_rosout=False)
        self.reports = Reports(self)
        self._spinner = SingleThreadedExecutor()
        self._spinner.add_node(self)

    def pause(self, seconds: float) -> bool:
        self._spinner.spin_once(timeout_sec=seconds)
        return False

    def close(self) -> None:
        self._spinner.shutdown()
        self.destroy_node()
        rclpy.shutdown()


def _has(endpoints: list[Any], node_name: str) -> bool:
    return any(endpoint.node_name == node_name for endpoint in endpoints)
