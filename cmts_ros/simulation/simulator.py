"""Runs a scene: from orbits, motion and walls to bytes, truth and labels."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice, repeat

import numpy as np

from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Epoch, Floats, GpsTime, Imu, Ints, Odometry, Record
from cmts_ros.gnss.constants import L1_HZ
from cmts_ros.gnss.corrections import BaseEpoch, amended
from cmts_ros.gnss.ephemeris import KeplerEphemeris
from cmts_ros.gnss.signals import channel_id, frequency_hz
from cmts_ros.results.truth import Truth
from cmts_ros.simulation import lnav, sensors, ubx
from cmts_ros.simulation.constellation import broadcast_at, constellation
from cmts_ros.simulation.correlator import distortion
from cmts_ros.simulation.direct_paths import direct_paths
from cmts_ros.simulation.motion import Vehicle
from cmts_ros.simulation.rays import Walls
from cmts_ros.simulation.receiver import Arrivals, Receiver
from cmts_ros.simulation.scene import Scene
from cmts_ros.simulation.step import Labels, Reception, Step, TrueState

# Geometry is computed for this many epochs at once. Batches are always whole, so that a shorter log is the
# start of a longer one.
_BATCH = 200

# An antenna's gain: C/N0 rises with the sine of the elevation, from the mask to the zenith.
_MASK_SINE = math.sin(math.radians(5.0))
_HORIZON_CN0_DBHZ, _ZENITH_CN0_DBHZ = 37.0, 49.0

# For each signal, how much weaker than L1 it is in dB, and how much longer in the receiver in metres.
_SIGNALS = {"1C": (0.0, 0.0), "2L": (3.0, 1.2)}

# A temperature-compensated crystal: its first offset and drift, and the random walk of the drift.
_CLOCK_M, _CLOCK_DRIFT_MPS, _CLOCK_WALK_MPS_PER_SQRTS = 30_000.0, 25.0, 0.03

_SUBFRAMES = 5


def simulate(scene: Scene) -> Iterator[Step]:
    """Each epoch of the scene in turn, in bounded memory."""
    return islice(_steps(scene), scene.epochs)


def records(scene: Scene) -> Iterator[Record]:
    """The scene as the UBX decoder reads it. Each epoch carries the base's and the second receiver's."""
    rover, base, second = UbxDecoder(), UbxDecoder(), UbxDecoder()
    origin_m, rotation = scene.frame()
    for step in simulate(scene):
        others: dict[str, object] = {}
        if scene.base_enu_m:
            base_m = origin_m + np.array(scene.base_enu_m) @ rotation
            others["base"] = (BaseEpoch(_epoch(base, step.base_ubx), base_m),)
        if scene.second_antenna_m:
            others["second"] = _epoch(second, step.second_ubx)
        for record in rover.feed(step.ubx):
            yield amended(record, **others) if others and isinstance(record, Epoch) else record


def truth(scene: Scene) -> Truth:
    """The scene's true track, at every epoch."""
    time_s = np.arange(scene.epochs) / scene.rate_hz
    origin_m, rotation = scene.frame()
    motion = Vehicle(scene).at(time_s)
    position_m = origin_m + motion.position_m @ rotation
    return Truth(scene.start.seconds + time_s, position_m, motion.velocity_mps @ rotation)


def odometry(scene: Scene) -> Iterator[Odometry]:
    """What the scene's wheels and gyro measure, as in its steps."""
    wheels = _wheels(scene)
    for epoch in range(scene.epochs):
        yield from wheels.samples_until(epoch / scene.rate_hz)


def imu(scene: Scene) -> Iterator[Imu]:
    """What the scene's IMU measures, as in its steps."""
    unit = _imu(scene)
    for epoch in range(scene.epochs):
        for at in unit.samples_until(epoch / scene.rate_hz):
            yield Imu(at.time, at.angular_velocity_radps, at.acceleration_mps2)


def _epoch(decoder: UbxDecoder, data: bytes) -> Epoch:
    return next(record for record in decoder.feed(data) if isinstance(record, Epoch))


def _imu(scene: Scene) -> sensors.Imu:
    random = np.random.default_rng(np.random.SeedSequence(scene.seed).spawn(3)[2])
    return sensors.Imu(scene, Vehicle(scene), scene.imu_rate_hz, random)


def _wheels(scene: Scene) -> sensors.Wheels:
    random = np.random.default_rng(np.random.SeedSequence(scene.seed).spawn(4)[3])
    return sensors.Wheels(scene, Vehicle(scene), scene.wheel_rate_hz, random)


