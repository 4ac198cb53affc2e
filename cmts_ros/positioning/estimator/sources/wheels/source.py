"""Odometry's part in each epoch of the filter."""

import cmath
import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import logger
from cmts_ros.gnss.arrays import inverse
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.inertial.strapdown import ATTITUDE
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.sources.wheels import model
from cmts_ros.positioning.estimator.sources.wheels.alignment import KNOWN_RAD, Velocities
from cmts_ros.positioning.estimator.sources.wheels.calibration import (
    GYRO_BIAS,
    GYRO_SCALE,
    LAG,
    LEVER_ARM,
    LONGEST_LAG_S,
    PRIORS,
    SPEED_SCALE,
    YAW,
    Calibration,
    forget,
)
from cmts_ros.positioning.estimator.sources.wheels.faults import BACKWARDS_M, Faults
from cmts_ros.positioning.estimator.sources.wheels.model import UNSEEN_TURN_RADPS, Rows
from cmts_ros.positioning.estimator.sources.wheels.streams import Streams
from cmts_ros.positioning.estimator.sources.wheels.travel import Span, Travel, Turn
from cmts_ros.positioning.estimator.states import LAST_POSITION, POSITION, VELOCITY
from cmts_ros.positioning.estimator.track import Source, Track
from cmts_ros.positioning.estimator.trust import GRACE_S, Trust
from cmts_ros.positioning.measurements.error_laws import NormalErrors
from cmts_ros.positioning.solution import Note

# A yaw this uncertain is beyond a linear filter, and has to be found anew.
_LOST_RAD = math.radians(25.0)
# Tyres run a little askew, so even a perfect course is not quite the heading.
_HEADING_FLOOR_RAD = math.radians(0.5)
_ANTENNAS_CORRELATION_S = 3.0  # of their multipath
# Below this speed of the wheels the vehicle stands, and after this time it has settled.
_STILL_MPS, _SETTLED_S = 0.005, 0.5
# Satellites that know the velocity better than this carry the fix alone, and check and calibrate the
# odometry. Its help is then worth a few percent, and a fault that is too small to be named would cost more.
_SUFFICIENT_MPS = 0.9


