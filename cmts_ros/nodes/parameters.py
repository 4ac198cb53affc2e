"""ROS parameters, derived from the settings records."""

import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidParameterValueException
from rclpy.node import Node
from rclpy.parameter import Parameter

from cmts_ros.gnss import InputError
from cmts_ros.gnss.settings import Settings
from cmts_ros.nodes.overrides import Overrides, typed
from cmts_ros.nodes.settings import constraints, from_parameters, parameter_default
from cmts_ros.receiver.corrections.address import without_password

_S = TypeVar("_S", bound=Settings)


class ParameterNode(Node):
    """Reads its command line itself, since ROS drops a misspelt name or section without a word."""

    def __init__(self, role: str) -> None:
        super().__init__(role)
        overrides = Overrides(self.get_namespace(), {role: self.get_name()})
        overrides.take_command_line(sys.argv, role)
        for warning in dict.fromkeys(overrides.warnings):
            self.get_logger().warning(warning)
        self._given = overrides.values[role]
        self._address: Any = None  # of the corrections that are being set, with the password
        if "use_sim_time" in self._given:  # which ROS has declared already
            self.set_parameters([Parameter("use_sim_time", value=self._given["use_sim_time"])])

    def declare(
        self, record: type[_S], on_change: Callable[[_S], None] | None = None, tunable: Collection[str] = ()
    ) -> _S:
        """Declare a parameter for each field and return their values. A bad one raises `InputError`.

        Those in `tunable` can be set on the running node, which calls `on_change` if it accepts them.
        """
        specs = record.specs()
        values = {name: self._initial_value(name, parameter_default(spec)) for name, spec in specs.items()}
        settings = record(**from_parameters(record, values))
        for name, spec in specs.items():
            descriptor = ParameterDescriptor(
                description=spec.description,
                additional_constraints=constraints(spec),
                read_only=name not in tunable,
                dynamic_typing=True,  # so that a wrong type gets our explanation
            )
            self.declare_parameter(name, _shown(name, values[name]), descriptor, ignore_override=True)

        def review(parameters: list[Parameter]) -> SetParametersResult:
            nonlocal settings
            try:
                changes = from_parameters(record, {each.name: each.value for each in parameters})
                if "corrections" in changes:
                    is_same = self._address == without_password(vars(settings)["corrections"])
                    changes["corrections"] = vars(settings)["corrections"] if is_same else self._address
                changed = replace(settings, **changes)
                if changes and on_change:
                    on_change(changed)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            for name in changes:
                if (value := getattr(changed, name)) != getattr(settings, name):
                    value = _shown(name, value)
                    self.get_logger().info(f"{name} is now {'unset' if value in (None, '') else value}")
            settings = changed
            return SetParametersResult(successful=True)

        self.add_on_set_parameters_callback(review)
        return settings

    def set_parameters_atomically(self, parameter_list: list[Parameter]) -> Any:
        """The parameter services come through here. Humble has no callback that may change a value."""
        values = {each.name: typed(each.name, each.value) for each in parameter_list}
        self._address = values.get("corrections")
        parameters = [Parameter(name, value=_shown(name, value)) for name, value in values.items()]
        return super().set_parameters_atomically(parameters)

    def _initial_value(self, name: str, default: Any) -> Any:
        """A program may also give one to `rclpy.init`. A refused declaration shows it to us alone."""
        offered: list[Parameter] = []

        def refuse(parameters: list[Parameter]) -> SetParametersResult:
            offered.extend(parameters)
            return SetParametersResult(successful=False)

        self.add_on_set_parameters_callback(refuse)
        with suppress(InvalidParameterValueException):
            self.declare_parameter(name, default, ParameterDescriptor(dynamic_typing=True))
        self.remove_on_set_parameters_callback(refuse)
        return self._given.get(name, typed(name, offered[0].value))


def _shown(name: str, value: Any) -> Any:
    """Anyone may read a parameter."""
    return without_password(value) if name == "corrections" and isinstance(value, str) else value
