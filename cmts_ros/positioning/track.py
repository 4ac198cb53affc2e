"""A robust Kalman filter on Doppler, carrier differences and pseudoranges. Its first step is `robust` mode."""

import math

import numpy as np

from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.arrays import Floats, Ints
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import UNKNOWN_MOTION, Estimate, Inputs, Motion
from cmts_ros.positioning.integrity import honest_covariance_m2
from cmts_ros.positioning.least_squares import redundancy
from cmts_ros.positioning.reweighting import Errors, Update, reweighted_update
from cmts_ros.positioning.solution import Note, Use
from cmts_ros.positioning.state import CLOCK, CLOCK_STEP, DRIFT, PLACE, RATE, STEP, State
from cmts_ros.positioning.view import View
from cmts_ros.positioning.weights import DIRECT_SIGMA_M, Suspicion, suspicion, symmetric

# A range's error is new again after this time, or this distance past the buildings.
_CODE_MEMORY_S = 20.0
_CODE_MEMORY_M = 20.0
# A tracking loop smooths Doppler over about this time.
_RATE_MEMORY_S = 0.2

_STANDING_MPS = 0.15
_MISFIT_MEMORY_S = 4.0

# A flagged signal that counts less than this against a direct one is left out.
_NEGLIGIBLE = 0.02


