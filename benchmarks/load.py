"""The three nodes under load: 64 signals at 20 Hz for ten minutes, with odometry and corrections.

    ./run python3 benchmarks/load.py [--duration S]

A simulated receiver sends UBX over TCP on the loopback interface, in real time, and a base station RTCM for
the same signals once a second. The wheels publish at 50 Hz. Latency runs from the moment an epoch's bytes are
sent to the moment a fourth process has its `fix`, so decoding and DDS are included.
"""

import argparse
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import NavSatFix, NavSatStatus

from cmts_ros import simulation
from cmts_ros.launching.processes import isolate, start_node, stop_nodes
from cmts_ros.screening import with_navigation

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support.base_station import msm4_frame, station_frame

_NAMES = ("driver", "detector", "positioning")
_SETTLE_S = 3.0
_WHEEL_RATE_HZ = 50.0
# From an epoch's instant to its bytes, as the nodes expect by default.
_RECEIVER_DELAY_S = 0.05
# Windows, caches and the allocator fill in this part of the run; growth is measured after it.
_WARM_UP_SHARE = 0.2


@dataclass
class _Run:
    sent_s: list[float] = field(default_factory=list)
    received_s: list[float] = field(default_factory=list)
    good_fixes: int = 0
    corrected_fixes: int = 0
    samples: list[list[float]] = field(default_factory=list)  # the time; each node's CPU time; its MB

    def on_fix(self, message: Any) -> None:
        self.received_s.append(time.monotonic())
        self.good_fixes += message.status.status >= NavSatStatus.STATUS_FIX
        self.corrected_fixes += message.status.status > NavSatStatus.STATUS_FIX

    def send(self, link: socket.socket, epoch: bytes) -> None:
        self.sent_s.append(time.monotonic())
        link.sendall(epoch)

    def sample(self, processes: list[psutil.Process]) -> None:
        cpu_s = [sum(process.cpu_times()[:2]) for process in processes]
        self.samples.append([time.monotonic(), *cpu_s, *(p.memory_info().rss / 1e6 for p in processes)])


class _Robot:
    """What the nodes are fed, each thing at its time in seconds from the start."""

    def __init__(self, scene: simulation.Scene) -> None:
        self.epochs: list[tuple[float, bytes]] = []
        self.wheels: list[tuple[float, float, float]] = []
        signals = 0
        for step in simulation.simulate(scene):
            self.epochs.append((step.state.time - scene.start + _RECEIVER_DELAY_S, step.ubx))
            self.wheels += [(s.time - scene.start, s.speed_mps, s.yaw_rate_radps) for s in step.odometry]
            signals += len(step.labels)
        self.mean_signals = signals / len(self.epochs)
        base = replace(scene, route=(), rate_hz=1.0, wheel_rate_hz=0.0)
        self.corrections = [
            (epoch.time - base.start + 0.3, station_frame(base.frame()[0]) + msm4_frame(epoch))
            for epoch, _ in with_navigation(simulation.records(base))
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--duration", type=float, default=600.0, metavar="S", help="default: %(default)s")
    duration_s = parser.parse_args().duration
    scene = replace(simulation.SCENES["load"], duration_s=duration_s, wheel_rate_hz=_WHEEL_RATE_HZ)
    robot = _Robot(scene)
    epochs = f"{len(robot.epochs)} epochs at {scene.rate_hz:g} Hz"
    print(f"SIMULATED: {epochs} with {robot.mean_signals:.1f} signals.", flush=True)
    _print(_measure(robot))


def _measure(robot: _Robot) -> _Run:
    isolate()
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs"])
    namespace, run = f"/load_{os.getpid()}", _Run()
    node = rclpy.create_node("robot", namespace=namespace, start_parameter_services=False)
    node.create_subscription(NavSatFix, "fix", run.on_fix, 1000)
    wheels = node.create_publisher(Odometry, "wheels", 100)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    nodes: list[subprocess.Popen] = []
    with socket.create_server(("127.0.0.1", 0)) as receiver, socket.create_server(("127.0.0.1", 0)) as base:
        parameters = {"configure": False, "cache_dir": "none", "odom_topic": "wheels"}
        for name, server in (("source", receiver), ("corrections", base)):
            server.settimeout(60.0)
            parameters[name] = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        try:
            for name in reversed(_NAMES):  # the driver last, so that it does not wait for bytes
                nodes.insert(0, start_node(name, namespace, parameters, ["--log-level", "error"]))
                while name != "driver" and node.count_subscribers("observations") < len(nodes):
                    if nodes[0].poll() is not None:
                        raise SystemExit(f"the {name} node did not start")
                    executor.spin_once(timeout_sec=0.1)
            link, base_link = receiver.accept()[0], base.accept()[0]
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            threading.Thread(target=_drain, args=(link,), daemon=True).start()
            _await_discovery(node, executor)
            processes = [psutil.Process(process.pid) for process in nodes]
            events = [(at_s, partial(run.send, link, data)) for at_s, data in robot.epochs]
            events += [(at_s, partial(base_link.sendall, data)) for at_s, data in robot.corrections]
            roll = partial(_roll, wheels, Odometry())
            events += [(at_s, partial(roll, *values)) for at_s, *values in robot.wheels]
            # Between two epochs, where it delays neither.
            events += [(at_s + 0.025, partial(run.sample, processes)) for at_s, _ in robot.epochs[::20]]
            sender = threading.Thread(target=_play, args=(events,), daemon=True)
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


def _drain(link: socket.socket) -> None:
    """The receiver takes the corrections that the driver passes on."""
    while link.recv(2**16):
        pass


def _roll(wheels: Any, message: Any, speed_mps: float, yaw_rate_radps: float) -> None:
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(time.time_ns(), 10**9)
    message.twist.twist.linear.x, message.twist.twist.angular.z = speed_mps, yaw_rate_radps
    wheels.publish(message)


def _play(events: list[tuple[float, Callable[[], None]]]) -> None:
    events.sort(key=lambda event: event[0])
    start_s = time.monotonic() + _SETTLE_S
    for at_s, action in events:
        time.sleep(max(start_s + at_s - time.monotonic(), 0.0))
        action()
    time.sleep(_SETTLE_S)


def _print(run: _Run) -> None:
    lost = len(run.sent_s) - len(run.received_s)
    print(f"Lost epochs: {lost}; good fixes: {run.good_fixes}, of which {run.corrected_fixes} are corrected.")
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
