"""Whether a base station stands where it is said to. The rover's fix moves with any error in that."""

import math

import numpy as np

from cmts_ros.gnss import Epoch, Floats, GpsTime, Ints, logger
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.robust import SIGMA_PER_MEDIAN, median
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.measurements.satellites import SatelliteStates
from cmts_ros.positioning.snapshot.least_squares import coarse_position_m, fit, redundancy
from cmts_ros.positioning.solution import Use

# An open site's stand-alone fix is off by less, sideways and in height, even under a restless ionosphere.
_LEAST_OFFSET_M = (5.0, 12.0)
_RANGE_SIGMA_M = 1.5
# A base that averaged its own position is off by metres. This much, sideways or in all, is a slip of the pen
# or another station.
_ABSURD_M = (25.0, 200.0)
REVIEW_S = 10.0


class Continuity:
    """Each epoch's ranges against the last that were taken, as seen from the positions that they came with.

    A base nearby has the same errors, so a jump in most of them means that the ranges are not of that place:
    a virtual base has moved, or another station speaks, and its position has not come yet.
    """

    def __init__(self) -> None:
        self._last: tuple[Epoch, Floats, Floats] | None = None
        self._heard, self._has_warned = GpsTime(0, 0.0), False

    def compare(self, epoch: Epoch, states: SatelliteStates, sight: LinesOfSight) -> tuple[bool, bool]:
        """Whether the ranges have jumped, and whether they fit their position better than before."""
        error_m, has_jumped, fits_better = np.full(len(epoch), np.nan), False, False
        for group in np.unique(states.clock_group).tolist():
            rows = (states.clock_group == group) & (sight.use == int(Use.USED))
            if np.count_nonzero(rows) > 2:  # less the base's clock
                error_m[rows] = sight.code_m[rows] - median(sight.code_m[rows])
        if self._last is not None:
            last, origin_m, last_m = self._last
            last_m = Alignment(last.channel, epoch.channel).carry(last_m)
            if np.count_nonzero(both := np.isfinite(error_m + last_m)) >= 4:
                # A new position must fit closely. The errors themselves change, and more so unwatched.
                limit_m = _RANGE_SIGMA_M / (3 if (origin_m != sight.origin_m).any() else 1)
                limit_m += 0.02 * abs(epoch.time - self._heard) + 0.002 * abs(epoch.time - last.time)
                has_jumped = median(np.abs(error_m - last_m)[both]) > limit_m
                fits_better = median(np.abs(error_m[both])) < median(np.abs(last_m[both]))
        self._heard = epoch.time
        if has_jumped and not fits_better:
            if not self._has_warned:
                logger.warning(
                    "the base station's ranges have jumped against its stated position, and are not used: "
                    "it has moved or is another station, and has not yet sent its position"
                )
            self._has_warned = True
        elif np.count_nonzero(np.isfinite(error_m)) >= 4:
            self._last = epoch, sight.origin_m, error_m
        return has_jumped, fits_better


class BaseCheck:
    """For one stated position. Each finding is logged once."""

    def __init__(self) -> None:
        self.is_absurd = False
        self._checked: GpsTime | None = None
        self._told: set[bool] = set()

    def review(self, time: GpsTime, states: SatelliteStates, sight: LinesOfSight, channel: Ints) -> None:
        usable = states.use == int(Use.USED)
        if self._checked is not None and time - self._checked < REVIEW_S:
            return
        if redundancy(satellite_ids(channel[usable]), states.clock_group[usable]) < 1:
            return
        if (own_m := coarse_position_m(states, usable)) is None:
            return
        self._checked, apart_m = time, float(np.linalg.norm(own_m - sight.origin_m))
        offset_m = _significant_offset_m(states, sight) if apart_m < _ABSURD_M[1] else None
        self.is_absurd = apart_m >= _ABSURD_M[1]
        if offset_m is not None and math.hypot(*offset_m[:2]) > _ABSURD_M[0]:
            self.is_absurd, apart_m = True, math.hypot(*offset_m)
        if self.is_absurd:
            self._tell(f"{apart_m:.0f} m from its stated position, so it is not used")
        elif offset_m is not None:
            east_m, north_m, up_m = offset_m.tolist()
            self._tell(
                f"{math.hypot(east_m, north_m):.1f} m beside and {abs(up_m):.1f} m "
                f"{'above' if up_m > 0 else 'below'} its stated position, and the fixes share that error"
            )

    def _tell(self, finding: str) -> None:
        if self.is_absurd not in self._told:
            self._told.add(self.is_absurd)
            advice = "check the position set in the base, or give it with --base-position (base_position)"
            logger.warning("the base station's own ranges put it %s; %s", finding, advice)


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
    east, north, up = np.diag(found.covariance)[:3].tolist()
    # Four standard deviations are no chance.
    limits_m = np.maximum(_LEAST_OFFSET_M, 4 * sigma_m * np.sqrt([(east + north) / 2, up]))
    return found.state[:3] if (limits_m < [math.hypot(*found.state[:2]), abs(found.state[2])]).any() else None
