"""The receiver's RTK: `its position = position + datum`, and in float `+ float error`.

The datum starts out unknown, so RTK tells the belief how the antenna moves and never where the ranges should
put it. They stay an independent check.
"""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats, ReceiverFix, Rtk, logger
from cmts_ros.positioning.estimate import Datum
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.sources.rtk.datum import LARGEST_DATUM_M, DatumProof
from cmts_ros.positioning.estimator.states import DATUM, LAST_POSITION, POSITION, Key
from cmts_ros.positioning.estimator.track import Source, Track
from cmts_ros.positioning.estimator.trust import GATE_SIGMAS, PROOF_S, Trust
from cmts_ros.positioning.measurements.error_laws import NormalErrors

_FLOAT_ERROR = Key("float error", 3)
# Receivers are too sure of themselves, most of all in float. These are the least standard deviations.
_LEAST_SIGMA_M = {Rtk.FIXED: np.array([0.015, 0.015, 0.03]), Rtk.FLOAT: np.array([0.3, 0.3, 0.5])}
# A wrong integer moves a position by more than this.
_LEAST_JUMP_M = 0.15
# A receiver drops a false fix within minutes, as the satellites move. One that lasts was the right one.
# The smaller the jump, the sooner it may have been the carriers' fault.
_DISPUTE_S_PER_M, _LONGEST_DISPUTE_S = 150.0, 300.0


@dataclass
class _Jump:
    """Of the RTK position against the track."""

    offset_m: Floats
    age_s: float = 0.0
    is_in_doubt: bool = False  # nothing can tell whether the position before or after it is right

    @property
    def dispute_s(self) -> float:
        return min(_length(self.offset_m) * _DISPUTE_S_PER_M, _LONGEST_DISPUTE_S)

    def is_near(self, offset_m: Floats) -> bool:
        return _length(offset_m - self.offset_m) < _length(self.offset_m) / 2