def _steps(scene: Scene) -> Iterator[Step]:
    seeds = np.random.SeedSequence(scene.seed).spawn(6)
    random, for_receiver, _, _, for_base, for_second = map(np.random.default_rng, seeds)
    orbits = constellation(scene)
    bias_m = random.normal(0.0, scene.range_bias_sigma_m, len(orbits))
    rover = _Station(scene, orbits, bias_m, random, for_receiver).epochs()
    base: Iterator[tuple[bytes, Labels | None]] = repeat((b"", None))
    second = base
    if scene.base_enu_m:
        site = Scene(
            description="the base",
            duration_s=scene.duration_s,
            rate_hz=scene.rate_hz,
            start=scene.start,
            origin=scene.geodetic(scene.base_enu_m),
            tracking=replace(scene.tracking, slips_per_hour=0.0),
        )
        base = _Station(site, orbits, bias_m, for_base, for_base).of_another_make().epochs()
    if arm_m := scene.second_antenna_m:
        second = _Station(scene, orbits, bias_m, for_second, for_second, arm_m).of_another_make().epochs()
    unit, wheels = _imu(scene), _wheels(scene)
    for epoch, state in enumerate(_states(scene)):
        (data, labels), time_s = next(rover), epoch / scene.rate_hz
        samples = unit.samples_until(time_s), wheels.samples_until(time_s)
        yield Step(data, state, labels, *samples, next(base)[0], *next(second))


def _batches_s(scene: Scene) -> Iterator[Floats]:
    return (np.arange(first, first + _BATCH) / scene.rate_hz for first in count(0, _BATCH))


def _states(scene: Scene) -> Iterator[TrueState]:
    (origin_m, rotation), vehicle = scene.frame(), Vehicle(scene)
    for time_s in _batches_s(scene):
        motion = vehicle.at(time_s)
        for row, local_m in enumerate(motion.position_m):
            yield TrueState(
                scene.start.plus(float(time_s[row])),
                *scene.geodetic(local_m),
                position_ecef_m=origin_m + local_m @ rotation,
                position_enu_m=local_m,
                velocity_enu_mps=motion.velocity_mps[row],
                yaw_rad=float(motion.yaw_rad[row]),
                roll_deg=math.degrees(motion.roll_rad[row]),
                pitch_deg=math.degrees(motion.pitch_rad[row]),
            )


