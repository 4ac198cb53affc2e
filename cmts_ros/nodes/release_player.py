"""Resumes a paused `ros2 bag play` once the nodes hear it. Discovery can outlast any fixed delay."""

import signal
import sys
from typing import Any


def main(namespace: str, names: set[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # there is nothing to tidy, and no traceback is wanted
    import rclpy
    from diagnostic_msgs.msg import DiagnosticArray
    from rclpy.signals import SignalHandlerOptions
    from rosbag2_interfaces.srv import Resume

    def on_report(report: Any) -> None:
        # The nodes are on simulated time, so their stamps are zero until the player's /clock reaches them.
        if report.header.stamp.sec:
            own = [status for status in report.status if status.hardware_id == namespace]
            names.difference_update(status.name.rpartition(" ")[2] for status in own)

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("_release_player", start_parameter_services=False, enable_rosout=False)
    node.create_subscription(DiagnosticArray, "/diagnostics", on_report, 10)
    client = node.create_client(Resume, "/rosbag2_player/resume")
    while names or not client.service_is_ready():
        rclpy.spin_once(node, timeout_sec=0.1)
    # A service's reply is lost if it overtakes discovery, and resuming twice does no harm.
    reply = None
    while reply is None or not reply.done():
        reply = client.call_async(Resume.Request())
        rclpy.spin_until_future_complete(node, reply, timeout_sec=2.0)
    if not node.count_publishers(topic := f"{namespace.rstrip('/')}/observations"):
        node.get_logger().warning(f"the bag has no {topic}; give the namespace that it was recorded in")
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(sys.argv[1], set(sys.argv[2:]))
