"""The receiver's RTK position as a measurement, carried from epoch to epoch by the filter's own steps.

The RTK position is in its base's datum and the ranges are not, so the two are filtered side by side. They
share the steps that carriers, Doppler and odometry measure, and meet again when RTK has been lost for long.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.gnss.records import ReceiverFix, Rtk
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate

_log = logging.getLogger("cmts_ros")

# Receivers are too sure of themselves, most of all in float. These are the least standard deviations east,
# north and up, and the factors on the accuracy that they state.
_LEAST_SIGMA_M = {Rtk.FIXED: np.array([0.015, 0.015, 0.03]), Rtk.FLOAT: np.array([0.3, 0.3, 0.5])}
_ACCURACY_FACTOR = {Rtk.FIXED: 1.0, Rtk.FLOAT: 2.0}
# A float position's error lasts, so averaging it gains nothing. It is followed with this time constant.
_FLOAT_FOLLOWING_S = 10.0

# The ionosphere and the satellites' clocks bend a carrier track steadily, in east, north and up.
_DRIFT_M2PS2 = np.diag([0.002, 0.002, 0.004]) ** 2
# Successive steps share their errors, which the filter's own covariance leaves out.
_STEP_INFLATION = 2.0

# A wrong integer moves a position by more than the first, and chance by fewer standard deviations than this.
_LEAST_JUMP_M = 0.15
_JUMP_SIGMAS = 5.0
# A receiver drops a false fix within minutes, as the satellites move. One that lasts was the right one.
# The smaller the jump, the sooner it may have been the carriers' fault.
_DISPUTE_S_PER_M = 150.0
_LONGEST_DISPUTE_S = 300.0

# The 95% point of χ² in three dimensions.
_SIGNIFICANT = 7.8
_STEADY_S = 10.0
# The carried position has nothing to add once its variance is this many times that of our own.
_FORGOTTEN = 25.0


@dataclass(frozen=True)
class Guided:
    """A position that rests on RTK, now or some time ago."""

    position_m: Floats  # Earth-fixed, in the base's datum
    covariance_m2: Floats  # east, north, up
    datum_m: Floats  # Earth-fixed: what the base's datum adds to a position
    rtk: Rtk  # that of the position taken in this epoch
    detail: str = ""


@dataclass
class _Track:
    position_m: Floats
    covariance_m2: Floats
    carried_s: float = 0.0

    def move(self, step_m: Floats, step_m2: Floats, interval_s: float) -> None:
        drift_s2 = (self.carried_s + interval_s) ** 2 - self.carried_s**2
        self.position_m = self.position_m + step_m
        self.covariance_m2 = self.covariance_m2 + _STEP_INFLATION * step_m2 + drift_s2 * _DRIFT_M2PS2
        self.carried_s += interval_s


@dataclass(frozen=True)
class _Dispute:
    end: GpsTime
    jump_m: Floats  # Earth-fixed


class ReceiverRtk:
    def __init__(self) -> None:
        self._time: GpsTime | None = None
        self._to_enu = np.eye(3)
        self._best: _Track | None = None
        self._since_fixed: _Track | None = (
            None  # steps alone since the last fixed position: the judge of jumps
        )
        self._dispute: _Dispute | None = None
        self._datum = _Datum()

    def update(self, time: GpsTime, fix: ReceiverFix | None, own: Estimate | None) -> Guided | None:
        """None while RTK has nothing to say. `own` is the filter's estimate, if it has one."""
        interval_s = time - self._time if self._time else 0.0
        self._time = time
        if interval_s < 0:
            self._datum = _Datum()
        self._carry(own, interval_s)
        rtk, detail = Rtk.NONE, ""
        if fix is not None and (measured := self._measured(fix)) is not None:
            if jump_m := self._jump_m(time, measured, own):
                detail = f"the receiver's RTK position has jumped by {jump_m:.1f} m, and is not followed"
            else:
                rtk = fix.rtk
                self._take(measured, rtk, own, interval_s)
        if rtk == Rtk.NONE and own is not None:
            return self._without_rtk(own, detail)
        if self._best is None:
            return None
        return Guided(self._best.position_m, self._best.covariance_m2, self._datum.offset_m, rtk)

    def _carry(self, own: Estimate | None, interval_s: float) -> None:
        if own is None or own.step is None:
            self._best = self._since_fixed = None
            return
        self._to_enu = own.sight.to_enu
        for track in (self._best, self._since_fixed):
            if track is not None:
                track.move(own.step.offset_m @ self._to_enu, own.step.covariance_m2, interval_s)

    def _measured(self, fix: ReceiverFix) -> _Track | None:
        if not (abs(fix.lat_deg) <= 90 and abs(fix.lon_deg) <= 360 and abs(fix.height_m) < 1e5):
            return None
        lat_rad, lon_rad = math.radians(fix.lat_deg), math.radians(fix.lon_deg)
        self._to_enu = enu_rotation(lat_rad, lon_rad)
        stated_m = np.array([fix.horizontal_accuracy_m, fix.horizontal_accuracy_m, fix.vertical_accuracy_m])
        sigma_m = np.fmax(np.clip(_ACCURACY_FACTOR[fix.rtk] * stated_m, 0.0, 1e3), _LEAST_SIGMA_M[fix.rtk])
        return _Track(ecef_from_geodetic(lat_rad, lon_rad, fix.height_m), np.diag(sigma_m**2))

    def _jump_m(self, time: GpsTime, measured: _Track, own: Estimate | None) -> float:
        """By how much the position has jumped against the steps; zero if it is to be believed."""
        judge, dispute, self._dispute = self._since_fixed, self._dispute, None
        if judge is None or own is None:
            return 0.0
        jump_m = measured.position_m - judge.position_m
        size_m = float(np.linalg.norm(jump_m))
        # The steps grow uncertain, but a position that has not come back is as false as when it jumped.
        if dispute is None or np.linalg.norm(jump_m - dispute.jump_m) > size_m:
            if size_m < _LEAST_JUMP_M or self._misfit(measured, judge) < _JUMP_SIGMAS**2:
                return 0.0
            if dispute is None:
                _log.warning(
                    "the receiver's RTK position jumped %.1f m against the carriers: not followed", size_m
                )
            dispute = _Dispute(time.plus(min(size_m * _DISPUTE_S_PER_M, _LONGEST_DISPUTE_S)), jump_m)
        ours = _Track(own.position_m(), own.covariance_m2)
        # Where our own ranges side with the new position, it is the old one that was false.
        was_false = (
            self._misfit(measured, ours) < _SIGNIFICANT and self._misfit(judge, ours) > _JUMP_SIGMAS**2
        )
        if was_false or time > dispute.end:
            self._best = self._since_fixed = None
            self._datum.forget_mean()
            return 0.0
        self._dispute = dispute
        return size_m

    def _take(self, measured: _Track, rtk: Rtk, own: Estimate | None, interval_s: float) -> None:
        if rtk == Rtk.FIXED:  # it errs less than a step, so the past has nothing to add
            self._best, self._since_fixed = measured, _Track(measured.position_m, measured.covariance_m2)
        elif (best := self._best) is None:
            self._best = measured
        else:
            before_m2, float_m2 = np.diag(best.covariance_m2), np.diag(measured.covariance_m2)
            gain = np.maximum(
                1 - float_m2 / before_m2,
                before_m2 / (before_m2 + float_m2) * min(interval_s / _FLOAT_FOLLOWING_S, 1.0),
            )
            best.position_m = best.position_m + gain * self._apart_m(measured, best) @ self._to_enu
            best.covariance_m2 = np.diag(np.minimum(before_m2, float_m2))
            best.carried_s = min(best.carried_s, float(np.sqrt(float_m2[0] / _DRIFT_M2PS2[0, 0])))
        if own is not None:
            spread_m2 = own.covariance_m2 + measured.covariance_m2
            self._datum.observe(measured.position_m - own.position_m(), spread_m2, self._to_enu, interval_s)

    def _without_rtk(self, own: Estimate, detail: str) -> Guided | None:
        """The carried position and our own, each by its weight. Our own stays in the base's datum."""
        datum, best = self._datum, self._best
        ours = _Track(own.position_m() + datum.offset_m, own.covariance_m2 + datum.covariance_m2)
        if best is not None and np.trace(best.covariance_m2) > _FORGOTTEN * np.trace(ours.covariance_m2):
            best = self._best = self._since_fixed = None
        if best is None:
            return (
                Guided(ours.position_m, ours.covariance_m2, datum.offset_m, Rtk.NONE)
                if datum.is_known
                else None
            )
        gain = best.covariance_m2 @ np.linalg.inv(best.covariance_m2 + ours.covariance_m2)
        position_m = best.position_m + gain @ self._apart_m(ours, best) @ self._to_enu
        covariance_m2 = gain @ ours.covariance_m2
        return Guided(position_m, (covariance_m2 + covariance_m2.T) / 2, datum.offset_m, Rtk.NONE, detail)

    def _apart_m(self, one: _Track, other: _Track) -> Floats:
        return self._to_enu @ (one.position_m - other.position_m)

    def _misfit(self, one: _Track, other: _Track) -> float:
        return _chi_square(self._apart_m(one, other), one.covariance_m2 + other.covariance_m2)


