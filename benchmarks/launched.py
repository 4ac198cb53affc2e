"""A robot's drive as a bag, and what comes out when `ros2 launch` plays it. The fusion tests use this too."""

import cmath
import heapq
import math
import random
import signal
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from cmts_ros import Odometry, messages
from cmts_ros.gnss.records import Record
from cmts_ros.recordings.bags.typestore import own_typestore
from cmts_ros.recordings.bags.writer import Entry, driver_entries, write_entries

_GRAVITY_MPS2 = 9.81
_START_TIMEOUT_S = 120.0
# A receiver's delay varies by this much from one epoch to the next.
_JITTER_S = 0.01
# What the IMU declares, in rad, rad/s and m/s².
_ORIENTATION_SIGMA, _RATE_SIGMA, _ACCELERATION_SIGMA = 0.015, 0.005, 0.04


def write_drive(bag: Path, records: Iterable[Record], *others: Iterable[Entry], late_s: float = 0.0) -> None:
    """With `late_s`, the epochs are stamped on arrival, as a live driver does it."""
    gnss = list(driver_entries(records))
    if late_s:
        jitter = random.Random(1)
        arrivals = {ns: ns + round((late_s + jitter.random() * _JITTER_S) * 1e9) for _, ns, _ in gnss}
        for _, stamp_ns, message in gnss:
            message.header = _header(arrivals[stamp_ns], message.header.frame_id)
        gnss = [(topic, arrivals[stamp_ns], message) for topic, stamp_ns, message in gnss]
    write_entries(bag, heapq.merge(*others, gnss, key=itemgetter(1)))


def wheel_entries(samples: Sequence[Odometry], *, with_tf: bool = False) -> Iterator[Entry]:
    """nav_msgs/Odometry on /odom, with the pose that the wheels add up to."""
    place_m, yaw_rad, last = 0j, 0.0, samples[0]
    for sample in samples:
        step_s, last, stamp_ns = sample.time - last.time, sample, sample.time.unix_ns()
        place_m += cmath.rect(sample.speed_mps * step_s, yaw_rad + sample.yaw_rate_radps * step_s / 2)
        yaw_rad += sample.yaw_rate_radps * step_s
        header, at_m = _header(stamp_ns, "odom"), (place_m.real, place_m.imag, 0.0)
        pose = _geometry("Pose", _geometry("Point", *at_m), _quaternion(yaw_rad))
        twist = _geometry("Twist", _vector(sample.speed_mps, 0, 0), _vector(0, 0, sample.yaw_rate_radps))
        parts = (
            _geometry("PoseWithCovariance", pose, np.zeros(36)),
            _geometry("TwistWithCovariance", twist, np.zeros(36)),
        )
        yield "/odom", stamp_ns, _make("nav_msgs", "Odometry", header, "base_link", *parts)
        if with_tf:
            move = _geometry("Transform", _vector(*at_m), _quaternion(yaw_rad))
            stamped = _geometry("TransformStamped", header, "base_link", move)
            yield "/tf", stamp_ns, _make("tf2_msgs", "TFMessage", [stamped])


def imu_entry(
    stamp_ns: int,
    rates_radps: Sequence[float],
    force_mps2: Sequence[float] = (0.0, 0.0, _GRAVITY_MPS2),
    yaw_rad: float | None = None,
) -> Entry:
    """sensor_msgs/Imu on /imu/data. With no yaw it is a six-axis unit's."""
    spreads = [
        np.eye(3).ravel() * sigma**2 for sigma in (_ORIENTATION_SIGMA, _RATE_SIGMA, _ACCELERATION_SIGMA)
    ]
    if yaw_rad is None:
        spreads[0][0] = -1.0
    values = _quaternion(yaw_rad or 0.0), _vector(*rates_radps), _vector(*force_mps2)
    fields = [field for pair in zip(values, spreads, strict=True) for field in pair]
    return "/imu/data", stamp_ns, _make("sensor_msgs", "Imu", _header(stamp_ns, "base_link"), *fields)


