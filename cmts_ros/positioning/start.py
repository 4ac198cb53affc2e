"""The first look at an epoch, with no earlier position to go by."""

import numpy as np

from cmts_ros.gnss.arrays import Bools
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.estimate import Inputs, NoFix
from cmts_ros.positioning.least_squares import coarse_position_m, dilution, redundancy
from cmts_ros.positioning.solution import Status, Use
from cmts_ros.positioning.view import View

# Beyond this, one reflection moves a single epoch's fix by kilometres.
_WORST_HDOP = 20.0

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
    rows = np.flatnonzero(view.use == int(Use.USED))
    satellite, group = satellite_ids(inputs.epoch.channel[rows]), inputs.sky.clock_group[rows]
    if redundancy(satellite, group) < 0:
        raise shortage(inputs, view)
    hdop, _ = dilution(satellite, view.gradient[rows], group)
    if hdop > _WORST_HDOP:
        raise NoFix(Status.NO_SOLUTION, f"the satellites' geometry is too poor: HDOP is {hdop:.0f}", view)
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
    return set(satellite_ids(inputs.epoch.channel[rows]).tolist())
