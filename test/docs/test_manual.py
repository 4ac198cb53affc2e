import re
import runpy
import shlex
from pathlib import Path

import pytest

from cmts_ros.cli import main
from cmts_ros.detection import Reason
from cmts_ros.positioning import Status, Use

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_readme_commands_and_python_example_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^cmts (.*)$", text("README.md"), re.MULTILINE)
    assert [main(shlex.split(command)) for command in commands] == [0, 0]
    capsys.readouterr()
    Path("example.py").write_text(re.search(r"```python\n(.*?)```", text("README.md"), re.DOTALL)[1])
    runpy.run_path("example.py")
    lines = capsys.readouterr().out.splitlines()
    assert len(lines) > 150
    assert re.fullmatch(r"37\.\d{7} 127\.\d{7} within \d+ m, \d+ signals flagged", lines[-1])


def test_design_example_is_what_the_command_prints(capsys):
    command, printed = re.search(r"\$ cmts (.*?)\n(.*?)```", text("docs/method.md"), re.DOTALL).groups()
    main(shlex.split(command))
    assert capsys.readouterr().out == printed


@pytest.mark.parametrize(
    ("page", "names"), [("method", Reason), ("positioning", Status), ("positioning", Use)]
)
def test_every_named_outcome_is_explained(page, names):
    explained = re.findall(r"`(\w+)`", text(f"docs/{page}.md"))
    assert {name.lower() for name in names.__members__} - {"none"} <= set(explained)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)$", text(path), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], target
