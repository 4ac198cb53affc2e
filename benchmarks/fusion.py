"""Odometry and IMUs: outages, heading, attitude, faulty sensors, and the Berlin drive through ROS.

    python benchmarks/fusion.py [--ros | --imu [CASE...]]

`--ros` needs a sourced workspace with cmts_ros, rosbag2 and robot_localization.
"""

import argparse
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import launched
import numpy as np
from common import print_table
from inertial import IMU_CASES, feed_of, print_imus, rms_cell, score_of
from recordings import paths, truth_path
from scipy.ndimage import median_filter

from cmts_ros import (
    Detector,
    Note,
    Odometry,
    Positioner,
    PositioningSettings,
    Solution,
    read,
    simulation,
)
from cmts_ros.gnss import Floats
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.launching.processes import isolate
from cmts_ros.messages import solution_from
from cmts_ros.messages.motion import MotionSettings
from cmts_ros.recordings import read_records
from cmts_ros.recordings.bags.odometry import bag_odometry
from cmts_ros.results import Score, read_truth
from cmts_ros.results.odometry_table import read_odometry
from cmts_ros.screening import with_navigation

_OUTAGE_S, _FIRST_OUTAGE_S, _OUTAGES_APART_S = 30.0, 60.0, 20.0
_COURSE_MPS = 3.0
# The reference steps sideways by up to 2 m at a few epochs. A median over so many rows takes those out.
_COURSE_ROWS = 7
_FAULT_FROM_S = 60.0
_RECEIVER_DELAY_S = 0.12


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
        positioner, feed, solutions = Positioner(), feed_of(until), []
        for epoch, navigation, flags in self.epochs:
            if epoch.time - self.start < outage_s:
                solutions += [
                    *feed.before(epoch.time, positioner),
                    positioner.update(epoch, navigation, flags),
                ]
        return solutions + list(feed.finish(positioner))

    def score(self, solutions: Sequence[Solution]) -> Score:
        return score_of(self.truth, solutions)

    def heading_errors_deg(self, time_s: Floats, heading_deg: Floats, rows: int = _COURSE_ROWS) -> Floats:
        velocity_mps = median_filter(np.gradient(self.track_m, self.truth.time_s, axis=0), (rows, 1))
        east_mps, north_mps = (np.interp(time_s, self.truth.time_s, part) for part in velocity_mps.T)
        errors_deg = (heading_deg - np.degrees(np.arctan2(east_mps, north_mps)) + 180) % 360 - 180
        return errors_deg[(np.hypot(east_mps, north_mps) > _COURSE_MPS) & np.isfinite(errors_deg)]

    def altered(self, change: Callable[[Odometry, float], Odometry]) -> list[Odometry]:
        return [change(sample, sample.time - self.start) for sample in self.odometry]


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
                rms_cell(berlin.heading_errors_deg(*_headings(whole))),
                rms_cell(berlin.heading_errors_deg(*_headings(whole), rows=1)),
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
    row = [f"{max(known_m):.1f}", f"{max(at_10_m_deg):.1f}", rms_cell(np.array(ratios))]
    print_table(f"Heading of a SIMULATED robot at 0.5 m/s, {seeds} runs", header, [row])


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
        return [
            label,
            str(len(rows)),
            rms_cell(np.abs(rows[:, 1:3] @ [1, 1j] - truth_m)),
            rms_cell(errors_deg),
            "",
        ]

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
    cases = [*IMU_CASES, "drone"]
    parser.add_argument(
        "--imu", nargs="*", choices=cases, help="measure only the IMU, in all cases or in these"
    )
    parser.add_argument(
        "--until", type=float, default=math.inf, metavar="S", help="cut the IMU's cases short"
    )
    options = parser.parse_args()
    if options.imu is not None:
        print_imus(options.imu or cases, options.until)
        return
    berlin = Berlin()
    if not options.ros:
        _outages(berlin)
        _faults(berlin)
        _slow_robot()
        print_imus(cases, options.until)
        return
    isolate()
    with TemporaryDirectory() as scratch:
        rows = list(_through_ros(berlin, Path(scratch), options.speed))
    header = ["Run", "Messages", "RMS (m)", "Heading, RMS (°)", "Farthest from offline (m)"]
    print_table("Through ROS", header, rows)


if __name__ == "__main__":
    main()
