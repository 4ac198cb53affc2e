"""Rewrites the tables of docs/topics-and-parameters.md from the settings records.

./run python3 tools/parameter_reference.py
"""

import re
from pathlib import Path
from typing import Any

from cmts_ros.gnss.settings import Spec
from cmts_ros.launching.plan import OPTIONS
from cmts_ros.nodes.settings import NODE_SETTINGS, constraints, parameter_default

PAGE = Path(__file__).parents[1] / "docs" / "topics-and-parameters.md"


def updated(page: str) -> str:
    """The page, with the table that follows each `<!-- generated: NAME -->` made afresh."""
    return re.sub(r"(<!-- generated: (\w+) -->\n)(\|.*\n)*", lambda match: match[1] + _table(match[2]), page)


def _table(name: str) -> str:
    if name == "launch":
        rows = [["Argument", "Default", "Meaning"]]
        rows += [[f"`{key}`", _shown(default), text] for key, (default, text) in OPTIONS.items()]
    else:
        rows = [["Parameter", "Default", "Values", "Meaning"]]
        for record in NODE_SETTINGS[name]:
            specs = record.specs().items()
            rows += [[f"`{key}`", _shown_default(s), constraints(s), s.description] for key, s in specs]
    rows.insert(1, ["---"] * len(rows[0]))
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _shown_default(spec: Spec) -> str:
    return _shown(f"{parameter_default(spec):g}" if spec.default is None else spec.default)


def _shown(default: Any) -> str:
    text = str(default).lower() if isinstance(default, bool) else str(default)
    return f"`{text}`" if text else "empty"


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
