"""Fuses the fix and the velocity with an IMU, through robot_localization.

    ros2 launch cmts_ros fusion.launch.py imu_topic:=/imu/data antenna:="0.2 0 1.1"

It starts what detector.launch.py does too, and takes all of that file's arguments.
"""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import Any

from ament_index_python.packages import get_package_share_path
from launch_ros.actions import Node

from cmts_ros.gnss.errors import InputError
from cmts_ros.nodes.arguments import ARGUMENTS, Plan, switch
from cmts_ros.nodes.launching import Scope, Stack, launch_description, require_package
from launch import Action, LaunchDescription

_OPTIONS = {
    "imu_topic": ("/imu/data", "sensor_msgs/Imu with an absolute orientation: yaw 0 is east"),
    "antenna": ("", "'x y z' of the antenna in the base frame, in metres; empty if TF has it already"),
    "datum": ("", "'latitude longitude' of the world's origin, in degrees; empty for where it starts"),
    "world_frame_id": ("odom", "`map` if another node publishes odom -> base_link"),
    "base_frame_id": ("base_link", "the robot's frame"),
    "fusion_params_file": (
        str(get_package_share_path("cmts_ros") / "config" / "fusion.yaml"),
        "robot_localization's parameters",
    ),
    "start_gnss": ("true", "false if detector.launch.py is running already, with its imu_topic set"),
}


def generate_launch_description() -> LaunchDescription:
    return launch_description(ARGUMENTS | _OPTIONS, _actions)


def _actions(scope: Scope) -> list[Action]:
    gnss = {name: text for name, text in scope.arguments.items() if name in ARGUMENTS}
    stack = Stack(replace(scope, arguments=gnss))
    plan = stack.plan
    given = {name: default for name, (default, _) in _OPTIONS.items()}
    given["base_frame_id"] = plan.frame_prefix + given["base_frame_id"]
    given |= scope.arguments
    _check(given, plan)
    robot = f"/{plan.parent.namespace.strip('/')}".rstrip("/")
    plan.suggest("imu_topic", robot + given["imu_topic"])
    # The velocity is the antenna's. Labelled so, the filter takes off what turning adds to it. That needs
    # an antenna frame with the robot's axes, which is sure only of the one that is published here.
    plan.suggest("body_frame_id", plan.value("frame_id") if given["antenna"] else given["base_frame_id"])
    if switch("start_gnss", given):
        stack.add_gnss()
    for node in _nodes(given, plan):
        stack.add(node)
    return stack.actions()


def _nodes(given: dict[str, str], plan: Plan) -> list[Node]:
    common = [os.path.expanduser(given["fusion_params_file"]), {"use_sim_time": plan.use_sim_time}]
    # The IMU's topic is named as the positioning node sees it, from within the namespace.
    remappings = [("imu", plan.topic(plan.value("imu_topic"))), ("gps/fix", plan.topic("fix"))]
    own = {"ekf": _frames(given, plan), "navsat_transform": _datum(given["datum"]) | _heading(plan)}
    nodes = [
        Node(
            package="robot_localization",
            executable=f"{name}_node",
            name=name,
            namespace=plan.namespace,
            parameters=[*common, parameters],
            remappings=remappings,
            output="screen",
        )
        for name, parameters in own.items()
    ]
    return [*nodes, _antenna(given, plan)] if given["antenna"] else nodes


def _check(given: dict[str, str], plan: Plan) -> None:
    """Refuse what robot_localization would take without a word, and then never publish."""
    require_package("robot_localization", "fusion")
    if not os.path.isfile(os.path.expanduser(given["fusion_params_file"])):
        raise InputError(f"fusion_params_file: there is no file {given['fusion_params_file']}")
    if not given["imu_topic"]:
        raise InputError("imu_topic: fusion needs the topic of an IMU that gives an orientation")
    if plan.loop:
        raise InputError("loop: robot_localization stops when time runs backwards; launch again for each lap")
    if given["world_frame_id"] not in ("odom", "map"):
        raise InputError(f"world_frame_id must be odom or map, not {given['world_frame_id']!r}")


def _frames(given: dict[str, str], plan: Plan) -> dict[str, Any]:
    # Robots share a map only if they share its origin.
    worlds = {
        "odom": plan.frame_prefix + "odom",
        "map": "map" if given["datum"] else plan.frame_prefix + "map",
    }
    frames = {"base_link_frame": given["base_frame_id"], "world_frame": worlds[given["world_frame_id"]]}
    return frames | {f"{name}_frame": frame for name, frame in worlds.items() if frame != name}


def _datum(text: str) -> dict[str, Any]:
    if not text:
        return {"wait_for_datum": False}
    lat_deg, lon_deg = _numbers("datum", text, "latitude longitude")
    if abs(lat_deg) > 90 or abs(lon_deg) > 180:
        raise InputError(f"datum must be a latitude and then a longitude, in degrees, not {text!r}")
    return {"wait_for_datum": True, "datum": [lat_deg, lon_deg, 0.0]}  # heading 0: x points east


def _heading(plan: Plan) -> dict[str, Any]:
    """One setting corrects the IMU's heading for the positioning node and for navsat_transform alike."""
    offset_deg = plan.value("imu_heading_offset_deg")
    return {"yaw_offset": math.radians(offset_deg)} if offset_deg else {}


def _antenna(given: dict[str, str], plan: Plan) -> Node:
    x_m, y_m, z_m = map(str, _numbers("antenna", given["antenna"], "x y z"))
    frames = ["--frame-id", given["base_frame_id"], "--child-frame-id", plan.value("frame_id")]
    return Node(
        package="tf2_ros",
        executable="static_transform_publisher",
        name="antenna",
        namespace=plan.namespace,
        arguments=["--x", x_m, "--y", y_m, "--z", z_m, *frames],
    )


def _numbers(name: str, text: str, form: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.split()) or not all(map(math.isfinite, numbers)):
        raise InputError(f'{name} must be numbers in the form {name}:="{form}", not {text!r}')
    return numbers
