"""What the pages have that needs no script: their frame, the findings and the tables."""

import json
import re
from collections.abc import Iterable
from html import escape
from pathlib import Path

from cmts_ros.detection.flags import Reason
from cmts_ros.positioning import Status, Verdict
from cmts_ros.report.findings import Finding
from cmts_ros.results.summary import printable
from cmts_ros.results.verdict_tally import Tally, metres, percent

_RAW_NAMES = re.compile(
    "|".join(["rtk_fixed", "rtk_float", *Status.__members__, *Reason.__members__]).lower()
)


def asset(name: str) -> str:
    return (Path(__file__).parent / "assets" / name).read_text(encoding="utf-8")


def filled(template: str, title: str, simulated: bool, data: object, parts: dict[str, str]) -> str:
    parts = parts | {
        "title": escape(printable(title)),
        "badge": '<span class="badge">Simulated data</span>' * simulated,
        "data": json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
        "style": asset("report.css"),
    }
    # In one pass, so that a title is never taken for a placeholder.
    return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], template)


def in_words(text: str) -> str:
    """The summary calls states as the result files do, such as `no_ephemeris`."""
    return _RAW_NAMES.sub(lambda match: match[0].replace("_", " ").replace("rtk", "RTK"), text)


def cards(findings: Iterable[Finding]) -> str:
    return "".join(
        f"<div><strong>{escape(figure)}</strong><em>{escape(caption)}</em><p>{escape(text)}</p></div>"
        for figure, caption, text in findings
    )


def labelled_rows(rows: Iterable[tuple[str, str]]) -> str:
    return "".join(f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows)


def satellite_rows(satellites: Iterable[tuple[str, Tally]]) -> str:
    return "".join(
        f"<tr><th>{escape(name)}</th>{''.join(f'<td>{cell}</td>' for cell in _cells(tally))}</tr>"
        for name, tally in satellites
    )


def _cells(tally: Tally) -> list[str]:
    bars = "".join(
        f'<i class="{verdict.name.lower()}" style="flex:{tally.counts[verdict]}"></i>'
        for verdict in reversed(Verdict)
    )
    share = percent(tally.wrong_share) if tally.judged else ""
    cells = [f'<div class="shares">{bars}</div>', f"{tally.total:,}", share]
    if not tally.wrong:
        return cells + [""] * 5
    sizes = [metres(tally.median_m), metres(tally.largest_m)]
    angles = [f"{round(angle_deg)}°" for angle_deg in tally.direction_deg]
    return [*cells, *sizes, *angles, percent(tally.wrong_and_used / tally.wrong)]
