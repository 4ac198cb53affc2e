"""Whether a base station stands where it is said to. The rover's fix moves with any error in that."""

import logging
import math

import numpy as np

from cmts_ros.gnss.arrays import Floats, Ints
from cmts_ros.gnss.robust import SIGMA_PER_MEDIAN, median
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.measurements.satellites import SatelliteStates
from cmts_ros.positioning.snapshot.least_squares import coarse_position_m, fit, redundancy
from cmts_ros.positioning.solution import Use

_log = logging.getLogger("cmts_ros")

# An open site's stand-alone fix is off by less, even under a restless ionosphere.
_HORIZONTAL_M, _VERTICAL_M = 5.0, 12.0
_RANGE_SIGMA_M = 1.5
_SIGMAS = 4.0
# A base that averaged its own position is off by metres. This much is a slip of the pen, or another station.
_ABSURD_M = 200.0
_REVIEW_S = 30.0
_ADVICE = "check the position set in the base, or give it with --base-position (base_position)"


class BaseCheck:
    """For one stated position. Each finding is logged once."""

    def __init__(self) -> None:
        self.is_absurd = False
        self._checked: GpsTime | None = None
        self._told: set[bool] = set()

    def review(self, time: GpsTime, states: SatelliteStates, sight: LinesOfSight, channel: Ints) -> None:
        usable = states.use == int(Use.USED)
        if self._checked is not None and time - self._checked < _REVIEW_S:
            return
        if redundancy(satellite_ids(channel[usable]), states.clock_group[usable]) < 1:
            return
        if (own_m := coarse_position_m(states, usable)) is None:
            return
        self._checked, apart_m = time, float(np.linalg.norm(own_m - sight.origin_m))
        self.is_absurd = apart_m > _ABSURD_M
        if self.is_absurd:
            self._tell(f"{apart_m:.0f} m from its stated position, so it is not used")
        elif (offset_m := _significant_offset_m(states, sight)) is not None:
            east_m, north_m, up_m = offset_m.tolist()
            self._tell(
                f"{math.hypot(east_m, north_m):.1f} m beside and {abs(up_m):.1f} m "
                f"{'above' if up_m > 0 else 'below'} its stated position, and the fixes share that error"
            )

    def _tell(self, finding: str) -> None:
        if self.is_absurd not in self._told:
            self._told.add(self.is_absurd)
            _log.warning("the base station's own ranges put it %s; %s", finding, _ADVICE)


def _significant_offset_m(states: SatelliteStates, sight: LinesOfSight) -> Floats | None:
    rows = np.flatnonzero(sight.use == int(Use.USED))
    if len(rows) < 4:
        return None
    group = states.clock_group[rows]
    design = np.column_stack([sight.gradient[rows], np.equal.outer(group, np.unique(group))])
    weight = prior = sight.gradient[rows, 2] ** 2  # low signals have most of the atmosphere's error
    for _ in range(4):
        found = fit(design, sight.code_m[rows], weight)
        sigma_m = max(_RANGE_SIGMA_M, SIGMA_PER_MEDIAN * median(np.abs(found.residual) * np.sqrt(prior)))
        weight = prior / (1 + prior * (found.residual / sigma_m) ** 2)
    east_m, north_m, up_m = found.state[:3].tolist()
    east, north, up = np.diag(found.covariance)[:3].tolist()
    beside = math.hypot(east_m, north_m) > max(
        _HORIZONTAL_M, _SIGMAS * sigma_m * math.sqrt((east + north) / 2)
    )
    return (
        found.state[:3] if beside or abs(up_m) > max(_VERTICAL_M, _SIGMAS * sigma_m * math.sqrt(up)) else None
    )
