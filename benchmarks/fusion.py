"""Odometry and IMUs: outages, heading, attitude, faulty sensors, and the Berlin drive through ROS.

    python benchmarks/fusion.py [--ros | --imu [CASE...]]

`--ros` needs a sourced workspace with cmts_ros, rosbag2 and robot_localization.
"""

import argparse
import math
import multiprocessing
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import launched
import numpy as np
from common import print_table
from recordings import DATA, paths, truth_path
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from cmts_ros import (
    Detector,
    Epoch,
    GpsTime,
    Imu,
    Navigation,
    Note,
    Odometry,
    Positioner,
    PositioningSettings,
    Rtk,
    Solution,
    read,
    simulation,
)
from cmts_ros.cli.odometry import OdometryFeed, Source
from cmts_ros.gnss import Floats, ReceiverFix
from cmts_ros.gnss.corrections import amended
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.launching.processes import isolate
from cmts_ros.messages import solution_from
from cmts_ros.messages.motion import MotionSettings
from cmts_ros.recordings import read_records
from cmts_ros.recordings.bags.odometry import bag_odometry
from cmts_ros.results import Score, Scorer, Truth, read_truth
from cmts_ros.results.odometry_table import read_imu, read_odometry
from cmts_ros.screening import with_navigation

_OUTAGE_S, _FIRST_OUTAGE_S, _OUTAGES_APART_S = 30.0, 60.0, 20.0
_COURSE_MPS = 3.0
# The reference steps sideways by up to 2 m at a few epochs. A median over so many rows takes those out.
_COURSE_ROWS = 7
_FAULT_FROM_S = 60.0
_RECEIVER_DELAY_S = 0.12


@dataclass(frozen=True)
class _ImuCase:
    folder: str
    files: tuple[str, ...]
    outage_s: float
    first_s: float
    apart_s: float
    needed: str  # the error at the end of an outage: median and worst, in metres
    has_wheels: bool = False


_TOKYO = _ImuCase("imu/tokyo-drive", ("rover.obs.gz", "base.nav"), 30.0, 120.0, 15.0, "8, 20")
_IMU_CASES = {
    "walk": _ImuCase("ubx/triple-band-walk", ("gnss_1730.ubx",), 10.0, 40.0, 5.0, "2, 4"),
    "tokyo": _TOKYO,
    "tokyo-wheels": replace(_TOKYO, needed="as without", has_wheels=True),
    "boulder": _ImuCase("imu/boulder-drive", ("receiver-rtk.pos",), 30.0, 90.0, 25.0, "3, 15"),
}
# What spoils an IMU: roll, pitch and yaw, a bias on every axis, and late stamps.
_TURN_DEG, _BIAS_DEGPS, _BIAS_MPS2, _LATE_S = (130, -50, 75), (0.3, 0.3, -0.3), (0.1, -0.1, 0.1), 0.15
_SAME_EPOCH_S = 0.025
_MANOEUVRE_MPS, _SETTLING_S = 0.1, 10.0


def _feed(*sensors: Sequence[Odometry] | Sequence[Imu]) -> OdometryFeed:
    return OdometryFeed(*(Source(iter(samples), Path("samples"), False) for samples in sensors if samples))


