"""What only a process of its own shows: signals and standard input."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest
from support.results import cmts

from cmts_ros.simulation import SCENES, simulate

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


def run(*arguments):
    done = subprocess.run([*CMTS, *map(str, arguments)], timeout=60, **OPTIONS)
    return done.returncode, done.stdout, done.stderr


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGHUP, 129)]
)
def test_stopped_run_leaves_no_file_behind(tmp_path, frames, number, status):
    log = tmp_path / "long.ubx"
    log.write_bytes(b"".join(frames) * 100)
    command = [*CMTS, "solve", log, "-o", "-", "--flags", tmp_path / "flags.csv"]
    with subprocess.Popen(command, **OPTIONS) as process:
        assert process.stdout.readline()
        process.send_signal(number)
        _, said = process.communicate(timeout=60)
    assert (process.returncode, said) == (status, "")
    assert list(tmp_path.iterdir()) == [log]


def test_version_is_the_packages():
    version = ElementTree.parse(Path(__file__).parents[2] / "package.xml").findtext("version")
    assert run("--version") == (0, f"cmts {version}\n", "")


@pytest.mark.parametrize(
    ("script", "said"),
    [
        ('"$@" detect "$0" -o - >&-', "cmts: standard output is closed; name a file in place of -\n"),
        ('"$@" detect "$0" >/dev/full', "cmts: No space left on device\n"),
        ('"$@" detect "$0" | true', ""),
        ('"$@" detect "$0" 2>&- | grep -q Recording || echo failed >&2', ""),
    ],
)
def test_closed_or_full_output_gives_no_traceback(tmp_path, frames, script, said):
    (log := tmp_path / "log.ubx").write_bytes(b"".join(frames[:15]))
    assert subprocess.run(["sh", "-c", script, log, *CMTS], timeout=60, **OPTIONS).stderr == said


@pytest.mark.parametrize("words", ["solve {0}", "detect log -o {0}", "simulate city -o {0}/folder"])
def test_looping_link_is_named(tmp_path, capsys, words):
    (loop := tmp_path / "loop").symlink_to(loop)
    status, _, err = cmts(capsys, *words.format(loop).split())
    assert (status, str(loop) in err, "symbolic links" in err) == (2, True, True)


def test_standard_input_gives_the_rows_of_the_file_or_blames_a_full_disk(tmp_path, frames):
    def piped(limit):
        script = f'ulimit -f {limit}; cat "$0" | "$@" solve - -o -'
        return subprocess.run(["sh", "-c", script, log, *CMTS], timeout=60, **OPTIONS)

    log = tmp_path / "log.ubx"
    log.write_bytes(b"".join(frames[:40]))
    assert piped("unlimited").stdout == run("solve", log, "-o", "-")[1] != ""
    assert piped(1).stderr.endswith("point TMPDIR at a larger disk\n")
