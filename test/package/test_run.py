"""./run, as far as it goes without setting up another environment."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
under_run = pytest.mark.skipif("CMTS_RUN_PYTHON" not in os.environ, reason="would set up ROS: use ./run test")


def run(*arguments, root=ROOT, **options):
    return subprocess.run([root / "run", *arguments], capture_output=True, text=True, timeout=600, **options)


def test_no_arguments_is_bad_usage():
    done = run()
    assert (done.returncode, done.stdout) == (2, "")
    assert "./run demo" in done.stderr


def test_missing_tools_are_named_with_their_install_command(tmp_path):
    clone, tools = tmp_path / "my clone", tmp_path / "bin"
    shutil.copytree(ROOT / "tools", clone / "tools")
    shutil.copy(ROOT / "run", clone)
    tools.mkdir()
    for name in (
        "bash",
        "python3",
        "flock",
        "sha256sum",
        "cut",
        "dirname",
        "readlink",
        "mkdir",
        "touch",
        "make",
    ):
        (tools / name).symlink_to(shutil.which(name) or "/bin/true")
    done = run("true", root=clone, env={"PATH": str(tools)})
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == "run: missing cmake g++; install with: sudo apt install cmake g++\n"


@under_run
def test_command_gets_its_arguments_its_folder_and_the_source_tree(tmp_path):
    script = "import os, sys, cmts_ros.msg; print(cmts_ros.__file__, os.getcwd(), sys.argv[1:]); sys.exit(7)"
    done = run("python3", "-c", script, "a b", "", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (7, f"{ROOT / 'cmts_ros/__init__.py'} {tmp_path} ['a b', '']\n")


@under_run
def test_colcon_install_gives_the_cmts_command():
    assert '"threshold"' in run("cmts", "design", "--json").stdout


@under_run
def test_unknown_command_gets_one_line():
    done = run("dmeo")
    assert (done.returncode, done.stderr) == (127, "run: no such command: dmeo (see ./run --help)\n")
