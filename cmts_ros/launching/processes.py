"""The nodes as child processes, for the demo, tests and benchmarks, where there is no `ros2 launch`."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ament_index_python.packages import get_package_prefix

from cmts_ros.nodes.overrides import OWNERS

_GRACE_S = 10.0


def isolate() -> None:
    """Keep this process and its children on this machine, in a DDS domain that no robot is likely to use."""
    os.environ["ROS_DOMAIN_ID"] = str(random.SystemRandom().randint(50, 101))
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(name, None)


def start_node(
    name: str,
    namespace: str,
    parameters: Mapping[str, Any],
    ros_arguments: Sequence[str] = (),
    prefix: Sequence[str] = (),
    **options: Any,
) -> subprocess.Popen:
    """Start an installed node on the launch files' parameter file, with its share of the parameters.

    `options` go to `Popen`.
    """
    install = get_package_prefix("cmts_ros")
    command = [sys.executable, f"{install}/lib/cmts_ros/{name}", "--ros-args", "-r", f"__ns:={namespace}"]
    command += ["--params-file", f"{install}/share/cmts_ros/config/detector.yaml"]
    for key, value in parameters.items():
        if value is not None and OWNERS.get(key, name) == name:
            command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    command += ["--disable-external-lib-logs", *ros_arguments]
    # So that a node does not outlive a parent that was killed outright.
    tether = ["setpriv", "--pdeathsig", "TERM"] if shutil.which("setpriv") else []
    return subprocess.Popen([*prefix, *tether, *command], stdin=subprocess.DEVNULL, **options)


def stop_nodes(processes: Iterable[subprocess.Popen]) -> None:
    running = [process for process in processes if process.poll() is None]
    for process in running:
        process.send_signal(signal.SIGINT)
    for process in running:
        try:
            process.wait(_GRACE_S)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
