"""One replay through the three nodes, and each epoch with all that their topics made of it."""

import math
import os
import subprocess
from collections import defaultdict, deque
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from sensor_msgs.msg import Imu

from cmts_ros import msg
from cmts_ros.detection import Flags
from cmts_ros.gnss import Epoch, Navigation
from cmts_ros.launching.processes import isolate, start_node, stop_nodes
from cmts_ros.messages import epoch_from, navigation_from, solution_from, verdicts_from
from cmts_ros.nodes.discovery import Observer, wait_until
from cmts_ros.nodes.topics import EPOCHS, LATCHED, flags_from_serialized
from cmts_ros.positioning import Note, Solution

Result = tuple[Epoch, Navigation, Flags | None, Solution]

_DISCOVERY_S = 45.0
# The replay waits for the detector, positioning and the collector, and a busy machine changes no fix.
_PARAMETERS = {"wait_for_subscribers": 3, "pairing_timeout_s": 60.0}
# The driver is made to pace itself by this topic in place of `solution`, so it never outruns the collector.
_COLLECTED = "collected"
_LOST = "epochs were lost between the nodes"


class ChainError(Exception):
    """The run failed. With no message, a node has said why already."""


def replay(parameters: Mapping[str, Any]) -> Generator[Result, None, None]:
    """Every node is given all the parameters, and takes its own."""
    isolate()
    os.environ["RCUTILS_CONSOLE_OUTPUT_FORMAT"] = "demo: {severity}: {message}"
    namespace = f"/demo_{os.getpid()}/gnss"
    nodes: dict[str, subprocess.Popen] = {}
    with ExitStack() as stack:
        stack.callback(stop_nodes, nodes.values())
        for name in ("driver", "detector", "positioning"):
            arguments = ["--log-level", "warn", *["-r", f"solution:={_COLLECTED}"] * (name == "driver")]
            nodes[name] = start_node(name, namespace, {**parameters, **_PARAMETERS}, arguments)
        observer = Observer("collector", namespace, ["--ros-args", "--disable-external-lib-logs"])
        collector = _Collector(stack.enter_context(closing(observer)), nodes)
        collector.start(has_wheels=bool(parameters.get("odom_topic")))
        yield from collector.results()


class _Collector:
    """The topics are reliable and keep their order, so the next message of each belongs to the next epoch."""

    def __init__(self, observer: Observer, nodes: Mapping[str, subprocess.Popen]) -> None:
        self._observer, self._nodes = observer, nodes
        self._heard: dict[str, deque[Any]] = defaultdict(deque)
        self._collected = observer.create_publisher(msg.Solution, _COLLECTED, EPOCHS)

    def start(self, *, has_wheels: bool) -> None:
        self._listen(msg.Navigation, "navigation", LATCHED)
        self._listen(msg.Multipath, "multipath", raw=True)
        self._listen(msg.Solution, "solution")
        self._listen(msg.Verdicts, "verdicts")
        self._listen(Imu, "heading")
        wanted = {
            ("driver", "wheel_subscribers"): int(has_wheels),
            ("detector", "subscribers"): 3,  # positioning, the driver and the collector
            ("positioning", "subscribers"): 1,
            ("positioning", "verdict_subscribers"): 1,
            ("positioning", "heading_subscribers"): 1,
        }
        count = self._observer.reports.count
        if not wait_until(lambda: all(count(*at) >= wanted[at] for at in wanted), self._pause, _DISCOVERY_S):
            raise ChainError("the nodes did not find each other; DDS needs UDP on the loopback interface")
        self._listen(msg.Observations, "observations")  # last of all, since this lets the replay start

    def results(self) -> Iterator[Result]:
        navigation, revision = Navigation(), 0
        while self._has("observations"):
            message = self._next("observations")
            epoch, flags = epoch_from(message), flags_from_serialized(self._next("multipath"))
            while revision != message.navigation_revision:
                if (snapshot := self._next("navigation")).revision == message.navigation_revision:
                    navigation, revision = navigation_from(snapshot), snapshot.revision
            while not len((solution := self._solution()).signals) and solution.time < epoch.time:
                yield Epoch.build(solution.time, []), navigation, None, solution  # dead reckoning
            if not epoch.time == flags.time == solution.time:
                raise ChainError(_LOST)
            yield epoch, navigation, flags, solution

    def _solution(self) -> Solution:
        self._collected.publish(message := self._next("solution"))
        solution, verdicts = solution_from(message), verdicts_from(self._next("verdicts"))
        if verdicts.time != solution.time:
            raise ChainError(_LOST)
        solution = replace(solution, verdicts=verdicts)
        if Note.HEADING not in solution.notes:
            return solution
        imu = self._next("heading")
        yaw_deg = math.degrees(2 * math.atan2(imu.orientation.z, imu.orientation.w))
        sigma_deg = math.degrees(math.sqrt(imu.orientation_covariance[8]))
        return replace(solution, heading_deg=(90 - yaw_deg) % 360, heading_sigma_deg=sigma_deg)

    def _listen(self, kind: Any, topic: str, qos: Any = EPOCHS, *, raw: bool = False) -> None:
        self._observer.create_subscription(kind, topic, lambda m: self._heard[topic].append(m), qos, raw=raw)

    def _has(self, topic: str) -> bool:
        wait_until(lambda: self._heard[topic], self._pause)
        return bool(self._heard[topic])

    def _next(self, topic: str) -> Any:
        if not self._has(topic):
            raise ChainError(_LOST)
        return self._heard[topic].popleft()

    def _pause(self, seconds: float) -> bool:
        """The driver ends when its last epoch has come back as collected."""
        self._observer.pause(seconds)
        for name, process in self._nodes.items():
            if (status := process.poll()) is not None and (status or name != "driver"):
                raise ChainError("" if status == 2 else f"the {name} node ended early, with status {status}")
        return self._nodes["driver"].poll() == 0
