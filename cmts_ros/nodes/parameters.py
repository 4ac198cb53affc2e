"""ROS parameters, derived from the settings records."""

import sys
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import pairwise
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.settings import Settings, Spec
from cmts_ros.nodes import overrides
from cmts_ros.nodes.settings import constraints, from_parameter, parameter_default

_S = TypeVar("_S", bound=Settings)


def declare(
    node: Node,
    record: type[_S],
    on_change: Callable[[_S], None] | None = None,
    tunable: Collection[str] | None = None,
) -> _S:
    """Declare a parameter for each field and return their values. A bad one raises `InputError`.

    With `on_change` they, or only those in `tunable`, can be set on the running node, and it is called with
    each accepted change.
    """
    specs = record.specs()
    values = {}
    for name, spec in specs.items():
        descriptor = ParameterDescriptor(
            description=spec.description,
            additional_constraints=constraints(spec),
            read_only=on_change is None or (tunable is not None and name not in tunable),
            dynamic_typing=True,  # so that a wrong type gets our explanation
        )
        default = parameter_default(spec)
        values[name] = _value(name, spec, node.declare_parameter(name, default, descriptor).value)
    settings = record(**values)

    def review(parameters: list[Parameter]) -> SetParametersResult:
        nonlocal settings
        try:
            changes = {p.name: _value(p.name, specs[p.name], p.value) for p in parameters if p.name in specs}
            changed = replace(settings, **changes)
            if changes and on_change:
                on_change(changed)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        for name in changes:
            if (value := getattr(changed, name)) != getattr(settings, name):
                node.get_logger().info(f"{name} is now {'unset' if value in (None, '') else value}")
        settings = changed
        return SetParametersResult(successful=True)

    if on_change:
        node.add_on_set_parameters_callback(review)
    return settings


def typed_parameter(parameter: Parameter) -> Parameter:
    """In its declared type where it can be: ROS's YAML reads `1e-4` as text, and `4` as an integer."""
    if parameter.name not in overrides.SPECS or parameter.value is None:
        return parameter
    value = overrides.typed(parameter.name, parameter.value)
    return parameter if value is parameter.value else Parameter(parameter.name, value=value)


def complete_overrides(node: Node, role: str) -> None:
    """Before anything is declared: of what ROS would drop, take what is certain, and warn of the rest."""
    given = node._parameter_overrides  # rclpy has no public view of those that nothing declares
    flags = [rule.partition(":=")[0].rpartition(":")[2] for rule in _after("-p", "--param")]
    warnings: list[str] = []
    taken = {}
    for written, parameter in given.items():
        if (name := overrides.known_name(written)) is None:
            warnings.append(overrides.unknown_name(written))
        elif overrides.OWNERS.get(name, role) == role:
            if name not in taken or written in flags:
                taken[name] = parameter.value
        elif written in flags:  # in a file, one section may serve all the nodes
            warnings.append(overrides.misplaced_name(name, role))

    last = {
        entry.name: entry
        for path in _after("--params-file")
        for entry in overrides.read_file(path, node.get_namespace(), warnings.append, {role: node.get_name()})
        if entry.node == role
    }
    for name in last.keys() - set(map(overrides.known_name, flags)):
        if not last[name].seen_by_ros:
            taken[name] = last[name].value

    for name, value in taken.items():
        try:
            given[name] = Parameter(name, value=overrides.typed(name, value))
        except TypeError:
            raise InputError(f"{name} must be a single value") from None
    if "use_sim_time" in taken:  # which ROS has declared already
        node.set_parameters([given["use_sim_time"]])
    for warning in dict.fromkeys(warnings):
        node.get_logger().warning(warning)


def _after(*options: str) -> list[str]:
    return [value for option, value in pairwise(sys.argv) if option in options]


def _value(name: str, spec: Spec, value: Any) -> Any:
    if value is None:
        raise InputError(f"{name} needs a value")
    return from_parameter(spec, value)
