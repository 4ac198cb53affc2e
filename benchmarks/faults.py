"""Faults to put into a stretch of a real recording. Each draws its own size."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.transform import Rotation

from cmts_ros.gnss import (
    SPEED_OF_LIGHT_MPS,
    Epoch,
    Floats,
    GpsTime,
    Imu,
    Navigation,
    Odometry,
    ReceiverFix,
    Rtk,
)
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.constants import L1_HZ
from cmts_ros.gnss.corrections import BaseEpoch, amended
from cmts_ros.gnss.frames import geodetic_from_ecef
from cmts_ros.gnss.signals import satellite_ids


@dataclass
class Run:
    """The fault lasts from `start_s` to `end_s`, which count from the first epoch."""

    epochs: list[Epoch]
    navigations: list[Navigation]
    directions: list[dict[int, Floats]]  # to each satellite: east, north, up
    true_m: Floats  # at each epoch, Earth-fixed
    to_enu: Floats
    odometry: list[Odometry]
    start_s: float
    end_s: float
    rng: np.random.Generator
    moved_m: Callable[[float], Floats] = field(default=lambda _: np.zeros(3))  # what is added to the truth
    has_rtk: bool = False
    imu: list[Imu] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.first, self.arrivals = self.epochs[0].time, [sample.time for sample in self.odometry]

    def is_on(self, time: GpsTime) -> bool:
        return self.start_s <= time - self.first < self.end_s

    def size(self, least: float, most: float) -> float:
        return math.exp(self.rng.uniform(math.log(least), math.log(most)))

    def signed(self, least: float, most: float) -> float:
        return self.size(least, most) * self.rng.choice([-1, 1])

    def level_m(self, least_m: float, most_m: float) -> Floats:
        bearing_rad = self.rng.uniform(0, math.tau)
        return self.size(least_m, most_m) * np.array([math.sin(bearing_rad), math.cos(bearing_rad), 0.0])

    def towards(self, index: int, epoch: Epoch) -> Floats:
        known = self.directions[index]
        return np.array(
            [known.get(each, np.zeros(3)) for each in satellite_ids(epoch.channel).tolist()]
        ).reshape(-1, 3)

    def lengthen(self, error_m: Callable[[float, int, Epoch], Floats], carrier_sign: float = 1.0) -> None:
        """Add a smooth function of time to code and carrier, and its rate to Doppler."""
        for index, epoch in enumerate(self.epochs):
            before_m, now_m, after_m = (
                error_m(epoch.time - self.first + s, index, epoch) for s in (-0.01, 0, 0.01)
            )
            rate_mps = np.clip((after_m - before_m) / 0.02, -100, 100)
            self.epochs[index] = _longer(epoch, now_m, carrier_sign * now_m, carrier_sign * rate_mps)

    def give_rtk(self, change: Callable[[Floats, float], tuple[Floats, Rtk] | None]) -> None:
        """The truth stands in for the receiver's RTK, and `change` spoils it."""
        self.has_rtk = True
        for index, (epoch, true_m) in enumerate(zip(self.epochs, self.true_m, strict=True)):
            fix = None
            if np.isfinite(true_m[0]) and (found := change(true_m, epoch.time - self.first)):
                lat_rad, lon_rad, height_m = geodetic_from_ecef(found[0])
                place = math.degrees(lat_rad), math.degrees(lon_rad), height_m
                fix = ReceiverFix(epoch.time, True, *place, 0.014, 0.02, True, found[1])
            self.epochs[index] = amended(epoch, rtk_fix=fix)

    def spoil_odometry(self, change: Callable[[Odometry], Odometry]) -> None:
        """In every other run the fault begins in a tunnel, which ends with it."""
        self.odometry = [change(sample) if self.is_on(sample.time) else sample for sample in self.odometry]
        if self.rng.random() < 0.5:
            inside = [self.start_s - 3 <= epoch.time - self.first < self.end_s for epoch in self.epochs]
            self.epochs = [
                Epoch.build(e.time, []) if on else e for e, on in zip(self.epochs, inside, strict=True)
            ]