def launch(log: Path, file: str, arguments: Sequence[str], duration_s: float) -> dict[str, list[Any]]:
    """Run one of our launch files to its end, and return the messages of each topic."""
    # With a terminal for its input, the launch system would not pass our interrupt on to the nodes.
    with (
        log.open("w") as output,
        subprocess.Popen(
            ["ros2", "launch", "cmts_ros", file, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        ) as process,
    ):
        try:
            heard = _listen(process, _START_TIMEOUT_S + duration_s)
        finally:
            process.send_signal(signal.SIGINT)
    if process.returncode or not heard["solution"]:
        raise RuntimeError(f"the launch did not run its course:\n{log.read_text()}")
    return heard


def stamp_s(message: Any) -> float:
    return float(message.header.stamp.sec + message.header.stamp.nanosec / 1e9)


def track(poses: Iterable[Any]) -> np.ndarray:
    """From nav_msgs/Odometry: rows of stamp, x, y, z and yaw."""
    rows = []
    for message in poses:
        at, q = message.pose.pose.position, message.pose.pose.orientation
        yaw_rad = math.atan2(2 * (q.w * q.z + q.x * q.y), 1 - 2 * (q.y**2 + q.z**2))
        rows.append((stamp_s(message), at.x, at.y, at.z, yaw_rad))
    return np.array(rows).reshape(-1, 5)


def poses_by_tf(heard: dict[str, list[Any]]) -> list[Any]:
    """Each odom to base_link on /tf, behind the map to odom that had come last, as nav_msgs/Odometry."""
    from nav_msgs.msg import Odometry as Pose

    poses, correction = [], None
    for stamped in (stamped for message in heard["/tf"] for stamped in message.transforms):
        shift, q = stamped.transform.translation, stamped.transform.rotation
        place_m, half = complex(shift.x, shift.y), complex(q.w, q.z)
        if stamped.header.frame_id == "map":
            correction = place_m, half
        elif correction and stamped.child_frame_id == "base_link":
            place_m, half = correction[0] + correction[1] ** 2 * place_m, correction[1] * half
            poses.append(Pose(header=stamped.header))
            at, q = poses[-1].pose.pose.position, poses[-1].pose.pose.orientation
            at.x, at.y, q.w, q.z = place_m.real, place_m.imag, half.real, half.imag
    return poses


def complaints(heard: dict[str, list[Any]], level: int) -> set[str]:
    """What /diagnostics said at that level: 1 is WARN, and 2 ERROR."""
    statuses = (status for report in heard["/diagnostics"] for status in report.status)
    return {f"{status.name}: {status.message}" for status in statuses if status.level[0] == level}


def _listen(process: subprocess.Popen[bytes], timeout_s: float) -> dict[str, list[Any]]:
    import rclpy
    from cmts_ros.msg import Solution
    from diagnostic_msgs.msg import DiagnosticArray
    from geometry_msgs.msg import TwistWithCovarianceStamped
    from nav_msgs.msg import Odometry as Pose
    from rclpy.executors import SingleThreadedExecutor
    from rclpy.serialization import deserialize_message
    from tf2_msgs.msg import TFMessage

    kinds = {"solution": Solution, "odometry": Pose, "odometry/filtered": Pose, "/tf": TFMessage}
    kinds |= {"velocity/body": TwistWithCovarianceStamped, "/diagnostics": DiagnosticArray}
    heard = defaultdict(list)
    context = rclpy.Context()
    context.init()
    node = rclpy.create_node("listener", namespace="gnss", context=context)
    for topic, kind in kinds.items():
        node.create_subscription(kind, topic, lambda data, at=topic: heard[at].append(data), 5000, raw=True)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    deadline_s = time.monotonic() + timeout_s
    while process.poll() is None and time.monotonic() < deadline_s:
        executor.spin_once(timeout_sec=0.1)
    node.destroy_node()
    context.shutdown()
    return {
        topic: [deserialize_message(data, kind) for data in heard[topic]] for topic, kind in kinds.items()
    }


def _make(package: str, name: str, *fields: Any) -> Any:
    return own_typestore().types[f"{package}/msg/{name}"](*fields)


def _geometry(name: str, *fields: Any) -> Any:
    return _make("geometry_msgs", name, *fields)


def _vector(*parts: float) -> Any:
    return _geometry("Vector3", *map(float, parts))


def _quaternion(yaw_rad: float) -> Any:
    return _geometry("Quaternion", 0.0, 0.0, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2))


def _header(stamp_ns: int, frame_id: str) -> Any:
    return messages.Encoder(own_typestore().types.__getitem__).header(stamp_ns, frame_id)
