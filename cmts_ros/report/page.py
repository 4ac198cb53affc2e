"""The report: one HTML file that opens offline."""

import json
import re
from dataclasses import replace
from html import escape
from pathlib import Path

from cmts_ros.detection.flags import Flags
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import require
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.positioning import Positioner, PositioningSettings, Solution
from cmts_ros.report import charts, findings
from cmts_ros.report.history import History
from cmts_ros.results.scores import Scorer
from cmts_ros.results.summary import Summary, printable
from cmts_ros.results.truth import Truth

_ASSETS = Path(__file__).parent / "assets"


class Report:
    """Follows a run epoch by epoch. To show what mitigation did, it also solves by plain least squares."""

    def __init__(
        self, title: str, truth: Truth | None = None, positioning: PositioningSettings | None = None
    ) -> None:
        """`positioning` gives the plain fix the run's own systems and mask."""
        self._plotly = require("plotly.offline", "the report")
        self._title, self._truth = title, truth
        self._plain = Positioner(replace(positioning or PositioningSettings(), mode="plain"))
        self._summary, self._history = Summary(), History()
        self._scorers = (Scorer(truth), Scorer(truth)) if truth else ()  # the run's, and the plain fix's

    def add(
        self, epoch: Epoch, navigation: Navigation, flags: Flags | None, solution: Solution | None = None
    ) -> None:
        plain = self._plain.update(epoch, navigation)
        self._summary.add(epoch.time, flags, solution, simulated=epoch.simulated)
        self._history.add(epoch, flags, solution, plain)
        if solution and self._scorers:
            self._scorers[0].add(solution)
            self._scorers[1].add(plain)

    def rows(self) -> list[tuple[str, str]]:
        """The run's summary and its score, as labels and texts."""
        return self._summary.rows() + (self._scorers[0].score().rows() if self._scorers else [])

    def html(self) -> str:
        satellites = charts.by_satellite(self._history.columns) if self._history.columns else []
        parts = {
            "title": escape(printable(self._title)),
            "badge": '<span class="badge">Simulated data</span>' * self._summary.simulated,
            "recording": escape(self._summary.rows()[0][1]),
            "findings": "".join(
                f"<div><strong>{escape(figure)}</strong><em>{escape(caption)}</em><p>{escape(text)}</p></div>"
                for figure, caption, text in self._findings(satellites)
            ),
            "rows": "".join(
                f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, text in self.rows()
            ),
            "data": json.dumps(self._charts(satellites), separators=(",", ":")).replace("<", "\\u003c"),
            "style": _asset("report.css"),
            "script": _asset("report.js"),
            "plotly": self._plotly.get_plotlyjs(),
        }
        # In one pass, so that a title is never taken for a placeholder.
        return re.sub(r"\{\{(\w+)\}\}", lambda match: parts[match[1]], _asset("report.html"))

    def _findings(self, satellites: list[charts.SatelliteRows]) -> list[findings.Finding]:
        scores = [scorer.score() for scorer in self._scorers]
        if scores and all(score.fixes for score in scores):
            effect = findings.effect_on_error(*scores)
        else:
            effect = findings.effect_on_position(self._summary, self._history.columns)
        return [
            findings.how_much(self._summary),
            findings.which_satellites(self._summary, satellites),
            effect,
        ]

    def _charts(self, satellites: list[charts.SatelliteRows]) -> charts.Chart:
        columns = self._history.columns
        errors = [scorer.errors() for scorer in self._scorers]
        return {
            "time": [round(column.time_s, 3) for column in columns],
            "epochsPerColumn": max((column.epochs for column in columns), default=0),
            "holesClosed": self._history.holes_closed,
            "mode": self._summary.mode,
            "chosen": next((name for name, _ in self._summary.most_flagged()), None),
            "satellites": [charts.satellite_chart(rows) for rows in satellites],
            "track": charts.track_chart(columns, self._truth) if columns else None,
            "error": charts.error_chart(columns, *errors) if errors and errors[0].has_truth.any() else None,
        }


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")
