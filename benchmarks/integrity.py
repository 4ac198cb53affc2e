"""Seeded random faults in the real recordings: are wrong fixes called good, and do good ones come back?

python benchmarks/integrity.py [--carriers | --imu] [--runs N] [--first-seed 0] [--list]
"""

import argparse
import logging
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from pathlib import Path

import faults
import numpy as np
from common import print_table
from recordings import DATA, antenna_truth_path, base_options, paths, truth_path

from cmts_ros import (
    Detector,
    Epoch,
    Imu,
    Navigation,
    Odometry,
    Positioner,
    PositioningSettings,
    Solution,
    read,
    simulation,
)
from cmts_ros.gnss import Floats
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.results import Truth, read_truth
from cmts_ros.results.odometry_table import read_imu, read_odometry
from cmts_ros.screening import screened, with_navigation

_WITH_RTK, _ON_WHEELS = ("galway", "tokyo", "nagoya"), ("berlin", "tokyo")
_WITH_BASE = ("nagoya", "hk-klt")
_ANY = ("hk-2021-f9p", "hk-2021-m8t", "hk-klt", "berlin", "pixel5", "beijing", "galway", "nagoya")
# Each fault, and the recordings that it is put into.
FAULTS: dict[Callable[[faults.Run], None], tuple[str, ...]] = {
    faults.base_moves_before_its_position: _WITH_BASE,
    faults.base_position_comes_before_its_ranges: _WITH_BASE,
    faults.rtk_freezes: _WITH_RTK,
    faults.rtk_jumps: _WITH_RTK,
    faults.rtk_is_only_ever_false: _WITH_RTK,
    faults.speed_drops_or_leaps: _ON_WHEELS,
    faults.sensor_freezes: _ON_WHEELS,
    faults.gyro_spikes: _ON_WHEELS,
    faults.odometry_stamps_jump: _ON_WHEELS,
    faults.time_tags_are_wrong: _ANY,
    faults.vehicle_manoeuvres: _ANY,
    faults.ionosphere_is_strong: _ANY,
    faults.satellite_fails: _ANY,
    faults.receiver_is_noisy: _ANY,
}
# Our own RTK needs a truth that is good to a centimetre. The streets have the sky of three systems.
_SCENES = {
    name: replace(
        simulation.SCENES[scene],
        rate_hz=1.0,
        imu_rate_hz=0.0,
        second_antenna_m=None,
        base_enu_m=(800.0, 600.0, 20.0),
        **changes,
    )
    for name, scene, changes in (
        ("simulated street, robot", "city-robot", {"satellites_per_plane": 14}),
        ("simulated street, car", "city", {"satellites_per_plane": 14}),
        ("simulated open road, GPS alone", "city", {"walls": ()}),
    )
}
CARRIER_FAULTS: dict[Callable[[faults.Run], None], tuple[str, ...]] = dict.fromkeys(
    (
        faults.carriers_slip_unmarked,
        faults.half_cycles_go_unmarked,
        faults.carriers_are_reflected,
        faults.base_moves_a_little,
    ),
    (*_SCENES, "nagoya", "shanghai-static"),
)
_SCENES["simulated street, car with an IMU"] = replace(simulation.SCENES["city"], imu_rate_hz=50.0)
IMU_FAULTS: dict[Callable[[faults.Run], None], tuple[str, ...]] = dict.fromkeys(
    (faults.imu_saturates, faults.imu_bias_steps, faults.imu_has_gaps, faults.imu_mounting_shifts),
    ("tokyo", "simulated street, car with an IMU"),
)
_WRONG_M = 0.3
_MOST_EPOCHS = 2500
_RECOVERY_S = 10.0


@dataclass(frozen=True)
class Recording:
    steps: list[tuple[Epoch, Navigation]]
    directions: list[dict[int, Floats]]
    truth: Truth
    true_m: Floats
    to_enu: Floats
    odometry: list[Odometry]
    imu: list[Imu]


