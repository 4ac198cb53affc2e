"""The time without an attitude: the sensor is levelled, its units are checked, and a yaw is awaited."""

import math

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.inertial.rotations import matrices
from cmts_ros.positioning.estimator.inertial.samples import LONGEST_GAP_S, Samples
from cmts_ros.positioning.estimator.inertial.sensor import READINGS, Sensor
from cmts_ros.positioning.estimator.inertial.strapdown import ATTITUDE, integrate
from cmts_ros.positioning.estimator.inertial.velocity_fit import Fit, Heading, Velocities
from cmts_ros.positioning.estimator.states import LAST_POSITION, POSITION, VELOCITY
from cmts_ros.positioning.estimator.track import Track

# The biases of a consumer's unit as it comes: gyros in rad/s, and accelerometers in m/s².
BIAS_SIGMAS = np.array([0.02] * 3 + [0.2] * 3)
_UNKNOWN, _UNCALIBRATED = (np.zeros(6), BIAS_SIGMAS), (np.zeros(6), BIAS_SIGMAS * 4)
# The yaw is taken when it is known this well.
_FOUND_RAD = math.radians(10.0)
# The largest misfit of samples that are read rightly.
_FITTING = 3.0
_PROVING_RAD = 0.4
_STEP = np.eye(3, 6) - np.eye(3, 6, k=3)


class Alignment:
    def __init__(self, samples: Samples, sensor: Sensor, arm_m: float) -> None:
        self.fit: Fit | None = None  # the newest
        self.biases = _UNKNOWN  # the mean and sigmas from which a fit starts
        self._samples, self._sensor, self._arm_m = samples, sensor, arm_m
        self._velocities, self._fitted_s, self._misfits = Velocities(), -1, 0

    @property
    def found(self) -> Fit | None:
        return self.fit if self.fit and self.fit.sigmas_rad[2] < _FOUND_RAD else None

    @property
    def fault(self) -> str:
        words = "the IMU does not fit the satellites' motion; check its axes, units and stamps"
        return words if self._misfits > 5 else ""

    def restart(self, *, has_changed: bool) -> None:
        """A sensor that has changed may have done so by far more than usual."""
        self.fit, self.biases = None, _UNCALIBRATED if has_changed else _UNKNOWN
        if has_changed:
            self._velocities = Velocities()

    def note_rest(self) -> None:
        """The gyros then show their biases, of which the velocities tell only two."""
        sigmas = np.append(BIAS_SIGMAS[:3] / 10, self.biases[1][3:])
        self.biases = np.append(self._sensor.mean[:3], np.zeros(3)), sigmas

    def note_velocity(self, track: Track) -> None:
        """That of this instant, or the mean since the last epoch if that is better known."""
        time_s, span_s, velocity = track.inputs.epoch.time.seconds, 0.04, track.belief.marginal(VELOCITY)
        if 0 < track.interval_s < 2:
            mean = track.belief.marginal(POSITION, LAST_POSITION).mapped(_STEP / track.interval_s)
            if mean.covariance.trace() < velocity.covariance.trace():
                velocity, span_s = mean, track.interval_s
        if self._samples.gap_s(time_s - track.interval_s - 0.3, time_s) > LONGEST_GAP_S:
            self._velocities = Velocities()
        elif track.is_measured and velocity.covariance[:2, :2].trace() < 0.5:
            self._velocities.add(time_s - span_s, time_s, velocity.mean, velocity.covariance.diagonal())

    def update(self, time_s: float, gravity_mps2: float, heading: Heading | None) -> None:
        """Fit once a second. While the present reading of the samples does not fit, try the others."""
        # On a fixed grid, so that it does not matter when the first sample came.
        if (second := math.floor(time_s + 0.05)) == self._fitted_s:
            return
        sensor, self._fitted_s = self._sensor, second

        def fitted(reading: tuple[float, float], biases: tuple[Floats, Floats] = _UNKNOWN) -> Fit | None:
            given = time_s, sensor.factors(reading), gravity_mps2, biases, self._arm_m, heading
            return self._velocities.fit(self._samples, *given)

        self.fit = fit = None if sensor.fault else fitted(sensor.reading, self.biases)
        if fit is None or fit.misfit < _FITTING:
            self._misfits = 0 if self.found else min(max(self._misfits - 1, 0), 10)
            if self.found and (mirrored := fitted((-sensor.reading[0], sensor.reading[1]))):
                sensor.is_proven |= mirrored.misfit > 2 * _FITTING
            return
        self.fit, self._misfits = None, self._misfits + 1
        if self._misfits % 3 != 1:
            return
        if (loose := fitted(sensor.reading, _UNCALIBRATED)) and loose.misfit < min(_FITTING, fit.misfit / 4):
            self.biases = loose.biases, _UNCALIBRATED[1]
            return
        misfits = {reading: other.misfit for reading in READINGS if (other := fitted(reading))}
        if (least := min(misfits.values())) < min(_FITTING, fit.misfit / 4):
            # The plainest of those that fit about as well.
            sensor.reading = next(each for each, misfit in misfits.items() if misfit < 1.5 * least + 0.2)
            sensor.is_proven, self.biases, self._misfits = False, _UNKNOWN, 0

    def attitude_at(self, fit: Fit, stamp_s: float) -> Floats:
        if stamp_s - fit.time_s < 1e-3:
            return fit.attitude
        edges_s, step_s = np.linspace(fit.time_s, stamp_s, 50, retstep=True)
        values = self._sensor.factors() * self._samples.means(edges_s)
        return integrate(values, float(step_s), fit.attitude, fit.biases, np.zeros(6)).attitude[-1]


class Turns:
    """On a straight road, gyros with the wrong sign fit as well as any. They are proven by a first turn."""

    def __init__(self, attitude: Floats) -> None:
        self._first = self._checked = attitude
        self._moved_m, self._turned_rad = np.zeros(3), 0.0  # since the satellites last measured the track

    def rival_m(self, track: Track, sensor: Sensor, *, is_refused: bool) -> Floats | None:
        """About as far as the track is off if it has turned the wrong way, with no satellites to see it."""
        if sensor.is_proven:
            return None
        attitude = matrices(track.belief[ATTITUDE])
        if track.is_measured:
            self._checked, self._moved_m, self._turned_rad = attitude, np.zeros(3), 0.0
            is_telling = track.speed_mps > 0.3 and not is_refused
            sensor.is_proven = is_telling and _angle_rad(attitude, self._first) > _PROVING_RAD
            return None
        self._moved_m = self._moved_m + track.step_m
        self._turned_rad = max(self._turned_rad, _angle_rad(attitude, self._checked))
        return np.array([-self._moved_m[1], self._moved_m[0], 0.0]) * min(self._turned_rad, 2.0)


def _angle_rad(one: Floats, other: Floats) -> float:
    return math.acos(min(max(((one * other).sum() - 1) / 2, -1.0), 1.0))
