"""The part of `fusion.py --imu`: outages on the recordings with an IMU, and the simulated drone."""

import math
import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from common import print_table
from recordings import DATA
from scipy.spatial.transform import Rotation

from cmts_ros import (
    Detector,
    Epoch,
    GpsTime,
    Imu,
    Navigation,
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
from cmts_ros.results import Score, Scorer, Truth, read_truth
from cmts_ros.results.odometry_table import read_imu, read_odometry
from cmts_ros.screening import with_navigation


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
IMU_CASES = {
    "walk": _ImuCase("ubx/triple-band-walk", ("gnss_1730.ubx",), 10.0, 40.0, 5.0, "2, 4"),
    "tokyo": _TOKYO,
    "tokyo-wheels": replace(_TOKYO, needed="as without", has_wheels=True),
    "boulder": _ImuCase("imu/boulder-drive", ("receiver-rtk.pos",), 30.0, 90.0, 25.0, "3, 15"),
}
# What spoils an IMU: roll, pitch and yaw, a bias on every axis, and late stamps.
_TURN_DEG, _BIAS_DEGPS, _BIAS_MPS2, _LATE_S = (130, -50, 75), (0.3, 0.3, -0.3), (0.1, -0.1, 0.1), 0.15
_SAME_EPOCH_S = 0.025
_MANOEUVRE_MPS, _SETTLING_S = 0.1, 10.0


def feed_of(*sensors: Sequence[Odometry] | Sequence[Imu]) -> OdometryFeed:
    return OdometryFeed(*(Source(iter(samples), Path("samples"), False) for samples in sensors if samples))


def score_of(truth: Truth, solutions: Sequence[Solution]) -> Score:
    scorer = Scorer(truth)
    for solution in solutions:
        scorer.add(solution)
    return scorer.score()


def rms_cell(values: Floats) -> str:
    return f"{np.sqrt(np.mean(np.square(values))):.2f}" if len(values) else "none"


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
        positioner, feed = Positioner(PositioningSettings(receiver_rtk="true")), feed_of(self.odometry, imu)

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
    recording = ImuRecording(IMU_CASES[name], until_s)
    for label, imu, needed in (
        ("as recorded", recording.imu, recording.case.needed),
        ("turned, biased and late", _spoilt(recording.imu), "25% more"),
        ("none", [], ""),
    ):
        whole, outages = recording.run(imu)
        # An epoch with no position counts as infinitely wrong, and as outside its ellipse.
        ends_m = np.array([score_of(recording.truth, each[-1:]).max_m for each in outages])
        ends_m[np.isnan(ends_m)] = math.inf
        during = score_of(recording.truth, [fix for each in outages for fix in each])
        ends = f"{np.median(ends_m):.2f}, {ends_m.max():.2f}" if outages else ""
        held, rms_m = (
            np.nan_to_num(during.ellipse_held) * during.availability,
            score_of(recording.truth, whole).rms_m,
        )
        yield [name, label, str(len(outages)), ends, needed, f"{held:.1%}", f"{rms_m:.3f}"]


def _drone(until_s: float) -> None:
    scene = simulation.SCENES["drone"]
    scene = replace(scene, duration_s=min(scene.duration_s, until_s))
    positioner, detector, feed, rows = Positioner(), Detector(), feed_of(list(simulation.imu(scene))), []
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
            rms_cell(errors_deg[2][has_yaw] / sigma_deg[has_yaw]),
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


def print_imus(names: Sequence[str], until_s: float) -> None:
    header = ["Recording", "IMU", "Outages", "Error at their end: median, worst (m)", "Needed (m)"]
    header += ["Truth inside the 95% ellipse", "With no outage, RMS (m)"]
    if rows := [row for name in names if name != "drone" for row in _imu_rows(name, until_s)]:
        print_table("Outages with an IMU", header, rows)
    if "drone" in names:
        _drone(until_s)