@dataclass(frozen=True)
class Outcome:
    fault: str
    recording: str
    fixes: int
    good: int  # fit to fuse, and with a truth
    exceeded: int
    worst_m: float  # of those
    is_back: bool
    fixed: int  # called `rtk_fixed`
    wrong: int  # of those


@cache
def recording(name: str, has_base: bool, data: Path) -> Recording:
    if name in _SCENES:
        steps, truth = (
            list(with_navigation(simulation.records(_SCENES[name]))),
            simulation.truth(_SCENES[name]),
        )
    else:
        options = base_options(name, data) if has_base else {}
        steps = list(islice(read(*paths(name, data), **options), _MOST_EPOCHS))
        truth = read_truth(antenna_truth_path(name, data))
    true_m, _ = truth.at(np.array([epoch.time.seconds for epoch, _ in steps]))
    to_enu = enu_rotation(*geodetic_from_ecef(truth.position_ecef_m[0])[:2])
    positioner, directions = Positioner(PositioningSettings(ambiguities="off")), []
    for epoch, navigation in steps:
        solution = positioner.update(epoch, navigation)
        line_m = (solution.signals.satellite_position_m - solution.position_ecef_m) @ to_enu.T
        rows = zip(satellite_ids(epoch.channel).tolist(), line_m, strict=True)
        directions.append({each: line / np.linalg.norm(line) for each, line in rows if np.isfinite(line[0])})
    odometry = (
        list(read_odometry(truth_path(name, data).with_name("odometry.csv"))) if name in _ON_WHEELS else []
    )
    imu = list(simulation.imu(_SCENES[name])) if name in _SCENES else []
    if name == "tokyo":
        imu = list(read_imu(truth_path(name, data).with_name("imu.csv")))
    return Recording(steps, directions, truth, true_m, to_enu, odometry, imu)


def _stretch(whole: Recording, rng: np.random.Generator, *, has_odometry: bool) -> faults.Run:
    """A cold start, a fault after 20 to 45 s that lasts 3 to 30 s, and 15 s more."""
    start_s = rng.uniform(20, 45)
    end_s = start_s + rng.uniform(3, 30)
    time_s = np.array([epoch.time.seconds for epoch, _ in whole.steps])
    # Where there are epochs with a truth nearly throughout.
    known_s = np.cumsum(np.isfinite(whole.true_m[:, 0]) * np.median(np.diff(time_s)))
    ends = time_s.searchsorted(time_s + end_s + 15)
    fits = (ends < len(time_s)) & (known_s[ends - 1] - known_s > 0.8 * (end_s + 15))
    first = rng.choice(np.flatnonzero(fits))
    rows, first_s = slice(first, ends[first]), time_s[first]
    epochs, navigations = map(list, zip(*whole.steps[rows], strict=True))
    odometry = [at for at in whole.odometry * has_odometry if -1 < at.time.seconds - first_s < end_s + 16]
    columns = whole.directions[rows], whole.true_m[rows], whole.to_enu
    return faults.Run(epochs, navigations, *columns, odometry, start_s, end_s, rng)


def _solve(run: faults.Run, ambiguities: str) -> list[Solution]:
    """Samples arrive at their true times, whatever their stamps say."""
    detector, solutions = Detector(), []
    positioner = Positioner(PositioningSettings(receiver_rtk=True, ambiguities=ambiguities))
    records = [record for step in zip(run.navigations, run.epochs, strict=True) for record in step]
    samples = deque(zip(run.arrivals, run.odometry, strict=True))
    imu = deque(run.imu)
    for record in screened(records, lambda _: None):
        if isinstance(record, Navigation):
            navigation = record
        elif isinstance(record, Epoch):
            while samples and samples[0][0] - record.time < 0.005:
                positioner.add_odometry(samples.popleft()[1])
            while imu and imu[0].time - record.time < 0.6:
                positioner.add_imu(imu.popleft())
            solutions.append(positioner.update(record, navigation, detector.update(record)))
    return solutions