class Track:
    def __init__(self, view: View, time: GpsTime) -> None:
        self.state = State(view.origin_m, view.to_enu)
        self.time = time
        self.misfit = 0.0  # the mean loss of the last epoch's ranges
        self._interval_s = 0.0
        self._standing_s = 0.0
        self._notes = Note(0)
        self._channel = np.zeros(0, dtype=np.int64)
        # Rows: the carrier as seen from the last fix, its ephemeris, and how badly Doppler has fitted of late.
        self._memory = np.zeros((3, 0))

    def predict(self, time: GpsTime) -> None:
        self._interval_s, self.time = time - self.time, time
        self.state.predict(self._interval_s)

    def correct(self, inputs: Inputs, view: View) -> Estimate:
        """Take the epoch's measurements, as seen from the state's origin."""
        self.state.to_enu, self._notes = view.to_enu, Note(0)
        memory = Alignment(self._channel, inputs.epoch.channel).carry(self._memory)
        self._channel = inputs.epoch.channel
        rows = np.flatnonzero(view.use == int(Use.USED))
        use, columns = view.use.copy(), np.full((3, len(view.use)), np.nan)
        sigma_m, rate_sigma_mps, weight_per_m2 = columns
        weight_per_m2[:] = 0.0
        if len(rows):
            signs = suspicion(inputs, view, rows)
            geometry = np.ones((len(rows), 4))
            geometry[:, :3] = view.gradient[rows]
            step_m = np.where(memory[1] == inputs.sky.version, view.carrier_m - memory[0], np.nan)[rows]
            rate_sigma_mps[rows] = signs.rate_sigma_mps()
            residual_mps = self._correct_motion(geometry, view.rate_mps[rows], step_m, signs)
            memory[2, rows] = self._doppler_misfit(memory[2, rows], residual_mps)
            errors = signs.code_errors(memory[2, rows])
            update = self._correct_place(geometry, view.code_m[rows], inputs.sky.clock_group[rows], errors)
            sigma_m[rows], weight_per_m2[rows] = errors.long, update.weight
            use[rows] = _uses(update, inputs.flagged[rows])
        memory[0] = view.carrier_m - view.gradient @ self.state.mean[:3]
        memory[1] = inputs.sky.version
        self._memory = memory

        used = use <= int(Use.SUSPECT_KEPT)
        spare = redundancy(satellite_ids(inputs.epoch.channel[used]), inputs.sky.clock_group[used])
        return Estimate(
            view=view,
            offset_m=self.state.mean[:3].copy(),
            covariance_m2=honest_covariance_m2(self.state.covariance[:3, :3]),
            motion=self._motion(),
            use=use,
            clock_m=self.state.clocks_m(inputs.sky.clock_group),
            sigma_m=sigma_m,
            rate_sigma_mps=rate_sigma_mps,
            weight_per_m2=weight_per_m2,
            checked=spare > 0,
            notes=self._notes,
        )

    def _correct_motion(self, geometry: Floats, rate_mps: Floats, step_m: Floats, signs: Suspicion) -> Floats:
        """Update from Doppler and from the steps of cleared carriers. Returns Doppler's residuals."""
        state, count = self.state, len(geometry)
        design = np.zeros((2 * count, len(state.mean)))
        design[:count, RATE] = design[count:, STEP] = geometry
        # The origin has moved by the predicted step, so the carriers show only what remains of it.
        state.mean[STEP][:3] = 0.0
        innovation = np.concatenate([rate_mps, np.where(signs.cleared, step_m, np.nan)]) - design @ state.mean
        self._follow_clock(DRIFT, innovation[:count], least=2.0)
        self._follow_clock(CLOCK_STEP, innovation[count:], least=2.0)
        known = np.isfinite(innovation)
        if not known.any():
            return innovation[:count]
        sigma = np.concatenate(
            [signs.rate_sigma_mps(), signs.carrier_sigma_m() * math.sqrt(self._interval_s)]
        )
        news = self._interval_s / (self._interval_s + _RATE_MEMORY_S) if self._interval_s else 1.0
        innovation[known] = self._update(
            design[known], innovation[known], symmetric(sigma[known]), news
        ).residual
        return innovation[:count]

    def _doppler_misfit(self, before: Floats, residual_mps: Floats) -> Floats:
        """A reflection arrives from another direction, so on the move its Doppler gives it away."""
        misfit = np.log1p(np.fmin(np.abs(np.nan_to_num(residual_mps)), 2.0) / 0.2)
        return np.where(
            np.isnan(before), misfit, before + (misfit - before) * min(self._interval_s / _MISFIT_MEMORY_S, 1)
        )

    def _correct_place(self, geometry: Floats, code_m: Floats, clock_group: Ints, errors: Errors) -> Update:
        state = self.state
        delays = state.delay_columns(clock_group, code_m)
        design = np.zeros((len(geometry), len(state.mean)))
        design[:, PLACE] = geometry
        design[np.arange(len(geometry)), delays] = 1.0
        innovation_m = code_m - design @ state.mean
        if self._follow_clock(CLOCK, innovation_m, least=20.0) and self._interval_s:
            self._notes |= Note.CLOCK_STEP
        update = self._update(design, innovation_m, errors, self._code_news())
        self.misfit = float(errors.loss(update.residual).mean())
        return update

    def _code_news(self) -> float:
        """The share of a range's error that is new. At rest it keeps falling, since a reflection stays put."""
        if not self._interval_s:
            return 1.0
        speed_mps = math.hypot(*self.state.mean[RATE][:2])
        self._standing_s = self._standing_s + self._interval_s if speed_mps < _STANDING_MPS else 0.0
        if self._standing_s:
            self._notes |= Note.STANDING
        renewed = self._interval_s * (1 / (_CODE_MEMORY_S + self._standing_s) + speed_mps / _CODE_MEMORY_M)
        return renewed / (1 + renewed)

    def _follow_clock(self, index: int, innovation: Floats, least: float) -> bool:
        """A surprise that all signals share is the clock's. It is taken out of `innovation`, in place."""
        known = innovation[np.isfinite(innovation)]
        if not len(known):
            return False
        shift = median(known)
        if abs(shift) < least:
            return False
        spread = median(np.abs(known - shift))
        if abs(shift) < least + 5 * spread and self._interval_s:
            return False
        self.state.release(index, shift, least + 5 * spread)
        innovation -= shift
        return True

    def _update(self, design: Floats, innovation: Floats, errors: Errors, news: float) -> Update:
        state = self.state
        update = reweighted_update(
            state.covariance, design, innovation, errors, news, cold=not self._interval_s
        )
        state.mean += update.correction
        state.covariance = update.covariance
        return update

    def _motion(self) -> Motion:
        covariance_m2ps2 = self.state.covariance[RATE, RATE][:3, :3]
        if covariance_m2ps2[0, 0] + covariance_m2ps2[1, 1] > 20.0**2:
            return UNKNOWN_MOTION
        *velocity_mps, drift_mps = self.state.mean[RATE].tolist()
        return Motion(np.array(velocity_mps), covariance_m2ps2 * 4, drift_mps)


def _uses(update: Update, flagged: Floats) -> Ints:
    use = flagged.astype(np.uint8)
    use[update.faulty] = Use.OUTLIER
    use[flagged & (update.weight < _NEGLIGIBLE / DIRECT_SIGMA_M**2)] = Use.MULTIPATH
    return use
