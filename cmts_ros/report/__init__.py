"""What a run came to: a summary in words, scores against truth, and the HTML report."""

from typing import TYPE_CHECKING, Any

from cmts_ros.report.scores import Score, Scorer
from cmts_ros.report.summary import Summary, aligned
from cmts_ros.report.truth import Truth
from cmts_ros.report.truth_file import read_truth

if TYPE_CHECKING:
    from cmts_ros.report.page import Report

__all__ = ["Report", "Score", "Scorer", "Summary", "Truth", "aligned", "read_truth"]


def __getattr__(name: str) -> Any:
    if name != "Report":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from cmts_ros.report.page import Report  # only a run with a report pays for these imports

    return Report
