"""The three nodes under load: 64 signals at 20 Hz for ten minutes, with odometry and corrections.

    ./run python3 benchmarks/load.py [--duration S] [--imu]

A simulated receiver sends UBX over TCP on the loopback interface, in real time, and a base station RTCM for
the same signals once a second. The wheels publish at 50 Hz. Latency runs from the moment an epoch's bytes are
sent to the moment a fourth process has its `fix`, so decoding and DDS are included.

With `--imu` it is a car under an open sky, with epochs at 5 Hz, a 200 Hz IMU in place of the wheels, and
`odometry` at 50 Hz. A pose's latency runs likewise from the sending of its sample.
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
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus

from cmts_ros import simulation
from cmts_ros.launching.processes import isolate, start_node, stop_nodes
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.screening import with_navigation

sys.path.append(str(Path(__file__).parents[1] / "test"))
from support.base_station import msm4_frame, station_frame

_NAMES = ("driver", "detector", "positioning")
_SETTLE_S = 3.0
_WHEEL_RATE_HZ = 50.0
# From an epoch's instant to its bytes, as the nodes expect by default.
_RECEIVER_DELAY_S = 0.05
# With a receiver that is later than expected, a pose has its sample's own stamp, by which the two are paired.
_LATER_S = 0.03
_POSE_RATE_HZ = 50.0
# Windows, caches and the allocator fill in this part of the run; growth is measured after it.
_WARM_UP_SHARE = 0.2


@dataclass
class _Run:
    sent_s: list[float] = field(default_factory=list)
    received_s: list[float] = field(default_factory=list)
    good_fixes: int = 0
    corrected_fixes: int = 0
    rtk_fixes: int = 0
    imu_sent_s: dict[int, float] = field(default_factory=dict)  # by stamp, in microseconds
    poses: list[tuple[float, bytes]] = field(default_factory=list)
    samples: list[list[float]] = field(default_factory=list)  # the time; each node's CPU time; its MB

    def on_fix(self, message: Any) -> None:
        self.received_s.append(time.monotonic())
        self.good_fixes += message.status.status >= NavSatStatus.STATUS_FIX
        self.corrected_fixes += message.status.status > NavSatStatus.STATUS_FIX
        self.rtk_fixes += message.status.status == NavSatStatus.STATUS_GBAS_FIX

    def on_pose(self, message: bytes) -> None:
        self.poses.append((time.monotonic(), message))

    def send_imu(self, publisher: Any, message: Any, at_us: int, sample: simulation.ImuSample) -> None:
        """Stamped with its instant, as by the sensor."""
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(1000 * at_us, 10**9)
        rate, force = message.angular_velocity, message.linear_acceleration
        rate.x, rate.y, rate.z = sample.angular_velocity_radps
        force.x, force.y, force.z = sample.acceleration_mps2
        self.imu_sent_s[at_us] = time.monotonic()
        publisher.publish(message)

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
        self.imu: list[tuple[float, simulation.ImuSample]] = []
        signals, late_s = 0, _RECEIVER_DELAY_S + _LATER_S * bool(scene.imu_rate_hz)
        for step in simulation.simulate(scene):
            self.epochs.append((step.state.time - scene.start + late_s, step.ubx))
            self.imu += [(sample.time - scene.start, sample) for sample in step.imu]
            self.wheels += [(s.time - scene.start, s.speed_mps, s.yaw_rate_radps) for s in step.odometry]
            signals += len(step.labels)
        self.mean_signals = signals / len(self.epochs)
        base = replace(scene, route=(), rate_hz=1.0, wheel_rate_hz=0.0, imu_rate_hz=0.0)
        self.corrections = [
            (epoch.time - base.start + 0.3, station_frame(base.frame()[0]) + msm4_frame(epoch))
            for epoch, _ in with_navigation(simulation.records(base))
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--duration", type=float, default=600.0, metavar="S", help="default: %(default)s")
    parser.add_argument("--imu", action="store_true", help="the case of GPS/INS with RTK")
    arguments = parser.parse_args()
    scene = replace(simulation.SCENES["load"], duration_s=arguments.duration, wheel_rate_hz=_WHEEL_RATE_HZ)
    if arguments.imu:
        city = simulation.SCENES["city"]
        scene = replace(city, duration_s=arguments.duration, walls=(), rate_hz=5.0, imu_rate_hz=200.0)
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
    imu = node.create_publisher(Imu, "inertial", 100)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    nodes: list[subprocess.Popen] = []
    with socket.create_server(("127.0.0.1", 0)) as receiver, socket.create_server(("127.0.0.1", 0)) as base:
        parameters = {"configure": False, "cache_dir": "none", "odom_topic": "wheels"}
        if robot.imu:
            del parameters["odom_topic"]
            parameters |= {"imu_topic": "inertial", "odometry_rate_hz": _POSE_RATE_HZ}
            node.create_subscription(Odometry, "odometry", run.on_pose, 1000, raw=True)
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
            start_s, start_us = time.monotonic() + _SETTLE_S, round((time.time() + _SETTLE_S) * 1e6)
            sense = partial(run.send_imu, imu, Imu(orientation_covariance=[-1.0] + [0.0] * 8))
            events += [(at_s, partial(sense, start_us + round(at_s * 1e6), each)) for at_s, each in robot.imu]
            # Between two epochs, where it delays neither.
            events += [(at_s + 0.025, partial(run.sample, processes)) for at_s, _ in robot.epochs[::20]]
            sender = threading.Thread(target=_play, args=(events, start_s), daemon=True)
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


def _play(events: list[tuple[float, Callable[[], None]]], start_s: float) -> None:
    events.sort(key=lambda event: event[0])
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
    if run.imu_sent_s:
        stamps_us = (
            round(stamp_ns(deserialize_message(data, Odometry).header) / 1e3) for _, data in run.poses
        )
        pairs = zip(run.poses, map(run.imu_sent_s.get, stamps_us), strict=True)
        heard_s, sent_s = np.array([(heard_s, sent_s) for (heard_s, _), sent_s in pairs if sent_s]).T
        median, high = np.percentile(1e3 * (heard_s - sent_s), [50, 99])
        rate_hz, samples = (len(sent_s) - 1) / np.ptp(sent_s), samples[samples[:, 0] > sent_s[0]]
        print(f"RTK fixed: {run.rtk_fixes}. Poses once the yaw is found: {len(sent_s)}, at {rate_hz:.1f} Hz.")
        print(f"Their latency: median {median:.1f} ms, 99th percentile {high:.1f} ms")
    print(f"Load average: {os.getloadavg()[0]:.1f}")
    cpu_percent = 100 * (samples[-1, 1:4] - samples[0, 1:4]) / (samples[-1, 0] - samples[0, 0])
    memory_mb = samples[:, 4:]
    growth_mb = memory_mb[-1] - memory_mb[int(_WARM_UP_SHARE * len(samples))]
    print("\n| Node | CPU, % of one core | Peak memory, MB | Growth after warm-up, MB |\n|---|---|---|---|")
    for name, cpu, peak, growth in zip(_NAMES, cpu_percent, memory_mb.max(axis=0), growth_mb, strict=True):
        print(f"| {name} | {cpu:.1f} | {peak:.0f} | {growth:.1f} |")
    print(f"| together | {cpu_percent.sum():.1f} | | |")


if __name__ == "__main__":
    main()
