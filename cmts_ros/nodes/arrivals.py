"""When a message of a live stream was due, by this host's clock."""

import math
import time

from rclpy.node import Node

# A stream is late, or on another clock, when it is off by more than this.
TOLERANCE_S = 1.0
# The sender's clock and the host's may part this fast: twice what NTP slews by.
_DRIFT = 1e-3
# No link buffers so much, so one of the clocks has jumped.
_LONGEST_DELAY_S = 600.0


class Arrivals:
    """A message can be delayed but cannot come early, so the earliest arrivals relate the two clocks."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._sent_s = -math.inf  # of the last message, by the sender's clock
        self._last_s = self._least_s = math.inf  # arrival less sending

    def see(self, sent_s: float) -> None:
        transit_s = self._now_s() - sent_s
        if sent_s < self._sent_s or transit_s - self._least_s > _LONGEST_DELAY_S:
            self._last_s = self._least_s = math.inf
        # It takes two messages in a row, so that one wrong time does not make all the others late.
        drifted_s = self._least_s + _DRIFT * abs(sent_s - self._sent_s)
        self._least_s = min(drifted_s, max(transit_s, self._last_s))
        self._sent_s, self._last_s = sent_s, transit_s

    def delay_s(self, sent_s: float) -> float:
        """How overdue a message of that time is now. Nothing is known of a time far from the stream's."""
        is_near = abs(sent_s - self._sent_s) < _LONGEST_DELAY_S
        return max(self._now_s() - sent_s - self._least_s, 0.0) if is_near else 0.0

    def clock_error_ns(self, stamp_ns: int) -> int:
        """See a stamp, and say how far its clock is ahead of the node's: 0 if they agree."""
        self.see(stamp_ns / 1e9)
        now_s = self._now_s() if self._node.get_parameter("use_sim_time").value else time.time()
        if abs(ahead_s := stamp_ns / 1e9 - now_s) <= TOLERANCE_S:
            return 0
        error_s = ahead_s + self.delay_s(stamp_ns / 1e9)
        return 0 if abs(error_s) <= TOLERANCE_S else round(error_s * 1e9)

    def _now_s(self) -> float:
        """A step of the system's clock is no delay."""
        is_simulated = self._node.get_parameter("use_sim_time").value
        return self._node.get_clock().now().nanoseconds / 1e9 if is_simulated else time.monotonic()
