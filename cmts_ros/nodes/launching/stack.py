"""The processes of one receiver: the nodes, the recorder, the player and RViz, and how their run ends."""

import json
import os
import re
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_path
from launch.action import Action
from launch.actions import (
    EmitEvent,
    ExecuteProcess,
    GroupAction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
    UnsetLaunchConfiguration,
)
from launch.event_handlers import OnProcessExit
from launch.events.process import ShutdownProcess
from launch.launch_context import LaunchContext
from launch.logging import get_logger
from launch_ros.actions import Node

from cmts_ros.gnss.errors import InputError
from cmts_ros.nodes.arguments import PICTURES, PUBLISHED, Plan
from cmts_ros.nodes.launching.scope import Scope

# For other subscribers to match the player, and for the last epochs to get through when a replay has ended.
_MARGIN_S = 2.0
# The recorder's own queues hold ten messages, and a replay may send twenty at once.
_RECORDER_QUEUE = 1000

_OnExit = Callable[[int, LaunchContext], list[Action]]


class Stack:
    """At the top, the end of its run is the end of the launch. Included, it stops only what it started."""

    def __init__(self, scope: Scope) -> None:
        self._config = get_package_share_path("cmts_ros") / "config"
        self.plan = Plan(scope.arguments, scope.parent, str(self._config / "detector.yaml"))
        self._log = get_logger("cmts_ros")
        for warning in dict.fromkeys(self.plan.warnings):
            self._log.warning(warning)
        self._is_top, self._has_ended = scope.is_top, False
        self._is_finite = self.plan.replays or bool(self.plan.bag)
        self._on_exit: dict[ExecuteProcess, _OnExit | None] = {}
        self._nodes: list[Node] = []
        # Private and removed at exit, since a parameter may hold a password.
        self._folder = TemporaryDirectory(prefix="cmts_ros-")

    def add(self, process: ExecuteProcess, on_exit: _OnExit | None = None) -> None:
        """Make a process part of the run, so that it stops with it."""
        self._on_exit[process] = on_exit

    def add_gnss(self) -> None:
        plan = self.plan
        for name in plan.nodes:
            self._add_node(name)
        if plan.record:
            self._add_recorder()
        if plan.bag:
            self._add_player()
        if plan.rviz:
            self._add_rviz()

    def actions(self) -> list[Action]:
        """Nothing starts before these are returned, so a bad argument leaves no process behind."""

        def on_exit(event: Any, context: LaunchContext) -> list[Action]:
            handler = self._on_exit.get(event.action)
            if handler is None or self._has_ended or context.is_shutdown:
                return []
            return handler(event.returncode, context)

        # The plan has those of the parent's parameters that are ours, and our nodes would warn of the rest.
        nodes = GroupAction([UnsetLaunchConfiguration("global_params"), *self._nodes])
        others = [process for process in self._on_exit if process not in self._nodes]
        return [RegisterEventHandler(OnProcessExit(on_exit=on_exit)), nodes, *others]

    def _add_node(self, name: str) -> None:
        plan = self.plan
        replays = name == "driver" and plan.replays
        respawns = plan.respawn and not replays

        def on_exit(status: int, context: LaunchContext) -> list[Action]:
            if status == 2:
                return self._fail(f"the {name} node refused its input, as it says above")
            if status == 1 and self._is_finite and not respawns:
                return self._fail(f"the {name} node failed, as it says above")
            if status == 0 and replays:
                return self._finish("the replay ended", _MARGIN_S * bool(plan.record))
            return []  # the rest goes on, so that a node can be killed and started again

        node = Node(
            package="cmts_ros",
            executable=name,
            name=name,
            namespace=plan.namespace,
            parameters=[self._written(name, {"/**": {"ros__parameters": plan.parameters[name]}})]
            * bool(plan.parameters[name]),
            output="screen",
            respawn=respawns,
            respawn_delay=1.0,
        )
        self._nodes.append(node)
        self.add(node, on_exit)

    def _add_recorder(self) -> None:
        require_package("ros2bag", "record")
        plan = self.plan
        # A pattern, because the way to list topics differs between releases.
        pattern = f"^({'|'.join(map(re.escape, plan.recorded_topics()))})$"
        queue = {"history": "keep_last", "depth": _RECORDER_QUEUE, "reliability": "reliable"}
        names = [name for names in PUBLISHED.values() for name in names if name != "navigation"]  # latched
        queues = self._written("queues", {plan.topic(name): queue for name in names})
        command = ["ros2", "bag", "record", "--output", plan.record, "--regex", pattern]
        command += ["--qos-profile-overrides-path", queues, *["--use-sim-time"] * plan.use_sim_time]

        def on_exit(status: int, context: LaunchContext) -> list[Action]:
            if status == 0:
                return []
            trouble = f"the recorder failed, so {plan.record} does not hold the whole run"
            if self._is_finite:
                return self._fail(trouble)
            # A robot may be steering by the fixes, so they go on.
            self._log.error(trouble)
            if self._is_top:  # this makes the launch's exit status 1
                context.asyncio_loop.call_exception_handler({"message": "the recording is incomplete"})
            return []

        self.add(ExecuteProcess(cmd=command, name="recorder", output="screen"), on_exit)

    def _add_player(self) -> None:
        """Plays the whole bag, but moves aside what the nodes are about to compute afresh."""
        require_package("ros2bag", "bag")
        plan = self.plan
        home = f"/{plan.parent.namespace.strip('/')}"
        command = ["ros2", "bag", "play", plan.bag, "--clock", "100", "--rate", str(plan.speed)]
        command += ["--delay", str(_MARGIN_S), "--start-offset", str(plan.start_offset_s)]
        command += ["--disable-keyboard-controls", "--start-paused", *["--loop"] * plan.loop]
        stale = [*(name for node in plan.nodes for name in PUBLISHED[node]), *PICTURES, "/diagnostics"]
        command += ["--remap", f"__ns:={home}"]
        command += [f"{plan.topic(name)}:={plan.topic('recorded/' + name.lstrip('/'))}" for name in stale]

        def on_end(status: int, context: LaunchContext) -> list[Action]:
            if status:
                return self._fail(f"ros2 bag cannot play {plan.bag}; source:= reads damaged bags too")
            return self._finish("the bag ended", _MARGIN_S)

        def on_release(status: int, context: LaunchContext) -> list[Action]:
            return self._fail(f"{plan.bag} was not played, as it says above") if status > 0 else []

        self.add(ExecuteProcess(cmd=command, name="player", output="screen"), on_end)
        if not plan.paused:
            release = Node(
                executable=sys.executable,
                exec_name="release_player",
                arguments=[
                    "-m",
                    "cmts_ros.nodes.release_player",
                    *plan.nodes,
                    *["recorder"] * bool(plan.record),
                ],
                namespace=plan.namespace,
                remappings=[("resume", f"{home.rstrip('/')}/rosbag2_player/resume")],
                output="screen",
            )
            self.add(release, on_release)

    def _add_rviz(self) -> None:
        require_package("rviz2", "rviz")
        arguments = ["--display-config", str(self._config / "gnss.rviz")]
        arguments += ["--fixed-frame", self.plan.value("velocity_frame_id")]
        rviz = Node(
            package="rviz2",
            executable="rviz2",
            namespace=self.plan.namespace,
            arguments=arguments,
            parameters=[{"use_sim_time": self.plan.use_sim_time}],
        )
        self.add(rviz)

    def _written(self, name: str, content: dict[str, Any]) -> str:
        """The path of a new YAML file. As JSON, its text is quoted, and never taken for a number."""
        path = Path(self._folder.name, f"{name}.yaml")
        path.write_text(json.dumps(content, indent=2, ensure_ascii=False), encoding="utf-8")
        return str(path)

    def _finish(self, reason: str, after_s: float) -> list[Action]:
        if self.plan.rviz:  # the user is still looking
            return []
        stop = self._stop(reason)
        return [TimerAction(period=after_s, actions=stop)] if after_s else stop

    def _fail(self, reason: str) -> list[Action]:
        if self._is_top:
            raise RuntimeError(reason)  # ends the launch with status 1
        self._log.error(f"stopping {self.plan.namespace}: {reason}")
        return self._stop(reason)

    def _stop(self, reason: str) -> list[Action]:
        self._has_ended = True
        if self._is_top:
            return [Shutdown(reason=reason)]
        return [EmitEvent(event=ShutdownProcess(process_matcher=self._on_exit.__contains__))]


def require_package(package: str, purpose: str) -> None:
    try:
        get_package_share_path(package)
    except PackageNotFoundError:
        name = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
        raise InputError(f"{purpose} needs a package: sudo apt install {name}") from None
