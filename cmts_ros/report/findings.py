"""What the report says first, in plain words."""

from collections.abc import Sequence

import numpy as np

from cmts_ros.detection.flags import State
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.report.charts import SatelliteRows
from cmts_ros.report.history import Column
from cmts_ros.results.scores import Score
from cmts_ros.results.summary import Summary

# A headline figure, its caption, and a sentence or two.
Finding = tuple[str, str, str]


def how_much(summary: Summary) -> Finding:
    total = int(summary.states.sum())
    if not total:
        return "None", "tested", "The detector gave no verdict on any observation."
    flagged, clean, untested = (
        summary.states[state] for state in (State.MULTIPATH, State.CLEAN, State.UNTESTED)
    )
    return (
        f"{flagged / total:.1%}",
        "of observations flagged",
        f"{flagged:,} of {total:,} observations were flagged. {clean / total:.1%} passed the test, and "
        f"{untested / total:.1%} could not be tested, which does not make them clean.",
    )


def which_satellites(summary: Summary, satellites: Sequence[SatelliteRows]) -> Finding:
    observations = {rows.name: rows.counts.sum() for rows in satellites}
    worst = summary.most_flagged()
    if not worst:
        return "None", f"of {len(satellites)} satellites flagged", "No signal was flagged in any epoch."
    shares = ", ".join(f"{name}\N{NO-BREAK SPACE}{count / observations[name]:.1%}" for name, count in worst)
    affected = sum(bool(rows.counts[:, State.MULTIPATH].any()) for rows in satellites)
    return (
        ", ".join(name for name, _ in worst[:3]),
        "flagged most often",
        f"{affected} of {len(satellites)} satellites were flagged at some time. "
        f"Flagged share of each one's observations: {shares}.",
    )


def effect_on_error(score: Score, plain: Score) -> Finding:
    return (
        f"{plain.rms_m:.1f} m → {score.rms_m:.1f} m",
        "horizontal RMS error",
        f"Without mitigation, plain least squares was up to {plain.max_m:.1f} m off, with a fix in "
        f"{plain.availability:.1%} of epochs. "
        f"This run was up to {score.max_m:.1f} m off, with a fix in {score.availability:.1%}.",
    )


def effect_on_position(summary: Summary, columns: Sequence[Column]) -> Finding:
    """For a run with no truth to say which of the two tracks is the better."""
    if not summary.statuses:
        return "No fixes", "were asked for", "Run cmts solve to see what the flags do to the position."
    both = [column for column in columns if np.isfinite(column.fix_m[0] + column.plain_m[0])]
    if not both:
        return (
            f"{summary.fixes:,}",
            "fixes",
            "No epoch has a fix both with and without mitigation to compare.",
        )
    shifts_m = [
        np.linalg.norm(
            enu_rotation(*geodetic_from_ecef(column.fix_m)[:2])[:2] @ (column.fix_m - column.plain_m)
        )
        for column in both
    ]
    return (
        f"{np.median(shifts_m):.1f} m",
        "median shift of the fix by mitigation",
        f"One fix in twenty lies {np.percentile(shifts_m, 95):.1f} m or more from plain least squares. "
        "Only a truth file can say which is nearer.",
    )
