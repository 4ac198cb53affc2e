"""Ends when a topic has that many subscribers. The launch file holds a bag's player back until then."""

import signal
import sys
import time


def main(topic: str, count: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # there is nothing to tidy, and no traceback is wanted
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("_await_subscribers", start_parameter_services=False, enable_rosout=False)
    while node.count_subscribers(topic) < count:
        time.sleep(0.1)
    node.destroy_node()
    rclpy.shutdown()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