def trial(seed: int, data: Path = DATA, *, of_carriers: bool = False, of_imu: bool = False) -> Outcome:
    kinds = CARRIER_FAULTS if of_carriers else IMU_FAULTS if of_imu else FAULTS
    rng, (fault, names) = np.random.default_rng(seed), list(kinds.items())[seed % len(kinds)]
    name = names[seed // len(kinds) % len(names)]
    whole = recording(name, of_carriers or names is _WITH_BASE, data)
    run = _stretch(whole, rng, has_odometry=names is _ON_WHEELS)
    if of_imu:
        run.imu = [sample for sample in whole.imu if -1 < sample.time - run.first < run.end_s + 16]
    fault(run)
    solutions = _solve(run, "fix" if of_carriers else "off")

    since_s = np.array([solution.time - run.first for solution in solutions])
    true_m, _ = whole.truth.at(run.first.seconds + since_s)
    error_m = ([each.position_ecef_m for each in solutions] - true_m) @ run.to_enu.T
    error_m = np.linalg.norm((error_m - [run.moved_m(each) for each in since_s])[:, :2], axis=1)
    is_good = np.array([solution.is_good for solution in solutions])
    exceeds = is_good & (error_m > [solution.hpl_m for solution in solutions])
    is_back = is_good & ~exceeds & (since_s >= run.end_s) & (since_s <= run.end_s + _RECOVERY_S)
    is_fixed = np.array([solution.kind == "rtk_fixed" for solution in solutions])
    after = (epoch for epoch in run.epochs if 0 < epoch.time - run.first - run.end_s < 5)
    if of_carriers or (run.has_rtk and any(epoch.corrections.rtk_fix for epoch in after)):
        is_back &= is_fixed
    counts = len(solutions), int((is_good & np.isfinite(error_m)).sum()), int(exceeds.sum())
    worst_m, fixed = (
        float(error_m[exceeds].max(initial=0)),
        (int(is_fixed.sum()), int((error_m[is_fixed] > _WRONG_M).sum())),
    )
    return Outcome(fault.__name__, name, *counts, worst_m, bool(is_back.any()), *fixed)


def _row(label: str, outcomes: list[Outcome]) -> list[str]:
    good, exceeded = sum(each.good for each in outcomes), sum(each.exceeded for each in outcomes)
    back = np.mean([each.is_back for each in outcomes])
    worst = f"{max(each.worst_m for each in outcomes):.1f}" if exceeded else ""
    cells = [
        label,
        str(len(outcomes)),
        str(good),
        f"{exceeded} ({exceeded / good:.2%})",
        worst,
        f"{back:.0%}",
    ]
    return [*cells, str(sum(each.fixed for each in outcomes)), str(sum(each.wrong for each in outcomes))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--carriers", action="store_true", help="the faults of our own RTK")
    parser.add_argument("--imu", action="store_true", help="the faults of an IMU, each with an outage")
    parser.add_argument("--runs", type=int, help="40 for each fault if left out")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--list", action="store_true", help="name each run that fails")
    options = parser.parse_args()
    logging.getLogger("cmts_ros").setLevel(logging.ERROR)
    outcomes, runs = (
        [],
        options.runs
        or 40 * len(CARRIER_FAULTS if options.carriers else IMU_FAULTS if options.imu else FAULTS),
    )
    for seed in range(options.first_seed, options.first_seed + runs):
        outcomes.append(outcome := trial(seed, of_carriers=options.carriers, of_imu=options.imu))
        if options.list and (outcome.exceeded or not outcome.is_back):
            print(seed, outcome, flush=True)
    names = dict.fromkeys(each.fault for each in outcomes)
    rows = [_row(name.replace("_", " "), [each for each in outcomes if each.fault == name]) for name in names]
    header = [
        "Fault",
        "Runs",
        "Fit to fuse",
        "Beyond the protection level",
        "Worst of those (m)",
        "Back in 10 s",
        *(["Fixed", "Wrongly"] if options.carriers else []),
    ]
    rows.append(_row("all", outcomes))
    print_table("Fixes under random faults", header, [row[: len(header)] for row in rows])


if __name__ == "__main__":
    main()
