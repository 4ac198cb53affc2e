"""A node's loop, with a short way for messages.

For each message, rclpy's executor builds its whole wait set twice and runs a coroutine, which takes longer than
flagging an epoch. Here a subscription's callback is called directly, by the calls that rclpy's own
`wait_for_message` makes. All else is left to the executor.
"""

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node

_NO_TIMEOUT = -1


class Spinner:
    """For a node that has a timer, and whose subscriptions have plain callbacks that take the message alone."""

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
        indices = [wait_set.add_subscription(each.handle) for each in subscriptions]
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(_NO_TIMEOUT)

        for subscription, index in zip(subscriptions, indices, strict=True):
            if wait_set.is_ready("subscription", index):
                if taken := subscription.handle.take_message(subscription.msg_type, subscription.raw):
                    subscription.callback(taken[0])
        if wait_set.get_ready_entities("timer") or wait_set.get_ready_entities("service"):
            self._executor.spin_once(timeout_sec=0)  # which also sees to events, such as a QoS that differs

    def close(self) -> None:
        self._executor.shutdown()
