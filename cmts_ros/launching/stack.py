"""The processes of one receiver: the nodes, the recorder, the player and RViz, and how their run ends."""

import json
import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_path

from cmts_ros.gnss import InputError
from cmts_ros.launching.plan import Plan
from cmts_ros.launching.scope import Scope
from cmts_ros.nodes.settings import PICTURES, PUBLISHED

# For other subscribers to match the player, and for the last epochs to get through when a replay has ended.
_MARGIN_S = 2.0
# The recorder's own queues hold ten messages, and a replay may send twenty at once.
_RECORDER_QUEUE = 1000
_LATCHED = ("navigation", "datum", "costs")


@dataclass(frozen=True, eq=False)
class Program:
    """A node, in the words of launch_ros's `Node`. With no namespace it is a plain command."""

    executable: str
    arguments: Sequence[str] = ()
    package: str | None = None
    name: str | None = None
    exec_name: str | None = None
    namespace: str | None = None
    parameters: list[Any] | None = None  # files, and names with values
    remappings: Sequence[tuple[str, str]] = ()
    respawn: bool = False
    output: str = "screen"


@dataclass(frozen=True)
class Ending:
    """What the exit of one program means for the whole run."""

    reason: str
    is_failure: bool = True
    stops: bool = True
    after_s: float = 0.0