def _longer(epoch: Epoch, code_m: Floats, carrier_m: Floats, rate_mps: Floats | float = 0.0) -> Epoch:
    cycles_per_m = np.where(np.isnan(epoch.frequency_hz), L1_HZ, epoch.frequency_hz) / SPEED_OF_LIGHT_MPS
    return replace(
        epoch,
        pseudorange_m=epoch.pseudorange_m + code_m,
        carrier_cycles=epoch.carrier_cycles + carrier_m * cycles_per_m,
        doppler_hz=epoch.doppler_hz - rate_mps * cycles_per_m,
    )


def _spoil_base(run: Run, offset_m: Floats, *, position_is_late: bool) -> None:
    for index, epoch in enumerate(run.epochs):
        since_s, given = epoch.time - run.first, []
        has_moved, says_so = since_s >= run.start_s, since_s >= run.end_s
        if not position_is_late:
            has_moved, says_so = says_so, has_moved
        for base in epoch.corrections.base if epoch.corrections else ():
            error_m = -run.towards(index, base.epoch) @ offset_m * has_moved
            error_m[~run.towards(index, base.epoch).any(axis=1)] = np.nan  # the rover does not see it
            given.append(
                BaseEpoch(
                    _longer(base.epoch, error_m, error_m), base.position_m + says_so * offset_m @ run.to_enu
                )
            )
        run.epochs[index] = amended(epoch, base=tuple(given))


def base_moves_before_its_position(run: Run) -> None:
    _spoil_base(run, run.level_m(5.0, 3000.0), position_is_late=True)


def base_position_comes_before_its_ranges(run: Run) -> None:
    _spoil_base(run, run.level_m(5.0, 3000.0), position_is_late=False)


def base_moves_a_little(run: Run) -> None:
    _spoil_base(run, run.level_m(0.5, 5.0), position_is_late=True)


def _slip(run: Run, sizes: list[float], *, is_undone: bool) -> None:
    """Up to half of the carriers, of the rover or of the base, all at once or each at its own time."""
    channels = np.unique(np.concatenate([epoch.channel for epoch in run.epochs]))
    cycles = run.rng.choice(sizes, len(channels)) * (run.rng.random(len(channels)) < run.size(0.1, 0.5))
    from_s = run.start_s + run.rng.uniform(0, run.end_s - run.start_s, len(channels)) * run.rng.integers(2)
    is_at_base = run.rng.random() < 0.3

    def slipped(epoch: Epoch) -> Epoch:
        since_s = epoch.time - run.first
        added = cycles * (since_s >= from_s) * (since_s < run.end_s or not is_undone)
        return replace(
            epoch, carrier_cycles=epoch.carrier_cycles + Alignment(channels, epoch.channel).carry(added, 0.0)
        )

    for index, epoch in enumerate(run.epochs):
        given = epoch.corrections.base if epoch.corrections else ()
        bases = tuple(replace(base, epoch=slipped(base.epoch)) for base in given)
        run.epochs[index] = amended(epoch, base=bases) if is_at_base else slipped(epoch)


def carriers_slip_unmarked(run: Run) -> None:
    _slip(run, [-5, -2, -1, 1, 2, 5], is_undone=False)


def half_cycles_go_unmarked(run: Run) -> None:
    _slip(run, [-0.5, 0.5], is_undone=True)


