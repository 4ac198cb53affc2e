"""A position that rests on the receiver's RTK, put in the place of the filter's own."""

import logging
import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.frames import geodetic_from_ecef
from cmts_ros.gnss.records import Rtk
from cmts_ros.positioning.estimate import Estimate
from cmts_ros.positioning.filter.receiver_rtk import Guided, ReceiverRtk
from cmts_ros.positioning.integrity import long_sigma_m, protection_level_m
from cmts_ros.positioning.settings import PositioningSettings
from cmts_ros.positioning.solution import Note, Solution, Status

_log = logging.getLogger("cmts_ros")

_NOTES = {Rtk.FLOAT: Note.RTK_FLOAT, Rtk.FIXED: Note.RTK_FIXED}


class RtkGuidance:
    """For each epoch, `guide` or else `guide_without_estimate`, and then `label`."""

    def __init__(self) -> None:
        self._rtk: ReceiverRtk | None = None
        self.guided: Guided | None = None
        self._has_warned = False

    def guide(self, epoch: Epoch, own: Estimate, settings: PositioningSettings) -> Estimate:
        self._update(epoch, own, settings)
        return own if self.guided is None else guided_estimate(own, self.guided)

    def guide_without_estimate(self, epoch: Epoch, settings: PositioningSettings) -> None:
        self._update(epoch, None, settings)

    def label(self, solution: Solution, settings: PositioningSettings) -> Solution:
        if self.guided is None:
            return solution
        return guided_solution(solution, self.guided, settings.max_sigma_m)

    def _update(self, epoch: Epoch, own: Estimate | None, settings: PositioningSettings) -> None:
        fix = None
        if (given := epoch.corrections) and settings.takes_rtk(has_corrections=given.reach_receiver):
            fix = given.rtk_fix
        if settings.mode != "filter":
            if fix is not None and not self._has_warned:
                self._has_warned = True
                _log.warning("the receiver's RTK is taken in the mode filter only, not in %s", settings.mode)
            self._rtk = None
        elif fix is not None and self._rtk is None:
            self._rtk = ReceiverRtk()
        self.guided = self._rtk.update(epoch.time, fix, own) if self._rtk else None


def guided_estimate(own: Estimate, guided: Guided) -> Estimate:
    """The estimate at that position. Its residuals are the ranges' errors there, without the base's datum."""
    sight = replace(own.sight, origin_m=own.sight.origin_m + guided.datum_m)
    offset_m = sight.to_enu @ (guided.place.position_m - sight.origin_m)
    # The clock had taken up what the error of our own position did to all the ranges alike.
    total_per_m2 = own.weight_per_m2.sum()
    shared = own.weight_per_m2 @ np.nan_to_num(sight.gradient) / total_per_m2 if total_per_m2 else np.zeros(3)
    return replace(
        own,
        sight=sight,
        offset_m=offset_m,
        covariance_m2=guided.place.covariance_m2,
        clock_m=own.clock_m - shared @ (offset_m - own.offset_m),
        spare=max(own.spare, 1) if guided.rtk else own.spare,
    )


def guided_solution(solution: Solution, guided: Guided, max_sigma_m: float) -> Solution:
    """The kind of fix, and its status. An RTK position is a fix even where our own ranges give none."""
    if guided.rtk == Rtk.NONE:
        return replace(solution, detail=solution.detail or guided.detail)
    notes = solution.notes & ~(Note.DIFFERENTIAL | Note.FAULT_NOT_ISOLATED | Note.DEAD_RECKONING)
    is_poor = long_sigma_m(guided.place.covariance_m2) > max_sigma_m
    lat_rad, lon_rad, height_m = geodetic_from_ecef(guided.place.position_m)
    return replace(
        solution,
        status=Status.POOR if is_poor else Status.FIX,
        notes=notes | _NOTES[guided.rtk],
        detail=f"the horizontal standard deviation is above {max_sigma_m:g} m" if is_poor else "",
        lat_deg=math.degrees(lat_rad),
        lon_deg=math.degrees(lon_rad),
        height_m=height_m,
        position_ecef_m=guided.place.position_m,
        covariance_enu_m2=guided.place.covariance_m2,
        hpl_m=protection_level_m(guided.place.covariance_m2),
    )
