"""The one exception that means "the input is at fault", and imports that explain themselves."""

from importlib import import_module
from typing import Any


class InputError(ValueError):
    """A file, device or setting cannot be used. The message is one line with the cause and the cure."""


def require(module: str, purpose: str) -> Any:
    """Import a dependency that only some features need, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise InputError(f"{purpose} needs the {package} package: pip install {package}") from error
