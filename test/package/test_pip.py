import shutil
import subprocess
import sys
from pathlib import Path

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
