"""Rest. A quiet IMU may also be in steady motion, so the track has to allow it."""

import math

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.inertial.rotations import IDENTITY, matrices
from cmts_ros.positioning.estimator.inertial.sensor import Sensor
from cmts_ros.positioning.estimator.inertial.strapdown import ATTITUDE, BIASES
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.states import LAST_POSITION, POSITION, VELOCITY
from cmts_ros.positioning.estimator.track import Track
from cmts_ros.positioning.measurements.error_laws import NormalErrors

_ROCKING = NormalErrors(np.full(3, 0.02**2))
# No bias is larger than this rate. A vehicle that sets off does so by more than this acceleration.
_RESTING_RADPS, _RESTING_MPS2 = 0.03, 0.15
# Satellites tell rest from this speed. Without them, a track that is faster than the second is not stopped.
_STILL_MPS, _FASTEST_MPS = 0.06, 1.0
# Without satellites, rest begins only this soon after a vehicle has slowed down and become quiet.
_SETTLING_S = 2.5
_GATE_SIGMAS = 3.5


class Rest:
    def __init__(self) -> None:
        self.holds = False
        self._force_mps2: Floats = np.zeros(3)  # when the satellites last confirmed it
        self._quiet_s = self._top_mps = 0.0

    def measure(self, track: Track, sensor: Sensor) -> None:
        self._quiet_s = (self._quiet_s + track.interval_s) * sensor.is_quiet
        self._top_mps = max(track.speed_mps, self._top_mps * math.exp(-track.interval_s / (4 * _SETTLING_S)))
        test = self._with_attitude if ATTITUDE in track.belief else self._without_attitude
        self.holds = sensor.is_quiet and test(track, sensor)

    def _with_attitude(self, track: Track, sensor: Sensor) -> bool:
        belief, share, speed_mps = track.belief, min(track.interval_s, 1.0), track.speed_mps
        if not (speed_mps < _STILL_MPS and track.is_measured):
            has_stopped = self._quiet_s < _SETTLING_S and speed_mps < min(self._top_mps / 3, _FASTEST_MPS)
            if track.is_measured or not (self.holds or has_stopped):
                return False
        values = sensor.mean - belief[BIASES]
        level_mps2 = math.hypot(*matrices(belief[ATTITUDE])[:2].dot(values[3:]))
        still = Measurement({VELOCITY: IDENTITY}, -belief[VELOCITY], _ROCKING, share)
        noise = NormalErrors(sensor.densities[:3])
        steady = Measurement({BIASES: np.eye(3, 6)}, values[:3], noise, share)
        if level_mps2 > _RESTING_MPS2 or max(map(belief.distance, (still, steady))) > _GATE_SIGMAS:
            return False
        if not track.is_measured:  # or else it would hold back a crawling robot
            belief.update(still)
        belief.update(steady)
        return True

    def _without_attitude(self, track: Track, sensor: Sensor) -> bool:
        """The satellites tell that a rest begins, and the IMU that it lasts."""
        if track.is_measured:
            self._force_mps2 = sensor.mean[3:]
            return bool(track.is_standing and np.abs(sensor.mean[:3]).max() < _RESTING_RADPS)
        is_unchanged = math.dist(sensor.mean[3:], self._force_mps2) < _RESTING_MPS2 / 2
        if not (self.holds and is_unchanged and track.interval_s < 1.1):  # the sensor is watched for a second
            return False
        track.belief.update(
            Measurement({POSITION: IDENTITY, LAST_POSITION: -IDENTITY}, -track.step_m, _ROCKING)
        )
        track.belief.update(Measurement({VELOCITY: IDENTITY}, -track.belief[VELOCITY], _ROCKING))
        track.findings.reckoned = True
        return True
