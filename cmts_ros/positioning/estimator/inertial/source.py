"""The IMU's life in the filter: aligned, carrying the fix, doubted, and given up."""

import math

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.gnss.frames import geodetic_from_ecef
from cmts_ros.positioning.estimate import Angles, Inertia
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.inertial import strapdown
from cmts_ros.positioning.estimator.inertial.alignment import BIAS_SIGMAS, Alignment, Turns
from cmts_ros.positioning.estimator.inertial.rest import Rest
from cmts_ros.positioning.estimator.inertial.rotations import IDENTITY, matrices, rotation, skew, vector_of
from cmts_ros.positioning.estimator.inertial.samples import LONGEST_GAP_S, Samples
from cmts_ros.positioning.estimator.inertial.sensor import Sensor
from cmts_ros.positioning.estimator.inertial.state import angles
from cmts_ros.positioning.estimator.inertial.strapdown import (
    ARM,
    ATTITUDE,
    BIASES,
    DELAY,
    KEYS,
    SCALES,
    Model,
)
from cmts_ros.positioning.estimator.inertial.vehicle import AXES, Vehicle
from cmts_ros.positioning.estimator.inertial.velocity_fit import Fit, Heading
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.motion.constant_rate import ConstantVelocity
from cmts_ros.positioning.estimator.states import POSITION, VELOCITY
from cmts_ros.positioning.estimator.track import Source, Track
from cmts_ros.positioning.estimator.trust import GATE_SIGMAS, GRACE_S, Trust
from cmts_ros.positioning.measurements.error_laws import NormalErrors
from cmts_ros.positioning.pose import ImuCalibration
from cmts_ros.positioning.solution import Note

# A yaw this uncertain is beyond a linear filter.
_LOST_RAD = math.radians(30.0)
# How the biases wander with the temperature, and the delay with the sensor's clock, in a root second.
_BIAS_WALKS, _DELAY_WALK = np.array([3e-5] * 3 + [1e-3] * 3), 1e-3
_SCALE_SIGMA, _ARM_SIGMA_M, _LONGEST_LEAD_S = 0.01, 0.3, 0.6
# The satellites' corrections of the velocity are summed over this time, and this much of them is their own.
_PULL_S, _PULL_MPS = 2.0, 0.03
_NO_PULL = Normal(np.zeros(3), np.zeros((3, 3)))


