"""What a launch file of ours takes from those that include it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cmts_ros.nodes.overrides import known_name, unknown_name

# The launch system reads these itself.
_RESERVED = ("launch-prefix", "launch-prefix-filter", "emulate_tty", "sigterm_timeout", "sigkill_timeout")
# By convention the whole robot has one.
_SHARED = "use_sim_time"


@dataclass(frozen=True)
class Parent:
    """What a launch file that includes ours has set for every node in its scope."""

    namespace: str = ""
    parameters: Sequence[tuple[str, Any] | str] = ()  # names with values, and files
    remappings: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Scope:
    arguments: dict[str, str]  # only those that were given, under their proper names
    parent: Parent = Parent()


def own_scope(context: Mapping[str, Any], passed: list[str], declared: Collection[str], log: Any) -> Scope:
    """The launch system mixes the arguments that were `passed` to a file with those of all its parents."""
    if others := [name for name in declared if name in context and name not in (*passed, _SHARED)]:
        log.info(f"the parent's {', '.join(others)}: not taken, unless passed to the include")
    arguments = {}
    for written in filter(context.__contains__, (*passed, _SHARED)):
        if name := known_name(written, declared):
            arguments[name] = context[written]
        elif written not in _RESERVED:
            log.warning(unknown_name(written, declared))
    parameters, remappings = context.get("global_params") or (), context.get("ros_remaps") or ()
    return Scope(arguments, Parent(context.get("ros_namespace") or "", parameters, remappings))
