"""Lets a sensor's messages through only with stamps that are on the epochs' clock."""

from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.node import Node

from cmts_ros.messages.motion import stamp_ns
from cmts_ros.nodes.arrivals import Arrivals
from cmts_ros.nodes.topics import QUEUE_SAMPLES

# No receiver is so late, for so long, with a delay that neither grows nor shrinks by `_STEADY_NS`.
_OTHER_CLOCK_NS, _STEADY_NS = 5 * 10**9, 2 * 10**9


class SensorStamps:
    """While the epochs are on this host's clock, that clock shows a wrong stamp at once, and replaces it.

    Otherwise nothing says which of the two is right, and a sensor that stays apart from them is left out.
    """

    def __init__(self, node: Node, topic: str, deliver: Callable[[Any], None]) -> None:
        self.trouble, self.is_left_out = "", False
        self.newest_ns: int | None = None
        self._node, self._topic, self._deliver = node, topic, deliver
        self._arrivals, self._error_ns = Arrivals(node), 0
        self._epochs_are_on_host: bool | None = None
        self._undecided: deque[Any] = deque(maxlen=QUEUE_SAMPLES)  # off this clock, before the first epoch
        self._steady = 0, 0  # a lead over the epochs, and the epoch's stamp from which it has lasted

    def add(self, message: Any) -> None:
        self.newest_ns = stamp_ns(message.header) or self._node.get_clock().now().nanoseconds
        self._error_ns = self._arrivals.clock_error_ns(self.newest_ns)
        if self._epochs_are_on_host:
            self.newest_ns -= self._error_ns
            self._name(self._error_ns, "this host's clock, so it is stamped anew")
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(self.newest_ns, 10**9)
        if self._error_ns and self._epochs_are_on_host is None:
            self._undecided.append(message)
        elif not self.is_left_out:
            self._deliver(message)

    def see_epoch(self, epoch_ns: int, is_on_host: bool) -> None:
        """Call this as the epoch arrives."""
        self._epochs_are_on_host = is_on_host
        lead_ns = 0 if is_on_host or self.newest_ns is None else self.newest_ns - epoch_ns
        if abs(lead_ns - self._steady[0]) > _STEADY_NS or epoch_ns < self._steady[1]:
            self._steady = lead_ns, epoch_ns
        # A replay that hurries can keep a sensor behind its epochs for good, but not on this host's clock.
        is_apart = lead_ns > _OTHER_CLOCK_NS or (lead_ns < -_OTHER_CLOCK_NS and not self._error_ns)
        self.is_left_out = is_apart and (self.is_left_out or epoch_ns - self._steady[1] >= _OTHER_CLOCK_NS)
        if not is_on_host:
            self._name(lead_ns * self.is_left_out, "the epochs, so it is left out")
            for message in self._undecided:
                self._deliver(message)
        self._undecided.clear()

    def _name(self, ahead_ns: int, words: str) -> None:
        off = f"{abs(ahead_ns) / 1e9:.0f} s {'ahead of' if ahead_ns > 0 else 'behind'} {words}"
        cure = "give sensors and epochs one clock"
        self.trouble = f"{self._topic} is stamped {off}; {cure}" if ahead_ns else ""
