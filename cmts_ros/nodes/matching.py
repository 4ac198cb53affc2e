"""Whether detector and positioning have found each other. DDS may need seconds more for them than for us."""

from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from rclpy.serialization import deserialize_message

# DDS repeats a lost announcement after 3 s. Beyond that, a node is not ours or a subscriber cannot match.
LONGEST_MATCHING_S = 5.0


class Matching:
    """Follows what the nodes in a namespace say of their own ends of `multipath`."""

    def __init__(self, node: Node) -> None:
        self._node, self._is_done = node, False
        self._counts = {"subscribers": 0, "flag_publishers": 0}
        node.create_subscription(DiagnosticArray, "/diagnostics", self._hear, 10, raw=True)

    def is_done(self) -> bool:
        node, topic = self._node, self._node.resolve_topic_name("multipath")
        subscribers = node.get_subscriptions_info_by_topic(topic)
        publishers = node.get_publishers_info_by_topic(topic)
        self._is_done = not (_has(publishers, "detector") and _has(subscribers, "positioning")) or (
            self._counts["subscribers"] >= len(subscribers) and self._counts["flag_publishers"] > 0
        )
        return self._is_done

    def _hear(self, serialized: bytes) -> None:
        if self._is_done:
            return
        for status in deserialize_message(serialized, DiagnosticArray).status:
            key = {"detector": "subscribers", "positioning": "flag_publishers"}.get(
                status.name.split(" ")[-1]
            )
            if status.hardware_id == self._node.get_namespace():
                self._counts |= {entry.key: int(entry.value) for entry in status.values if entry.key == key}


def _has(endpoints: list[Any], name: str) -> bool:
    return any(endpoint.node_name == name for endpoint in endpoints)