class Stack:
    """Nothing starts before it is complete, so a bad argument leaves no process behind."""

    def __init__(self, scope: Scope) -> None:
        self._config = get_package_share_path("cmts_ros") / "config"
        self.plan = Plan(scope.arguments, scope.parent, str(self._config / "detector.yaml"))
        self.programs: dict[Any, Callable[[int], Ending | None] | None] = {}
        self._has_ended = False
        self._is_finite = self.plan.replays or bool(self.plan.bag)
        # Private and removed at exit, since a parameter may hold a password.
        self._folder = TemporaryDirectory(prefix="cmts_ros-")

    def add(self, program: Any, on_exit: Callable[[int], Ending | None] | None = None) -> None:
        """Make a `Program`, or a process of the launch system, part of the run, so that it stops with it."""
        self.programs[program] = on_exit

    def add_gnss(self) -> None:
        plan = self.plan
        if plan.respawn and not plan.value(
            "map_file"
        ):  # for this launch only, so that a replay is repeatable
            plan.parameters["positioning"]["map_file"] = str(Path(self._folder.name, "map.json"))
        for name in plan.nodes:
            self._add_node(name, plan.namespace, plan.parameters[name])
        if plan.second_driver:
            self._add_node("driver", f"{plan.namespace.rstrip('/')}/second", plan.second_driver)
        if plan.record:
            self._add_recorder()
        if plan.bag:
            self._add_player()
        if plan.rviz:
            self._add_rviz()

    def actions(self) -> "Stack":
        """For the copies of a launch file that end with this call."""
        return self

    def ending(self, program: Any, status: int) -> Ending | None:
        """None if the rest goes on, so that a node can be killed and started again."""
        on_exit = None if self._has_ended else self.programs.get(program)
        if ending := on_exit and on_exit(status):
            self._has_ended = ending.stops
        return ending or None

    def _add_node(self, name: str, namespace: str, values: dict[str, Any]) -> None:
        plan = self.plan
        replays = name == "driver" and plan.replays
        respawns = plan.respawn and not replays

        def on_exit(status: int) -> Ending | None:
            if status == 2:
                return Ending(f"the {name} node refused its input, as it says above")
            if status == 1 and self._is_finite and not respawns:
                return Ending(f"the {name} node failed, as it says above")
            return self._finish("the replay ended", bool(plan.record)) if status == 0 and replays else None

        stem = name if namespace == plan.namespace else "second"
        files = [self._written(stem, {"/**": {"ros__parameters": values}})] if values else []
        node = Program(name, (), "cmts_ros", name, namespace=namespace, parameters=files, respawn=respawns)
        self.add(node, on_exit)

    def _add_recorder(self) -> None:
        require_package("ros2bag", "record")
        plan = self.plan
        # A pattern, because the way to list topics differs between releases.
        pattern = f"^({'|'.join(map(re.escape, plan.recorded_topics()))})$"
        queue = {"history": "keep_last", "depth": _RECORDER_QUEUE, "reliability": "reliable"}
        names = [name for names in PUBLISHED.values() for name in names if name not in _LATCHED]
        queues = self._written("queues", {plan.topic(name): queue for name in names})
        command = ["bag", "record", "--output", plan.record, "--regex", pattern]
        command += ["--qos-profile-overrides-path", queues, *["--use-sim-time"] * plan.use_sim_time]
        # A robot may be steering by a receiver's fixes, so they go on.
        reason = f"the recorder failed, so {plan.record} does not hold the whole run"
        failure = Ending(reason, stops=self._is_finite)
        self.add(Program("ros2", command, name="recorder"), lambda status: failure if status else None)

    def _add_player(self) -> None:
        """Plays the whole bag, but moves aside what the nodes are about to compute afresh."""
        require_package("ros2bag", "bag")
        plan = self.plan
        home = f"/{plan.parent.namespace.strip('/')}"
        command = ["bag", "play", plan.bag, "--clock", "100", "--rate", str(plan.speed)]
        command += ["--delay", str(_MARGIN_S), "--start-offset", str(plan.start_offset_s)]
        command += ["--disable-keyboard-controls", "--start-paused", *["--loop"] * plan.loop]
        stale = [*(name for node in plan.nodes for name in PUBLISHED[node]), *PICTURES, "/diagnostics"]
        command += ["--remap", f"__ns:={home}"]
        command += [f"{plan.topic(name)}:={plan.topic('recorded/' + name.lstrip('/'))}" for name in stale]
        failure = Ending(f"ros2 bag cannot play {plan.bag}; source:= reads damaged bags too")
        end = self._finish("the bag ended", True)
        self.add(Program("ros2", command, name="player"), lambda status: failure if status else end)
        if not plan.paused:
            release = Program(
                sys.executable,
                ["-m", "cmts_ros.launching.release_player", *plan.nodes, *["recorder"] * bool(plan.record)],
                exec_name="release_player",
                namespace=plan.namespace,
                remappings=[("resume", f"{home.rstrip('/')}/rosbag2_player/resume")],
            )
            refusal = Ending(f"{plan.bag} was not played, as it says above")
            self.add(release, lambda status: refusal if status > 0 else None)

    def _add_rviz(self) -> None:
        require_package("rviz2", "rviz")
        arguments = ["--display-config", str(self._config / "gnss.rviz")]
        arguments += ["--fixed-frame", self.plan.value("velocity_frame_id")]
        rviz = Program("rviz2", arguments, "rviz2", namespace=self.plan.namespace, output="log")
        self.add(replace(rviz, parameters=[{"use_sim_time": self.plan.use_sim_time}]))

    def _written(self, name: str, content: dict[str, Any]) -> str:
        """The path of a new YAML file. As JSON, its text is quoted, and never taken for a number."""
        path = Path(self._folder.name, f"{name}.yaml")
        path.write_text(json.dumps(content, indent=2, ensure_ascii=False), encoding="utf-8")
        return str(path)

    def _finish(self, reason: str, with_margin: bool) -> Ending | None:
        """None while the user is still looking."""
        return None if self.plan.rviz else Ending(reason, is_failure=False, after_s=_MARGIN_S * with_margin)


def require_package(package: str, purpose: str) -> None:
    try:
        get_package_share_path(package)
    except PackageNotFoundError:
        name = f"ros-{os.environ.get('ROS_DISTRO', '$ROS_DISTRO')}-{package.replace('_', '-')}"
        raise InputError(f"{purpose} needs a package: sudo apt install {name}") from None
