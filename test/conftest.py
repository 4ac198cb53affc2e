"""Fixtures for what a test needs from outside the repository."""

import os
import shutil
import signal
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A shell's background job ignores Ctrl-C, and so would the programs that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers(config):
    """Only the whole suite repays the workers' start. More than four would starve one another's nodes."""
    cores = len(os.sched_getaffinity(0))
    return 0 if config.getoption("file_or_dir") or cores == 1 else min(cores, 4)


def missing(reason):
    """Skip on a developer's machine, and fail in CI, which has to provide everything."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings."""
    folder = Path(os.environ.get("CMTS_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        missing(f"no recordings in {folder}; set CMTS_TEST_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def rtklib():
    """Makes sure that `convbin` and `rnx2rtkp` can be run."""
    if not (shutil.which("convbin") and shutil.which("rnx2rtkp")):
        missing("RTKLIB is not installed: sudo apt install rtklib")
