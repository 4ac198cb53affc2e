"""The fused track against truth, on the simulator's city drive, for the default fix and for `plain`.

    python benchmarks/fusion.py

It needs a sourced workspace with cmts_ros, rosbag2 and robot_localization. The drive's observations and IMU
samples go into a bag, which fusion.launch.py plays; the errors are those of the topics that come out.
"""

from __future__ import annotations

import argparse
import heapq
import math
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from cmts_ros import messages, simulation
from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.nodes.processes import isolate
from cmts_ros.recordings.bags.typestore import own_typestore
from cmts_ros.recordings.bags.writer import Entry, driver_entries, write_entries

MODES = ("filter", "plain")
ROOF_ANTENNA_M = (0.0, 0.0, 1.5)

# What the simulated IMU declares: its noise and bias together, and for the heading a little more.
_ORIENTATION_SIGMA_RAD = 0.015
_RATE_SIGMA_RADPS = 0.003
_ACCELERATION_SIGMA_MPS2 = 0.04
# Until the first fixes have arrived the filter rests at the datum, which would flatter it here.
_SETTLING_S = 3.0
_START_TIMEOUT_S = 120.0


@dataclass
class Tracks:
    """Rows of stamp in seconds since 1970, then east and north of the scene's origin in metres."""

    fix: list[tuple[float, float, float]] = field(default_factory=list)
    fused: list[tuple[float, float, float]] = field(default_factory=list)
    velocities: int = 0  # messages on velocity/body


class Drive:
    """A scene as a bag, with the truth that the bag does not hold."""

    def __init__(self, scene: simulation.Scene, bag: Path) -> None:
        self.scene, self.bag = scene, bag
        self.datum = "datum:={} {}".format(*scene.origin)  # makes the world frame that of the truth
        steps = list(simulation.simulate(scene))
        samples = [sample for step in steps for sample in step.imu]
        gnss = driver_entries(simulation.records(scene))
        write_entries(bag, heapq.merge(_imu_entries(samples), gnss, key=itemgetter(1)))
        times_s = [step.state.time.unix_ns() / 1e9 for step in steps]
        self.start_s, self.end_s = times_s[0], times_s[-1]
        self._antenna_m = CubicHermiteSpline(
            times_s,
            [step.state.position_enu_m[:2] for step in steps],
            [step.state.velocity_enu_mps[:2] for step in steps],
        )
        self._yaw_times_s = [sample.time.unix_ns() / 1e9 for sample in samples]
        self._yaws_rad = np.unwrap([sample.true_yaw_rad for sample in samples])

    def errors_m(self, track: Sequence[Sequence[float]], antenna_m: Sequence[float] = (0, 0, 0)) -> Floats:
        """Horizontal errors of the point of the vehicle from which the antenna lies at `antenna_m`."""
        rows = np.array(track).reshape(-1, 3)
        rows = rows[(rows[:, 0] >= self.start_s + _SETTLING_S) & (rows[:, 0] <= self.end_s)]
        heading = np.exp(1j * np.interp(rows[:, 0], self._yaw_times_s, self._yaws_rad))
        arm_m = heading * complex(*antenna_m[:2])
        return np.abs((rows[:, 1:] - self._antenna_m(rows[:, 0])) @ [1, 1j] + arm_m)

    def fuse(self, antenna_m: Sequence[float], speed: float, *arguments: str) -> Tracks:
        """Play the bag through fusion.launch.py, with these further arguments."""
        command = [
            "ros2", "launch", "cmts_ros", "fusion.launch.py", f"bag:={self.bag}", f"speed:={speed}",
            "antenna:={} {} {}".format(*antenna_m), *arguments,
        ]  # fmt: skip
        log = self.bag.with_suffix(".log")
        # With a terminal for its input, the launch system would not pass our interrupt on to the nodes.
        with (
            log.open("w") as output,
            subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output) as launch,
        ):
            try:
                tracks = self._listen(launch, _START_TIMEOUT_S + self.scene.duration_s / speed)
            finally:
                launch.send_signal(signal.SIGINT)
        if not tracks.fused or tracks.fused[-1][0] < self.end_s - 1:
            raise RuntimeError(f"the fused track did not reach the end of the drive:\n{log.read_text()}")
        if len(tracks.fix) > self.scene.epochs:
            raise RuntimeError("something else publishes /gnss/fix in this ROS domain; run this again")
        return tracks

    def _listen(self, launch: subprocess.Popen[bytes], timeout_s: float) -> Tracks:
        import rclpy
        from geometry_msgs.msg import TwistWithCovarianceStamped
        from nav_msgs.msg import Odometry
        from rclpy.executors import SingleThreadedExecutor
        from sensor_msgs.msg import NavSatFix

        tracks = Tracks()
        origin_m, rotation = self.scene.frame()

        def take_fix(fix: NavSatFix) -> None:
            if fix.status.status >= 0:
                place_m = ecef_from_geodetic(
                    math.radians(fix.latitude), math.radians(fix.longitude), fix.altitude
                )
                east_m, north_m, _ = rotation @ (place_m - origin_m)
                tracks.fix.append((_stamp_s(fix), east_m, north_m))

        def take_fused(odometry: Odometry) -> None:
            position = odometry.pose.pose.position
            tracks.fused.append((_stamp_s(odometry), position.x, position.y))

        def take_velocity(_: TwistWithCovarianceStamped) -> None:
            tracks.velocities += 1

        context = rclpy.Context()
        context.init()
        node = rclpy.create_node("fusion_benchmark", namespace="gnss", context=context)
        node.create_subscription(NavSatFix, "fix", take_fix, 1000)
        node.create_subscription(Odometry, "odometry/filtered", take_fused, 1000)
        node.create_subscription(TwistWithCovarianceStamped, "velocity/body", take_velocity, 1000)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        deadline_s = time.monotonic() + timeout_s
        while launch.poll() is None and time.monotonic() < deadline_s:
            executor.spin_once(timeout_sec=0.1)
            if tracks.fused and tracks.fused[-1][0] >= self.end_s - 0.5:
                break
        node.destroy_node()
        context.shutdown()
        return tracks