class Berlin:
    def __init__(self) -> None:
        detector, self.table = Detector(), truth_path("berlin").with_name("odometry.csv")
        self.epochs = [(epoch, orbits, detector.update(epoch)) for epoch, orbits in read(*paths("berlin"))]
        self.start, self.end = self.epochs[0][0].time, self.epochs[-1][0].time
        self.truth, self.odometry = read_truth(truth_path("berlin")), list(read_odometry(self.table))
        lat_rad, lon_rad, _ = geodetic_from_ecef(self.truth.position_ecef_m[0])
        self.datum = f"datum:={math.degrees(lat_rad)} {math.degrees(lon_rad)}"
        self.axes = enu_rotation(lat_rad, lon_rad)
        self.track_m = (self.truth.position_ecef_m - self.truth.position_ecef_m[0]) @ self.axes[:2].T

    def solve(self, odometry: Sequence[Odometry], outage_s: float = math.inf) -> list[Solution]:
        """With an outage, the epochs stop at its start, and the run at its end."""
        until = [sample for sample in odometry if sample.time - self.start < outage_s + _OUTAGE_S + 0.1]
        positioner, feed, solutions = Positioner(), _feed(until), []
        for epoch, navigation, flags in self.epochs:
            if epoch.time - self.start < outage_s:
                solutions += [
                    *feed.before(epoch.time, positioner),
                    positioner.update(epoch, navigation, flags),
                ]
        return solutions + list(feed.finish(positioner))

    def score(self, solutions: Sequence[Solution]) -> Score:
        return _score(self.truth, solutions)

    def heading_errors_deg(self, time_s: Floats, heading_deg: Floats, rows: int = _COURSE_ROWS) -> Floats:
        velocity_mps = median_filter(np.gradient(self.track_m, self.truth.time_s, axis=0), (rows, 1))
        east_mps, north_mps = (np.interp(time_s, self.truth.time_s, part) for part in velocity_mps.T)
        errors_deg = (heading_deg - np.degrees(np.arctan2(east_mps, north_mps)) + 180) % 360 - 180
        return errors_deg[(np.hypot(east_mps, north_mps) > _COURSE_MPS) & np.isfinite(errors_deg)]

    def altered(self, change: Callable[[Odometry, float], Odometry]) -> list[Odometry]:
        return [change(sample, sample.time - self.start) for sample in self.odometry]


def _score(truth: Truth, solutions: Sequence[Solution]) -> Score:
    scorer = Scorer(truth)
    for solution in solutions:
        scorer.add(solution)
    return scorer.score()


def _rms(values: Floats) -> str:
    return f"{np.sqrt(np.mean(np.square(values))):.2f}" if len(values) else "none"


def _headings(solutions: Sequence[Solution]) -> Floats:
    return np.array([(each.time.seconds, each.heading_deg) for each in solutions]).T


def _outages(berlin: Berlin) -> None:
    spoilt = berlin.altered(
        lambda at, _: Odometry(at.time, at.speed_mps * 1.03, at.yaw_rate_radps + math.radians(0.5))
    )
    columns = []
    for odometry in (berlin.odometry, spoilt):
        ends_m, during = [], []
        for start_s in np.arange(_FIRST_OUTAGE_S, berlin.end - berlin.start - _OUTAGE_S, _OUTAGES_APART_S):
            solutions = berlin.solve(odometry, start_s)
            ends_m.append(berlin.score(solutions[-1:]).max_m)
            during += [each for each in solutions if each.time - berlin.start >= start_s]
        whole, inside = berlin.solve(odometry), berlin.score(during)
        columns.append(
            [
                f"{np.median(ends_m):.1f}, {np.max(ends_m):.1f}",
                f"{inside.ellipse_held:.1%}",
                f"{inside.ellipse_axis_m:.1f}",
                f"{inside.good_availability:.1%}",
                _rms(berlin.heading_errors_deg(*_headings(whole))),
                _rms(berlin.heading_errors_deg(*_headings(whole), rows=1)),
                f"{np.nanmedian([each.heading_sigma_deg for each in whole]):.2f}",
                f"{berlin.score(whole).rms_m:.2f}",
            ]
        )
    labels = [
        f"Error at the end of {len(ends_m)} outages: median, worst (m)",
        "Truth inside the 95% ellipse during outages",
        "Median long half-axis of that ellipse (m)",
        "Fit to fuse during outages",
        "Heading against the truth's course, RMS (°)",
        "The same with the truth's steps left in (°)",
        "Median of the heading's own sigma (°)",
        f"Whole drive, RMS (m); {berlin.score(berlin.solve([])).rms_m:.2f} without odometry",
    ]
    header = ["", "As recorded", "With 3% of scale and 0.5°/s of bias"]
    print_table("Outages of 30 s", header, list(zip(labels, *columns, strict=True)))


