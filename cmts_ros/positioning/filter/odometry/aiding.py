"""Odometry's part in each epoch of the filter."""

import cmath
import math
from dataclasses import replace

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate
from cmts_ros.positioning.filter.odometry import calibration, model
from cmts_ros.positioning.filter.odometry.agreement import Agreement
from cmts_ros.positioning.filter.odometry.alignment import KNOWN_RAD, Window
from cmts_ros.positioning.filter.odometry.calibration import (
    AHEAD,
    BIAS,
    FIRST_SIGMAS,
    LAG,
    SPEED_SCALE,
    TURN_SCALE,
    WHEELS_TURN_SCALE_SIGMA,
    YAW,
    Calibration,
)
from cmts_ros.positioning.filter.odometry.faults import BACKWARDS_M, Faults
from cmts_ros.positioning.filter.odometry.model import UNSEEN_TURN_RADPS, VELOCITY, Rows
from cmts_ros.positioning.filter.odometry.streams import Streams
from cmts_ros.positioning.filter.odometry.travel import Span, Travel, Turn
from cmts_ros.positioning.filter.odometry.witness import SatelliteVelocity, Witness
from cmts_ros.positioning.filter.state import AIDING, State
from cmts_ros.positioning.measurements.error_laws import MotionErrors
from cmts_ros.positioning.solution import Note, Use

# A yaw this uncertain is beyond a linear filter, and has to be found anew.
_LOST_RAD = math.radians(25.0)
# Tyres run a little askew, so even a perfect course is not quite the heading.
_HEADING_FLOOR_RAD = math.radians(0.5)
# Below these, as wheels and as satellites measure it, the vehicle stands; after the time, it has settled.
_STILL_WHEELS_MPS, _STILL_SATELLITES_MPS, _SETTLED_S = 0.005, 0.1, 0.5
# Tyres pass on no more than this. Without satellites, it is all that tells a spinning or a locked wheel.
_GRIP_MPS2 = 10.0
# Satellites that know the velocity better than this carry the fix alone, and calibrate the odometry. Its help
# is then worth a few percent, and a fault that is too small or too new to be named would cost more.
_SUFFICIENT_MPS = 1.0
# What the odometry has done to the filter's velocity is gone after this time.
_STEERED_S = 2.0
# How often other readings of the odometry are tried, in trouble and otherwise.
_DIAGNOSIS_S, _CHECKUP_S = 1.0, 10.0


