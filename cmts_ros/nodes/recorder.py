"""Holds the first epoch back until `ros2 bag record` listens, so that a bag has all that led to its fixes."""

import threading
import time

from rclpy.node import Node

from cmts_ros.nodes.arguments import PUBLISHED

# A robot must not stay without a position because its recorder has failed.
_PATIENCE_S = 30.0
# The other nodes may learn of the recorder later than this one.
_SETTLE_S = 0.5
_POLL_S = 0.05


def wait_for_recorder(node: Node, stop: threading.Event) -> None:
    deadline_s = time.monotonic() + _PATIENCE_S
    while not _is_recording(node):
        if time.monotonic() > deadline_s:
            node.get_logger().warning(f"no recorder has subscribed in {_PATIENCE_S:.0f} s: going on without")
            return
        if stop.wait(_POLL_S):
            return
    stop.wait(_SETTLE_S)


def _is_recording(node: Node) -> bool:
    topics = {name: node.resolve_topic_name(name) for names in PUBLISHED.values() for name in names}
    offered = {name for name, topic in topics.items() if node.count_publishers(topic)}
    return offered >= {"observations", "multipath", "solution"} and all(
        any(
            each.node_name == "rosbag2_recorder"
            for each in node.get_subscriptions_info_by_topic(topics[name])
        )
        for name in offered
    )
