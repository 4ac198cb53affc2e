"""Differential positioning: a base station's errors are taken out of the rover's signals, for every mode."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import Epoch, Floats, GpsTime, Ints, Navigation, logger
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.arrays import or_zero
from cmts_ros.gnss.corrections import BASE_REACH_S, BaseEpoch
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.measurements.base_check import REVIEW_S, BaseCheck, Continuity
from cmts_ros.positioning.measurements.base_errors import BaseErrors, Table
from cmts_ros.positioning.measurements.other_receiver import OtherReceiver, match
from cmts_ros.positioning.measurements.satellites import SatelliteStates
from cmts_ros.positioning.snapshot.least_squares import coarse_position_m, redundancy
from cmts_ros.positioning.solution import Use

# A correction counts in full for two of the slowest base's periods. It then fades, so the fix does not jump.
_FRESH_S = 60.0
_AGEING_MPS = 0.003
# At this distance the base's atmosphere and orbit errors say nothing of the rover's.
_DECORRELATION_M = 400_000.0
# Between two codes on one band, such as L2C and L2P(Y), a satellite's delays differ by this much.
_OTHER_CODE_SIGMA_M = 0.4
# Each make of receiver delays GLONASS's frequencies in its own way.
_GLONASS_SIGMA_M = 1.0
# The error of a signal that the base lacks stays while noise averages down, so it counts as this much larger.
_LASTING_FACTOR = 2.0
# A signal counts as corrected while less than this share of its error is left.
_CORRECTED_BELOW = 0.5
# Enough corrected satellites for the unweighted modes to do without the others.
_SPARE = 2
# Fading takes smaller steps than this, which the filter follows by itself.
_SUDDEN_SHARE = 0.1


class BaseStation:
    def __init__(self) -> None:
        self._errors: BaseErrors | None = None
        self._check, self._continuity = BaseCheck(), Continuity()
        self._last: Epoch | None = None
        self._taken_m = np.zeros((2, 0))  # off each of its codes and carriers
        self._in_force: tuple[BaseErrors | None, float] = None, 0.0  # and with what weight
        self._measured: GpsTime | None = None
        self._distance_share = 0.0
        self._told_of_distance = self._is_heard = False

    def correct(self, epoch: Epoch, navigation: Navigation, states: SatelliteStates) -> SatelliteStates:
        """Take the base's epochs that come with the rover's, and return the rover's states, corrected."""
        if not len(epoch):  # dead reckoning, which may run ahead of an epoch that is only late
            return states
        if self._last is not None and epoch.time - self._last.time < 0:
            self._errors, self._last, self._continuity = None, None, Continuity()
        if self._errors is not None:
            self._errors.follow(navigation)
        for base in epoch.corrections.base if epoch.corrections else ():
            self._take(base, navigation)
        if self._errors is None:
            fault = "the base has not told its position yet"
            return (
                replace(states, base=OtherReceiver.unlocated(len(epoch), fault)) if self._is_heard else states
            )
        self._measure_distance(epoch, states, self._errors.position_m)
        return self._apply(epoch, states, self._errors)

    def _take(self, base: BaseEpoch, navigation: Navigation) -> None:
        errors, time, self._is_heard = self._errors, base.epoch.time, True
        if not np.isfinite(base.position_m).all():
            return
        if errors is None or not np.allclose(base.position_m, errors.position_m, rtol=0, atol=1e-3):
            errors = BaseErrors(base.position_m)
            errors.follow(navigation)
        elif errors.epoch is not None and time - errors.epoch.time <= 0:
            return
        states, sight = errors.view(base.epoch)
        has_jumped, fits_better = self._continuity.compare(base.epoch, states, sight)
        if has_jumped and not fits_better:
            return  # the last corrections still hold, and fade as if the link were down
        if has_jumped:
            errors = BaseErrors(base.position_m)
            errors.follow(navigation)
        if errors is not self._errors:
            self._errors, self._check, self._measured = errors, BaseCheck(), None
        errors.update(base.epoch, states, sight)
        self._check.review(time, states, sight, base.epoch.channel)

    def _measure_distance(self, epoch: Epoch, states: SatelliteStates, base_m: Floats) -> None:
        usable = states.use == int(Use.USED)
        if self._measured and epoch.time - self._measured < REVIEW_S:
            return
        if redundancy(satellite_ids(epoch.channel[usable]), states.clock_group[usable]) < 0:
            return
        self._measured = epoch.time
        if (rover_m := coarse_position_m(states, usable)) is None:
            return
        distance_m = float(np.linalg.norm(rover_m - base_m))
        self._distance_share = min(distance_m / _DECORRELATION_M, 1.0)
        if self._distance_share == 1 and not (self._told_of_distance or self._check.is_absurd):
            self._told_of_distance = True
            logger.warning(
                "the base station is %.0f km away, and is not used; choose a nearer one", distance_m / 1e3
            )

    def _apply(self, epoch: Epoch, states: SatelliteStates, errors: BaseErrors) -> SatelliteStates:
        columns, channel, group = match(epoch.channel, errors.channel)
        is_glonass = epoch.channel >> 24 == ord("R")
        mismatch_m = np.hypot(_OTHER_CODE_SIGMA_M * (channel != epoch.channel), _GLONASS_SIGMA_M * is_glonass)
        base = Table(*np.column_stack([errors.table, np.full(len(errors.table), np.nan)])[:, columns])
        late_s = epoch.time - errors.epoch.time if errors.epoch is not None else math.nan
        error_m, rate_mps, sigma_m, age_s = *base[:3], base.unseen_s + late_s
        is_usable = self._distance_share < 1 and not self._check.is_absurd
        weight = np.minimum(np.fmax((BASE_REACH_S - age_s) / (BASE_REACH_S - _FRESH_S), 0.0), is_usable)
        rate_mps = weight * or_zero(rate_mps)
        error_m = weight * or_zero(error_m + rate_mps * np.minimum(age_s, _FRESH_S))

        # What the base does not take away: its own noise, and a share of the stand-alone error.
        left = 1 - weight * (1 - self._distance_share)
        own_m2 = weight**2 * or_zero(sigma_m**2 + mismatch_m**2 + (_AGEING_MPS * age_s) ** 2)
        # Beside corrected signals, any other is off by what they were, such as the error of the base's place.
        corrected = weight > 0
        usual_m2 = float(error_m @ error_m) / max(int(corrected.sum()), 1)
        apart = _LASTING_FACTOR * (weight.max(initial=0.0) - weight)
        before_m, drift_m = self._taken_so_far_m(epoch, rate_mps)
        self._last, self._taken_m = epoch, np.array([error_m, drift_m])
        fault = self._fault(late_s, errors)
        other = OtherReceiver(
            errors.position_m,
            max(late_s, 0.0),
            base.code_m - error_m,
            base.carrier_m + rate_mps * late_s - drift_m + (math.nan if fault else 0.0),
            base.since_s + (channel & 0xFF) / 1e4,
            or_zero(base.tracking).astype(np.uint8),
            group,
            fault,
        )
        return replace(
            states,
            base=other,
            taken_m=self._taken_m,
            shift_m=self._shift_m(errors, float(weight.max()), error_m - before_m),
            pseudorange_m=states.pseudorange_m - error_m,
            carrier_m=states.carrier_m - drift_m,
            range_rate_mps=states.range_rate_mps - rate_mps,
            sigma_m=np.sqrt((left * states.sigma_m) ** 2 + own_m2 + apart**2 * usual_m2),
            uncorrected_share=left,
        )

    def _fault(self, late_s: float, errors: BaseErrors) -> str:
        if self._check.is_absurd:
            return "the base is not where it is said to be"
        if self._distance_share == 1:
            return "the base is too far away"
        if errors.moved is not None:
            return "most of the base's carriers have jumped, as if it had moved; its new position is awaited"
        return "" if late_s < _FRESH_S else f"the base has sent nothing usable for over {_FRESH_S:g} s"

    def _taken_so_far_m(self, epoch: Epoch, rate_mps: Floats) -> Floats:
        """Off each code at the last epoch, and off each carrier by now.

        Only a carrier's steps count, so it is corrected by the rate, which has no jumps.
        """
        if (last := self._last) is None:
            return np.zeros((2, len(epoch)))
        code_m, carrier_m = Alignment(last.channel, epoch.channel).carry(self._taken_m, 0.0)
        return np.array([code_m, carrier_m + rate_mps * (epoch.time - last.time)])

    def _shift_m(self, errors: BaseErrors, weight: float, change_m: Floats) -> float:
        (before, weight_before), self._in_force = self._in_force, (errors, weight)
        if errors is before and abs(weight - weight_before) < _SUDDEN_SHARE:
            return 0.0
        return math.sqrt(change_m @ change_m / max(np.count_nonzero(change_m), 1))


def only_corrected(states: SatelliteStates, channel: Ints) -> SatelliteStates:
    """For the modes that give every signal the same weight: the corrected ones alone, if they are enough."""
    if isinstance(states.uncorrected_share, float):
        return states
    usable = states.use == int(Use.USED)
    kept = usable & (states.uncorrected_share < _CORRECTED_BELOW)
    if redundancy(satellite_ids(channel[kept]), states.clock_group[kept]) < _SPARE:
        return states
    return replace(states, use=np.where(usable & ~kept, np.uint8(Use.NOT_SELECTED), states.use))


def is_differential(weight_per_m2: Floats, states: SatelliteStates) -> bool:
    """Whether a fix with these weights rests mostly on corrected signals."""
    corrected_per_m2 = weight_per_m2 * (states.uncorrected_share < _CORRECTED_BELOW)
    return bool(corrected_per_m2.sum() > weight_per_m2.sum() / 2)
