"""Released names whose code is in a later layer, which is imported only if a program asks for one."""

from importlib import import_module
from typing import Any


def __getattr__(name: str) -> Any:
    if name not in ("Screen", "screened"):
        raise AttributeError(name)
    return getattr(import_module("cmts_ros.screening"), name)
