"""The three nodes: thin shells round the objects that the command line drives. Only they import rclpy."""

import os
import signal
import sys
from functools import partial
from importlib import import_module
from types import ModuleType

# On matrices this small, BLAS threads cost more than they give. This must precede NumPy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _forward(module: str, name: str) -> object:
    if name.startswith("_"):
        raise AttributeError(name)
    return getattr(import_module(f"cmts_ros.launching.{module}"), name)


# Copies of the launch files import these modules. Their code is in a later layer, and is imported on demand.
for _name, _module in {"arguments": "plan", "launching": "actions"}.items():
    _alias = sys.modules[f"{__name__}.{_name}"] = globals()[_name] = ModuleType(f"{__name__}.{_name}")
    vars(_alias)["__getattr__"] = partial(_forward, _module)


def main(name: str) -> int:
    """Run the node of that name. The exit status is 2 for bad parameters or input, and otherwise 0."""
    # Set before the slow imports, so that no moment is left at which Ctrl-C would print a traceback.
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: received.append(number))

    from cmts_ros.nodes.base import run

    status = run(import_module(f"{__name__}.{name}").NODE, lambda: bool(received))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # a second Ctrl-C must not turn a clean end into a death
    # A driver's status 0 tells the launch file that its work is done, which is not so if it was killed.
    return 128 + signal.SIGTERM if received[:1] == [signal.SIGTERM] else status
