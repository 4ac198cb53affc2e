"""Records to ROS messages and back. Nothing here imports ROS: it serves the classes of rclpy and rosbags."""

from cmts_ros.messages.decode import (
    corrections_from,
    epoch_from,
    flags_from,
    navigation_from,
    receiver_fix_from,
    solution_from,
    time_from,
    verdicts_from,
)
from cmts_ros.messages.encode import Encoder
from cmts_ros.messages.schema import definitions

__all__ = [
    "Encoder",
    "corrections_from",
    "definitions",
    "epoch_from",
    "flags_from",
    "navigation_from",
    "receiver_fix_from",
    "solution_from",
    "time_from",
    "verdicts_from",
]
