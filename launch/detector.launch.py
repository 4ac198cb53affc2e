"""Starts the driver, the detector and the positioning node.

    ros2 launch cmts_ros detector.launch.py                              # finds the receiver
    ros2 launch cmts_ros detector.launch.py source:=log.ubx speed:=4.0
    ros2 launch cmts_ros detector.launch.py record:=run1
    ros2 launch cmts_ros detector.launch.py bag:=run1

Every parameter of the nodes is an argument too. One that is left empty keeps its value from `params_file`.
"""

from __future__ import annotations

import os
import re
import sys
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_path
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown, TimerAction
from launch_ros.actions import Node

from cmts_ros.nodes.arguments import OPTIONS, Plan, described_parameters
from launch import Action, LaunchContext, LaunchDescription

_INPUTS = ("observations", "navigation", "receiver/fix")
_OUTPUTS = ("multipath", "fix", "velocity", "velocity/body", "solution")
# For other subscribers to match the player, and for the last epochs to get through when it has ended.
_MARGIN_S = 2.0


def generate_launch_description() -> LaunchDescription:
    arguments = OPTIONS | {name: ("", description) for name, description in described_parameters().items()}
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions)])


def _actions(context: LaunchContext) -> list[Action]:
    plan = Plan(context.launch_configurations)  # refuses a bad argument before anything is started
    names = ["driver"] * plan.has_driver + ["detector", "positioning"]
    actions: list[Action] = [_node(name, plan) for name in names]
    if plan.record:
        actions.append(_recorder(plan))
    if plan.bag:
        actions.append(_player(plan))
    if plan.bag and not plan.paused:
        command = [sys.executable, "-m", "cmts_ros.nodes.release_player", plan.namespace, *names]
        actions.append(ExecuteProcess(cmd=command, name="release_player", output="screen"))
    if plan.rviz:
        actions.append(_rviz(plan))
    return actions


def _node(name: str, plan: Plan) -> Node:
    replays = name == "driver" and plan.replays

    def on_exit(event: Any, context: LaunchContext) -> Shutdown | None:
        # Any other end leaves the rest running, so that a node can be killed and started again.
        if context.is_shutdown:
            return None
        if event.returncode == 2:
            raise RuntimeError(f"the {name} node refused its input, as it says above")  # ends with status 1
        return (
            Shutdown(reason="the replay ended")
            if replays and event.returncode == 0 and not plan.rviz
            else None
        )

    files = [str(get_package_share_path("cmts_ros") / "config" / "detector.yaml"), *plan.params_files]
    return Node(
        package="cmts_ros",
        executable=name,
        name=name,
        namespace=plan.namespace,
        parameters=[*files, plan.parameters[name]],
        output="screen",
        on_exit=on_exit,
        respawn=plan.respawn and not replays,
        respawn_delay=1.0,
    )


def _recorder(plan: Plan) -> Action:
    _require("ros2bag", "record")
    topics = [*map(plan.topic, _INPUTS + _OUTPUTS), "/diagnostics", "/tf_static"]
    if imu_topic := plan.parameters["positioning"].get("imu_topic"):
        topics.append(plan.topic(imu_topic))
    # A pattern, because the way to list topics differs between releases.
    pattern = f"^({'|'.join(map(re.escape, topics))})$"
    command = ["ros2", "bag", "record", "--output", plan.record, "--regex", pattern]
    return ExecuteProcess(
        cmd=command + ["--use-sim-time"] * plan.use_sim_time, name="recorder", output="screen"
    )


def _player(plan: Plan) -> Action:
    """Plays the whole bag, but moves aside what the nodes are about to compute afresh."""
    _require("ros2bag", "bag")
    command = ["ros2", "bag", "play", plan.bag, "--clock", "100", "--rate", str(plan.speed)]
    command += ["--delay", str(_MARGIN_S), "--start-offset", str(plan.start_offset_s)]
    command += ["--disable-keyboard-controls", "--start-paused", *["--loop"] * plan.loop]
    stale = _OUTPUTS + _INPUTS * plan.has_driver + ("markers/sky", "markers/track")
    command += ["--remap", *(f"{plan.topic(topic)}:={plan.topic('recorded/' + topic)}" for topic in stale)]
    command.append(f"/diagnostics:={plan.topic('recorded/diagnostics')}")

    def on_end(event: Any, context: LaunchContext) -> Action | None:
        if context.is_shutdown or (plan.rviz and event.returncode == 0):
            return None
        return TimerAction(period=_MARGIN_S, actions=[Shutdown(reason="the bag ended")])

    return ExecuteProcess(cmd=command, name="player", output="screen", on_exit=on_end)


def _rviz(plan: Plan) -> Node:
    _require("rviz2", "rviz")
    arguments = ["--display-config", str(get_package_share_path("cmts_ros") / "config" / "gnss.rviz")]
    if frame_id := plan.parameters["positioning"].get("velocity_frame_id"):
        arguments += ["--fixed-frame", frame_id]
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=plan.namespace,
        arguments=arguments,
        parameters=[{"use_sim_time": plan.use_sim_time}],
    )


def _require(package: str, argument: str) -> None:
    try:
        get_package_share_path(package)
    except PackageNotFoundError:
        release = os.environ.get("ROS_DISTRO", "$ROS_DISTRO")
        raise RuntimeError(f"{argument} needs a package: sudo apt install ros-{release}-{package}") from None
