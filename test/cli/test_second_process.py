"""In processes of their own, since a test's may have threads, and then there is no fork."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import psutil
import pytest

from cmts_ros.simulation import SCENES, simulate

pytestmark = pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="one core has no second process")

CMTS = [sys.executable, "-m", "cmts_ros.cli"]
OPTIONS = {
    "env": os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
    "stdout": subprocess.PIPE,
    "stderr": subprocess.PIPE,
    "text": True,
}


@pytest.fixture(scope="module")
def frames():
    return [step.ubx for step in simulate(replace(SCENES["city"], duration_s=70.0, rate_hz=1.0))]


def run(*arguments, one_core=False):
    pinned = ["taskset", "-c", str(min(os.sched_getaffinity(0)))] * one_core
    done = subprocess.run([*pinned, *CMTS, *map(str, arguments)], timeout=60, **OPTIONS)
    return done.returncode, done.stdout, done.stderr


def test_two_cores_give_the_rows_warnings_and_errors_of_one(tmp_path, frames):
    log, empty = tmp_path / "damaged.ubx", tmp_path / "empty.ubx"
    log.write_bytes(b"".join([*frames[:50], frames[50][:-40], *frames[51:]]))
    empty.touch()
    status, rows, said = both = run("solve", log, empty, "-o", "-")
    assert status == 0 and rows.count(",fix,") > 30 and said.count("cmts: warning") == 2
    assert both == run("solve", log, empty, "-o", "-", one_core=True)
    status, _, said = both = run("solve", empty)
    assert status == 2 and "the file is empty" in said
    assert both == run("solve", empty, one_core=True)


@pytest.mark.parametrize(
    ("victim", "blow", "status", "words"),
    [
        ("both", signal.SIGINT, 130, ""),
        ("first", signal.SIGTERM, 143, ""),
        ("first", signal.SIGKILL, -signal.SIGKILL, ""),
        ("second", signal.SIGKILL, 2, "cmts: the process that reads the recording was killed"),
    ],
)
def test_neither_process_outlives_the_other(tmp_path, frames, victim, blow, status, words):
    log = tmp_path / "long.ubx"
    log.write_bytes(b"".join(frames) * 100)
    command = [*CMTS, "solve", log, "-o", "-", "--flags", tmp_path / "flags.csv"]
    with subprocess.Popen(command, **OPTIONS) as first:
        assert first.stdout.readline()
        (second,) = psutil.Process(first.pid).children()
        for pid in {"both": [second.pid, first.pid], "first": [first.pid], "second": [second.pid]}[victim]:
            os.kill(pid, blow)
        _, said = first.communicate(timeout=60)  # which waits for both to close their ends
    assert first.returncode == status and said.startswith(words) and said.count("\n") == bool(words)
    assert not (tmp_path / "flags.csv").exists()
    assert status < 0 or list(tmp_path.iterdir()) == [log]


def test_standard_input_gives_the_rows_of_the_file_or_blames_a_full_disk(tmp_path, frames):
    def piped(limit):
        script = f'ulimit -f {limit}; cat "$0" | "$@" solve - -o -'
        return subprocess.run(["sh", "-c", script, log, *CMTS], timeout=60, **OPTIONS)

    log = tmp_path / "log.ubx"
    log.write_bytes(b"".join(frames[:40]))
    assert piped("unlimited").stdout == run("solve", log, "-o", "-")[1] != ""
    assert piped(1).stderr.endswith("point TMPDIR at a larger disk\n")
