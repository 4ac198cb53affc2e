"""What a run came to: tables, tracks and a summary, and scores against truth."""

from cmts_ros.results.files import STANDARD_OUTPUT, open_binary, open_fixes, open_flags, open_text
from cmts_ros.results.scores import Score, Scorer
from cmts_ros.results.summary import Summary, aligned
from cmts_ros.results.truth import Truth
from cmts_ros.results.truth_file import read_truth

__all__ = [
    "STANDARD_OUTPUT", "Score", "Scorer", "Summary", "Truth", "aligned", "open_binary", "open_fixes",
    "open_flags", "open_text", "read_truth",
]  # fmt: skip
