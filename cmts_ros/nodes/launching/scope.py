"""Whether a launch file of ours is the top one or included, and which arguments are its own."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from launch.action import Action
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription, OpaqueFunction
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions

from cmts_ros.gnss.errors import InputError
from cmts_ros.nodes.arguments import Parent, known_arguments


@dataclass(frozen=True)
class Scope:
    arguments: dict[str, str]  # only those that were given, under their proper names
    parent: Parent
    is_top: bool


def launch_description(
    declared: Mapping[str, tuple[str, str]], actions: Callable[[Scope], list[Action]]
) -> LaunchDescription:
    """`declared` has each argument's default and description. `actions` may raise `InputError`."""

    def start(context: LaunchContext) -> list[Action]:
        scope = _scope(context, declared)
        try:
            return actions(scope)
        except InputError as error:
            if scope.is_top:
                raise
            get_logger("cmts_ros").error(f"not started: {error}")
            return []

    # For --show-args. In a group, so that the defaults do not become those of a parent's own arguments.
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    return LaunchDescription([GroupAction(declarations), OpaqueFunction(function=start)])


def _scope(context: LaunchContext, declared: Mapping[str, tuple[str, str]]) -> Scope:
    everything = context.launch_configurations
    parent = Parent(
        everything.get("ros_namespace") or "",
        everything.get("global_params") or (),
        everything.get("ros_remaps") or (),
    )
    log = get_logger("cmts_ros")
    if (include := _include()) is None:  # a program has handed the description to its own LaunchService
        return Scope({name: everything[name] for name in declared if name in everything}, parent, True)

    names = [
        perform_substitutions(context, normalize_to_list_of_substitutions(name))
        for name, _ in include.launch_arguments
    ]
    # By convention the whole robot has one use_sim_time.
    names += {"use_sim_time"} & everything.keys()
    if others := [name for name in declared if name in everything and name not in names]:
        log.info(f"the parent's {', '.join(others)}: not taken, unless passed to the include")
    # `ros2 launch` starts with a description that holds nothing but the include of the file that was named.
    root = getattr(context.get_locals_as_dict().get("event"), "launch_description", None)
    is_top = root is not None and root.entities == [include]
    return Scope(
        known_arguments({name: everything[name] for name in names}, declared, log.warning), parent, is_top
    )


def _include() -> IncludeLaunchDescription | None:
    """The action that includes this file.

    The context mixes its arguments with those of every parent, and does not name it. But launch visits
    actions by recursion, so it is the innermost one on the call stack.
    """
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        for value in frame.f_locals.values():
            if isinstance(value, IncludeLaunchDescription):
                return value
    return None