def _imu_entries(samples: Sequence[simulation.ImuSample]) -> Iterator[Entry]:
    types = own_typestore().types
    encoder = messages.Encoder(types.__getitem__)
    vector, quaternion = types["geometry_msgs/msg/Vector3"], types["geometry_msgs/msg/Quaternion"]
    for sample in samples:
        time_ns = sample.time.unix_ns()
        imu = types["sensor_msgs/msg/Imu"](
            header=encoder.header(time_ns, "base_link"),
            orientation=quaternion(0.0, 0.0, math.sin(sample.yaw_rad / 2), math.cos(sample.yaw_rad / 2)),
            orientation_covariance=np.eye(3).ravel() * _ORIENTATION_SIGMA_RAD**2,
            angular_velocity=vector(*sample.angular_velocity_radps),
            angular_velocity_covariance=np.eye(3).ravel() * _RATE_SIGMA_RADPS**2,
            linear_acceleration=vector(*sample.acceleration_mps2),
            linear_acceleration_covariance=np.eye(3).ravel() * _ACCELERATION_SIGMA_MPS2**2,
        )
        yield "/imu/data", time_ns, imu


def _stamp_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def _row(mode: str, topic: str, errors_m: Floats) -> str:
    figures = np.median(errors_m), np.sqrt(np.mean(errors_m**2)), np.percentile(errors_m, 95), errors_m.max()
    return f"| `{mode}` | `{topic}` | {len(errors_m)} | " + " | ".join(f"{m:.2f}" for m in figures) + " |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--speed", type=float, default=2.0, help="times real time; lower it on a slow machine"
    )
    parser.add_argument("--seeds", type=int, default=3, help="how many drives, each with other noise")
    options = parser.parse_args()
    isolate()
    errors_m: dict[tuple[str, str], list[Floats]] = {}
    with TemporaryDirectory() as scratch:
        for seed in range(1, options.seeds + 1):
            drive = Drive(replace(simulation.SCENES["city"], seed=seed), Path(scratch, f"drive_{seed}"))
            for mode in MODES:
                tracks = drive.fuse(ROOF_ANTENNA_M, options.speed, drive.datum, f"mode:={mode}")
                errors_m.setdefault((mode, "fix"), []).append(drive.errors_m(tracks.fix))
                fused_m = drive.errors_m(tracks.fused, ROOF_ANTENNA_M)
                errors_m.setdefault((mode, "odometry/filtered"), []).append(fused_m)
    print(f"Horizontal error in metres on {options.seeds} simulated drives\n")
    print("| Mode | Topic | Messages | Median | RMS | 95% | Maximum |\n|---|---|---|---|---|---|---|")
    for (mode, topic), parts in errors_m.items():
        print(_row(mode, topic, np.concatenate(parts)))


if __name__ == "__main__":
    main()
