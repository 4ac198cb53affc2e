"""Bytes to records and back, a folder for each format. `stream` tells a receiver's protocols apart."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any


def _forward(package: str, name: str) -> Any:
    if name.startswith("_") or (package == "recordings" and name not in ("read", "read_records")):
        raise AttributeError(name)
    return getattr(import_module(f"cmts_ros.{package}"), name)


# Released names whose code is in later layers. Those are imported only if a program asks for one.
__getattr__ = partial(_forward, "recordings")
for _name, _package in {"bags": "recordings.bags", "messages": "messages", "results": "results"}.items():
    _alias = globals()[_name] = sys.modules[f"{__name__}.{_name}"] = ModuleType(f"{__name__}.{_name}")
    vars(_alias)["__getattr__"] = partial(_forward, _package)