def _faults(berlin: Berlin) -> None:
    held = next(sample for sample in berlin.odometry if sample.time - berlin.start >= _FAULT_FROM_S)
    changes: dict[str, Callable[[Odometry, float], Odometry]] = {
        "speed alone": lambda at, _: replace(at, yaw_rate_radps=math.nan),
        "yaw rate alone": lambda at, _: replace(at, speed_mps=math.nan),
        "stamped 0.3 s late": lambda at, _: replace(at, time=at.time.plus(0.3)),
        "stamped 1.5 s late": lambda at, _: replace(at, time=at.time.plus(1.5)),
        "yaw rate's sign wrong": lambda at, _: replace(at, yaw_rate_radps=-at.yaw_rate_radps),
        "yaw rate in degrees": lambda at, _: replace(at, yaw_rate_radps=math.degrees(at.yaw_rate_radps)),
        "speed in km/h": lambda at, _: replace(at, speed_mps=at.speed_mps * 3.6),
        "speed frozen from the start": lambda at, _: replace(at, speed_mps=berlin.odometry[0].speed_mps),
        "speed frozen from 60 s": lambda at, s: replace(
            at, speed_mps=(held if s > _FAULT_FROM_S else at).speed_mps
        ),
        "50% of slip from 100 to 104 s": lambda at, s: replace(
            at, speed_mps=at.speed_mps * (1.5 if 100 < s < 104 else 1)
        ),
    }
    rows = []
    for label, change in changes.items():
        solutions = berlin.solve(berlin.altered(change))
        kinds = [(re.sub(r" [\d.]+ s|[,:;].*", "", each.odometry_fault), each.time) for each in solutions]
        warning = "none"
        for kind, _ in Counter(kind for kind, _ in kinds if kind).most_common(1):
            warning = f"{kind}, at {next(time for each, time in kinds if each == kind) - berlin.start:.0f} s"
        rows.append([label, f"{berlin.score(solutions).rms_m:.2f}", warning])
    print_table("One sensor, and faulty ones", ["Odometry", "RMS (m)", "Warning"], rows)


def _slow_robot(seeds: int = 10) -> None:
    at_10_m_deg, known_m, ratios = [], [], []
    for seed in range(1, seeds + 1):
        scene = replace(simulation.SCENES["robot"], seed=seed, duration_s=30.0)
        positioner, detector = Positioner(PositioningSettings(antenna="0.4 0.2 0")), Detector()
        driven_m, errors = 0.0, []
        steps = zip(simulation.simulate(scene), with_navigation(simulation.records(scene)), strict=True)
        for step, (epoch, navigation) in steps:
            for sample in step.odometry:
                positioner.add_odometry(sample)
            fix = positioner.update(epoch, navigation, detector.update(epoch))
            driven_m += float(np.linalg.norm(step.state.velocity_enu_mps)) / scene.rate_hz
            error_deg = math.remainder(fix.heading_deg - 90 + math.degrees(step.state.yaw_rad), 360)
            errors.append((driven_m, abs(error_deg), fix.heading_sigma_deg))
        known = [row for row in errors if math.isfinite(row[1])]
        known_m.append(known[0][0])
        at_10_m_deg.append(next(error_deg for at_m, error_deg, _ in errors if at_m >= 10))
        ratios += [error_deg / sigma_deg for _, error_deg, sigma_deg in known]
    header = ["Known after (m), worst", "Error at 10 m (°), worst", "Error over sigma, RMS"]
    row = [f"{max(known_m):.1f}", f"{max(at_10_m_deg):.1f}", _rms(np.array(ratios))]
    print_table(f"Heading of a SIMULATED robot at 0.5 m/s, {seeds} runs", header, [row])


