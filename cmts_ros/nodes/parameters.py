"""ROS parameters, derived from the settings records."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.node import Node
from rclpy.parameter import Parameter

from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.settings import Settings, Spec
from cmts_ros.nodes.settings import constraints, from_parameter
from cmts_ros.nodes.sources import join_files

_S = TypeVar("_S", bound=Settings)


def declare(node: Node, record: type[_S], on_change: Callable[[_S], None] | None = None) -> _S:
    """Declare a parameter for each field and return their values. A bad one raises `InputError`.

    With `on_change` they can be set on the running node, and it is called with each accepted change.
    """
    specs = record.specs()
    values = {}
    for name, spec in specs.items():
        descriptor = ParameterDescriptor(
            description=spec.description,
            additional_constraints=constraints(spec),
            read_only=on_change is None,
            dynamic_typing=True,  # so that 4 is taken for 4.0, and a wrong type gets our explanation
        )
        default = 0.0 if spec.default is None else spec.default
        values[name] = _value(name, spec, node.declare_parameter(name, default, descriptor).value)
    settings = record(**values)

    def review(parameters: list[Parameter]) -> SetParametersResult:
        nonlocal settings
        try:
            changes = {p.name: _value(p.name, specs[p.name], p.value) for p in parameters if p.name in specs}
            settings = replace(settings, **changes)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        if changes and on_change:
            on_change(settings)
        return SetParametersResult(successful=True)

    if on_change:
        node.add_on_set_parameters_callback(review)
    return settings


def _value(name: str, spec: Spec, value: Any) -> Any:
    if value is None:
        raise InputError(f"{name} needs a value")
    if name == "source" and isinstance(value, list) and all(isinstance(item, str) for item in value):
        return join_files(value)
    return from_parameter(spec, value)
