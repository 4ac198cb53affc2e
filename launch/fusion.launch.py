"""Fuses the fix, the velocity and the heading with an IMU, through robot_localization.

    ros2 launch cmts_ros fusion.launch.py odom_topic:=/odom imu_topic:=/imu/data antenna:="0.2 0 1.1"

It starts what detector.launch.py does too, and takes all of that file's arguments.
"""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import Any

from ament_index_python.packages import get_package_share_path

from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.settings import numbers
from cmts_ros.launching.plan import ARGUMENTS, Plan, switch
from cmts_ros.launching.scope import Scope
from cmts_ros.launching.stack import Program, Stack, require_package
from cmts_ros.nodes.settings import WiringSettings

_OPTIONS = {
    "imu_topic": ("/imu/data", "sensor_msgs/Imu, with or without an orientation"),
    "world_frame_id": ("odom", "`map` if another node publishes odom -> base_link"),
    "fusion_params_file": (
        str(get_package_share_path("cmts_ros") / "config" / "fusion.yaml"),
        "robot_localization's parameters",
    ),
    "start_gnss": ("true", "false if detector.launch.py is running already, with the same arguments"),
}


def generate_launch_description() -> Any:
    from cmts_ros.launching.actions import launch_description  # here, so that the rest runs without `launch`

    return launch_description(ARGUMENTS | _OPTIONS, stack_of)


def stack_of(scope: Scope) -> Stack:
    gnss = {name: text for name, text in scope.arguments.items() if name in ARGUMENTS}
    stack = Stack(replace(scope, arguments=gnss))
    plan = stack.plan
    given = {name: default for name, (default, _) in _OPTIONS.items()} | scope.arguments
    _check(given, plan)
    if plan.value("odom_topic") and "world_frame_id" not in scope.arguments:
        plan.warnings.append("if the wheels' driver publishes odom -> base_link, add world_frame_id:=map")
    if given["imu_topic"]:
        plan.suggest("imu_topic", f"/{plan.parent.namespace.strip('/')}".rstrip("/") + given["imu_topic"])
    # Only a heading of our own tells a compass from a yaw that began at zero.
    plan.suggest("gyro", "always")
    # The velocity is the antenna's. Labelled so, the filter takes off what turning adds to it. That needs
    # an antenna frame with the robot's axes, which is sure only of the one that is published here.
    plan.suggest("body_frame_id", plan.value("frame_id" if plan.value("antenna") else "base_frame_id"))
    if plan.value("datum"):  # robots share a map only if they share its origin
        plan.suggest("map_frame_id", "map")
    if switch("start_gnss", given):
        stack.add_gnss()
    for node in _nodes(given, plan):
        stack.add(node)
    return stack


def _nodes(given: dict[str, str], plan: Plan) -> list[Program]:
    common = [os.path.expanduser(given["fusion_params_file"]), {"use_sim_time": plan.use_sim_time}]
    # The IMU's topic is named as the positioning node sees it, from within the namespace.
    remappings = [("imu", plan.topic(plan.value("imu_topic") or "imu")), ("gps/fix", plan.topic("fix"))]
    # The filter calls it an ERROR that it has not published yet, as while it waits for the first fix.
    remappings.append(("/diagnostics", plan.topic("ekf/diagnostics")))
    if plan.namespace == "/" and plan.value("publish_tf"):  # the positioning node has these services
        remappings += [(name, f"navsat_transform/{name}") for name in ("fromLL", "toLL", "datum")]
    own = {"ekf": _frames(given, plan), "navsat_transform": _datum(plan) | _heading(plan)}
    nodes = [
        Program(
            package="robot_localization",
            executable=f"{name}_node",
            name=name,
            namespace=plan.namespace,
            parameters=[*common, parameters],
            remappings=remappings,
        )
        for name, parameters in own.items()
    ]
    return [*nodes, _antenna(plan)] if plan.value("antenna") else nodes


def _check(given: dict[str, str], plan: Plan) -> None:
    """Refuse what robot_localization would take without a word, and then never publish."""
    require_package("robot_localization", "fusion")
    if not os.path.isfile(os.path.expanduser(given["fusion_params_file"])):
        raise InputError(f"fusion_params_file: there is no file {given['fusion_params_file']}")
    if not (given["imu_topic"] or plan.value("odom_topic")):
        raise InputError("imu_topic: fusion needs an IMU, or the wheels as odom_topic")
    if plan.loop:
        raise InputError("loop: robot_localization stops when time runs backwards; launch again for each lap")
    if given["world_frame_id"] not in ("odom", "map"):
        raise InputError(f"world_frame_id must be odom or map, not {given['world_frame_id']!r}")
    if given["world_frame_id"] == "map" and plan.value("publish_tf"):
        raise InputError(
            "publish_tf: with world_frame_id:=map the filter publishes map -> odom; leave it out"
        )
    if plan.value("publish_tf") and not plan.value("odom_topic"):
        raise InputError("publish_tf: with no wheels, the robot's frame would get two parents; leave it out")


def _frames(given: dict[str, str], plan: Plan) -> dict[str, Any]:
    worlds = {"odom": plan.frame_prefix + "odom", "map": plan.value("map_frame_id")}
    frames = {"base_link_frame": plan.value("base_frame_id"), "world_frame": worlds[given["world_frame_id"]]}
    return frames | {f"{name}_frame": frame for name, frame in worlds.items() if frame != name}


def _datum(plan: Plan) -> dict[str, Any]:
    if not (place := WiringSettings(datum=plan.value("datum")).datum_numbers()):
        return {"wait_for_datum": False}
    return {"wait_for_datum": True, "datum": [*place[:2], 0.0]}  # heading 0: x points east


def _heading(plan: Plan) -> dict[str, Any]:
    """One setting corrects the IMU's heading for the positioning node and for navsat_transform alike."""
    offset_deg = plan.value("imu_heading_offset_deg")
    return {"yaw_offset": math.radians(offset_deg)} if offset_deg else {}


def _antenna(plan: Plan) -> Program:
    x_m, y_m, z_m = map(str, numbers("antenna", plan.value("antenna"), "x y z"))
    frames = ["--frame-id", plan.value("base_frame_id"), "--child-frame-id", plan.value("frame_id")]
    return Program(
        package="tf2_ros",
        executable="static_transform_publisher",
        name="antenna",
        namespace=plan.namespace,
        arguments=["--x", x_m, "--y", y_m, "--z", z_m, *frames],
        output="log",
    )
