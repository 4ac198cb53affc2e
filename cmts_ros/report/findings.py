"""What the report says first, in plain words."""

from collections.abc import Sequence

import numpy as np

from cmts_ros.detection.flags import State
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.positioning.verdicts import Verdict
from cmts_ros.report.charts import SatelliteRows
from cmts_ros.report.history import Column
from cmts_ros.results import Score, Summary
from cmts_ros.results.verdict_tally import VerdictTally, metres, percent

# A headline figure, its caption, and a sentence or two.
Finding = tuple[str, str, str]


def of_verdicts(verdicts: VerdictTally) -> list[Finding]:
    """How many signals were wrong and how far; and if any was, which, in what direction and where."""
    whole, stretch = verdicts.whole(), verdicts.worst_stretch()
    counts = ", ".join(f"{count:,} {name}" for name, count in whole.by_verdict)
    judgement = f"The fix's verdicts on {whole.total:,} observations: {counts}."
    if not stretch:
        return [("None", "of the signals were found wrong", judgement)]
    satellites = [entry for entry in verdicts.satellites() if entry[1].judged]
    worst = [(name, tally) for name, tally in satellites if tally.wrong]
    side, there = verdicts.sectors()[0]
    return [
        (percent(whole.wrong_share), "of the signals were wrong", judgement),
        (
            metres(whole.median_m),
            "was their median error",
            f"The largest was {metres(whole.largest_m)}. "
            f"The fix relied on {percent(whole.wrong_and_used / whole.wrong)} of the wrong signals.",
        ),
        (
            ", ".join(name for name, _ in worst[:3]),
            "were the worst satellites" if len(worst) > 1 else "was the worst satellite",
            f"{len(worst)} of {len(satellites)} satellites were wrong at some time; {worst[0][0]} in "
            f"{percent(worst[0][1].wrong_share)} of its observations, by {metres(worst[0][1].median_m)}.",
        ),
        (
            side.capitalize(),
            "had the most wrong signals",
            f"Satellites in that eighth of the sky gave {percent(there.wrong / whole.wrong)} of them, "
            f"and were wrong {percent(there.wrong_share)} of the time.",
        ),
        (
            f"{stretch.start_s:.0f} to {stretch.end_s:.0f} s",
            "was the worst stretch",
            f"{percent(stretch.wrong / stretch.total)} of the signals were wrong there, "
            f"at latitude {stretch.lat_deg:.5f}°, longitude {stretch.lon_deg:.5f}°.",
        ),
    ]


def of_faults(verdicts: VerdictTally) -> list[Finding]:
    whole = verdicts.whole()
    if not (count := int(whole.counts[Verdict.FAULT])):
        return []
    text = f"That is no multipath, and is not counted as wrong. {'; '.join(verdicts.faults())}."
    return [(percent(count / whole.total), "of the signals had a fault of their own", text)]


def of_flags(summary: Summary) -> Finding:
    """This and `of_flagged_satellites` are for a run in which no fix judged the signals."""
    total = int(summary.states.sum())
    if not total:
        return "None", "tested", "The detector was not run on any observation."
    flagged, clean, untested = summary.states[[State.MULTIPATH, State.CLEAN, State.UNTESTED]]
    return (
        f"{flagged / total:.1%}",
        "of observations flagged",
        f"{flagged:,} of {total:,} observations were flagged. {clean / total:.1%} were clean, and "
        f"{untested / total:.1%} could not be tested, which does not make them clean.",
    )


def of_flagged_satellites(summary: Summary, satellites: Sequence[SatelliteRows]) -> Finding:
    observations = {rows.name: rows.tables.states.sum() for rows in satellites}
    worst = summary.most_flagged()
    if not worst:
        return "None", f"of {len(satellites)} satellites flagged", "No signal was flagged in any epoch."
    shares = ", ".join(f"{name}\N{NO-BREAK SPACE}{count / observations[name]:.1%}" for name, count in worst)
    affected = sum(bool(rows.tables.states[:, State.MULTIPATH].any()) for rows in satellites)
    return (
        ", ".join(name for name, _ in worst[:3]),
        "flagged most often",
        f"{affected} of {len(satellites)} satellites were flagged at some time. "
        f"Flagged share of each one's observations: {shares}.",
    )


def effect_on_error(score: Score, plain: Score, forward: Score | None = None) -> Finding:
    before = f" Before smoothing, the RMS was {forward.rms_m:.1f} m." if forward else ""
    return (
        f"{plain.rms_m:.1f} m → {score.rms_m:.1f} m",
        "horizontal RMS error",
        f"Without mitigation, plain least squares was up to {plain.max_m:.1f} m off, with a fix in "
        f"{plain.availability:.1%} of epochs. "
        f"This run was up to {score.max_m:.1f} m off, with a fix in {score.availability:.1%}.{before}",
    )


def effect_on_position(summary: Summary, columns: Sequence[Column]) -> Finding:
    """For a run with no truth to say which of the two tracks is the better."""
    if not summary.statuses:
        return "No fixes", "were asked for", "Run cmts solve for fixes, and for their verdict on each signal."
    both = [column.positions_m for column in columns if {"fix", "plain"} <= column.positions_m.keys()]
    if not both:
        why = "No epoch has a fix both with and without mitigation to compare."
        return f"{summary.fixes:,}", "fixes", why
    shifts_m = [
        np.linalg.norm(enu_rotation(*geodetic_from_ecef(at_m["fix"])[:2])[:2] @ (at_m["fix"] - at_m["plain"]))
        for at_m in both
    ]
    return (
        f"{np.median(shifts_m):.1f} m",
        "median shift of the fix by mitigation",
        f"One fix in twenty lies {np.percentile(shifts_m, 95):.1f} m or more from plain least squares. "
        "Only a truth file can say which is nearer.",
    )