class Wheels(Source):
    """Has no states until the first sample. Speed and yaw rate each have a `Trust`, in `Faults`."""

    def __init__(self, streams: Streams, antenna_m: complex) -> None:
        super().__init__()
        self.calibration: Calibration | None = None
        self.suggested: tuple[float, float] | None = None  # a heading and its sigma, until it is taken
        self._streams, self._antenna_m = streams, antenna_m
        self._arm_m = math.hypot(abs(antenna_m), PRIORS[LEVER_ARM][0] / 2)  # the likely length

    def measure(self, track: Track) -> None:
        belief, streams, time_s = track.belief, self._streams, track.inputs.epoch.time.seconds
        if not streams.speed and ATTITUDE in belief:  # a lone gyro is that IMU's, which needs no tyres
            self.calibration = None
            belief.remove(YAW)
            streams.yaw_rate.forget_before(time_s)
            return
        if not streams:
            return
        if YAW not in belief:
            self._faults, self._velocities = Faults(streams), Velocities(streams, self._antenna_m)
            self._time_s, self._still_s = time_s - track.interval_s, 0.0
            self._horizons_s = math.inf, math.inf  # the newest samples that the last epoch had
            forget(belief, SPEED_SCALE, 1.0)
            self._forget_yaw(belief)
        self._since_s, self._time_s = time_s - self._time_s, time_s  # longer than the interval on a new track
        if abs(lag_s := belief[LAG].item()) > LONGEST_LAG_S:
            belief.shift(LAG, math.copysign(LONGEST_LAG_S, lag_s) - lag_s)
        self._is_checked = track.number > 0 and _satellites_suffice(track)
        self._faults.look(time_s - self._since_s, time_s, is_checked=self._is_checked)
        if not self._since_s:
            return
        turn, angle_rad = self._turn(track)
        self._take_heading(track)
        if self._is_checked:
            self._compare_velocities(track)
        if track.number:
            turn = turn if self._faults.has_yaw_rate else None
            track.findings.reckoned = self._update(track, turn, angle_rad * track.interval_s / self._since_s)
        self._horizons_s = streams.speed.newest_s, streams.yaw_rate.newest_s
        streams.speed.forget_before(time_s)
        streams.yaw_rate.forget_before(time_s)

    def report(self, track: Track) -> None:
        belief, findings = track.belief, track.findings
        if YAW not in belief:
            return
        yaw_rad, sigma_rad = self._yaw(belief)
        # Two antennas need no tyres, and tell how the body stands.
        sigma_deg = math.degrees(math.hypot(sigma_rad, _HEADING_FLOOR_RAD * (findings.baseline is None)))
        if math.isfinite(yaw_rad) and not findings.angles.heading_sigma_deg < sigma_deg:
            heading_deg = (90 - math.degrees(yaw_rad)) % 360
            findings.angles = findings.angles._replace(heading_deg=heading_deg, heading_sigma_deg=sigma_deg)
        findings.odometry_fault = self._faults.in_words()
        findings.notes |= bool(findings.odometry_fault) * Note.ODOMETRY_FAULT
        findings.notes |= (findings.reckoned and not len(track.rows)) * Note.DEAD_RECKONING
        states = belief.marginal(SPEED_SCALE, GYRO_BIAS, LAG, GYRO_SCALE)
        scale, bias_radps, lag_s, gyro_scale = states.mean.tolist()
        gyro, has_gyro = self._streams.yaw_rate, self._faults.has_yaw_rate
        rate_radps = gyro.value_and_slope(self._time_s + lag_s)[0].real if has_gyro else math.nan
        self.calibration = Calibration(scale, bias_radps, lag_s, gyro_scale * rate_radps - bias_radps)

    def _forget_yaw(self, belief: Belief) -> None:
        self._is_aligned = self._is_suggested = False
        for key in (YAW, GYRO_BIAS, LAG):
            forget(belief, key, 0.0)
        # A yaw rate that comes with the speed may be the wheels' own, and those scrub in a turn.
        forget(belief, GYRO_SCALE, 1.0, None if self._streams.has_own_gyro else 0.1)
        self._forget_lever_arm(belief)

    def _forget_lever_arm(self, belief: Belief) -> None:
        forget(belief, LEVER_ARM, np.array([self._antenna_m.real, self._antenna_m.imag]))

    def _turn(self, track: Track) -> tuple[Turn | None, float]:
        """Move the yaw on, or hold it and learn the bias. Returns the gyro's readings and the angle."""
        belief, faults, gyro, since_s = track.belief, self._faults, self._streams.yaw_rate, self._since_s
        turn, angle_rad = None, 0.0
        if not faults.has_yaw_rate:
            sigma_rad = min(math.sqrt(belief.covariance(YAW).item()), math.pi)
            belief.shift(YAW, 0.0, math.sqrt((sigma_rad + UNSEEN_TURN_RADPS * since_s) ** 2 - sigma_rad**2))
        else:
            end_s = self._time_s + belief[LAG].item()
            span = Span(end_s - since_s, end_s, self._horizons_s[1])
            turn = Turn.over(gyro, span, faults.yaw_rate.gap_s)
            faults.check_turn_rate(turn.rate_radps)
            self._still_s = self._still_s + since_s if self._stands(track, span) else 0.0
            # Standing wheels may still be turning the robot on the spot.
            if self._still_s >= _SETTLED_S and turn.angle_rad:
                resting = model.resting_gyro(belief, turn.angle_rad / since_s, since_s)
                lately = model.resting_gyro(belief, gyro.mean(end_s - _SETTLED_S, end_s).real, _SETTLED_S)
                if max(map(belief.distance, (resting, lately))) < 3:
                    self._fuse(belief, resting, moves_fix=not self._is_checked)
                    return turn, 0.0
            if turn.angle_rad or not self._still_s:  # or else it is the wheels', or set to zero at rest
                angle_rad = model.turn_yaw(belief, turn, since_s)
        self._is_aligned &= belief.covariance(YAW).item() < _LOST_RAD**2
        return turn, angle_rad

    def _take_heading(self, track: Track) -> None:
        """From two antennas, which overrule the gyro if they have disagreed for a while, or from the user."""
        belief, (heading_deg, sigma_deg, *_) = track.belief, track.findings.angles
        if not self._faults.has_yaw_rate:
            return
        # A suggestion is for this moment. It yields to all that is measured, and to a newer one.
        is_open, is_measured = self._is_suggested or not self._is_aligned, math.isfinite(heading_deg)
        if self.suggested and is_open and not is_measured:
            heading_deg, sigma_deg = self.suggested
        self.suggested = None
        if math.isnan(heading_deg):
            return
        yaw_rad, variance = math.radians(90 - heading_deg), np.radians([sigma_deg]) ** 2
        if is_open or self.trust.refused_s > GRACE_S:
            if self._is_suggested and is_measured:
                self._displaces_suggestion(belief, yaw_rad, math.radians(sigma_deg))  # for its warning
            forget(belief, YAW, yaw_rad, math.radians(sigma_deg))
            self._is_aligned, self._faults.lost_course, self.trust = True, False, Trust()
            self._is_suggested = not is_measured
        else:
            apart_rad = (yaw_rad - belief[YAW] + math.pi) % math.tau - math.pi
            share = track.independent_share(_ANTENNAS_CORRELATION_S)
            self.fuse(track, Measurement({YAW: np.ones((1, 1))}, apart_rad, NormalErrors(variance), share))

    def _stands(self, track: Track, span: Span) -> bool:
        if not self._faults.trusts_speed:
            return self._is_checked and track.is_standing
        starts_s = span.start_s, span.end_s - _SETTLED_S
        return all(abs(self._streams.speed.mean(start_s, span.end_s)) < _STILL_MPS for start_s in starts_s)

    def _compare_velocities(self, track: Track) -> None:
        """Look for the cause of a disagreement, and for the yaw while it is unknown."""
        belief, faults, velocities = track.belief, self._faults, self._velocities
        if faults.speed.has_gap or faults.yaw_rate.has_gap:
            velocities.clear()
        velocities.add(
            self._time_s, model.level_velocity_mps(belief), _variance_m2ps2(track), track.interval_s
        )
        searching = faults.yaw_rate.flows and (self._is_suggested or not self._is_aligned)
        faults.diagnose(velocities, self._time_s, is_urgent=searching)
        if faults.yaw_rate.trust.is_on_probation or (self._is_aligned and faults.reading.fault):
            faults.lose_course()
            self._forget_yaw(belief)
        elif faults.speed.trust.owed_s == faults.speed.trust.longest_probation_s:
            # Wheels may be of another size than they are taken for, but no more than this.
            forget(belief, SPEED_SCALE, 1 / faults.speed_ratio if 0.6 < faults.speed_ratio < 1.6 else 1.0)
        # A drive that can move sideways tells its yaw only through its wheels.
        if searching and faults.has_yaw_rate and (faults.trusts_speed or not self._streams.moves_sideways):
            found = velocities.yaw(belief[LAG].item(), belief[GYRO_BIAS].item(), faults.trusts_speed)
            if found and (not self._is_suggested or self._displaces_suggestion(belief, *found)):
                forget(belief, YAW, *found)
                self._is_aligned, self._is_suggested, faults.lost_course = True, False, False

    def _displaces_suggestion(self, belief: Belief, yaw_rad: float, sigma_rad: float) -> bool:
        """A measured yaw does if the two disagree, or once it is about as certain."""
        apart_rad = abs(math.remainder(yaw_rad - belief[YAW].item(), math.tau))
        own_rad = math.sqrt(belief.covariance(YAW).item())
        if is_wrong := apart_rad > 2.5 * math.hypot(sigma_rad, own_rad):
            logger.warning("the first heading was %.0f° off, and is replaced", math.degrees(apart_rad))
        return is_wrong or sigma_rad < max(own_rad, KNOWN_RAD / 2)

    def _update(self, track: Track, turn: Turn | None, angle_rad: float) -> bool:
        """Apply what agrees with the satellites. Returns whether that measured the step."""
        belief, faults, interval_s = track.belief, self._faults, track.interval_s
        # A heading that the satellites have yet to confirm must not make the sensors seem at fault.
        oriented = turn if self._is_aligned and not (self._is_suggested and self._is_checked) else None
        travel = self._travel(track, oriented is not None) if faults.has_speed else None
        if oriented:
            if not (self._is_checked or len(track.rows) or ATTITUDE in belief):
                model.bend_prediction(belief, angle_rad, interval_s)
            rows = model.vehicle_rows(track, travel, oriented, angle_rad)
        elif travel:
            if not (self._is_checked or ATTITUDE in belief):
                model.allow_for_turns(belief, interval_s)
            rate_radps = abs(angle_rad) / interval_s if turn else UNSEEN_TURN_RADPS
            rows = model.speed_rows(track, travel, rate_radps * self._arm_m)
        else:
            return False

        along = travel is not None and self._judge(track, rows, 1, faults.speed.trust)
        still = along and travel is not None and travel.distance_m < _STILL_MPS * interval_s
        moves_fix = still or not self._is_checked
        if not oriented:
            faults.count_travel(travel.step_m.real if travel and along else 0.0)
            if along and (still or model.course_sigma_rad(belief) < 2 * _LOST_RAD):
                self._fuse(belief, rows.measurement(track, [1, 1j][: 1 + still]), moves_fix=moves_fix)
            return along
        if not along:
            if self._streams.moves_sideways:
                return False
            rows = model.vehicle_rows(track, None, oriented, angle_rad) if travel else rows
        if not self._judge(track, rows, 1j, faults.yaw_rate.trust):
            return False
        self._fuse(belief, rows.measurement(track, [1j, 1][: 1 + along]), moves_fix=moves_fix)
        faults.count_travel(rows.velocity_mps.real * interval_s)
        if not self._streams.speed and faults.forward_m < -BACKWARDS_M / 5:  # it was found while reversing
            belief.shift(YAW, math.pi)
            self._forget_lever_arm(belief)
            faults.forward_m *= -1
        return True

    def _travel(self, track: Track, with_gyro: bool) -> Travel:
        bias_radps, gyro_scale, lag_s = track.belief.marginal(GYRO_BIAS, GYRO_SCALE, LAG).mean.tolist()
        horizon_s = self._horizons_s[0] if self._since_s < 1.5 * track.interval_s else math.inf
        span = Span(self._time_s - track.interval_s + lag_s, self._time_s + lag_s, horizon_s)
        gyro = self._streams.yaw_rate if with_gyro else None
        return Travel.over(self._streams.speed, span, self._faults.speed.gap_s, gyro, gyro_scale, bias_radps)

    def _judge(self, track: Track, rows: Rows, part: complex, trust: Trust) -> bool:
        """Hold the odometry's velocity against the satellites', along the vehicle (1) or across it (i)."""
        if not self._is_checked:
            return trust.judge(0.0, track.interval_s, is_telling=False)
        distance = track.belief.distance(rows.measurement(track, [part], whole=False))
        # At rest any scale fits.
        return trust.judge(distance, track.interval_s, is_telling=not track.is_standing)

    def _fuse(self, belief: Belief, measurement: Measurement, *, moves_fix: bool) -> None:
        belief.update(measurement if moves_fix else replace(measurement, corrects=tuple(PRIORS)))

    def _yaw(self, belief: Belief) -> tuple[float, float]:
        """The yaw and its sigma; NaN while it is unknown or in doubt."""
        faults = self._faults
        if faults.speed_is_reversed or faults.yaw_rate.trust.is_refused:
            return math.nan, math.nan
        if self._is_aligned:
            return belief[YAW].item(), math.sqrt(belief.covariance(YAW).item())
        if faults.trusts_speed and not faults.has_yaw_rate:  # then there is only the course
            wheels_mps, _ = self._streams.speed.value_and_slope(self._time_s)
            swing_rad = UNSEEN_TURN_RADPS / 2 * self._arm_m / (abs(wheels_mps) or 1e-9)
            if (sigma_rad := math.hypot(model.course_sigma_rad(belief), swing_rad)) < KNOWN_RAD:
                return cmath.phase(model.level_velocity_mps(belief) / wheels_mps), sigma_rad
        return math.nan, math.nan


