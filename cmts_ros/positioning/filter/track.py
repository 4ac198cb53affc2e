"""A robust Kalman filter on Doppler, carrier steps and pseudoranges. Its first epoch is `robust` mode."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import UNKNOWN_MOTION, Estimate, Inputs, Motion, Step
from cmts_ros.positioning.filter.aiding import Aiding
from cmts_ros.positioning.filter.contradiction import DECISION_S
from cmts_ros.positioning.filter.oscillator import Oscillator
from cmts_ros.positioning.filter.ranging import Ranged, Ranging
from cmts_ros.positioning.filter.state import CLOCK_STEP, DRIFT, IONOSPHERE, RATE, STEP, State
from cmts_ros.positioning.filter.uses import uses
from cmts_ros.positioning.integrity import LastingErrors, velocity_covariance_m2ps2
from cmts_ros.positioning.measurements.carrier_steps import CarrierSteps
from cmts_ros.positioning.measurements.error_model import ErrorScales, error_scales
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.snapshot.coarse import coarse_sight
from cmts_ros.positioning.snapshot.least_squares import redundancy
from cmts_ros.positioning.solution import Note, Use

# A range's error is new again after this time, or this distance past the buildings.
_CODE_CORRELATION_S = 5.0
_CODE_CORRELATION_M = 7.0
_MOTION_CORRELATION_S = 0.75

_STANDING_MPS = 0.15
# Satellites move, so even at rest a reflection changes within about this time.
_STANDING_CORRELATION_S = 100.0
# The speed to allow for until one has been measured, and the uncertainty at which none has.
_ASSUMED_SPEED_MPS = 5.0
_UNKNOWN_SPEED_MPS = 20.0
# Satellites' range rates differ by some 300 m/s, and no vehicle spreads them by this much.
_ABSURD_MPS = 100.0

# A surprise that all signals share is the clock's once it is larger than this, in metres or metres a second.
_CLOCK_JUMP = 2.0

_MOTION = np.arange(RATE.start, STEP.stop)


class Track:
    def __init__(self, sight: LinesOfSight, time: GpsTime, first_share: float) -> None:
        self._first_share = first_share
        self.state = State(sight.origin_m, sight.to_enu)
        self.time = time
        self.ranging = Ranging(self.state)
        self.ranged: Ranged | None = None  # of the last epoch
        self._predicted_m = np.zeros(3)
        self._oscillator = Oscillator()
        self._interval_s = 0.0  # zero in the first epoch
        self._standing_s = 0.0
        self._notes = Note(0)
        self._carrier_steps = CarrierSteps()

    def predict(self, time: GpsTime) -> None:
        self._interval_s, self.time = time - self.time, time
        self._predicted_m = self.state.mean[RATE][:3] * self._interval_s
        self.state.predict(self._interval_s, self._oscillator.excess_m2ps3)

    def correct(self, inputs: Inputs, sight: LinesOfSight, aiding: Aiding | None = None) -> Estimate:
        """Take the epoch's measurements, as seen from the state's origin."""
        state, group = self.state, inputs.satellites.clock_group
        state.to_enu, self._notes = sight.to_enu, Note(0)
        step_m = self._carrier_steps.steps_m(inputs, sight, self._interval_s)
        shapes_m = sight.ionosphere_shapes_m()

        rows = (sight.use == int(Use.USED)).nonzero()[0]
        use, weight_per_m2 = sight.use.copy(), np.zeros(len(group))
        checked, channel = rows, inputs.epoch.channel[rows]
        sigma_m, rate_sigma_mps = np.full((2, len(group)), np.nan)
        if aiding:
            aiding.begin(state, self.time, self._interval_s)
        if len(rows):
            scales = error_scales(inputs, sight, rows)
            geometry = np.ones((len(rows), 4))
            geometry[:, :3] = sight.gradient[rows]
            rate_sigma_mps[rows] = self._correct_motion(
                geometry, sight.rate_mps[rows], step_m[rows], scales, aiding
            )
        if aiding:
            aiding.correct(state)
        if inputs.satellites.shift_m:
            self.ranging.loosen(inputs.satellites.shift_m)
        self.ranging.follow_motion(self._interval_s)
        step = Step(state.mean[STEP][:3] + self._predicted_m, state.covariance[STEP, STEP][:3, :3].copy())
        self.ranged = None
        if len(rows):
            errors, design = scales.code_errors(), np.concatenate([geometry, shapes_m[rows]], axis=1)
            self.ranged = ranged = self.ranging.correct(
                design,
                sight.code_m[rows],
                group[rows],
                errors,
                LastingErrors.of(1 / errors.long_m2, inputs.satellites.sigma_m[rows], satellite_ids(channel)),
                self._code_independent_share(),
            )
            if ranged.clock_stepped:
                self._notes |= Note.CLOCK_STEP
            sigma_m[rows] = np.sqrt(errors.long_m2)
            use[rows], weight_per_m2[rows], heeded = uses(
                errors, ranged.residual_m, ranged.weight_per_m2, inputs.flagged[rows]
            )
            checked = rows[heeded]
        self._carrier_steps.remember(inputs, sight, state.mean[:3])

        estimate = Estimate(
            sight=replace(sight, code_m=sight.code_m - shapes_m @ state.mean[IONOSPHERE]),
            offset_m=state.mean[:3].copy(),
            covariance_m2=self.ranging.covariance_m2,
            motion=self._motion(),
            use=use,
            clock_m=state.clocks_m(group),
            sigma_m=sigma_m,
            rate_sigma_mps=rate_sigma_mps,
            weight_per_m2=weight_per_m2,
            spare=redundancy(satellite_ids(inputs.epoch.channel[checked]), group[checked]),
            notes=self._notes,
            step=step if self._interval_s else None,
            settling=self.ranging.searched_s < DECISION_S and len(rows) > 0 and scales.among_walls,
        )
        return aiding.annotate(state, estimate) if aiding else estimate

    def _correct_motion(
        self,
        geometry: Floats,
        rate_mps: Floats,
        step_m: Floats,
        scales: ErrorScales,
        aiding: Aiding | None,
    ) -> Floats:
        """Update from Doppler and from the steps of cleared carriers. Returns Doppler's sigmas."""
        state, count, first = self.state, len(geometry), not self._interval_s
        errors = scales.motion_errors(_ASSUMED_SPEED_MPS if first else self._speed_mps(), self._interval_s)
        design = np.zeros((2 * count, len(_MOTION)))
        design[:count, :4] = design[count:, 4:] = geometry
        measured = np.concatenate([rate_mps, np.where(scales.cleared, step_m, np.nan)])
        innovation = measured - design @ state.mean[_MOTION]
        _drop_if_absurd(innovation[:count])
        self._follow_clock(DRIFT, innovation[:count])
        self._follow_clock(CLOCK_STEP, innovation[count:])
        if np.count_nonzero(known := np.isfinite(innovation)):
            independent_share = self._independent_share(1 / _MOTION_CORRELATION_S)
            measurements = design[known], innovation[known], errors.of(known), independent_share
            if aiding:
                aiding.observe(state, *measurements)
            update = state.correct(_MOTION, *measurements, first)
            if not first:
                *_, climb_mps, drift_mps = update.correction[RATE].tolist()
                shared_mps = drift_mps + climb_mps * float(geometry[:, 2].sum()) / count
                self._oscillator.observe(shared_mps, self._interval_s)
        return errors.sigma[:count]

    def _code_independent_share(self) -> float:
        if not self._interval_s:
            return self._first_share
        speed_mps = self._speed_mps()
        self._standing_s = self._standing_s + self._interval_s if speed_mps < _STANDING_MPS else 0.0
        if self._standing_s:
            self._notes |= Note.STANDING
        # At rest a reflection stays put, so the longer the stop, the less the same ranges have to say.
        correlation_s = min(_CODE_CORRELATION_S + self._standing_s, _STANDING_CORRELATION_S)
        return self._independent_share(1 / correlation_s + speed_mps / _CODE_CORRELATION_M)

    def _independent_share(self, renewals_per_s: float) -> float:
        """What one more sample of a first-order Gauss-Markov error is worth, against an independent one."""
        return math.tanh(renewals_per_s * self._interval_s / 2) if self._interval_s else 1.0

    def _follow_clock(self, index: int, innovation: Floats) -> None:
        """Let the clock jump if all signals say so. The jump is taken out of `innovation`, in place."""
        known = innovation[np.isfinite(innovation)]
        if not len(known):
            return
        shift = median(known)
        expected = (
            _CLOCK_JUMP + 3 * math.sqrt(abs(self.state.covariance[index, index])) if self._interval_s else 0.0
        )
        if abs(shift) < expected:
            return
        doubt = 5 * median(np.abs(known - shift))
        if self._interval_s and abs(shift) < expected + doubt:
            return
        self.state.release(index, shift, _CLOCK_JUMP + doubt)
        innovation -= shift

    def _speed_mps(self) -> float:
        return math.hypot(*self.state.mean[RATE][:3].tolist())

    def _motion(self) -> Motion:
        formal_m2ps2 = self.state.covariance[RATE, RATE][:3, :3]
        if formal_m2ps2[0, 0] + formal_m2ps2[1, 1] > _UNKNOWN_SPEED_MPS**2:
            return UNKNOWN_MOTION
        rates_mps = self.state.mean[RATE]
        return Motion(rates_mps[:3].copy(), velocity_covariance_m2ps2(formal_m2ps2), float(rates_mps[3]))


def _drop_if_absurd(innovation_mps: Floats) -> None:
    """Some converters write Doppler with the wrong sign, or as zero."""
    known_mps = innovation_mps[np.isfinite(innovation_mps)]
    if len(known_mps) and median(np.abs(known_mps - median(known_mps))) > _ABSURD_MPS:
        innovation_mps[:] = np.nan


def single_epoch(inputs: Inputs, share: float = 1.0) -> tuple[Track, Estimate]:
    """`share` is what the ranges count for, which is less than all if the track is to go on."""
    sight = coarse_sight(inputs)
    track = Track(sight, inputs.epoch.time, share)
    return track, track.correct(inputs, sight)
