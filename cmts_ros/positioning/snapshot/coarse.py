"""The first look at an epoch, with no earlier position to go by."""

import numpy as np

from cmts_ros.gnss import Bools
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.estimate import Inputs, NoFix
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.snapshot.least_squares import coarse_position_m, dilution, redundancy
from cmts_ros.positioning.solution import Status, Use

# Beyond this, one reflection moves a single epoch's fix by kilometres.
_WORST_HDOP = 20.0

_CAUSES = {
    Use.NO_EPHEMERIS: "without ephemeris",
    Use.UNHEALTHY: "unhealthy",
    Use.LOW_ELEVATION: "below the elevation mask",
    Use.NO_CODE: "without pseudorange",
    Use.NOT_SELECTED: "left out by the settings",
}


def coarse_sight(inputs: Inputs) -> LinesOfSight:
    """The measurements as seen from a coarse fix. Raises `NoFix` if they are too few or agree on no place."""
    usable = inputs.satellites.use == int(Use.USED)
    if len(_satellites(inputs, usable)) < 4:
        raise shortage(inputs, None)
    origin_m = coarse_position_m(inputs.satellites, usable)
    if origin_m is None:
        raise NoFix(Status.NO_SOLUTION, "the pseudoranges agree on no place near the Earth")
    sight = inputs.sight_from(origin_m)
    rows = np.flatnonzero(sight.use == int(Use.USED))
    satellite, group = satellite_ids(inputs.epoch.channel[rows]), inputs.satellites.clock_group[rows]
    if redundancy(satellite, group) < 0:
        raise shortage(inputs, sight)
    hdop, _ = dilution(satellite, sight.gradient[rows], group)
    if hdop > _WORST_HDOP:
        raise NoFix(Status.NO_SOLUTION, f"the satellites' geometry is too poor: HDOP is {hdop:.0f}", sight)
    return sight


def shortage(inputs: Inputs, sight: LinesOfSight | None) -> NoFix:
    """Say how many satellites there are, and what keeps the others out."""
    use = (sight or inputs.satellites).use
    usable = _satellites(inputs, use == int(Use.USED))
    lacking = {cause: len(_satellites(inputs, use == int(cause)) - usable) for cause in _CAUSES}
    counts = [
        f"{len(usable)} usable satellites",
        *(f"{n} {_CAUSES[cause]}" for cause, n in lacking.items() if n),
    ]
    awaited = lacking[Use.NO_EPHEMERIS]
    waiting = len(usable) < 4 <= len(usable) + awaited or (awaited and not usable)
    detail = f"{', '.join(counts)}; a fix needs three and one more for each system"
    return NoFix(Status.NO_EPHEMERIS if waiting else Status.TOO_FEW_SATELLITES, detail, sight)


def _satellites(inputs: Inputs, rows: Bools) -> set[int]:
    return set(satellite_ids(inputs.epoch.channel[rows]).tolist())
