"""How the topics are delivered, and the encoder that makes rclpy's messages."""

from array import array
from importlib import import_module
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from rclpy.validate_full_topic_name import validate_full_topic_name

from cmts_ros.detection import Flags
from cmts_ros.gnss import InputError
from cmts_ros.messages import Encoder, flags_from
from cmts_ros.messages.multipath_cdr import deserialize_flags
from cmts_ros.msg import Multipath

# A node that falls further behind loses its oldest epochs. That is 3 s at 20 Hz: enough for a hiccup, and
# more would only be stale.
QUEUE_EPOCHS = 64
# As many samples of odometry as a replay can run ahead.
QUEUE_SAMPLES = 2000

# Reliable publishers serve best-effort subscribers too, so any consumer matches.
EPOCHS = QoSProfile(depth=QUEUE_EPOCHS, reliability=ReliabilityPolicy.RELIABLE)
# It keeps more revisions than a replay can run ahead, even if every epoch brings a new one.
LATCHED = QoSProfile(
    depth=32, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL
)
NEWEST = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def message_type(name: str) -> Any:
    package, _, kind = name.split("/")
    return getattr(import_module(f"{package}.msg"), kind)


def _sequence(column: Any) -> Any:
    """rclpy keeps numbers in an `array`, and booleans in a list."""
    return column.tolist() if column.dtype == bool else array(column.dtype.char, column.tobytes())


ENCODER = Encoder(message_type, _sequence)


def full_topic_name(node: Node, parameter: str, name: str, example: str) -> str:
    try:
        validate_full_topic_name(expand_topic_name(name, node.get_name(), node.get_namespace()))
    except (InvalidTopicNameException, ValueError):
        raise InputError(f"{parameter} must name a topic such as {example}, not {name!r}") from None
    return str(node.resolve_topic_name(name))


def flags_from_serialized(serialized: bytes) -> Flags:
    """For a raw subscription to `multipath`. A malformed message raises `InputError`."""
    if (flags := deserialize_flags(serialized)) is not None:
        return flags
    try:
        return flags_from(deserialize_message(serialized, Multipath))
    except RuntimeError as error:
        raise InputError("it is not a cmts_ros/Multipath") from error
