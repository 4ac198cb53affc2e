"""Settings declared once, with unit, range and description. Flags and ROS parameters derive from them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from cmts_ros.gnss.errors import InputError


@dataclass(frozen=True)
class Spec:
    """One setting. A default of None means that the program chooses, as the description says."""

    default: Any
    description: str
    kind: type
    unit: str = ""
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    def complaint(self, value: Any) -> str | None:
        """Why the value cannot be used, or None if it can."""
        if value is None and self.default is None:
            return None
        accepted = {int: Integral, float: Real}.get(self.kind, self.kind)
        if not isinstance(value, accepted) or (isinstance(value, bool) and self.kind is not bool):
            return f"must be of type {self.kind.__name__}, not {value!r}"
        if self.choices and value not in self.choices:
            return f"must be one of {', '.join(self.choices)}, not {value!r}"
        if self.limits and not self.limits[0] <= value <= self.limits[1]:  # type: ignore[operator]
            unit = f" {self.unit}" if self.unit else ""
            return f"must be from {self.limits[0]:g} to {self.limits[1]:g}{unit}, not {value!r}"
        return None


def setting(
    default: Any,
    description: str,
    *,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> Any:
    """A field of a `Settings` dataclass. Its type is that of the default, and float where that is None."""
    kind = float if default is None else type(default)
    return field(default=default, metadata={"spec": Spec(default, description, kind, unit, limits, choices)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Base of the settings records. Making one with a bad value raises `InputError`."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            if complaint := spec.complaint(getattr(self, name)):
                raise InputError(f"{name} {complaint}")

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {entry.name: entry.metadata["spec"] for entry in fields(cls)}


def numbers(name: str, text: str, *forms: str) -> list[float]:
    """A setting that holds a number for each word of one of the forms, such as `x y z`."""
    try:
        values = [float(word) for word in text.strip("[] ").replace(",", " ").split()]
    except ValueError:
        values = []
    if len(values) not in (len(form.split()) for form in forms) or not all(map(math.isfinite, values)):
        raise InputError(f'{name} must be numbers in the form "{forms[0]}", not {text!r}')
    return values