def carriers_are_reflected(run: Run) -> None:
    """Up to half of the satellites come by a longer path that changes, at full strength and unmarked."""
    satellites = np.array(sorted(run.directions[len(run.epochs) // 2]))
    is_hit = run.rng.random(len(satellites)) < run.size(0.1, 0.5)
    extra_m, rate_mps = (
        np.array([(run.size(0.3, 30.0), run.signed(0.001, 0.1)) for _ in satellites]).T * is_hit
    )

    def longer_m(s: float, _: int, epoch: Epoch) -> Floats:
        path_m = (extra_m + rate_mps * (s - run.start_s)) * (run.start_s <= s < run.end_s)
        return Alignment(satellites, satellite_ids(epoch.channel)).carry(path_m, 0.0)

    run.lengthen(longer_m)


def rtk_freezes(run: Run) -> None:
    held_m = next(m for e, m in zip(run.epochs, run.true_m, strict=True) if e.time - run.first >= run.start_s)
    run.give_rtk(
        lambda true_m, s: (
            held_m if run.start_s <= s < run.end_s and np.isfinite(held_m[0]) else true_m,
            Rtk.FIXED,
        )
    )


def rtk_jumps(run: Run) -> None:
    """A false fix, a float position that is off, or a position of somewhere else."""
    offset_m, rtk = (
        run.level_m(0.5, 50_000.0 if run.rng.random() < 0.3 else 30.0) @ run.to_enu,
        Rtk(run.rng.choice([Rtk.FIXED, Rtk.FLOAT])),
    )
    run.give_rtk(
        lambda true_m, s: (true_m + offset_m, rtk) if run.start_s <= s < run.end_s else (true_m, Rtk.FIXED)
    )


def rtk_is_only_ever_false(run: Run) -> None:
    """Float for a while or fixed for a moment, and then no RTK."""
    offset_m, rtk = run.level_m(3.0, 60.0) @ run.to_enu, Rtk(run.rng.choice([Rtk.FIXED, Rtk.FLOAT]))
    run.end_s = run.end_s if rtk == Rtk.FLOAT else run.start_s + 1
    run.give_rtk(lambda true_m, s: (true_m + offset_m, rtk) if run.start_s <= s < run.end_s else None)
    run.has_rtk = False


def speed_drops_or_leaps(run: Run) -> None:
    factor = run.rng.choice([0.0, 0.0, 2.0, 3.6])
    run.spoil_odometry(lambda sample: replace(sample, speed_mps=factor * sample.speed_mps))


def sensor_freezes(run: Run) -> None:
    name, held = (
        run.rng.choice(["speed_mps", "yaw_rate_radps"]),
        next(s for s in run.odometry if run.is_on(s.time)),
    )
    run.spoil_odometry(lambda sample: replace(sample, **{name: getattr(held, name)}))


def gyro_spikes(run: Run) -> None:
    rate_radps, until = run.signed(1.0, 35.0), run.first.plus(run.start_s + run.size(0.02, 0.5))
    run.spoil_odometry(lambda at: replace(at, yaw_rate_radps=rate_radps) if at.time < until else at)


def odometry_stamps_jump(run: Run) -> None:
    jump_s = run.signed(2.0, 3600.0)
    run.spoil_odometry(lambda sample: replace(sample, time=sample.time.plus(jump_s)))


def _spoil_imu(run: Run, change: Callable[[Floats, Floats], Floats]) -> None:
    """`change` takes the seconds since the fault began, and rows of rates and accelerations.

    The sky is also lost, for the last 10 s of the run's fault or all of a shorter one.
    """
    since_s = np.array([sample.time - run.first - run.start_s for sample in run.imu])
    values = np.array([[*sample.angular_rate_radps, *sample.acceleration_mps2] for sample in run.imu])
    values[since_s >= 0] = change(since_s[since_s >= 0], values[since_s >= 0])
    rows = zip(run.imu, values.tolist(), strict=True)
    run.imu = [
        Imu(sample.time, tuple(row[:3]), tuple(row[3:])) for sample, row in rows if math.isfinite(row[0])
    ]
    for index, epoch in enumerate(run.epochs):
        if run.is_on(epoch.time) and epoch.time - run.first > run.end_s - 10:
            run.epochs[index] = Epoch.build(epoch.time, [])


def imu_saturates(run: Run) -> None:
    limits = np.repeat([run.size(0.16, 0.5), 20.0], 3)
    _spoil_imu(run, lambda _, values: values.clip(-limits, limits))


def imu_bias_steps(run: Run) -> None:
    axis = run.rng.integers(6)
    step = np.eye(6)[axis] * (run.signed(0.002, 0.1) if axis < 3 else run.signed(0.05, 2.0))
    _spoil_imu(run, lambda _, values: values + step)


def imu_has_gaps(run: Run) -> None:
    gap_s = run.size(0.05, 3.0)
    _spoil_imu(run, lambda since_s, values: np.where((since_s % 5 < gap_s)[:, None], np.nan, values))


def imu_mounting_shifts(run: Run) -> None:
    """Within 0.2 s, which the gyros feel."""
    axis = run.rng.normal(size=3)
    turn_rad = axis / np.linalg.norm(axis) * math.radians(run.size(1.0, 30.0))

    def change(since_s: Floats, values: Floats) -> Floats:
        back = Rotation.from_rotvec(-np.outer(np.minimum(since_s / 0.2, 1.0), turn_rad))
        rates_radps = back.apply(values[:, :3]) + np.outer(since_s < 0.2, turn_rad / 0.2)
        return np.hstack([rates_radps, back.apply(values[:, 3:])])

    _spoil_imu(run, change)


def time_tags_are_wrong(run: Run) -> None:
    jump_s = run.signed(0.1, 100.0)
    run.end_s = run.start_s + run.size(1.0, run.end_s - run.start_s)
    run.epochs = [replace(e, time=e.time.plus(jump_s)) if run.is_on(e.time) else e for e in run.epochs]


def vehicle_manoeuvres(run: Run) -> None:
    """It climbs and sinks, or swerves, by up to 2 g."""
    axis = np.array([0.0, 0.0, 1.0]) if run.rng.random() < 0.5 else run.level_m(1.0, 1.0)
    length_s = run.end_s - run.start_s
    rate_radps = math.tau * max(round(length_s / run.size(4.0, 12.0)), 1) / length_s
    reach_m = axis * run.size(1.0, 20.0) / rate_radps**2
    run.moved_m = lambda s: (
        reach_m * (1 - math.cos(rate_radps * (min(max(s, run.start_s), run.end_s) - run.start_s)))
    )
    run.lengthen(lambda s, index, epoch: -run.towards(index, epoch) @ run.moved_m(s))


def ionosphere_is_strong(run: Run) -> None:
    """From the first epoch on: more at the zenith than the model has, and up to twice that on one side."""
    zenith_m, slope = run.size(2.0, 10.0), run.level_m(0.1, 0.7)

    def delay_m(_: float, index: int, epoch: Epoch) -> Floats:
        towards = run.towards(index, epoch)
        obliquity = (1 - 0.9 * (1 - towards[:, 2] ** 2)) ** -0.5
        return (
            zenith_m
            * obliquity
            * (1 + towards @ slope * obliquity / 2)
            * np.nan_to_num((L1_HZ / epoch.frequency_hz) ** 2, nan=1.0)
        )

    run.lengthen(delay_m, carrier_sign=-1.0)


def satellite_fails(run: Run) -> None:
    """Its clock steps, or runs away."""
    satellite, size_m = run.rng.choice(list(run.directions[len(run.epochs) // 2])), run.signed(10.0, 20_000.0)
    is_ramp, length_s = run.rng.random() < 0.5, run.end_s - run.start_s
    size_m = math.copysign(min(abs(size_m), 50 * length_s), size_m) if is_ramp else size_m
    run.lengthen(
        lambda s, _, epoch: (
            (satellite_ids(epoch.channel) == satellite)
            * (run.start_s <= s < run.end_s)
            * (size_m * (s - run.start_s) / length_s if is_ramp else size_m)
        )
    )


def receiver_is_noisy(run: Run) -> None:
    """From the first epoch on, as a cheap phone's: in its codes, or in its carriers."""
    code_m, carrier_m = (run.size(1.0, 10.0), 0.0) if run.rng.random() < 0.5 else (0.0, run.size(0.02, 0.3))
    run.epochs = [
        _longer(e, run.rng.normal(0, code_m, len(e)), run.rng.normal(0, carrier_m, len(e)))
        for e in run.epochs
    ]
