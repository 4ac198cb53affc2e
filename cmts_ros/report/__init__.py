"""What a run came to: a summary in words, scores against truth, and the HTML report."""

from cmts_ros.report.page import Report
from cmts_ros.report.scores import Score, Scorer
from cmts_ros.report.summary import Summary, aligned
from cmts_ros.report.truth import Truth
from cmts_ros.report.truth_file import read_truth

__all__ = ["Report", "Score", "Scorer", "Summary", "Truth", "aligned", "read_truth"]
