import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement

from cmts_ros.gnss.errors import InputError, require
from cmts_ros.messages import definitions

ROOT = Path(__file__).parents[2]


def test_pip_package_carries_the_message_definitions_and_every_other_file(tmp_path):
    source, built = tmp_path / "source", tmp_path / "built"
    for folder in ("cmts_ros", "msg", "tools"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "MANIFEST.in", "package.xml", "README.md"):
        shutil.copy(ROOT / name, source)
    command = [sys.executable, "setup.py", "--quiet", "build_py", "--build-lib", built]
    subprocess.run(command, cwd=source, check=True, capture_output=True)

    wanted = [path.relative_to(source) for path in source.glob("cmts_ros/**/*") if path.is_file()]
    assert [path for path in wanted if not (built / path).exists()] == []
    script = "from cmts_ros import messages as m; print(m.__file__, list(m.definitions()))"
    found = subprocess.check_output([sys.executable, "-c", script], cwd=built, text=True)
    assert found == f"{built}/cmts_ros/messages/__init__.py {list(definitions())}\n"
    assert len(definitions()) == len(list(ROOT.glob("msg/*.msg"))) > 0


def test_rosdep_needs_no_pip_and_an_arm_computer_no_compiler():
    keys = [each.text for each in ElementTree.parse(ROOT / "package.xml").iter() if "depend" in each.tag]
    assert "python3-venv" in keys
    assert [key for key in keys if key.endswith("-pip")] == []
    lines = (ROOT / "tools/requirements.txt").read_text().splitlines()
    (hatanaka,) = (Requirement(line) for line in lines if line.startswith("hatanaka"))
    assert [hatanaka.marker.evaluate({"platform_machine": m}) for m in ("x86_64", "aarch64")] == [True, False]


def test_launch_files_need_only_what_rosdep_installs():
    """`ros2` runs on the system's Python, whichever virtual environment is active."""
    script = "import sys, cmts_ros.launching.plan as a; a.Plan({}); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, text=True).split())
    lines = (ROOT / "tools/requirements.txt").read_text().splitlines()
    assert {Requirement(line).name for line in lines if line[0] != "#"} & loaded <= {"numpy", "scipy"}


def test_missing_package_is_named_with_a_command_that_the_systems_pip_takes(tmp_path, monkeypatch):
    (tmp_path / "EXTERNALLY-MANAGED").touch()
    monkeypatch.setattr(sysconfig, "get_path", lambda _: str(tmp_path))
    for prefix, words in [("/venv", "install absent$"), (sys.base_prefix, "absent --user --break-system")]:
        monkeypatch.setattr(sys, "prefix", prefix)
        with pytest.raises(InputError, match=words):
            require("absent.module", "this")