class _Station:
    """An antenna and its receiver. All stations share the orbits, and each satellite's `bias_m`."""

    def __init__(
        self,
        scene: Scene,
        orbits: list[KeplerEphemeris],
        bias_m: Floats,
        for_clock: np.random.Generator,
        for_receiver: np.random.Generator,
        arm_m: tuple[float, float, float] | None = None,
    ) -> None:
        self._scene, self._orbits, self._bias_m, self._random = scene, orbits, bias_m, for_clock
        self._vehicle, self._arm_m, self._walls = Vehicle(scene), arm_m, Walls(scene.walls)
        signals = sorted(scene.tracking.signals)
        # Each of these has an entry per channel.
        self._satellite = np.repeat(np.arange(len(orbits)), len(signals))
        self._channel = np.array([channel_id(orbit.satellite, name) for orbit in orbits for name in signals])
        self._frequency_hz = np.array([frequency_hz("G", name[0]) for name in signals] * len(orbits))
        self._loss_db, self._cable_m = np.array([_SIGNALS[name] for name in signals] * len(orbits)).T
        self._phase_cycles = np.zeros(len(self._channel))

        self._receiver = Receiver(scene, self._channel, self._frequency_hz, for_receiver)
        self._clock_m, self._drift_mps = _CLOCK_M, _CLOCK_DRIFT_MPS
        self._subframes_sent: int | None = None  # since the start of GPS week 0

    def of_another_make(self) -> "_Station":
        """With a clock of its own, and on each band a delay and a phase that differ from the rover's."""
        self._clock_m, self._drift_mps = self._random.uniform(-3, 3, 2) * (_CLOCK_M, _CLOCK_DRIFT_MPS)
        bands = len(self._scene.tracking.signals)
        delay_m, self._phase_cycles = np.tile(self._random.random((2, bands)), len(self._orbits))
        self._cable_m = self._cable_m + delay_m
        return self

    def epochs(self) -> Iterator[tuple[bytes, Labels]]:
        for time_s in _batches_s(self._scene):
            arrivals, errors = self._arrivals(time_s)
            for row, time in enumerate(map(self._scene.start.plus, time_s.tolist())):
                epoch, seen, slipped = self._receiver.measure(time, arrivals, row)
                extra_path_m, code_m, carrier_m = errors[:, row, seen]
                reception = arrivals.reception[row, seen]
                data = b"".join([ubx.NOTICE, *self._subframes(time, seen), ubx.rawx(epoch)])
                yield data, Labels(epoch.channel, reception, extra_path_m, code_m, carrier_m, slipped)

    def _clock(self) -> tuple[Floats, Floats]:
        """The receiver clock's offset and drift for the next batch."""
        interval_s = 1 / self._scene.rate_hz
        steps_mps = self._random.normal(0.0, _CLOCK_WALK_MPS_PER_SQRTS * math.sqrt(interval_s), _BATCH)
        drift_mps = self._drift_mps + np.cumsum(steps_mps)
        clock_m = self._clock_m + np.cumsum(drift_mps - steps_mps / 2) * interval_s
        self._clock_m, self._drift_mps = clock_m[-1], drift_mps[-1]
        return clock_m, drift_mps

    def _arrivals(self, time_s: Floats) -> tuple[Arrivals, Floats]:
        """What arrives when the receiver's clock shows these times, and the three errors for the labels."""
        clock_m, drift_mps = self._clock()
        true_s = time_s - clock_m / SPEED_OF_LIGHT_MPS
        motion = self._vehicle.at(true_s, self._arm_m)
        paths = direct_paths(self._scene, self._orbits, true_s, motion)
        rays = self._walls.trace(paths, motion)
        own = np.s_[:, self._satellite]  # from a column per satellite to a column per channel
        direct, amplitude, extra_path_m = rays.direct[own], rays.reflectivity[own], rays.extra_path_m[own]
        extra_mps, wavelength_m = rays.extra_path_rate_mps[own], SPEED_OF_LIGHT_MPS / self._frequency_hz
        spacing_chips = self._scene.tracking.correlator_spacing_chips
        error = distortion(direct, amplitude, extra_path_m, extra_mps, wavelength_m, spacing_chips)
        range_m = (paths.range_m + self._bias_m)[own] + clock_m[:, None] + self._cable_m
        dispersion = (L1_HZ / self._frequency_hz) ** 2
        group_delay_m = SPEED_OF_LIGHT_MPS * np.array([orbit.group_delays_s[0] for orbit in self._orbits])
        phase_m = self._phase_cycles * wavelength_m
        reflected = np.where(direct, Reception.MULTIPATH, Reception.REFLECTION_ONLY)
        arrivals = Arrivals(
            reception=np.where(amplitude > 0, reflected, Reception.DIRECT),
            cn0_dbhz=_cn0_dbhz(paths.direction[..., 2][own], error.power) - self._loss_db,
            code_m=range_m + dispersion * (paths.ionosphere_m + group_delay_m)[own] + error.code_m,
            carrier_m=range_m - dispersion * paths.ionosphere_m[own] + error.carrier_m + phase_m,
            range_rate_mps=paths.range_rate_mps[own] + drift_mps[:, None] + error.range_rate_mps,
        )
        for enters_s, leaves_s in self._scene.tunnels_s:
            arrivals.cn0_dbhz[(time_s >= enters_s) & (time_s < leaves_s)] = -np.inf
        errors_m = [np.where(amplitude > 0, extra_path_m, np.nan), error.code_m, error.carrier_m]
        return arrivals, np.array(errors_m)

    def _subframes(self, time: GpsTime, seen: Ints) -> Iterator[bytes]:
        """The subframes that have ended since the last epoch; at first, those of the whole last frame."""
        due = int(time.seconds // lnav.SUBFRAME_S)
        first = due - _SUBFRAMES if self._subframes_sent is None else self._subframes_sent
        self._subframes_sent = due
        for index in range(first, due):
            number, start_s = index % _SUBFRAMES + 1, index * lnav.SUBFRAME_S
            if number == _SUBFRAMES:  # only almanacs
                continue
            for satellite in np.unique(self._satellite[seen]).tolist():
                ephemeris = broadcast_at(self._orbits[satellite], start_s)
                words = lnav.subframe(number, ephemeris, GpsTime.from_seconds(start_s + lnav.SUBFRAME_S))
                yield ubx.sfrbx(satellite + 1, words)


def _cn0_dbhz(sine_of_elevation: Floats, power: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        gain_db = 10 * np.log10(power * (sine_of_elevation > _MASK_SINE))
    return _HORIZON_CN0_DBHZ + (_ZENITH_CN0_DBHZ - _HORIZON_CN0_DBHZ) * sine_of_elevation + gain_db
