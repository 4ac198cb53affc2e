"""The receiver's RTK position as a measurement, carried from epoch to epoch by the filter's own steps.

The RTK position is in its base's datum and the ranges are not, so the two are filtered side by side. They
share the steps that carriers, Doppler and odometry measure, and meet again when RTK has been lost for long.
"""

import logging
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.gnss.records import ReceiverFix, Rtk
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate
from cmts_ros.positioning.filter.datum import DRIFT_M2PS2, JUMP_MISFIT, SIGNIFICANT, Datum, Place

_log = logging.getLogger("cmts_ros")

# Receivers are too sure of themselves, most of all in float. These are the least standard deviations east,
# north and up, and the factors on the accuracy that they state.
_LEAST_SIGMA_M = {Rtk.FIXED: np.array([0.015, 0.015, 0.03]), Rtk.FLOAT: np.array([0.3, 0.3, 0.5])}
_ACCURACY_FACTOR = {Rtk.FIXED: 1.0, Rtk.FLOAT: 2.0}
# A float position's error lasts, so averaging it gains nothing. It is followed with this time constant.
_FLOAT_FOLLOWING_S = 10.0

# A wrong integer moves a position by more than this.
_LEAST_JUMP_M = 0.15
# A receiver drops a false fix within minutes, as the satellites move. One that lasts was the right one.
# The smaller the jump, the sooner it may have been the carriers' fault.
_DISPUTE_S_PER_M = 150.0
_LONGEST_DISPUTE_S = 300.0
_DOUBTS = 4


@dataclass(frozen=True)
class Guided:
    """A position that rests on RTK, now or some time ago."""

    place: Place  # in the base's datum
    datum_m: Floats  # Earth-fixed: what the base's datum adds to a position
    rtk: Rtk  # that of the position taken in this epoch
    carried: Place | None  # what RTK and the steps since say, without our own ranges
    detail: str = ""
    has_jumped: bool = False  # and is followed


@dataclass(frozen=True)
class _Dispute:
    end: GpsTime
    jump_m: Floats  # Earth-fixed

    def is_undone_by(self, jump_m: Floats) -> bool:
        return bool(np.linalg.norm(jump_m + self.jump_m) < np.linalg.norm(self.jump_m) / 2)


