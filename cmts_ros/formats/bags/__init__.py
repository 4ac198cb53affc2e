"""ROS 2 bags, read and written without ROS. `rosbags` is imported only when a bag is opened."""

from cmts_ros.formats.bags.paths import is_bag
from cmts_ros.formats.bags.reader import read_bag
from cmts_ros.formats.bags.writer import write_bag

__all__ = ["is_bag", "read_bag", "write_bag"]
