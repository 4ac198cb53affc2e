"""One replay through the three nodes, from their start to their end."""

import os
import subprocess
import time
from collections.abc import Generator, Iterator, Mapping
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from cmts_ros.nodes.collector import COLLECTED, SUBSCRIBERS, Collector
from cmts_ros.nodes.pairing import Paired
from cmts_ros.nodes.processes import isolate, start_node, stop_nodes
from cmts_ros.positioning import Solution

_DISCOVERY_S = 45.0
# Nobody is waiting for these fixes, so a busy machine must not change them.
_PAIRING_TIMEOUT_S = 60.0


class ChainError(Exception):
    """The run failed. With no message, a node has said why already."""

    def __init__(self, message: str = "", status: int = 1) -> None:
        super().__init__(message)
        self.status = status


def replay(parameters: Mapping[str, Any]) -> Generator[tuple[Paired, Solution], None, None]:
    """Each epoch as the topics delivered it. Every node is given all the parameters, and takes its own."""
    isolate()
    os.environ["RCUTILS_CONSOLE_OUTPUT_FORMAT"] = "demo: {severity}: {message}"
    namespace = f"/demo_{os.getpid()}/gnss"
    parameters = {**parameters, "wait_for_subscribers": SUBSCRIBERS, "pairing_timeout_s": _PAIRING_TIMEOUT_S}
    nodes: dict[str, subprocess.Popen] = {}
    rclpy.init(
        args=["--ros-args", "--disable-external-lib-logs"], signal_handler_options=SignalHandlerOptions.NO
    )
    try:
        for name in ("driver", "detector", "positioning"):
            pacing = ["-r", f"solution:={COLLECTED}"] if name == "driver" else []
            nodes[name] = start_node(name, namespace, parameters, ["--log-level", "warn", *pacing])
        yield from _collect(Collector(namespace, has_wheels=bool(parameters.get("odom_topic"))), nodes)
    finally:
        stop_nodes(nodes.values())
        rclpy.shutdown()


def _collect(
    collector: Collector, nodes: Mapping[str, subprocess.Popen]
) -> Iterator[tuple[Paired, Solution]]:
    executor = SingleThreadedExecutor()
    executor.add_node(collector)
    deadline_s = time.monotonic() + _DISCOVERY_S
    try:
        # The driver ends when its last epoch has come back as collected.
        while nodes["driver"].poll() != 0:
            executor.spin_once(timeout_sec=0.1)
            yield from collector.results()
            _check_alive(nodes)
            if not collector.has_begun and time.monotonic() > deadline_s:
                raise ChainError("the nodes did not find each other; DDS needs UDP on the loopback interface")
        if collector.losses.count:
            raise ChainError(f"{collector.losses.count} epochs were lost between the nodes")
    finally:
        executor.shutdown()
        collector.destroy_node()


def _check_alive(nodes: Mapping[str, subprocess.Popen]) -> None:
    for name, process in nodes.items():
        status = process.poll()
        if status == 2:
            raise ChainError(status=2)
        if status is not None and (status or name != "driver"):
            raise ChainError(f"the {name} node ended early, with status {status}")
