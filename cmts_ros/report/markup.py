"""The parts of the report that need no script: the findings and the tables."""

from collections.abc import Iterable
from html import escape

from cmts_ros.positioning.verdicts import Verdict
from cmts_ros.report.findings import Finding
from cmts_ros.results.verdict_tally import Tally, metres, percent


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
