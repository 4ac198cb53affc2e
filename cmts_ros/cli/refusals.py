"""Runs that reached their end with nothing to show, refused or warned of with the cause and the cure."""

import re
import sys
from pathlib import Path

from cmts_ros.detection.flags import Reason
from cmts_ros.gnss import InputError, logger
from cmts_ros.gnss.signals import SYSTEM_NAMES
from cmts_ros.gnss.time import span_in_words
from cmts_ros.positioning import Status
from cmts_ros.results import Summary, Truth

# No multipath keeps half the fixes this far off.
_OTHER_PLACE_M = 1000.0

_UNTESTABLE: dict[Reason | None, str] = {
    Reason.NO_CARRIER: "it has no carrier, and no Doppler that could stand in; record it with them",
    Reason.NO_CODE: "it has no pseudoranges; record or convert it with them",
    Reason.UNKNOWN_FREQUENCY: "the GLONASS channels are not known; add a GLONASS navigation file",
}


def check_solvable(path: Path, summary: Summary) -> None:
    """The reader has refused a recording with no ephemeris at all; this is for one that had too few."""
    if summary.last is not None and summary.statuses[Status.NO_EPHEMERIS] == summary.epochs:
        raise InputError(
            f"{path}: no epoch has enough ephemerides ({summary.why_no_fix}); "
            f"add a RINEX navigation file for {summary.last.calendar():%Y-%m-%d}"
        )
    if summary.statuses and not summary.fixes:
        raise InputError(
            f"{path}: none of its {summary.epochs} epochs has a fix ({summary.why_no_fix}); "
            "`cmts detect` gives its flags without one"
        )


def check_tested(path: Path, summary: Summary) -> None:
    """Epochs that are too few or too far apart leave every signal untested too, but each with its reason."""
    if not summary.states.sum():
        raise InputError(f"{path}: no epoch has a signal; check the antenna, and give it a view of the sky")
    if (reason := summary.why_untested()) in _UNTESTABLE:
        raise InputError(f"{path}: no signal could be tested, because {_UNTESTABLE[reason]}")
    if reason is not None:
        _note("no signal could be tested; the test needs unbroken tracking, at about 1 Hz or faster")


def check_second(path: Path, second_antenna: str, has_second: bool) -> None:
    """Only a bag may or may not bring a second receiver by itself."""
    if second_antenna and not has_second:
        raise InputError(f"{path}: holds no second receiver for --second-antenna; add --second FILE")
    if has_second and not second_antenna:
        _note('the bag holds a second receiver; for its heading, add --second-antenna "X Y Z"')


def note_systems_without_orbits(summary: Summary) -> None:
    """Many navigation files have no regional system, so the summary alone names those."""
    if names := [SYSTEM_NAMES[system] for system in summary.systems_without_orbits() if system in "GREC"]:
        _note(
            f"no ephemerides for {', '.join(names)}, whose observations were not used; "
            "a mixed navigation file of that day would add them"
        )


def _note(text: str) -> None:
    print(f"cmts: note: {text}", file=sys.stderr)


def check_truth_overlaps(path: Path, truth: Truth, scored_epochs: int, summary: Summary) -> None:
    if scored_epochs or truth.time_s is None or summary.first is None or summary.last is None:
        if truth.remark:  # only now, so that a refused run has its one line
            logger.warning("%s: %s", path, truth.remark)
        return
    span = span_in_words(*truth.time_s[[0, -1]])
    if truth.is_undated:
        span = re.sub(r"\d+-\d+-\d+ ", "", span) + " UTC"
    raise InputError(
        f"{path}: no row is at the time of an epoch: the truth is for {span}, the "
        f"observations for {span_in_words(summary.first.seconds, summary.last.seconds)}; "
        "give this recording's truth, with rows at most 2 s apart"
    )


def warn_of_distant_truth(path: Path, median_error_m: float) -> None:
    if median_error_m > _OTHER_PLACE_M:
        logger.warning(
            "%s: lies %.0f km from the fixes; check that it is this recording's, "
            "and the order and signs of latitude and longitude",
            path,
            median_error_m / 1e3,
        )