class ImuRecording:
    """With no truth file, the receiver's fixed RTK positions are the truth."""

    def __init__(self, case: _ImuCase, until_s: float) -> None:
        folder, detector = DATA / case.folder, Detector()
        files = [folder / name for name in case.files]
        pairs = list(_rtk_epochs(files[0]) if files[0].suffix == ".pos" else read(*files))
        self.case, self.start = case, pairs[0][0].time
        self.epochs = [
            (each, orbits, detector.update(each))
            for each, orbits in pairs
            if each.time - self.start < until_s
        ]
        self.imu = list(read_imu(folder / "imu.csv"))
        self.odometry = list(read_odometry(folder / "odometry.csv")) if case.has_wheels else []
        if (folder / "truth.csv").exists():
            self.truth = read_truth(folder / "truth.csv")
        else:
            given = (each.corrections.rtk_fix for each, _ in pairs if each.corrections)
            fixed = [fix for fix in given if fix and fix.rtk == Rtk.FIXED]
            times_s = np.array([fix.time.seconds for fix in fixed])
            self.truth = Truth(times_s, np.array([fix.rtk_position_m for fix in fixed]))

    def outages(self) -> dict[int, int]:
        """From the first epoch of each that ends on a row of the truth, to the epoch after its last."""
        case, times_s = self.case, np.array([epoch.time.seconds for epoch, _, _ in self.epochs])
        starts_s = np.arange(
            max(times_s[0], self.imu[0].time.seconds) + case.first_s,
            times_s[-1] - case.outage_s,
            case.apart_s,
        )
        spans = times_s.searchsorted(np.add.outer(starts_s, [0, case.outage_s]) - _SAME_EPOCH_S)
        return {
            first: end
            for first, end in spans.tolist()
            if first < end and np.abs(self.truth.time_s - times_s[end - 1]).min() < _SAME_EPOCH_S
        }

    def run(self, imu: Sequence[Imu]) -> tuple[list[Solution], list[list[Solution]]]:
        """The fixes with no outage, and those of each. The process forks at an outage's start."""
        positioner, feed = Positioner(PositioningSettings(receiver_rtk="true")), _feed(self.odometry, imu)

        def solve(epoch: Epoch, *rest: Any) -> Solution:
            list(feed.before(epoch.time, positioner))
            return positioner.update(epoch, *rest)

        def outage(rows: slice) -> list[Solution]:
            return [solve(Epoch.build(epoch.time, []), orbits) for epoch, orbits, _ in self.epochs[rows]]

        ends, whole, during = self.outages(), [], []
        for index, row in enumerate(self.epochs):
            if index in ends:
                during.append(_in_a_fork(outage, slice(index, ends[index])))
            whole.append(solve(*row))
        return whole, during


def _in_a_fork(function: Callable[..., Any], *arguments: Any) -> Any:
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=lambda: sender.send(function(*arguments)))
    process.start()
    sender.close()  # so that a child that fails is an error here, and no endless wait
    result = receiver.recv()
    process.join()
    return result


def _rtk_epochs(path: Path) -> Iterator[tuple[Epoch, Navigation]]:
    """An RTKLIB solution as epochs with no signals, which carry it as the receiver's RTK."""
    navigation = Navigation()
    for day, clock, *cells in (line.split() for line in path.read_text().splitlines() if line[0] != "%"):
        moment = datetime.strptime(f"{day} {clock}", "%Y/%m/%d %H:%M:%S.%f")
        time = GpsTime.from_calendar(*moment.timetuple()[:6]).plus(moment.microsecond / 1e6)
        *place, quality, _, north_m, _, up_m = map(float, cells[:8])
        rtk = {1: Rtk.FIXED, 2: Rtk.FLOAT}.get(int(quality), Rtk.NONE)
        fix = ReceiverFix(time, True, *place, north_m, up_m, differential=True, rtk=rtk)
        yield amended(Epoch.build(time, []), rtk_fix=fix if rtk else None), navigation


def _spoilt(samples: Sequence[Imu]) -> list[Imu]:
    turn = Rotation.from_euler("xyz", _TURN_DEG, degrees=True)
    rates = turn.apply([at.angular_rate_radps for at in samples]) + np.radians(_BIAS_DEGPS)
    forces = turn.apply([at.acceleration_mps2 for at in samples]) + _BIAS_MPS2
    rows = zip(samples, rates.tolist(), forces.tolist(), strict=True)
    return [Imu(at.time.plus(_LATE_S), tuple(rate), tuple(force)) for at, rate, force in rows]


def _imu_rows(name: str, until_s: float) -> Iterator[list[str]]:
    recording = ImuRecording(_IMU_CASES[name], until_s)
    for label, imu, needed in (
        ("as recorded", recording.imu, recording.case.needed),
        ("turned, biased and late", _spoilt(recording.imu), "25% more"),
        ("none", [], ""),
    ):
        whole, outages = recording.run(imu)
        # An epoch with no position counts as infinitely wrong, and as outside its ellipse.
        ends_m = np.array([_score(recording.truth, each[-1:]).max_m for each in outages])
        ends_m[np.isnan(ends_m)] = math.inf
        during = _score(recording.truth, [fix for each in outages for fix in each])
        ends = f"{np.median(ends_m):.2f}, {ends_m.max():.2f}" if outages else ""
        held, rms_m = (
            np.nan_to_num(during.ellipse_held) * during.availability,
            _score(recording.truth, whole).rms_m,
        )
        yield [name, label, str(len(outages)), ends, needed, f"{held:.1%}", f"{rms_m:.3f}"]


