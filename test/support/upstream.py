"""Programs that only an installed ROS 2 has. Tests that need one skip without it, in CI too."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest
from ament_index_python.packages import get_packages_with_prefixes


def needs(*packages):
    """Those that `./run test` makes have only their interfaces."""
    real = {
        name for name, prefix in get_packages_with_prefixes().items() if not prefix.endswith("test/install")
    }
    absent = [package for package in packages if package not in real]
    return pytest.mark.skipif(bool(absent), reason=f"needs an installed ROS 2 with {', '.join(absent)}")


@contextmanager
def ros2(log, *words):
    """Run a `ros2` command. `log()` gives what it has printed, and `interrupt()` is Ctrl-C."""
    with log.open("w") as file:
        command = ["ros2", *map(str, words)]
        process = subprocess.Popen(
            command, stdout=file, stderr=file, stdin=subprocess.DEVNULL, start_new_session=True
        )
    process.log = log.read_text
    process.interrupt = lambda: os.killpg(process.pid, signal.SIGINT)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        print(process.log())  # pytest shows it if the test fails
