"""The first look at an epoch, with no earlier position to go by."""

import numpy as np

from cmts_ros.gnss.arrays import Bools
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.estimate import Inputs, NoFix
from cmts_ros.positioning.least_squares import coarse_position_m, redundancy
from cmts_ros.positioning.solution import Status, Use
from cmts_ros.positioning.view import View

_CAUSES = {
    Use.NO_EPHEMERIS: "without ephemeris",
    Use.UNHEALTHY: "unhealthy",
    Use.LOW_ELEVATION: "below the elevation mask",
    Use.NO_CODE: "without pseudorange",
    Use.NOT_SELECTED: "of systems not in use",
}


def first_view(inputs: Inputs) -> View:
    """The measurements as seen from a coarse fix. Raises `NoFix` if they are too few or agree on no place."""
    usable = inputs.sky.use == int(Use.USED)
    if len(_satellites(inputs, usable)) < 4:
        raise shortage(inputs, None)
    origin_m = coarse_position_m(inputs.sky, usable)
    if origin_m is None:
        raise NoFix(Status.NO_SOLUTION, "the pseudoranges agree on no place near the Earth")
    view = inputs.view_from(origin_m)
    usable = view.use == int(Use.USED)
    if (
        not usable.any()
        or redundancy(satellite_ids(inputs.epoch.channel[usable]), inputs.sky.clock_group[usable]) < 0
    ):
        raise shortage(inputs, view)
    return view


def shortage(inputs: Inputs, view: View | None) -> NoFix:
    """Say how many satellites there are, and what keeps the others out."""
    use = (view or inputs.sky).use
    usable = _satellites(inputs, use == int(Use.USED))
    lacking = {cause: len(_satellites(inputs, use == int(cause)) - usable) for cause in _CAUSES}
    counts = [
        f"{len(usable)} usable satellites",
        *(f"{n} {_CAUSES[cause]}" for cause, n in lacking.items() if n),
    ]
    waiting = len(usable) < 4 <= len(usable) + lacking[Use.NO_EPHEMERIS] or (
        lacking[Use.NO_EPHEMERIS] and not usable
    )
    detail = f"{', '.join(counts)}; a fix needs three and one more for each system"
    return NoFix(Status.NO_EPHEMERIS if waiting else Status.TOO_FEW_SATELLITES, detail, view)


def _satellites(inputs: Inputs, rows: Bools) -> set[int]:
    return set(np.asarray(satellite_ids(inputs.epoch.channel[rows])).tolist())
