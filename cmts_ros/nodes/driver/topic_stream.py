"""Another package's topics as a stream of bytes."""

from collections import deque
from collections.abc import Callable
from threading import Event
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from cmts_ros.gnss import InputError
from cmts_ros.nodes.topics import message_type
from cmts_ros.receiver.corrections.inlet import Inlet
from cmts_ros.receiver.link import LinkError

_QUEUE_MESSAGES = 1000  # a second's subframes come in one burst, and a bag may be played fast
# Best effort and volatile, because only that matches every publisher.
_QOS = QoSProfile(depth=_QUEUE_MESSAGES, reliability=ReliabilityPolicy.BEST_EFFORT)
# The field that holds the bytes of corrections, by message type.
_RTCM_FIELDS = {
    "rtcm_msgs/msg/Message": "message",
    "mavros_msgs/msg/RTCM": "data",
    "std_msgs/msg/UInt8MultiArray": "data",
}


class TopicStream:
    """The node's thread fills the queue, and a reader's empties it. Subscriptions outlast their publisher."""

    def __init__(self, node: Node, name: str) -> None:
        self.name, self._node = name, node
        self._trouble = ""
        self._subscribed: set[str] = set()  # the message types
        self._chunks: deque[bytes] = deque(maxlen=_QUEUE_MESSAGES)
        self._arrived = Event()

    def look(self) -> None:
        """Subscribe to what has appeared since the last call."""
        raise NotImplementedError

    def read(self, timeout_s: float) -> bytes:
        if self._trouble:
            raise LinkError(self._trouble)
        self._arrived.wait(timeout_s)
        self._arrived.clear()
        return b"".join(self._chunks.popleft() for _ in range(len(self._chunks)))

    def close(self) -> None:
        """The subscriptions stay, and match again when their publisher is restarted."""

    def _subscribe(self, topic: str, type_name: str, to_bytes: Callable[[Any], bytes]) -> None:
        def take(message: Any) -> None:
            try:
                self._chunks.append(to_bytes(message))
            except InputError as error:
                self._trouble = str(error)
            self._arrived.set()

        try:
            kind = message_type(type_name)
        except (ImportError, AttributeError):
            cure = f"source the workspace that has {type_name.partition('/')[0]}, and start again"
            self._trouble = f"{topic}: {type_name} is not installed here; {cure}"
        else:
            self._node.create_subscription(kind, topic, take, _QOS)
            self._subscribed.add(type_name)
            self._trouble = ""


class CorrectionsTopic(TopicStream, Inlet):
    """Corrections from another NTRIP client's topic."""

    is_remote = False

    def open(self) -> None:
        """`look` subscribes, in the node's thread."""

    def cure_for_silence(self) -> str:
        if self._subscribed:
            return "see the log of the node that publishes it"
        return "no node publishes that topic; see ros2 topic list, and write a radio as serial://PATH"

    def look(self) -> None:
        if self._subscribed:
            return
        kinds = [entry.topic_type for entry in self._node.get_publishers_info_by_topic(self.name)]
        if kind := next((kind for kind in kinds if kind in _RTCM_FIELDS), None):
            self._subscribe(self.name, kind, lambda message: bytes(getattr(message, _RTCM_FIELDS[kind])))
        else:
            cure = f"name one of {' or '.join(_RTCM_FIELDS)}"
            self._trouble = f"{self.name}: is a topic of {kinds[0]}; {cure}" if kinds else ""