def _variance_m2ps2(track: Track) -> float:
    """The velocity's. RTK positions alone leave room for a car's acceleration, but the step tells better."""
    belief = track.belief
    variance_m2ps2 = float(belief.covariance(VELOCITY)[:2, :2].trace() / 2)
    if not track.findings.rtk or len(track.rows):
        return variance_m2ps2
    step = belief.marginal(POSITION, LAST_POSITION).mapped(
        (np.eye(2, 6) - np.eye(2, 6, k=3)) / track.interval_s
    )
    change_mps = abs(model.level_velocity_mps(belief) - complex(*step.mean))
    return min(variance_m2ps2, float(step.covariance.trace()) + change_mps**2)


def _satellites_suffice(track: Track) -> bool:
    """Whether what the other sources have added in this epoch would by itself keep the velocity known."""
    before, after = (each.covariance(VELOCITY)[:2, :2] for each in (track.predicted, track.belief))
    (ee, en), (_, nn) = (inverse(after) - inverse(before)).tolist()
    gained = (ee + nn) / 2 - math.hypot((ee - nn) / 2, en)  # in the worst direction
    # What a car's acceleration of 1 m²/s³ takes away from that knowledge in an interval.
    return bool(gained > _SUFFICIENT_MPS**-2 - 1 / (_SUFFICIENT_MPS**2 + track.interval_s))