class ReceiverRtk:
    def __init__(self) -> None:
        self._time: GpsTime | None = None
        self._to_enu = np.eye(3)
        self._best: Place | None = None
        self._since_fixed: Place | None = None  # by steps alone: the judge of jumps
        self._has_jumped = False
        self._dispute: _Dispute | None = None
        self._apart_m = np.zeros(3)  # from the judge to the last RTK position
        self._doubts: deque[_Dispute] = deque(maxlen=_DOUBTS)  # jumps that the steps were too poor to refuse
        self._datum = Datum()

    def update(self, time: GpsTime, fix: ReceiverFix | None, own: Estimate | None) -> Guided | None:
        """None while RTK has nothing to say. `own` is the filter's estimate, if it has one."""
        interval_s = time - self._time if self._time else 0.0
        self._time, self._has_jumped = time, False
        if interval_s < 0:
            self._datum = Datum()
        self._carry(own, interval_s)
        rtk, detail = Rtk.NONE, ""
        if fix is not None and (measured := self._measured(fix)) is not None:
            if jump_m := self._jump_m(time, measured, own):
                detail = f"the receiver's RTK position has jumped by {jump_m:.1f} m, and is not followed"
            else:
                rtk = fix.rtk
                self._take(measured, rtk, interval_s)
                if own is not None:
                    self._observe_datum(measured, own, interval_s)
        place = self._best
        if rtk == Rtk.NONE and own is not None:
            if place is not None and self._datum.outweighs(own, place):
                self._best = self._since_fixed = None
            place = self._datum.joined(own, self._best)
        if place is None:
            return None
        return Guided(place, self._datum.offset_m, rtk, self._best, detail, self._has_jumped)

    def _carry(self, own: Estimate | None, interval_s: float) -> None:
        if own is None or own.step is None:
            self._best = self._since_fixed = None
            return
        self._to_enu = own.sight.to_enu
        step = own.step.offset_m @ self._to_enu, own.step.covariance_m2, interval_s
        self._best = self._best and self._best.moved(*step)
        self._since_fixed = self._since_fixed and self._since_fixed.moved(*step)

    def _measured(self, fix: ReceiverFix) -> Place | None:
        if not (abs(fix.lat_deg) <= 90 and abs(fix.lon_deg) <= 360 and abs(fix.height_m) < 1e5):
            return None
        lat_rad, lon_rad = math.radians(fix.lat_deg), math.radians(fix.lon_deg)
        self._to_enu = enu_rotation(lat_rad, lon_rad)
        stated_m = np.array([fix.horizontal_accuracy_m, fix.horizontal_accuracy_m, fix.vertical_accuracy_m])
        sigma_m = np.fmax(np.clip(_ACCURACY_FACTOR[fix.rtk] * stated_m, 0.0, 1e3), _LEAST_SIGMA_M[fix.rtk])
        return Place(ecef_from_geodetic(lat_rad, lon_rad, fix.height_m), np.diag(sigma_m**2))

    def _jump_m(self, time: GpsTime, measured: Place, own: Estimate | None) -> float:
        """By how much the position has jumped against the steps; zero if it is to be believed."""
        judge, dispute, self._dispute = self._since_fixed, self._dispute, None
        if judge is None or own is None:
            return 0.0
        jump_m = measured.position_m - judge.position_m
        size_m, before_m, self._apart_m = float(np.linalg.norm(jump_m)), self._apart_m, jump_m
        if dispute is not None and dispute.is_undone_by(
            jump_m - before_m
        ):  # however far the judge has drifted
            return 0.0
        # The steps grow uncertain, but a position that has not come back is as false as when it jumped.
        if dispute is None or np.linalg.norm(jump_m - dispute.jump_m) > size_m:
            if size_m < _LEAST_JUMP_M or self._undoes_a_doubt(time, jump_m):
                return 0.0
            jump = _Dispute(time.plus(min(size_m * _DISPUTE_S_PER_M, _LONGEST_DISPUTE_S)), jump_m)
            if (misfit := measured.misfit(judge, self._to_enu)) < JUMP_MISFIT:
                self._doubts += [jump] * (misfit > SIGNIFICANT)
                return 0.0
            if dispute is None:
                _log.warning(
                    "the receiver's RTK position jumped %.1f m against the carriers: not followed", size_m
                )
            dispute = jump
        ours = Place(own.position_m(), own.covariance_m2)
        # Where our own ranges side with the new position, it is the old one that was false.
        was_false = (
            ours.misfit(measured, self._to_enu) < SIGNIFICANT
            and ours.misfit(judge, self._to_enu) > JUMP_MISFIT
        )
        if was_false or time > dispute.end:
            self._best = self._since_fixed = None
            self._datum.forget_mean()
            self._has_jumped = True
            return 0.0
        self._dispute = dispute
        return size_m

    def _undoes_a_doubt(self, time: GpsTime, jump_m: Floats) -> bool:
        """A false fix that slipped through must not make its own end look like one."""
        for index, doubt in enumerate(self._doubts):
            if time < doubt.end and doubt.is_undone_by(jump_m):
                del self._doubts[index]
                return True
        return False

    def _take(self, measured: Place, rtk: Rtk, interval_s: float) -> None:
        if rtk == Rtk.FIXED:  # it errs less than a step, so the past has nothing to add
            self._best = self._since_fixed = measured
        elif (best := self._best) is None:
            self._best = measured
        else:
            before_m2, float_m2 = np.diag(best.covariance_m2), np.diag(measured.covariance_m2)
            gain = np.maximum(
                1 - float_m2 / before_m2,
                before_m2 / (before_m2 + float_m2) * min(interval_s / _FLOAT_FOLLOWING_S, 1.0),
            )
            self._best = Place(
                best.position_m + gain * measured.apart_m(best, self._to_enu) @ self._to_enu,
                np.diag(np.minimum(before_m2, float_m2)),
                min(best.carried_s, math.sqrt(float_m2[0] / DRIFT_M2PS2[0, 0])),
            )

    def _observe_datum(self, measured: Place, own: Estimate, interval_s: float) -> None:
        was_known = self._datum.is_known
        self._datum.observe(measured, own, interval_s)
        if self._datum.is_known and not was_known:
            _log.warning(
                "the receiver's RTK positions lie %.1f m east, %.1f m north and %.1f m up of our own. "
                "That is taken for its base's datum, and followed; "
                "if it is not meant, check the position that is set in the base",
                *(self._to_enu @ self._datum.offset_m).tolist(),
            )
