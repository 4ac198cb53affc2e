"""The three nodes under load: 64 signals at 20 Hz for ten minutes.

    ./run python3 benchmarks/load.py [--duration S]

A simulated receiver sends UBX over TCP on the loopback interface, in real time. Latency runs from the moment
an epoch's bytes are sent to the moment a fourth process has its `fix`, so decoding and DDS are included.
"""

import argparse
import os
import socket
import subprocess
import threading
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import NavSatFix

from cmts_ros import simulation
from cmts_ros.nodes.processes import isolate, start_node, stop_nodes

_NAMES = ("driver", "detector", "positioning")
_SETTLE_S = 3.0
# Windows, caches and the allocator fill in this part of the run; growth is measured after it.
_WARM_UP_SHARE = 0.2


@dataclass
class _Run:
    sent_s: list[float] = field(default_factory=list)
    received_s: list[float] = field(default_factory=list)
    good_fixes: int = 0
    samples: list[list[float]] = field(default_factory=list)  # the time; each node's CPU time; its MB

    def on_fix(self, message: Any) -> None:
        self.received_s.append(time.monotonic())
        self.good_fixes += message.status.status >= 0

    def sample(self, processes: list[psutil.Process]) -> None:
        cpu_s = [sum(process.cpu_times()[:2]) for process in processes]
        self.samples.append([time.monotonic(), *cpu_s, *(p.memory_info().rss / 1e6 for p in processes)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--duration", type=float, default=600.0, metavar="S", help="default: %(default)s")
    scene = replace(simulation.SCENES["load"], duration_s=parser.parse_args().duration)
    steps = [(step.ubx, len(step.labels)) for step in simulation.simulate(scene)]
    signals = np.mean([count for _, count in steps])
    print(f"SIMULATED: {len(steps)} epochs at {scene.rate_hz:g} Hz with {signals:.1f} signals", flush=True)
    _print(_measure([data for data, _ in steps], 1 / scene.rate_hz))


def _measure(epochs: list[bytes], interval_s: float) -> _Run:
    isolate()
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    namespace, run = f"/load_{os.getpid()}", _Run()
    node = rclpy.create_node("listener", namespace=namespace, start_parameter_services=False)
    node.create_subscription(NavSatFix, "fix", run.on_fix, 1000)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    nodes: list[subprocess.Popen] = []
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60.0)
        source = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        try:
            for name in reversed(_NAMES):  # the driver last, so that it does not wait for bytes
                parameters = {"source": source, "configure": False, "cache_dir": "none"}
                nodes.insert(0, start_node(name, namespace, parameters, ["--log-level", "error"]))
                while name != "driver" and node.count_subscribers("observations") < len(nodes):
                    if nodes[0].poll() is not None:
                        raise SystemExit(f"the {name} node did not start")
                    executor.spin_once(timeout_sec=0.1)
            link, _ = server.accept()
            _await_discovery(node, executor)
            processes = [psutil.Process(process.pid) for process in nodes]
            sender = threading.Thread(
                target=_send, args=(link, epochs, interval_s, run, processes), daemon=True
            )
            sender.start()
            while sender.is_alive():
                executor.spin_once(timeout_sec=1.0)
        finally:
            stop_nodes(nodes)
    return run


def _await_discovery(node: Any, executor: SingleThreadedExecutor) -> None:
    """A live driver waits for nobody, so wait until each node reports that its subscribers have matched."""
    lacking = {"driver": 2, "detector": 1}

    def hear(report: Any) -> None:
        for status in report.status:
            name, values = status.name.split()[-1], {entry.key: entry.value for entry in status.values}
            if int(values["subscribers"]) >= lacking.get(name, 0):
                lacking.pop(name, None)

    subscription = node.create_subscription(DiagnosticArray, "/diagnostics", hear, 10)
    deadline_s = time.monotonic() + 60.0
    while lacking or not node.count_publishers("fix"):
        if time.monotonic() > deadline_s:
            raise SystemExit("the nodes did not find one another")
        executor.spin_once(timeout_sec=0.1)
    node.destroy_subscription(subscription)


def _send(
    link: socket.socket, epochs: list[bytes], interval_s: float, run: _Run, nodes: list[psutil.Process]
) -> None:
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    start_s = time.monotonic() + _SETTLE_S
    for number, data in enumerate(epochs):
        time.sleep(max(start_s + (number - 0.5) * interval_s - time.monotonic(), 0.0))
        if number % 20 == 0:  # between two epochs, where it delays neither
            run.sample(nodes)
        time.sleep(max(start_s + number * interval_s - time.monotonic(), 0.0))
        run.sent_s.append(time.monotonic())
        link.sendall(data)
    time.sleep(_SETTLE_S)


def _print(run: _Run) -> None:
    lost = len(run.sent_s) - len(run.received_s)
    print(f"Lost epochs: {lost}; good fixes: {run.good_fixes}")
    if not lost:  # each epoch has exactly one fix, in order
        latency_ms = 1e3 * (np.array(run.received_s) - run.sent_s)
        median, high, most = np.percentile(latency_ms, [50, 99, 100])
        print(f"Latency: median {median:.1f} ms, 99th percentile {high:.1f} ms, maximum {most:.1f} ms")
    samples = np.array(run.samples)
    cpu_percent = 100 * (samples[-1, 1:4] - samples[0, 1:4]) / (samples[-1, 0] - samples[0, 0])
    memory_mb = samples[:, 4:]
    growth_mb = memory_mb[-1] - memory_mb[int(_WARM_UP_SHARE * len(samples))]
    print("\n| Node | CPU, % of one core | Peak memory, MB | Growth after warm-up, MB |\n|---|---|---|---|")
    for name, cpu, peak, growth in zip(_NAMES, cpu_percent, memory_mb.max(axis=0), growth_mb, strict=True):
        print(f"| {name} | {cpu:.1f} | {peak:.0f} | {growth:.1f} |")
    print(f"| together | {cpu_percent.sum():.1f} | | |")


if __name__ == "__main__":
    main()
