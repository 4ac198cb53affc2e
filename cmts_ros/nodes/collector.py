"""A node that listens to the other three, and hands on each epoch with all that was made of it."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.node import Node
from sensor_msgs.msg import Imu

from cmts_ros import msg
from cmts_ros.gnss import Epoch
from cmts_ros.messages import epoch_from, navigation_from, solution_from, verdicts_from
from cmts_ros.nodes.meters import Losses
from cmts_ros.nodes.pairing import Paired, Pairing
from cmts_ros.nodes.topics import EPOCHS, KEPT_REVISIONS, LATCHED, QUEUE_EPOCHS, flags_from_serialized
from cmts_ros.positioning import Note, Solution, Verdicts

# The driver is made to pace itself by this topic in place of `solution`, so it never outruns the collector.
COLLECTED = "collected"
# On `observations`: the detector, positioning and the collector.
SUBSCRIBERS = 3
# What each node must have on its outputs before the replay may start. The driver follows the detector.
_READY_SUBSCRIBERS = {
    "detector": {"subscribers": 3},
    "positioning": {"subscribers": 1, "verdict_subscribers": 1},
}
_READY_WITH_WHEELS = {
    "driver": {"wheel_subscribers": 1},
    "positioning": _READY_SUBSCRIBERS["positioning"] | {"heading_subscribers": 1},
}


class Collector(Node):
    def __init__(self, namespace: str, *, has_wheels: bool = False) -> None:
        super().__init__(
            "collector", namespace=namespace, start_parameter_services=False, enable_rosout=False
        )
        self.losses = Losses()
        self.has_begun = False
        self._unready = _READY_SUBSCRIBERS | (_READY_WITH_WHEELS if has_wheels else {})
        self._pairing = Pairing(math.inf, QUEUE_EPOCHS, KEPT_REVISIONS)
        self._paired: deque[Paired] = deque()
        self._solutions: deque[Any] = deque()
        self._verdicts: deque[Verdicts] = deque()
        self._headings: deque[Any] = deque()
        self._collected = self.create_publisher(msg.Solution, COLLECTED, EPOCHS)
        self.create_subscription(msg.Navigation, "navigation", self._on_navigation, LATCHED)
        self.create_subscription(msg.Multipath, "multipath", self._on_multipath, EPOCHS, raw=True)
        self.create_subscription(msg.Solution, "solution", self._on_solution, EPOCHS)
        self.create_subscription(msg.Verdicts, "verdicts", self._on_verdicts, EPOCHS)
        self.create_subscription(Imu, "heading", self._on_heading, EPOCHS)
        self.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def results(self) -> Iterator[tuple[Paired, Solution]]:
        """The epochs that have come complete since the last call."""
        self._paired.extend(self._pairing.ready())
        while self._paired and self._solutions and self._verdicts:
            solution = solution_from(self._solutions[0])
            if Note.HEADING in solution.notes and not self._headings:
                return
            if not len(solution.signals) and solution.time < self._paired[0].epoch.time:  # dead reckoning
                paired = replace(self._paired[0], epoch=Epoch.build(solution.time, []), flags=None)
            elif solution.time != (paired := self._paired.popleft()).epoch.time:
                self.losses.add(1)
                continue
            verdicts = self._verdicts.popleft() if self._verdicts[0].time == solution.time else None
            self.losses.add(int(verdicts is None))
            if Note.HEADING in solution.notes:
                solution = _with_heading(solution, self._headings.popleft())
            yield paired, replace(solution, verdicts=verdicts)
            self._collected.publish(self._solutions.popleft())

    def _on_diagnostics(self, message: Any) -> None:
        """Subscribing last of all is what lets the replay start, so it waits until all else has matched."""
        for status in message.status:
            name = status.name.rpartition(" ")[2]
            if status.hardware_id == self.get_namespace() and name in self._unready:
                values = {entry.key: entry.value for entry in status.values}
                if all(int(values[key]) >= count for key, count in self._unready[name].items()):
                    del self._unready[name]
        if not self._unready and not self.has_begun:
            self.has_begun = True
            self.create_subscription(msg.Observations, "observations", self._on_observations, EPOCHS)

    def _on_observations(self, message: Any) -> None:
        self.losses.see(message.sequence)
        self._pairing.add_epoch(message.header, epoch_from(message), message.navigation_revision)

    def _on_navigation(self, message: Any) -> None:
        navigation = self._pairing.known_navigation(message.revision) or navigation_from(message)
        self._pairing.add_navigation(message.revision, navigation)

    def _on_multipath(self, message: Any) -> None:
        self._pairing.add_flags(flags_from_serialized(message))

    def _on_verdicts(self, message: Any) -> None:
        self._verdicts.append(verdicts_from(message))

    def _on_heading(self, message: Any) -> None:
        self._headings.append(message)

    def _on_solution(self, message: Any) -> None:
        self._solutions.append(message)


def _with_heading(solution: Solution, imu: Any) -> Solution:
    yaw_deg = math.degrees(2 * math.atan2(imu.orientation.z, imu.orientation.w))
    sigma_deg = math.degrees(math.sqrt(imu.orientation_covariance[8]))
    return replace(solution, heading_deg=(90 - yaw_deg) % 360, heading_sigma_deg=sigma_deg)
