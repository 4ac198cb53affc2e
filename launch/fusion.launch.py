"""Fuses the fix and the velocity with an IMU, through robot_localization.

    ros2 launch cmts_ros fusion.launch.py imu_topic:=/imu/data antenna:="0.2 0 1.1"

It starts detector.launch.py too, and takes all of that file's arguments.
"""

from __future__ import annotations

import math
import os
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_path
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, OpaqueFunction
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from launch import Action, LaunchContext, LaunchDescription

_SHARE = get_package_share_path("cmts_ros")


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "imu_topic": ("/imu/data", "sensor_msgs/Imu with an absolute orientation: yaw 0 is east"),
        "antenna": ("", "'x y z' of the antenna in the base frame, in metres; empty if TF has it already"),
        "datum": ("", "'latitude longitude' of the world's origin, in degrees; empty for where it starts"),
        "world_frame_id": ("odom", "`map` if another node publishes odom -> base_link"),
        "base_frame_id": ("base_link", "the robot's frame"),
        "frame_id": ("gnss", "the antenna's frame"),
        "namespace": ("gnss", "of the GNSS topics and of the two nodes of robot_localization"),
        "fusion_params_file": (str(_SHARE / "config" / "fusion.yaml"), "robot_localization's parameters"),
        "start_gnss": ("true", "false if detector.launch.py is running already, with its imu_topic set"),
        "use_sim_time": ("false", "follow /clock; implied by `bag`"),
    }
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions)])


def _actions(context: LaunchContext) -> list[Action]:
    """In an order in which a bad argument of either launch file is refused before any node is started."""
    given = context.launch_configurations
    _check(given)
    # The velocity is the antenna's. Labelled so, the filter takes off what turning adds to it. That needs
    # an antenna frame with the robot's axes, which is sure only of the one that is published here.
    body_frame_id = given.get("body_frame_id") or given["frame_id" if given["antenna"] else "base_frame_id"]
    gnss = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(_SHARE / "launch" / "detector.launch.py")),
        launch_arguments=[("body_frame_id", body_frame_id)],
        condition=IfCondition(given["start_gnss"]),
    )
    return [gnss, *_nodes(context)]


def _nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    simulated = bool(given.get("bag")) or IfCondition(given["use_sim_time"]).evaluate(context)
    common = [os.path.expanduser(given["fusion_params_file"]), {"use_sim_time": simulated}]
    frames = {"base_link_frame": given["base_frame_id"], "world_frame": given["world_frame_id"]}
    # The IMU's topic is named as the positioning node sees it, from within the namespace.
    remappings = [("imu", given["imu_topic"]), ("gps/fix", "fix")]
    nodes = [
        Node(
            package="robot_localization",
            executable=f"{name}_node",
            name=name,
            namespace=given["namespace"],
            parameters=[*common, own],
            remappings=remappings,
            output="screen",
        )
        for name, own in (("ekf", frames), ("navsat_transform", _datum(given["datum"]) | _heading(given)))
    ]
    return [*nodes, _antenna(given)] if given["antenna"] else nodes


def _check(given: dict[str, str]) -> None:
    """Refuse what robot_localization would take without a word, and then never publish."""
    try:
        get_package_share_path("robot_localization")
    except PackageNotFoundError:
        raise RuntimeError(
            "fusion needs a package: sudo apt install ros-$ROS_DISTRO-robot-localization"
        ) from None
    if not os.path.isfile(os.path.expanduser(given["fusion_params_file"])):
        raise ValueError(f"fusion_params_file: there is no file {given['fusion_params_file']}")
    if not given["imu_topic"]:
        raise ValueError("imu_topic: fusion needs the topic of an IMU that gives an orientation")
    if given.get("loop", "").lower() in ("true", "1"):
        raise ValueError("loop: robot_localization stops when time runs backwards; launch again for each lap")
    if given["world_frame_id"] not in ("odom", "map"):
        raise ValueError(f"world_frame_id must be odom or map, not {given['world_frame_id']!r}")


def _datum(text: str) -> dict[str, Any]:
    if not text:
        return {"wait_for_datum": False}
    lat_deg, lon_deg = _numbers("datum", text, "latitude longitude")
    if abs(lat_deg) > 90 or abs(lon_deg) > 180:
        raise ValueError(f"datum must be a latitude and then a longitude, in degrees, not {text!r}")
    return {"wait_for_datum": True, "datum": [lat_deg, lon_deg, 0.0]}  # heading 0: x points east


def _heading(given: dict[str, str]) -> dict[str, Any]:
    """One argument corrects the IMU's heading for the positioning node and for navsat_transform alike."""
    if not (text := given.get("imu_heading_offset_deg")):
        return {}
    (offset_deg,) = _numbers("imu_heading_offset_deg", text, "degrees")
    return {"yaw_offset": math.radians(offset_deg)}


def _antenna(given: dict[str, str]) -> Node:
    x_m, y_m, z_m = map(str, _numbers("antenna", given["antenna"], "x y z"))
    frames = ["--frame-id", given["base_frame_id"], "--child-frame-id", given["frame_id"]]
    return Node(
        package="tf2_ros",
        executable="static_transform_publisher",
        name="antenna",
        namespace=given["namespace"],
        arguments=["--x", x_m, "--y", y_m, "--z", z_m, *frames],
    )


def _numbers(name: str, text: str, form: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.split()) or not all(map(math.isfinite, numbers)):
        raise ValueError(f'{name} must be numbers in the form {name}:="{form}", not {text!r}')
    return numbers
