"""A `Stack` as actions of the launch system."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from itertools import chain
from typing import Any

import launch.actions as actions
from launch.action import Action
from launch.event_handlers import OnProcessExit
from launch.events.process import ShutdownProcess
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch.utilities import normalize_to_list_of_substitutions, perform_substitutions
from launch_ros.actions import Node

from cmts_ros.gnss import InputError
from cmts_ros.launching.scope import Scope, own_scope
from cmts_ros.launching.stack import Program, Stack, require_package

__all__ = ["Scope", "Stack", "launch_description", "require_package"]


def launch_description(declared: Mapping[str, tuple[str, str]], stack_of: Callable[[Scope], Stack]) -> Any:
    """`declared` has each argument's default and description. `stack_of` may raise `InputError`."""

    def start(context: LaunchContext) -> list[Action]:
        log, (passed, is_top) = get_logger("cmts_ros"), _inclusion(description, context, list(declared))
        try:
            stack = stack_of(own_scope(context.launch_configurations, passed, declared, log))
        except InputError as error:
            if is_top:
                raise
            log.error(f"not started: {error}")
            return []
        for warning in dict.fromkeys(stack.plan.warnings):
            log.warning(warning)
        return _actions(stack, is_top, log)

    # For --show-args. In a group, so that the defaults do not become those of a parent's own arguments.
    declarations = [
        actions.DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in declared.items()
    ]
    group = actions.GroupAction(declarations)
    description = LaunchDescription([group, actions.OpaqueFunction(function=start)])
    return description


def _actions(stack: Stack, is_top: bool, log: Any) -> list[Action]:
    """At the top, the end of the run is the end of the launch. Included, it stops only what it started."""
    started = {_action(program): program for program in stack.programs}

    def on_exit(event: Any, context: LaunchContext) -> list[Action]:
        if context.is_shutdown or not (end := stack.ending(started.get(event.action), event.returncode)):
            return []
        if end.is_failure and not end.stops:
            log.error(end.reason)
            if is_top:  # this makes the launch's exit status 1
                context.asyncio_loop.call_exception_handler({"message": "the recording is incomplete"})
            return []
        if end.is_failure and is_top:
            raise RuntimeError(end.reason)  # ends the launch with status 1
        if end.is_failure:
            log.error(f"stopping {stack.plan.namespace}: {end.reason}")
        stop_own = actions.EmitEvent(event=ShutdownProcess(process_matcher=started.__contains__))
        stop = [actions.Shutdown(reason=end.reason) if is_top else stop_own]
        return [actions.TimerAction(period=end.after_s, actions=stop)] if end.after_s else stop

    # The plan has those of the parent's parameters that are ours, and our nodes would warn of the rest.
    ours = [action for action, program in started.items() if getattr(program, "package", "") == "cmts_ros"]
    group = actions.GroupAction([actions.UnsetLaunchConfiguration("global_params"), *ours])
    others = [action for action in started if action not in ours]
    return [actions.RegisterEventHandler(OnProcessExit(on_exit=on_exit)), group, *others]


def _action(program: Any) -> Action:
    if not isinstance(program, Program):
        return program
    if program.namespace is None:
        command = [program.executable, *program.arguments]
        return actions.ExecuteProcess(cmd=command, name=program.name, output=program.output)
    return Node(**asdict(program), respawn_delay=1.0)


def _inclusion(description: Any, context: LaunchContext, declared: list[str]) -> tuple[list[str], bool]:
    """The names of the arguments that were passed to that description, and whether it is the top one."""
    root = getattr(context.get_locals_as_dict().get("event"), "launch_description", LaunchDescription())
    for entity in chain(_descendants(root), _callers_objects()):
        if isinstance(entity, actions.IncludeLaunchDescription) and description in entity.get_sub_entities():
            names = [normalize_to_list_of_substitutions(name) for name, _ in entity.launch_arguments]
            # `ros2 launch` starts with nothing but the include of the file that was named.
            return [perform_substitutions(context, name) for name in names], root.entities == [entity]
    return declared, root is description  # as any launch file does, take every argument that is in sight


def _descendants(entity: Any) -> Iterator[Any]:
    yield entity
    for child in entity.get_sub_entities() if isinstance(entity, Action) else entity.describe_sub_entities():
        yield from _descendants(child)


def _callers_objects() -> Iterator[Any]:
    """An include that an `OpaqueFunction` has made is in no description, and the context does not name it."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        yield from list(frame.f_locals.values())
