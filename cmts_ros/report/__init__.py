"""The HTML report. The names from `results` are released here too."""

from typing import TYPE_CHECKING, Any

from cmts_ros.results import Score, Scorer, Summary, Truth, aligned, read_truth

if TYPE_CHECKING:
    from cmts_ros.report.page import Report

__all__ = ["Report", "Score", "Scorer", "Summary", "Truth", "aligned", "read_truth"]


def __getattr__(name: str) -> Any:
    if name != "Report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cmts_ros.report.page import Report  # only a run with a report pays for these imports

    return Report