def _drone(until_s: float) -> None:
    scene = simulation.SCENES["drone"]
    scene = replace(scene, duration_s=min(scene.duration_s, until_s))
    positioner, detector, feed, rows = Positioner(), Detector(), _feed(list(simulation.imu(scene))), []
    steps = zip(simulation.simulate(scene), with_navigation(simulation.records(scene)), strict=True)
    for step, (epoch, navigation) in steps:
        list(feed.before(epoch.time, positioner))
        fix, true = positioner.update(epoch, navigation, detector.update(epoch)), step.state
        yaw_deg = (fix.heading_deg - 90 + math.degrees(true.yaw_rad) + 180) % 360 - 180
        errors_deg = fix.roll_deg - true.roll_deg, fix.pitch_deg - true.pitch_deg, yaw_deg
        rows.append(
            (
                epoch.time - scene.start,
                math.hypot(*true.velocity_enu_mps[:2]),
                fix.heading_sigma_deg,
                *errors_deg,
            )
        )
    time_s, speed_mps, sigma_deg, *errors_deg = np.array(rows).T
    moves_s = time_s[speed_mps > _MANOEUVRE_MPS].min(initial=math.inf)
    settled = time_s >= moves_s + _SETTLING_S
    phases = {
        "Before its first manoeuvre": time_s < moves_s,
        f"From {_SETTLING_S:.0f} s after its start": settled,
        "Of that, hovering or at rest": settled & (speed_mps <= _MANOEUVRE_MPS),
    }
    table = []
    for label, chosen in phases.items():
        known = [np.abs(each[chosen & np.isfinite(each)]) for each in errors_deg]
        has_yaw = chosen & np.isfinite(errors_deg[2])
        table.append([
            label,
            f"{chosen.sum()}, {len(known[0])}, {len(known[2])}",
            *(f"{each.max():.2f}" if len(each) else "none" for each in known),
            "{:.2f} to {:.2f}".format(*sigma_deg[has_yaw][[0, -1]]) if has_yaw.any() else "none",
            _rms(errors_deg[2][has_yaw] / sigma_deg[has_yaw]),
        ])  # fmt: skip
    worst = [f"{name}, worst (°)" for name in ("Roll", "Pitch", "Yaw")]
    header = [
        "",
        "Epochs: all, with tilt, with yaw",
        *worst,
        "Yaw's sigma, first to last (°)",
        "Yaw over sigma, RMS",
    ]
    print_table("Attitude of the SIMULATED drone", header, table)


def _imus(names: Sequence[str], until_s: float) -> None:
    header = ["Recording", "IMU", "Outages", "Error at their end: median, worst (m)", "Needed (m)"]
    header += ["Truth inside the 95% ellipse", "With no outage, RMS (m)"]
    if rows := [row for name in names if name != "drone" for row in _imu_rows(name, until_s)]:
        print_table("Outages with an IMU", header, rows)
    if "drone" in names:
        _drone(until_s)