class _Datum:
    """How far RTK positions lie from our own. It counts as zero while our own error can explain it."""

    def __init__(self) -> None:
        self.offset_m = np.zeros(3)  # Earth-fixed
        self.covariance_m2 = np.zeros((3, 3))
        self.is_known = False
        self._weighted_m = np.zeros(3)
        self._weight = self._steady_s = 0.0
        self._least_m2 = np.diag(np.full(3, np.inf))

    def forget_mean(self) -> None:
        """The positions that made it were false, or of another base."""
        self._weighted_m, self._weight = np.zeros(3), 0.0

    def observe(self, apart_m: Floats, covariance_m2: Floats, to_enu: Floats, interval_s: float) -> None:
        # Our own error lasts, so the mean is known no better than its best epoch.
        variance_m2 = np.trace(covariance_m2)
        if variance_m2 < np.trace(self._least_m2):
            self._least_m2 = covariance_m2
        self._weighted_m, self._weight = (
            self._weighted_m + apart_m / variance_m2,
            self._weight + 1 / variance_m2,
        )
        mean_m = self._weighted_m / self._weight
        if not (self.is_known or _chi_square(to_enu @ mean_m, self._least_m2) > _SIGNIFICANT):
            self.offset_m, self._steady_s = np.zeros(3), 0.0
            self.covariance_m2 = np.outer(to_enu @ mean_m, to_enu @ mean_m)  # datum or error, it will stay
            return
        self.offset_m, self.covariance_m2 = mean_m, self._least_m2
        self._steady_s += interval_s
        if self._steady_s >= _STEADY_S and not self.is_known:
            self.is_known = True
            _log.warning(
                "the receiver's RTK positions lie %.1f m east, %.1f m north and %.1f m up of our own. "
                "That is taken for its base's datum, and followed; "
                "if it is not meant, check the position that is set in the base",
                *(to_enu @ mean_m).tolist(),
            )


def _chi_square(offset_m: Floats, covariance_m2: Floats) -> float:
    return float(offset_m @ np.linalg.solve(covariance_m2, offset_m))
