"""Resumes a paused `ros2 bag play` once the nodes hear it. Discovery can outlast any fixed delay.

It runs in the nodes' namespace, with `resume` remapped to the player's service. Its arguments are the
nodes to wait for, and `recorder` if there is one. The exit status is 2 if the bag has nothing for them.
"""

import signal
import sys
import threading
import time
from typing import Any

# The player offers its topics before its services, but DDS may tell of them in another order.
_DISCOVERY_S = 5.0
# A node that has only just heard the clock may still be matching the player's topics, and its listeners.
_SETTLE_S = 1.0


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # there is nothing to tidy, and no traceback is wanted
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from rclpy.signals import SignalHandlerOptions
    from rclpy.utilities import remove_ros_args
    from rosbag2_interfaces.srv import Resume

    from cmts_ros.nodes.matching import LONGEST_MATCHING_S, Matching

    def on_report(report: Any) -> None:
        # The nodes are on simulated time, so their stamps are zero until the player's /clock reaches them.
        if report.header.stamp.sec:
            own = [status for status in report.status if status.hardware_id == node.get_namespace()]
            names.difference_update(status.name.rpartition(" ")[2] for status in own)

    awaited = remove_ros_args(sys.argv)[1:]
    names = set(awaited) - {"recorder"}
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("_release_player", start_parameter_services=False, enable_rosout=False)
    try:
        node.create_subscription(DiagnosticArray, "/diagnostics", on_report, 10)
        client, matching = node.create_client(Resume, "resume"), Matching(node)
        while names or not client.service_is_ready():
            rclpy.spin_once(node, timeout_sec=0.1)
        deadline_s = time.monotonic() + _DISCOVERY_S
        while not node.count_publishers(topic := node.resolve_topic_name("observations")):
            if time.monotonic() > deadline_s:
                node.get_logger().error(f"the bag has no {topic}; {_cure(node)}")
                return 2
            rclpy.spin_once(node, timeout_sec=0.1)
        if "recorder" in awaited:
            from cmts_ros.nodes.recorder import wait_for_recorder

            wait_for_recorder(node, threading.Event())
        time.sleep(_SETTLE_S)
        deadline_s = time.monotonic() + LONGEST_MATCHING_S
        while not matching.is_done() and time.monotonic() < deadline_s:
            rclpy.spin_once(node, timeout_sec=0.1)
        # A service's reply is lost if it overtakes discovery, and resuming twice does no harm.
        reply = None
        while reply is None or not reply.done():
            reply = client.call_async(Resume.Request())
            rclpy.spin_until_future_complete(node, reply, timeout_sec=2.0)
        return 0
    finally:
        node.destroy_node()
        rclpy.shutdown()


def _cure(node: Any) -> str:
    for topic, kinds in node.get_topic_names_and_types():
        players = [each for each in node.get_publishers_info_by_topic(topic) if "player" in each.node_name]
        if players and "cmts_ros/msg/Observations" in kinds:
            return f"launch it with namespace:={topic.rpartition('/')[0] or '/'}"
    return "if it is another u-blox driver's, add source:=topics"


if __name__ == "__main__":
    sys.exit(main())