class Inertial(Source):
    """A motion model too, which is that of a constant velocity while there is no attitude."""

    def __init__(self, samples: Samples, antenna_m: list[float], baseline_m: list[float]) -> None:
        super().__init__()
        self.mounting: Floats | None = None  # from the sensor's axes to the vehicle's, if the user gave it
        self.calibration: ImuCalibration | None = None
        self.lead_s = 0.0  # how far past an epoch its samples' stamps reach
        self._samples, self._antenna_m, self._baseline_m = samples, np.array(antenna_m), np.array(baseline_m)
        self._fallback, self._sensor = ConstantVelocity(), Sensor()
        self._alignment = Alignment(samples, self._sensor, math.hypot(*antenna_m, _ARM_SIGMA_M / 2))
        self._vehicle, self._rest, self._antennas = Vehicle(), Rest(), Trust()
        self._time_s, self._fault, self._pull = -math.inf, "", _NO_PULL

    def begin(self, belief: Belief) -> None:
        self._fallback.begin(belief)

    def start(self, track: Track) -> None:
        if abs(track.inputs.epoch.time.seconds - self._time_s) > 1e-3:  # the attitude is of an earlier time
            self._give_up(track.belief)

    def propagate(self, belief: Belief, interval_s: float) -> None:
        start_s, self._time_s = self._time_s, self._time_s + interval_s
        if ATTITUDE in belief:
            stamp_s = start_s + belief[DELAY].item()
            if self._sensor.fault or self._samples.gap_s(stamp_s, stamp_s + interval_s) > LONGEST_GAP_S:
                self._give_up(belief)
        if ATTITUDE not in belief:
            self._fallback.propagate(belief, interval_s)
            return
        step = self._model.step(self._samples, belief.marginal(*KEYS).mean, start_s, interval_s)
        attitude, self._rate_radps = vector_of(step.attitude[-1]), step.rate_radps[-1]
        means = {POSITION: step.position_m[-1], VELOCITY: step.velocity_mps[-1], ATTITUDE: attitude}
        belief.propagate(KEYS, step.transition, step.noise, means)
        if step.spikes_rad and AXES in belief:  # a knock may have turned it on its mount
            belief.shift(AXES, 0.0, step.spikes_rad)

    def measure(self, track: Track) -> None:
        belief, self._time_s = track.belief, track.inputs.epoch.time.seconds
        if not self._samples:
            return
        self._sensor.look(self._samples, self._time_s + self.lead_s, track.interval_s)
        lat_rad, _, height_m = geodetic_from_ecef(track.sight.origin_m)
        gravity_mps2 = strapdown.gravity_mps2(lat_rad, height_m)
        self._model = Model(self._sensor.factors(), lat_rad, gravity_mps2, self._sensor.densities)
        if not track.number:
            return
        if ATTITUDE in belief:
            self._judge(track)
        self._rest.measure(track, self._sensor)
        if ATTITUDE in belief:
            track.findings.reckoned |= not len(track.rows)  # it is too loose a check on a few ranges
            self._vehicle.measure(track, self._rate_radps, self._sensor.mean[3:])
            self._take_baseline(track)
        elif fit := self._alignment.found:
            self._take_fit(track, fit)

    def report(self, track: Track) -> None:
        belief, findings, samples = track.belief, track.findings, self._samples
        if not samples:
            return
        findings.notes |= (findings.reckoned and not len(track.rows)) * Note.DEAD_RECKONING
        findings.imu_fault = self._sensor.fault or self._alignment.fault or self._fault
        stamp_s = self._time_s + self.lead_s
        if samples.gap_s(stamp_s - track.interval_s, stamp_s) > LONGEST_GAP_S:
            is_refused = samples.refused_s > stamp_s - track.interval_s - LONGEST_GAP_S
            why = samples.refusal if is_refused else "has a gap, has stopped, or is stamped by another clock"
            findings.imu_fault = f"the IMU {why}"
        self._alignment.note_velocity(track)
        self.trust.rival_m = None
        if ATTITUDE in belief:
            if track.number:
                self.trust.rival_m = self._turns.rival_m(
                    track, self._sensor, is_refused=self.trust.is_refused
                )
            is_straight = self._is_upright and not self._vehicle.is_askew
            findings.inertia = Inertia(self._model, self._known_mounting(belief), is_straight)
            delay_s = belief[DELAY].item()
        else:
            self._align(track)
            # A fit is taken in the next epoch, which then waits for the late samples.
            delay_s = fit.delay_s if (fit := self._alignment.found) else 0.0
        self.lead_s = min(max(delay_s, 0.0), _LONGEST_LEAD_S)
        self.calibration = self._calibration(track, findings.imu_fault)
        samples.forget_before(self._time_s)

    def _given_mounting(self) -> Floats | None:
        """It cannot tell which of a left-handed sensor's axes is the wrong way round."""
        return None if max(self._sensor.reading) < 0 else self.mounting

    def _known_mounting(self, belief: Belief) -> Floats | None:
        if (given := self._given_mounting()) is None and self._vehicle.is_forward and AXES in belief:
            return matrices(belief[AXES])
        return given

    def _is_straight(self) -> bool:
        """An upright sensor is taken to be mounted straight."""
        return self._given_mounting() is not None or self._sensor.mean[5] > 0.7 * self._model.gravity_mps2

    def _align(self, track: Track) -> None:
        """Meanwhile it gives roll and pitch."""
        findings, alignment, heading, given = track.findings, self._alignment, None, self._given_mounting()
        is_given, is_straight, mounting = (
            given is not None,
            self._is_straight(),
            IDENTITY if given is None else given,
        )
        if self._rest.holds and track.is_measured:
            alignment.note_rest()
        heading_deg, sigma_deg, *_ = findings.angles
        # In motion, any heading but two antennas' may be no more than the course.
        is_usable = (is_given or not self._fault) if findings.baseline else is_given and self._rest.holds
        if math.isfinite(heading_deg) and is_straight and is_usable:
            heading = Heading(mounting[0], math.radians(90 - heading_deg), math.radians(sigma_deg + 3))
        alignment.update(self._time_s, self._model.gravity_mps2, heading)
        if (fit := alignment.fit) and is_straight:
            tilt = angles(
                alignment.attitude_at(fit, self._time_s).dot(mounting.T), np.diag(fit.sigmas_rad**2)
            )
            findings.angles = Angles(heading_deg, sigma_deg, *tilt[2:])

    def _take_fit(self, track: Track, fit: Fit) -> None:
        belief, stamp_s, self._alignment.fit = track.belief, self._time_s + fit.delay_s, None
        if self._samples.gap_s(fit.time_s, stamp_s) > LONGEST_GAP_S or stamp_s - fit.time_s > 3:
            return
        vector = vector_of(self._alignment.attitude_at(fit, stamp_s))
        belief.add(ATTITUDE, vector, np.hypot(1.5 * fit.sigmas_rad, [0.01, 0.01, 0.03]))
        belief.add(BIASES, fit.biases, self._alignment.biases[1], walk_per_root_s=_BIAS_WALKS)
        belief.add(SCALES, 0.0, _SCALE_SIGMA)
        belief.add(DELAY, fit.delay_s, math.hypot(fit.delay_sigma_s, 0.02), walk_per_root_s=_DELAY_WALK)
        if (
            given := self._given_mounting()
        ) is None:  # the antenna's place is given in axes that may not be the sensor's
            belief.add(ARM, self._antenna_m, math.hypot(_ARM_SIGMA_M, *self._antenna_m))
        else:
            belief.add(ARM, self._antenna_m.dot(given), _ARM_SIGMA_M)
        if self._fault:
            self._vehicle.forget(belief)
        self._is_upright, self._turns = self._is_straight(), Turns(matrices(vector))
        self.trust, self._fault, self._pull = Trust(2 * GRACE_S), "", _NO_PULL

    def _judge(self, track: Track) -> None:
        """Satellites that keep pulling the velocity one way show that the IMU has changed."""
        belief, kept = track.belief, math.exp(-track.interval_s / _PULL_S)
        before, after = track.predicted.marginal(VELOCITY), belief.marginal(VELOCITY)
        pull_mps = kept * self._pull.mean + after.mean - before.mean
        lowered_m2ps2 = np.abs((before.covariance - after.covariance).diagonal())
        self._pull = Normal(pull_mps, kept**2 * self._pull.covariance + np.diag(lowered_m2ps2))
        distance = Normal(pull_mps, self._pull.covariance + _PULL_MPS**2 * IDENTITY).distance()
        self.trust.judge(distance, track.interval_s)
        if self.trust.is_on_probation or self.trust.test_ratio > GATE_SIGMAS - 1:
            self._give_up(belief, "the IMU disagreed with the other sensors, and is being aligned anew")
            belief.shift(VELOCITY, 0.0, math.hypot(*pull_mps))
        elif self._vehicle.refused_s > GRACE_S / 2 and not track.is_measured:
            self._give_up(belief, "the IMU has the vehicle sliding sideways, with no satellites to check it")
            belief.shift(VELOCITY, 0.0, track.speed_mps / 4)
        elif belief.covariance(ATTITUDE)[2, 2] > _LOST_RAD**2:
            self._give_up(belief)
        elif self.trust.is_refused:  # a small change can still be learnt
            doubt = math.sqrt(min(track.interval_s, 1.0))
            belief.shift(VELOCITY, 0.0, doubt * math.hypot(*pull_mps))
            belief.shift(ATTITUDE, 0.0, doubt * np.array([0.02, 0.02, 0.05]))
            belief.shift(BIASES, 0.0, doubt * BIAS_SIGMAS / 2)

    def _give_up(self, belief: Belief, fault: str = "") -> None:
        if ATTITUDE in belief:
            self._fault = fault
            self._alignment.restart(has_changed=bool(fault))
            self._vehicle.holds = False
            for key in KEYS[2:]:
                belief.remove(key)

    def _take_baseline(self, track: Track) -> None:
        if baseline := track.findings.baseline:
            belief, mounting = track.belief, self._known_mounting(track.belief)
            in_sensor_m = self._baseline_m if mounting is None else self._baseline_m.dot(mounting)
            expected_m = matrices(belief[ATTITUDE]).dot(in_sensor_m)
            # A mounting is seldom known to a degree, and neither that error nor multipath passes soon.
            errors = NormalErrors(baseline.covariance.diagonal() + (0.02 * math.hypot(*expected_m)) ** 2)
            innovation_m, share = baseline.mean - expected_m, track.independent_share(10.0)
            measurement = Measurement({ATTITUDE: -skew(expected_m)}, innovation_m, errors, share)
            if self._antennas.judge(belief.distance(measurement), track.interval_s):
                belief.update(measurement)

    def _calibration(self, track: Track, fault: str) -> ImuCalibration:
        belief = track.belief
        is_aligned, mounting = ATTITUDE in belief, self._known_mounting(belief)
        learnt = belief.marginal(BIASES, DELAY).mean if is_aligned else np.full(7, np.nan)
        waiting = "" if is_aligned or fault else "the yaw is unknown until the vehicle speeds up or turns"
        if waiting and track.interval_s > 2.5:
            waiting = "the yaw can be found only from epochs that are at most 2 s apart"
        return ImuCalibration(
            is_aligned=is_aligned,
            detail="; ".join(filter(None, (fault, waiting, self._sensor.repairs))),
            gyro_bias_radps=learnt[:3],
            acceleration_bias_mps2=learnt[3:6],
            delay_s=learnt.item(6),
            gyro_noise_radpsqrts=math.sqrt(self._model.densities[:3].mean()),
            acceleration_noise_mpsqrts3=math.sqrt(self._model.densities[3:].mean()),
            mounting_deg=np.full(3, np.nan)
            if mounting is None
            else rotation().from_matrix(mounting).as_euler("xyz", degrees=True),
            moves_along_axis=self._vehicle.holds,
            is_at_rest=self._rest.holds,
        )
