"""A node's loop, with a short way for messages.

For each message, rclpy's executor builds its whole wait set twice and runs a coroutine, all in Python. Here
a message is taken as in rclpy's own `wait_for_message`, and handed to its callback. All else is left to the
executor.
"""

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

_NO_TIMEOUT = -1


class Spinner:
    """For a node that has a timer, and whose subscriptions' callbacks take the message alone."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)

    def spin_once(self) -> None:
        node = self._node
        subscriptions, timers, services = list(node.subscriptions), list(node.timers), list(node.services)
        wait_set = rclpy_implementation.WaitSet(
            len(subscriptions), 0, len(timers), 0, len(services), 0, node.context.handle
        )
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(_NO_TIMEOUT)

        ready = wait_set.get_ready_entities("subscription")
        for subscription in [each for each in subscriptions if each.handle.pointer in ready]:
            if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                subscription.callback(taken[0])
        if wait_set.get_ready_entities("timer") or wait_set.get_ready_entities("service"):
            self._executor.spin_once(timeout_sec=0)  # which also sees to events, such as a QoS that differs

    def close(self) -> None:
        self._executor.shutdown()
