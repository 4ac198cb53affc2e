"""Runs that reached their end with nothing to show, refused or warned of with the cause and the cure."""

import logging
import re
from pathlib import Path

from cmts_ros.gnss import GpsTime, InputError
from cmts_ros.positioning import Status
from cmts_ros.results import Summary, Truth

_log = logging.getLogger("cmts_ros")

# No multipath keeps half the fixes this far off.
_OTHER_PLACE_M = 1000.0


def check_solvable(path: Path, summary: Summary) -> None:
    """The reader has refused a recording with no ephemeris at all; this is for one that had too few."""
    if summary.last is not None and summary.statuses[Status.NO_EPHEMERIS] == summary.epochs:
        raise InputError(
            f"{path}: no epoch has enough ephemerides ({summary.why_no_fix}); "
            f"add a RINEX navigation file for {summary.last.calendar():%Y-%m-%d}"
        )


def check_truth_overlaps(path: Path, truth: Truth, scored_epochs: int, summary: Summary) -> None:
    if scored_epochs or truth.time_s is None or summary.first is None or summary.last is None:
        if truth.remark:  # only now, so that a refused run has its one line
            _log.warning("%s: %s", path, truth.remark)
        return
    span = _span(*truth.time_s[[0, -1]])
    if truth.is_undated:
        span = re.sub(r"\d+-\d+-\d+ ", "", span) + " UTC"
    raise InputError(
        f"{path}: no row is at the time of an epoch: the truth is for {span}, the "
        f"observations for {_span(summary.first.seconds, summary.last.seconds)}; "
        "give this recording's truth, with rows at most 2 s apart"
    )


def warn_of_distant_truth(path: Path, median_error_m: float) -> None:
    if median_error_m > _OTHER_PLACE_M:
        _log.warning(
            "%s: lies %.0f km from the fixes; check that it is this recording's, "
            "and the order and signs of latitude and longitude",
            path,
            median_error_m / 1e3,
        )


def _span(start_s: float, end_s: float) -> str:
    start, end = (GpsTime.from_seconds(seconds).calendar() for seconds in (start_s, end_s))
    day = "" if end.date() == start.date() else f"{end:%Y-%m-%d} "
    return f"{start:%Y-%m-%d %H:%M} to {day}{end:%H:%M}"
