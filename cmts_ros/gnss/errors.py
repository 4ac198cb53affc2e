"""The one exception that means "the input is at fault", the log, and imports that explain themselves."""

import logging
import os
import sys
from importlib import import_module
from typing import Any

logger = logging.getLogger("cmts_ros")


class InputError(ValueError):
    """A file, device or setting cannot be used. The message is one line with the cause and the cure."""


def require(module: str, purpose: str) -> Any:
    """Import a dependency that only some features need, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs the {package} package: {_cure(package)}") from error


def _cure(package: str) -> str:
    import sysconfig

    command = f"pip install {package}"
    # The system's own Python on Ubuntu 24.04 or Debian 12, where pip refuses a plain install (PEP 668).
    if sys.prefix == sys.base_prefix and os.path.exists(f"{sysconfig.get_path('stdlib')}/EXTERNALLY-MANAGED"):
        return f"activate the environment that has it, or {command} --user --break-system-packages"
    return command