def _through_ros(berlin: Berlin, folder: Path, speed: float) -> Iterator[list[str]]:
    bag, duration_s = folder / "berlin", berlin.end - berlin.start
    gyro = (launched.imu_entry(at.time.unix_ns(), (0, 0, at.yaw_rate_radps)) for at in berlin.odometry)
    wheels = launched.wheel_entries(berlin.odometry, with_tf=True)
    launched.write_drive(bag, read_records(paths("berlin")), wheels, gyro, late_s=_RECEIVER_DELAY_S)
    from_table, from_bag = (
        berlin.solve(berlin.odometry),
        berlin.solve(list(bag_odometry(bag, MotionSettings()))),
    )

    def fixes_row(label: str, solutions: list[Solution], offline: list[Solution]) -> list[str]:
        own = {each.time: each.position_ecef_m for each in offline}
        apart_m = [
            np.linalg.norm(each.position_ecef_m - own[each.time]) for each in solutions if each.time in own
        ]
        return [label, str(len(solutions)), f"{berlin.score(solutions).rms_m:.2f}", "", f"{max(apart_m):.3f}"]

    def poses_row(label: str, poses: list, late_s: float) -> list[str]:
        rows = launched.track(poses)
        rows[:, 0] += berlin.start.seconds - berlin.start.unix_ns() / 1e9 - late_s
        # Until the first good fix has arrived, the filter rests at the datum.
        first_s = next(each.time.seconds for each in from_bag if each.is_good) + 0.5
        rows = rows[(rows[:, 0] > first_s) & (rows[:, 0] < berlin.end.seconds)]
        truth_m = np.interp(rows[:, 0], berlin.truth.time_s, berlin.track_m @ [1, 1j])
        errors_deg = berlin.heading_errors_deg(rows[:, 0], 90 - np.degrees(rows[:, 4]))
        return [label, str(len(rows)), _rms(np.abs(rows[:, 1:3] @ [1, 1j] - truth_m)), _rms(errors_deg), ""]

    def run(file: str, *arguments: str, speed: float = speed) -> tuple[dict[str, list], list[Solution]]:
        heard = launched.launch(
            folder / "launch.log", file, [f"speed:={speed}", *arguments], duration_s / speed
        )
        for complaint in sorted(launched.complaints(heard, 2)):
            print(f"ERROR in /diagnostics: {complaint}")
        solutions = list(map(solution_from, heard["solution"]))
        if late := sum(Note.ODOMETRY_FAULT in each.notes for each in solutions):
            print(f"{file} left the odometry out of {late} fixes: is the machine too busy for this --speed?")
        return heard, solutions

    yield fixes_row("`cmts solve` on the bag, against the table", from_bag, from_table)
    files = ",".join(map(str, paths("berlin")))
    replayed = f"source:={files}", f"odometry_file:={berlin.table}", "odom_topic:=wheels", "stamp:=gnss"
    yield fixes_row("the driver's replay: `solution`", run("detector.launch.py", *replayed)[1], from_table)
    robot = f"bag:={bag}", "odom_topic:=/odom", "imu_topic:=/imu/data", berlin.datum
    heard, solutions = run("detector.launch.py", *robot, "publish_tf:=true")
    yield fixes_row("`detector.launch.py` on the bag: `solution`", solutions, from_bag)
    yield poses_row("`detector.launch.py`: `odometry`", heard["odometry"], _RECEIVER_DELAY_S)
    yield poses_row("`detector.launch.py`: `map` to `base_link`", launched.poses_by_tf(heard), 0.0)
    heard, solutions = run("fusion.launch.py", *robot, "world_frame_id:=map", "antenna:=0 0 0", speed=1.0)
    yield fixes_row("`fusion.launch.py` on the bag: `solution`", solutions, from_bag)
    yield poses_row("`fusion.launch.py`: `odometry/filtered`", heard["odometry/filtered"], 0.0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--ros", action="store_true", help="measure the runs through ros2 launch instead")
    parser.add_argument(
        "--speed", type=float, default=2.0, help="times real time, for the runs without robot_localization"
    )
    cases = [*_IMU_CASES, "drone"]
    parser.add_argument(
        "--imu", nargs="*", choices=cases, help="measure only the IMU, in all cases or in these"
    )
    parser.add_argument(
        "--until", type=float, default=math.inf, metavar="S", help="cut the IMU's cases short"
    )
    options = parser.parse_args()
    if options.imu is not None:
        _imus(options.imu or cases, options.until)
        return
    berlin = Berlin()
    if not options.ros:
        _outages(berlin)
        _faults(berlin)
        _slow_robot()
        _imus(cases, options.until)
        return
    isolate()
    with TemporaryDirectory() as scratch:
        rows = list(_through_ros(berlin, Path(scratch), options.speed))
    header = ["Run", "Messages", "RMS (m)", "Heading, RMS (°)", "Farthest from offline (m)"]
    print_table("Through ROS", header, rows)


if __name__ == "__main__":
    main()
