"""The report: one HTML file that opens offline."""

import re
from dataclasses import replace
from html import escape

from cmts_ros.detection.flags import Flags
from cmts_ros.gnss import Epoch, Navigation, require
from cmts_ros.positioning import Positioner, PositioningSettings, Solution
from cmts_ros.report import charts, findings, markup
from cmts_ros.report.charts import SatelliteRows
from cmts_ros.report.history import History
from cmts_ros.results import Scorer, Truth
from cmts_ros.results.summary import Summary

_SCRIPTS = ("place", "data", "plot", "timelines", "signals", "track", "sky", "rtk", "moment", "report")


class Report:
    """Follows a run epoch by epoch. To show what mitigation did, it also solves by plain least squares."""

    def __init__(
        self, title: str, truth: Truth | None = None, positioning: PositioningSettings | None = None
    ) -> None:
        """`positioning` gives the plain fix the run's own systems and mask."""
        self._plotly = require("plotly.offline", "the report")
        self._title, self._truth = title, truth
        plain = replace(positioning or PositioningSettings(), mode="plain", receiver_rtk="false")
        self._plain = Positioner(plain)
        self._summary, self._history = Summary(), History()
        self._scorers: dict[str, Scorer] = {}  # by track

    def add(
        self,
        epoch: Epoch,
        navigation: Navigation,
        flags: Flags | None,
        solution: Solution | None = None,
        forward: Solution | None = None,
    ) -> None:
        """With a smoothed `solution`, `forward` is the filter's own, given with every epoch."""
        given = {"fix": solution, "forward": forward, "plain": self._plain.update(epoch, navigation)}
        solutions = {name: each for name, each in given.items() if each is not None}
        self._summary.add(epoch.time, flags, solution, simulated=epoch.simulated)
        self._history.add(epoch, flags, solutions)
        if solution and self._truth:
            self._scorers = self._scorers or {name: Scorer(self._truth) for name in solutions}
            for name, scorer in self._scorers.items():
                scorer.add(solutions[name])

    def rows(self) -> list[tuple[str, str]]:
        """The run's summary and its score, as labels and texts."""
        scores = {name: scorer.score() for name, scorer in self._scorers.items() if name != "plain"}
        return self._summary.rows() + (scores["fix"].rows(scores.get("forward")) if scores else [])

    def html(self) -> str:
        satellites = charts.by_satellite(self._history.columns)
        with_verdicts = self._summary.verdicts.whole().judged > 0
        data = self._charts(satellites, with_verdicts)
        parts = {
            "recording": escape(self._summary.rows()[0][1]),
            "findings": markup.cards(self._findings(satellites, with_verdicts)),
            "satellites": markup.satellite_rows(self._summary.verdicts.satellites()),
            "rows": markup.labelled_rows((label, markup.in_words(text)) for label, text in self.rows()),
            "script": "\n".join(markup.asset(f"{name}.js") for name in _SCRIPTS),
            "plotly": self._plotly.get_plotlyjs(),
        }
        unwanted = "flags" if with_verdicts else "verdicts"
        template = re.sub(rf"(?s)<!--{unwanted}-->.*?<!--/{unwanted}-->", "", markup.asset("report.html"))
        return markup.filled(template, self._title, self._summary.simulated, data, parts)

    def _findings(self, satellites: list[SatelliteRows], with_verdicts: bool) -> list[findings.Finding]:
        summary = self._summary
        scores = {name: scorer.score() for name, scorer in self._scorers.items()}
        if scores and all(score.fixes for score in scores.values()):
            effect = findings.effect_on_error(scores["fix"], scores["plain"], scores.get("forward"))
        else:
            effect = findings.effect_on_position(summary, self._history.columns)
        if with_verdicts:
            return [*findings.of_verdicts(summary.verdicts), *findings.of_faults(summary.verdicts), effect]
        return [findings.of_flags(summary), findings.of_flagged_satellites(summary, satellites), effect]

    def _charts(self, satellites: list[SatelliteRows], with_verdicts: bool) -> charts.Chart:
        columns = self._history.columns
        errors = {name: scorer.errors() for name, scorer in self._scorers.items()}
        has_truth = errors and errors["fix"].has_truth.any()
        worst = self._summary.verdicts.satellites() if with_verdicts else self._summary.most_flagged()
        stretch = self._summary.verdicts.worst_stretch()
        return {
            "time": [round(column.time_s, 3) for column in columns],
            "epochsPerColumn": max((column.epochs for column in columns), default=0),
            "holesClosed": self._history.holes_closed,
            "mode": self._summary.mode,
            "withVerdicts": with_verdicts,
            "chosen": worst[0][0] if worst else None,
            "satellites": [charts.satellite_chart(rows, with_verdicts=with_verdicts) for rows in satellites],
            "moments": charts.moments_chart(columns),
            "worstStretch": stretch and (stretch.start_s + stretch.end_s) / 2,
            "robotSky": self._history.robot_sky.tolist() if self._history.robot_sky.any() else None,
            "track": charts.track_chart(columns, self._truth),
            "error": charts.error_chart(columns, errors) if has_truth else None,
        }
