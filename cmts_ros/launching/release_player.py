"""Resumes a paused `ros2 bag play` once the nodes hear it. Discovery can outlast any fixed delay.

It runs in the nodes' namespace, with `resume` remapped to the player's service. Its arguments are the
nodes to wait for, and `recorder` if there is one. The exit status is 2 if the bag has nothing for them.
"""

import signal
import sys
from contextlib import closing
from typing import Any


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # there is nothing to tidy, and no traceback is wanted
    from rosbag2_interfaces.srv import Resume

    from cmts_ros.nodes.discovery import LONGEST_MATCHING_S, SETTLE_S, Observer, wait_for_recorder, wait_until
    from cmts_ros.nodes.settings import NODE_SETTINGS

    awaited = NODE_SETTINGS.keys() & sys.argv
    with closing(Observer("_release_player")) as node:
        client, topic = node.create_client(Resume, "resume"), node.resolve_topic_name("observations")
        wait_until(lambda: awaited <= node.reports.with_clock and client.service_is_ready(), node.pause)
        # The player offers its topics before its services, but DDS may tell of them in another order.
        if not wait_until(lambda: node.count_publishers(topic), node.pause, LONGEST_MATCHING_S):
            node.get_logger().error(f"the bag has no {topic}; {_cure(node)}")
            return 2
        if "recorder" in sys.argv:
            wait_for_recorder(node, node.pause)
        wait_until(lambda: False, node.pause, SETTLE_S)
        wait_until(node.reports.flags_have_matched, node.pause, LONGEST_MATCHING_S)
        # A service's reply is lost if it overtakes discovery, and resuming twice does no harm.
        while not wait_until(client.call_async(Resume.Request()).done, node.pause, 2.0):
            pass
    return 0


def _cure(node: Any) -> str:
    for topic, kinds in node.get_topic_names_and_types():
        players = [each for each in node.get_publishers_info_by_topic(topic) if "player" in each.node_name]
        if players and "cmts_ros/msg/Observations" in kinds:
            return f"launch it with namespace:={topic.rpartition('/')[0] or '/'}"
    return "if it is another u-blox driver's, add source:=topics"


if __name__ == "__main__":
    sys.exit(main())
