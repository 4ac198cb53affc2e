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
# A track that is faster is not stopped, however uncertain it has grown.
_FASTEST_MPS = 1.0
_GATE_SIGMAS = 3.5


class Rest:
    def __init__(self) -> None:
        self.holds = False
        self._force_mps2: Floats = np.zeros(3)  # when the satellites last confirmed it

    def measure(self, track: Track, sensor: Sensor) -> None:
        test = self._with_attitude if ATTITUDE in track.belief else self._without_attitude
        self.holds = sensor.is_quiet and test(track, sensor)

    def _with_attitude(self, track: Track, sensor: Sensor) -> bool:
        belief, share = track.belief, min(track.interval_s, 1.0)
        values = sensor.mean - belief[BIASES]
        level_mps2 = math.hypot(*matrices(belief[ATTITUDE])[:2].dot(values[3:]))
        still = Measurement({VELOCITY: IDENTITY}, -belief[VELOCITY], _ROCKING, share)
        noise = NormalErrors(np.full(3, sensor.densities[0]))
        steady = Measurement({BIASES: np.eye(3, 6)}, values[:3], noise, share)
        is_allowed = track.speed_mps < _FASTEST_MPS and level_mps2 < _RESTING_MPS2
        if not (is_allowed and max(map(belief.distance, (still, steady))) < _GATE_SIGMAS):
            return False
        belief.update(still)
        belief.update(steady)
        return True

    def _without_attitude(self, track: Track, sensor: Sensor) -> bool:
        """The satellites tell that a rest begins, and the IMU that it lasts."""
        if track.is_measured:
            self._force_mps2 = sensor.mean[3:]
            return bool(track.is_standing and np.abs(sensor.mean[:3]).max() < _RESTING_RADPS)
        if not (
            self.holds and track.number and math.dist(sensor.mean[3:], self._force_mps2) < _RESTING_MPS2 / 2
        ):
            return False
        track.belief.update(
            Measurement({POSITION: IDENTITY, LAST_POSITION: -IDENTITY}, -track.step_m, _ROCKING)
        )
        track.belief.update(Measurement({VELOCITY: IDENTITY}, -track.belief[VELOCITY], _ROCKING))
        track.findings.reckoned = True
        return True