class ReceiverRtk(Source):
    def __init__(self) -> None:
        super().__init__()
        self._datum, self._warned_of = DatumProof(), set[str]()

    def start(self, track: Track) -> None:
        self._datum.start(track.belief)
        self._refused: _Jump | None = None
        self._followed: _Jump | None = None  # the last one, which may yet be undone
        self._last_m = np.zeros(3)  # the receiver's position
        self._is_frozen, self._heard = False, 0
        self._held_s = 0.0  # for which fixed positions have been followed without a break
        self._pull = Normal(np.zeros(3), np.zeros((3, 3)))  # what RTK has lately added to their steps
        self._is_carried = False  # by unbroken carriers, since RTK was last heard

    def measure(self, track: Track) -> None:
        fix, belief = track.inputs.rtk_fix, track.belief
        for jump in filter(None, (self._refused, self._followed)):
            jump.age_s += track.interval_s
        if self._followed and self._followed.age_s > self._followed.dispute_s:
            self._followed = None
        if self._is_carried:
            step = belief.marginal(POSITION, LAST_POSITION).mapped(np.eye(2, 6) - np.eye(2, 6, k=3))
            self._is_carried = track.findings.carriers > 4 and step.covariance.trace() < _LEAST_JUMP_M**2
            # Over a single step Doppler is enough.
            self._is_carried |= len(track.rows) > 4 and self._heard == track.number - 1
        if fix is None or (position_m := fix.rtk_position_m) is None:
            return
        is_resting = track.is_standing and len(track.inputs.epoch) > 4  # with no signals, nothing says so
        self._is_frozen = (position_m == self._last_m).all() and (self._is_frozen or not is_resting)
        offset_m = track.sight.to_enu.dot(position_m - track.sight.origin_m)
        apart_m = _length(offset_m - belief[POSITION])
        if self._is_frozen:
            if _length(offset_m - belief.sum_of(POSITION, DATUM).mean) > _LEAST_JUMP_M:
                self._refuse(track, "is frozen", "")
        elif apart_m > LARGEST_DATUM_M + 2 * math.sqrt(belief.covariance(POSITION).trace()):
            self._refuse(track, "lies beyond any base's datum", f", {apart_m:.0f} m from our own")
        else:
            self._judge(track, fix.rtk, Normal(offset_m, np.diag(_sigma_m(fix) ** 2)))
        self._last_m, self._is_carried, self._heard = position_m, True, track.number

    def report(self, track: Track) -> None:
        self.trust.rival_m = self._datum.report(track)
        for jump, sign in ((self._followed, -1), (self._refused, 1)):
            if jump and jump.is_in_doubt and self.trust.rival_m is None:
                self.trust.rival_m = sign * jump.offset_m

    def _judge(self, track: Track, rtk: Rtk, measured: Normal) -> None:
        measurement, jump = _measurement(track, rtk, measured), self._refused
        offset_m, distance = measurement.innovation, 0.0
        # The track grows uncertain, but a position that has not come back is as false as when it jumped.
        if jump and jump.is_near(offset_m):
            jump.offset_m, distance = offset_m, math.inf
        elif _length(offset_m) > _LEAST_JUMP_M:
            jump, self.trust = _Jump(offset_m), Trust()
            distance = track.belief.distance(measurement)
            if distance > GATE_SIGMAS / 2 and self._moves_track(track, rtk, jump):
                measurement, distance = _measurement(track, rtk, measured), 0.0
        if not self.trust.judge(distance, track.interval_s) and jump:
            if not self._moves_datum(track, rtk, jump):
                self._refused = jump
                self._refuse(track, "has jumped", f" by {_length(offset_m):.1f} m")
                return
            measurement = _measurement(track, rtk, measured)
        if self._has_drifted(track, measurement):
            self._refuse(track, "drifts against the carriers", "")
            return
        is_unbroken = rtk == Rtk.FIXED and (self._is_carried or self._heard == track.number - 1)
        self._held_s = (self._held_s + track.interval_s) * is_unbroken
        self._refused, track.findings.rtk = None, rtk
        if rtk == Rtk.FIXED or not len(track.rows):  # it errs less than the step, so the past adds nothing
            track.findings.rtk_position = measured

    def _has_drifted(self, track: Track, measurement: Measurement) -> bool:
        """Fuse it. If RTK has been pulling the carriers' track one way, give that back and call it a jump."""
        before = track.belief.sum_of(POSITION, DATUM)
        track.belief.update(measurement)
        after, (pull_m, variance_m2) = track.belief.sum_of(POSITION, DATUM), self._pull
        kept = math.exp(-track.interval_s / (2 * PROOF_S))
        pull_m = kept * pull_m + after.mean - before.mean
        self._pull = Normal(pull_m, kept**2 * variance_m2 + before.covariance - after.covariance)
        limit_m = _LEAST_JUMP_M + GATE_SIGMAS / 2 * math.sqrt(abs(self._pull.covariance[:2, :2].trace()))
        is_checked = self._is_carried and track.findings.carriers > 4 and before.covariance.trace() < 1.0
        has_drifted = is_checked and _length(pull_m[:2]) > limit_m
        if has_drifted:
            track.belief.shift(POSITION, -pull_m, _length(pull_m) / 2)
            self._refused = _Jump(pull_m, is_in_doubt=True)
        if has_drifted or not is_checked:
            self._pull = Normal(np.zeros(3), np.zeros((3, 3)))
        return has_drifted

    def _moves_track(self, track: Track, rtk: Rtk, jump: _Jump) -> bool:
        """A jump is one only against unbroken carriers, or beyond what the ranges allow."""
        if rtk != Rtk.FIXED or self._is_carried or not _is_allowed(track, jump.offset_m):
            return False
        before, after = _from_ranges(track, jump)
        jump.is_in_doubt = after > before + 1
        track.belief.shift(POSITION, jump.offset_m, _length(jump.offset_m))
        self._followed = None if self._undoes(jump) else jump
        return True

    def _moves_datum(self, track: Track, rtk: Rtk, jump: _Jump) -> bool:
        """Follow a jump if the position before it was the false one, or once it has lasted."""
        if rtk == Rtk.FLOAT and self._datum.has_fixed:
            return False
        before, after = _from_ranges(track, jump)
        is_sure = self._undoes(jump) or (rtk == Rtk.FIXED and not self._datum.has_fixed)
        is_sure |= before > GATE_SIGMAS > 2 * after
        jump.is_in_doubt = not is_sure and (after < GATE_SIGMAS or _is_allowed(track, jump.offset_m))
        # A position that was held briefly is defended briefly, unless the ranges refute the new one.
        patience_s = min(jump.dispute_s, 5 * (1 + self._held_s)) if jump.is_in_doubt else jump.dispute_s
        is_likelier = after < before and self._datum.kind != Datum.SHIFTED and self.trust.refused_s >= PROOF_S
        if not (is_sure or is_likelier or jump.age_s > patience_s):
            return False
        self._datum.forget(track.belief)
        self._followed, self._held_s, jump.age_s = None if self._undoes(jump) else jump, 0.0, 0.0
        return True

    def _undoes(self, jump: _Jump) -> bool:
        """Two fixes that agree outweigh one between them."""
        return self._followed is not None and self._followed.is_near(-jump.offset_m)

    def _refuse(self, track: Track, fault: str, size: str) -> None:
        track.findings.rtk_fault = f"the receiver's RTK position {fault}{size}, and is not followed"
        if fault not in self._warned_of:
            self._warned_of.add(fault)
            logger.warning("%s", track.findings.rtk_fault)


def _sigma_m(fix: ReceiverFix) -> Floats:
    stated_m = np.clip([fix.horizontal_accuracy_m] * 2 + [fix.vertical_accuracy_m], 0, 500)
    return np.fmax(stated_m * (1 if fix.rtk == Rtk.FIXED else 2), _LEAST_SIGMA_M[fix.rtk])


def _measurement(track: Track, rtk: Rtk, measured: Normal) -> Measurement:
    """A float position's error lasts for minutes, so it is given a state while the position is float."""
    belief, variance_m2, keys = track.belief, measured.covariance.diagonal(), [POSITION, DATUM]
    if rtk == Rtk.FIXED:
        belief.remove(_FLOAT_ERROR)
    else:
        if _FLOAT_ERROR not in belief:
            belief.add(_FLOAT_ERROR, 0.0, np.sqrt(variance_m2), correlation_s=100.0)
        belief.rescale(_FLOAT_ERROR, np.sqrt(variance_m2))
        variance_m2, keys = variance_m2 / 100, [*keys, _FLOAT_ERROR]
    innovation_m = measured.mean - belief.sum_of(*keys).mean
    return Measurement(dict.fromkeys(keys, np.eye(3)), innovation_m, NormalErrors(variance_m2))


def _from_ranges(track: Track, jump: _Jump) -> tuple[float, float]:
    """How many standard deviations from our own ranges the RTK position lies, before and after the jump."""
    datum = track.belief.marginal(DATUM)
    return datum.distance(), datum.distance(-jump.offset_m)


def _is_allowed(track: Track, offset_m: Floats) -> bool:
    """Whether our own ranges could have missed a move of the track by this much."""
    return Normal(offset_m, track.belief.covariance(POSITION)).distance() < GATE_SIGMAS


def _length(vector_m: Floats) -> float:
    return math.hypot(*vector_m.tolist())