class OdometryAiding:
    """Keeps the heading and the calibration when a track is replaced, and drops them when time goes back."""

    def __init__(self, streams: Streams, antenna_m: complex) -> None:
        self._streams, self._antenna_m = streams, antenna_m
        self._start()

    def _start(self) -> None:
        self._faults, self._window = Faults(self._streams), Window(self._streams, self._antenna_m)
        self._state: State | None = None
        self._aligned = self._reckoned = False
        self._time_s = self._diagnosed_s = self._steered_s = -math.inf
        self._horizons_s = math.inf, math.inf
        self._still_s = 0.0

    @property
    def calibration(self) -> Calibration | None:
        if self._state is None:
            return None
        _, bias_radps, scale, turn_scale, lag_s = self._state.mean[AIDING][:5].tolist()
        gyro, has_gyro = self._streams.yaw_rate, self._faults.has_yaw_rate
        rate_radps = gyro.value_and_slope(self._time_s + lag_s)[0].real if has_gyro else math.nan
        return Calibration(scale, bias_radps, lag_s, turn_scale * rate_radps - bias_radps)

    def begin(self, state: State, time: GpsTime, interval_s: float) -> None:
        time_s = time.seconds
        if time_s <= self._time_s:
            self._start()
        if self._state is None:
            self._forget_calibration(state)
            self._time_s = time_s - interval_s
        elif state is not self._state:
            state.mean[AIDING] = self._state.mean[AIDING]
            state.covariance[AIDING, AIDING] = self._state.covariance[AIDING, AIDING]
        if state is not self._state:
            self._witness = Witness()
        self._witness.begin(state, interval_s)
        self._state, self._interval_s = state, interval_s
        self._since_s, self._time_s = time_s - self._time_s, time_s  # longer than the interval on a new track
        self._before = state.mean[VELOCITY].copy(), state.covariance[VELOCITY, VELOCITY].copy()

    def observe(
        self, state: State, design: Floats, innovation: Floats, errors: MotionErrors, independent_share: float
    ) -> None:
        self._witness.observe(state, design, innovation, errors, independent_share)

    def correct(self, state: State) -> None:
        faults, streams, seen = self._faults, self._streams, self._witness.seen
        calibration.drift(state, self._since_s)
        faults.speed.look(self._time_s - self._since_s, self._time_s)
        faults.yaw_rate.look(self._time_s - self._since_s, self._time_s)

        turn, angle_rad = self._turn(state, seen)
        if seen:
            self._consult_window(state, seen)
        self._reckoned = self._update(state, seen, turn if faults.has_yaw_rate else None, angle_rad)

        self._horizons_s = streams.speed.newest_s, streams.yaw_rate.newest_s
        streams.speed.forget_before(self._time_s)
        streams.yaw_rate.forget_before(self._time_s)

    def annotate(self, state: State, estimate: Estimate) -> Estimate:
        self._witness.end(state)
        fault, notes = self._faults.in_words(), estimate.notes
        if fault:
            notes |= Note.ODOMETRY_FAULT
        if self._reckoned and not (estimate.sight.use == int(Use.USED)).any():
            notes |= Note.DEAD_RECKONING
        yaw_rad, sigma_rad = self._yaw(state)
        if math.isfinite(yaw_rad):
            notes |= Note.HEADING
        return replace(
            estimate,
            notes=notes,
            reckoned=self._reckoned,
            heading_deg=(90 - math.degrees(yaw_rad)) % 360,
            heading_sigma_deg=math.degrees(math.hypot(sigma_rad, _HEADING_FLOOR_RAD)),
            odometry_fault=fault,
        )

    def _forget_calibration(self, state: State) -> None:
        calibration.forget(state, self._antenna_m, *FIRST_SIGMAS)
        if not self._streams.has_own_gyro:
            calibration.assign(state, TURN_SCALE, 1.0, WHEELS_TURN_SCALE_SIGMA)

    def _turn(self, state: State, seen: SatelliteVelocity | None) -> tuple[Turn | None, float]:
        """Move the yaw on, or hold it and learn the bias. Returns the gyro's readings and the angle."""
        faults, gyro, since_s = self._faults, self._streams.yaw_rate, self._since_s
        if not faults.has_yaw_rate:
            sigma_rad = math.sqrt(state.covariance[YAW, YAW]) + UNSEEN_TURN_RADPS * since_s
            calibration.assign(state, YAW, state.mean[YAW], min(sigma_rad, math.pi))
            turn, angle_rad = None, 0.0
        else:
            lag_s = float(state.mean[LAG])
            span = Span(self._time_s - since_s + lag_s, self._time_s + lag_s, self._horizons_s[1])
            turn = Turn.over(gyro, span, faults.yaw_rate.gap_s)
            faults.check_turn_rate(turn.rate_radps)
            self._still_s = self._still_s + since_s if self._stands(state, seen, span) else 0.0
            rate_radps = turn.angle_rad / since_s
            lately_radps = gyro.mean(span.end_s - _SETTLED_S, span.end_s).real
            # Standing wheels may still be turning the robot on the spot.
            if self._still_s and not turn.angle_rad:  # a yaw rate from the wheels, or one set to zero at rest
                angle_rad = 0.0
            elif (
                self._still_s >= _SETTLED_S
                and model.is_bias(state, rate_radps, since_s)
                and model.is_bias(state, lately_radps, _SETTLED_S)
            ):
                model.learn_bias(state, rate_radps, since_s, _is_needed(seen))
                angle_rad = 0.0
            else:
                angle_rad = model.turn_yaw(state, turn, since_s)
        self._aligned &= bool(state.covariance[YAW, YAW] < _LOST_RAD**2)
        return turn, angle_rad

    def _stands(self, state: State, seen: SatelliteVelocity | None, span: Span) -> bool:
        if self._faults.trusts_speed:
            speed = self._streams.speed
            means_mps = speed.mean(span.start_s, span.end_s), speed.mean(span.end_s - _SETTLED_S, span.end_s)
            return max(map(abs, means_mps)) < _STILL_WHEELS_MPS
        return seen is not None and math.hypot(*state.mean[VELOCITY].tolist()) < _STILL_SATELLITES_MPS

    def _consult_window(self, state: State, seen: SatelliteVelocity) -> None:
        """Look for the cause of a disagreement, and for the yaw while it is unknown."""
        faults, window = self._faults, self._window
        if faults.speed.has_gap or faults.yaw_rate.has_gap:
            window.clear()
        window.add(self._time_s, seen, self._interval_s)
        searching = faults.yaw_rate.flows and not self._aligned
        troubled = searching or faults.speed.agreement.is_lasting or faults.yaw_rate.agreement.is_lasting
        if self._time_s - self._diagnosed_s >= (_DIAGNOSIS_S if troubled else _CHECKUP_S):
            self._diagnosed_s = self._time_s
            faults.diagnose(window)
        if faults.yaw_rate.agreement.is_distrusted or (self._aligned and faults.reading.fault):
            self._aligned, faults.lost_course, faults.yaw_rate.agreement = False, True, Agreement()
            self._forget_calibration(state)
        elif faults.speed.agreement.is_hopeless:
            calibration.forget(state, self._antenna_m, SPEED_SCALE)
        # A drive that can move sideways tells its yaw only through its wheels.
        if searching and faults.has_yaw_rate and (faults.trusts_speed or not self._streams.moves_sideways):
            found = window.yaw(float(state.mean[LAG]), float(state.mean[BIAS]), faults.trusts_speed)
            if found:
                calibration.assign(state, YAW, *found)
                self._aligned, faults.lost_course = True, False

    def _update(
        self, state: State, seen: SatelliteVelocity | None, turn: Turn | None, angle_rad: float
    ) -> bool:
        """Apply what agrees with the satellites. Returns whether that measured the step."""
        faults, interval_s = self._faults, self._interval_s
        angle_rad *= interval_s / self._since_s
        oriented = turn if self._aligned else None
        travel = self._travel(state, turn is not None) if faults.has_speed else None
        if not seen:
            faults.speed.agreement.lapse()
            faults.yaw_rate.agreement.lapse()
            if oriented:
                model.bend_prediction(state, angle_rad, interval_s)
            elif travel:
                model.allow_for_turns(state, interval_s)
        predicted_m = complex(*self._before[0].tolist()) * interval_s
        if oriented:
            rows = model.vehicle_rows(state, predicted_m, travel, oriented, angle_rad, interval_s)
        elif travel:
            rate_radps = abs(angle_rad) / interval_s if turn else UNSEEN_TURN_RADPS
            unseen_mps = rate_radps * math.hypot(abs(self._antenna_m), FIRST_SIGMAS[AHEAD] / 2)
            rows = model.speed_rows(state, predicted_m, travel, unseen_mps, interval_s)
        else:
            return False

        if travel:
            self._compare(state, rows, seen, faults.speed.agreement, 1)
        along = travel is not None and faults.trusts_speed and self._has_grip(state, rows)
        still = along and travel is not None and travel.distance_m < _STILL_WHEELS_MPS * interval_s
        steers = still or _is_needed(seen)
        if steers:
            self._steered_s = self._time_s
        if not oriented:
            assert travel
            faults.count_travel(along * travel.step_m.real)
            if along and (still or model.course_sigma_rad(state) < 2 * _LOST_RAD):
                model.apply(state, rows, True, still, interval_s, steers)
            return along
        if not along:
            if self._streams.moves_sideways:
                return False
            if travel:
                rows = model.vehicle_rows(state, predicted_m, None, oriented, angle_rad, interval_s)
        self._compare(state, rows, seen, faults.yaw_rate.agreement, 1j)
        if faults.yaw_rate.agreement.disagrees:
            return False
        model.apply(state, rows, along, True, interval_s, steers)
        faults.count_travel(rows.velocity_mps.real * interval_s)
        if not self._streams.speed and faults.forward_m < -BACKWARDS_M / 5:  # it was found while reversing
            calibration.assign(state, YAW, state.mean[YAW] + math.pi, math.sqrt(state.covariance[YAW, YAW]))
            calibration.forget(state, self._antenna_m, AHEAD)
            faults.forward_m *= -1
        return True

    def _travel(self, state: State, with_gyro: bool) -> Travel:
        _, bias_radps, _, turn_scale, lag_s = state.mean[AIDING][:5].tolist()
        horizon_s = self._horizons_s[0] if self._since_s < 1.5 * self._interval_s else math.inf
        span = Span(self._time_s - self._interval_s + lag_s, self._time_s + lag_s, horizon_s)
        gyro = self._streams.yaw_rate if with_gyro and self._aligned else None
        return Travel.over(self._streams.speed, span, self._faults.speed.gap_s, gyro, turn_scale, bias_radps)

    def _compare(
        self, state: State, rows: Rows, seen: SatelliteVelocity | None, agreement: Agreement, part: complex
    ) -> None:
        """Hold the odometry's velocity against the satellites', along the axis (1) or across it (i)."""
        if seen:
            difference_mps = ((rows.velocity_mps - seen.velocity_mps / rows.axis) / part).real
            row: Floats = (rows.design[0, AIDING] / part).real
            lasting_m2ps2 = rows.velocity_m2ps2 + float(row @ state.covariance[AIDING, AIDING] @ row)
            noise_m2ps2, speed_mps = seen.variance_along(rows.axis * part), abs(seen.velocity_mps)
            agreed = not (agreement.disagrees or agreement.is_distrusted)
            agreement.observe(difference_mps, noise_m2ps2, lasting_m2ps2, speed_mps, self._interval_s)
            if agreed and agreement.disagrees and self._time_s - self._steered_s < _STEERED_S:
                model.release(state, seen.velocity_mps, seen.covariance_m2ps2)

    def _has_grip(self, state: State, rows: Rows) -> bool:
        sigma_mps = math.sqrt(self._before[1].trace())
        return bool(abs(rows.innovation[0].real) < _GRIP_MPS2 * self._interval_s + 2 * sigma_mps)

    def _yaw(self, state: State) -> tuple[float, float]:
        """The yaw and its sigma; NaN while it is unknown or in doubt."""
        faults = self._faults
        if faults.speed_is_reversed or faults.yaw_rate.agreement.disagrees:
            return math.nan, math.nan
        if self._aligned:
            return float(state.mean[YAW]), math.sqrt(state.covariance[YAW, YAW])
        if faults.trusts_speed and not faults.has_yaw_rate:  # then there is only the course
            wheels_mps, _ = self._streams.speed.value_and_slope(self._time_s)
            swing_mps = UNSEEN_TURN_RADPS / 2 * math.hypot(self._antenna_m.real, FIRST_SIGMAS[AHEAD] / 2)
            sigma_rad = math.hypot(model.course_sigma_rad(state), swing_mps / (abs(wheels_mps) or 1e-9))
            if sigma_rad < KNOWN_RAD:
                return cmath.phase(complex(*state.mean[VELOCITY].tolist()) / wheels_mps), sigma_rad
        return math.nan, math.nan


def _is_needed(seen: SatelliteVelocity | None) -> bool:
    return seen is None or bool(seen.covariance_m2ps2.trace() > _SUFFICIENT_MPS**2)
