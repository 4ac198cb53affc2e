"""Whether the vehicle moves along one axis only, as on wheels, and which axis of the sensor that is."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.inertial.rotations import composed, matrices, skew, vector_of
from cmts_ros.positioning.estimator.inertial.strapdown import ARM, ATTITUDE
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.states import VELOCITY, Key
from cmts_ros.positioning.estimator.track import Track
from cmts_ros.positioning.estimator.trust import GATE_SIGMAS, GRACE_S, PROOF_S, Trust
from cmts_ros.positioning.measurements.error_laws import NormalErrors

# From the sensor's axes to those of the motion: along it, to the left and up.
AXES = Key("axes of motion", 3, True, composed)
_AXLE = Key("axle", 1, True)  # how far ahead of the sensor the point is that does not skid
_SQUAT = Key("squat", 1, True)  # how far the springs let the nose rise, in radians for each m/s² ahead
# What tyres and springs allow across the axis: at any speed, for each m/s, and for each m/s² of a turn.
_SLIP_MPS, _SLIP_SHARE, _SLIP_S, _CORRELATION_S = 0.05, 0.005, 0.03, 1.0
_GATE_SIGMAS, _TURN_RAD = 3.0, 0.3
# The sensor's x axis is taken as forward until the vehicle has gone this much further the other way.
_BACKWARDS_M = 10.0


class Vehicle:
    def __init__(self) -> None:
        self.holds = False  # in this epoch
        self.is_learnt = False
        # Whether the axis is the vehicle's own. One that is not the sensor's x has to hold through a turn.
        self.is_forward, self._turned_rad = False, 0.0
        self._trust, self._forward_m = Trust(3 * PROOF_S), 0.0
        self._first_mps = 0.0  # the speed, until it has changed enough to prove something

    @property
    def refused_s(self) -> float:
        """For how long an axis that had been learnt has not been kept to."""
        return self._trust.refused_s * self.is_learnt

    @property
    def is_askew(self) -> bool:
        return self.is_learnt and not self.is_forward

    def forget(self, belief: Belief) -> None:
        self.holds = self.is_learnt = self.is_forward = False
        for key in (AXES, _AXLE, _SQUAT):
            belief.remove(key)

    def measure(self, track: Track, rate_radps: Floats, force_mps2: Floats) -> None:
        belief, self.holds = track.belief, False
        attitude, velocity_mps = matrices(belief[ATTITUDE]), belief[VELOCITY]
        own_mps = velocity_mps.dot(attitude) - skew(rate_radps).dot(belief[ARM])
        sigma_mps = math.sqrt(belief.covariance(VELOCITY).trace())
        is_moving = track.is_measured and math.hypot(*own_mps) > max(0.3, 5 * sigma_mps)
        if is_moving and (AXES not in belief or self._trust.refused_s > PROOF_S / 2):
            self._start(track, own_mps, attitude[2])
        if AXES not in belief:
            return
        axes = matrices(belief[AXES])
        turn_radps, moving_mps, axle_m = axes.dot(rate_radps), axes.dot(own_mps), belief[_AXLE].item()
        swing = np.array([[turn_radps[2]], [-turn_radps[1]]])
        squat = np.array([[0.0], [moving_mps[0] * axes[0].dot(force_mps2)]])
        jacobians = {
            VELOCITY: axes[1:].dot(attitude.T),
            ATTITUDE: axes[1:].dot(attitude.T).dot(skew(velocity_mps)),
            ARM: -axes[1:].dot(skew(rate_radps)),
            AXES: -skew(moving_mps)[1:],
            _AXLE: swing,
            _SQUAT: squat,
        }
        speed_mps = moving_mps[0]
        variance = _SLIP_MPS**2 + speed_mps**2 * (_SLIP_SHARE**2 + (_SLIP_S * turn_radps[2]) ** 2)
        errors, share = NormalErrors(np.full(2, variance)), track.independent_share(_CORRELATION_S)
        innovation_mps = -moving_mps[1:] - swing[:, 0] * axle_m - squat.dot(belief[_SQUAT])
        measurement = Measurement(jacobians, innovation_mps, errors, share)
        distance = belief.distance(measurement) * GATE_SIGMAS / _GATE_SIGMAS
        # Anything that flies steadily has an axis, so the proof needs a change of speed that keeps to it.
        if distance > GATE_SIGMAS and not self.is_learnt:
            self._first_mps = speed_mps
        elif abs(speed_mps - self._first_mps) > max(0.25, abs(self._first_mps) / 3):
            self._first_mps = math.nan
        is_telling = is_moving and (math.isnan(self._first_mps) or self._trust.owed_s > GRACE_S + 1)
        self.holds = self._trust.judge(distance, track.interval_s, is_telling=is_telling)
        if self.holds:
            belief.update(measurement)
        elif track.is_measured and not self._trust.is_refused:
            belief.update(replace(measurement, corrects=(AXES, _AXLE, _SQUAT)))
        self.is_learnt = self.holds or (self.is_learnt and self._trust.owed_s < PROOF_S)
        self._turned_rad += turn_radps[2] * track.interval_s * (is_moving and not self._trust.is_refused)
        is_proven = self.is_forward or abs(axes[0, 0]) > 0.95 or abs(self._turned_rad) > _TURN_RAD
        self.is_forward = self.is_learnt and bool(is_proven)
        self._forward_m = min(self._forward_m + speed_mps * track.interval_s, 10 * _BACKWARDS_M)
        if self._forward_m < -_BACKWARDS_M:
            belief.shift(AXES, np.array([0.0, 0.0, math.pi]))
            belief.shift(_AXLE, -2 * axle_m, abs(axle_m))
            self._forward_m *= -1

    def _start(self, track: Track, own_mps: Floats, up: Floats) -> None:
        ahead = own_mps / np.linalg.norm(own_mps)
        ahead *= -1 if ahead[0] < -0.9 else 1
        left = np.cross(up, ahead) + 1e-9
        left /= np.linalg.norm(left)
        vector = vector_of(np.array([ahead, left, np.cross(ahead, left)]))
        track.belief.add(AXES, vector, np.array([0.02, 0.2, 0.2]), walk_per_root_s=1e-4)
        track.belief.add(_AXLE, 0.0, 1.0)
        track.belief.add(_SQUAT, 0.0, 0.005)
        self._trust = Trust(3 * PROOF_S, owed_s=max(self._trust.owed_s, PROOF_S / 2))
        self._first_mps, self.is_learnt = float(ahead.dot(own_mps)), False
        self._forward_m = self._turned_rad = 0.0
