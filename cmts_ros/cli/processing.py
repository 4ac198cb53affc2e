"""A run over a recording, for `detect` and `solve`: the objects of the nodes, driven from files."""

import argparse
import sys
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from datetime import date
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cmts_ros import report
from cmts_ros.cli import options, refusals
from cmts_ros.cli.odometry import OdometryFeed
from cmts_ros.cli.progress import progress_bar
from cmts_ros.detection import Detector, DetectorSettings, Flags
from cmts_ros.formats.common.output import check_outputs
from cmts_ros.gnss import Epoch, InputError, Navigation, logger
from cmts_ros.positioning import Positioner, PositioningSettings, Smoother, Solution
from cmts_ros.recordings import read_records
from cmts_ros.results import Scorer, Summary, aligned, read_truth
from cmts_ros.results.files import STANDARD_OUTPUT, open_fixes, open_flags, open_text
from cmts_ros.results.summary import imu_in_words
from cmts_ros.results.tum import TumWriter
from cmts_ros.screening import with_navigation

# Solving and writing are both quicker in long turns, in which their code stays in the processor's cache.
_BATCH_STEPS = 32


@dataclass(frozen=True)
class Job:
    """What to read, how to treat it and what to write. With no `positioning`, nothing is solved."""

    files: list[Path]
    date: date | None
    detector: DetectorSettings
    positioning: PositioningSettings | None = None
    solver_gets_flags: bool = True
    smooth: bool = False
    base: Sequence[Path] = ()
    base_position: str = ""
    second: Sequence[Path] = ()
    odometry: OdometryFeed | None = None
    truth: Path | None = None
    fixes: Path | None = None
    flags: Path | None = None
    report: Path | None = None
    site: Path | None = None
    on_fix: Callable[[Epoch, Navigation, Solution], None] | None = None
    at_end: Callable[[], list[tuple[str, str]]] = (
        list  # when all else has succeeded; gives rows of the summary
    )

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.fixes, self.flags, self.report) if path is not None]


def add_report(parser: argparse.ArgumentParser) -> None:
    options.add_path(parser, "--report", help="write charts to one HTML file that opens offline")


def process(job: Job) -> None:
    """Write the job's outputs, all of them or none, and print a summary."""
    sensors = [source.path for source in job.odometry.sources] if job.odometry else []
    check_outputs(job.outputs, [*job.files, *job.base, *job.second, job.truth, job.site, *sensors])
    detector = Detector(job.detector) if job.solver_gets_flags or job.flags or job.report else None
    with ExitStack() as stack:
        results = _Results(job, stack)
        smoother = stack.enter_context(Smoother(job.positioning)) if job.smooth else None
        positioner = smoother or (Positioner(job.positioning) if job.positioning else None)
        steps = _smoothed(job, detector, smoother) if smoother else _forward(job, detector, positioner)
        stack.enter_context(closing(steps))
        while batch := list(islice(steps, _BATCH_STEPS)):
            for step in batch:
                results.add(step)
        rows = results.finish(positioner)
    _print_summary(job, rows)


class _Step(NamedTuple):
    epoch: Epoch
    navigation: Navigation
    flags: Flags | None
    solution: Solution | None
    forward: Solution | None = None  # the filter's own, when `solution` is smoothed


def _forward(
    job: Job, detector: Detector | None, positioner: Positioner | Smoother | None
) -> Generator[_Step, None, None]:
    with ExitStack() as stack:
        records = read_records(
            job.files,
            date=job.date,
            need_orbits=bool(positioner),
            base=job.base,
            base_position=job.base_position,
            second=job.second,
            progress=stack.enter_context(progress_bar()),
        )
        has_second = False
        for epoch, navigation in with_navigation(stack.enter_context(closing(records))):
            has_second |= bool(epoch.corrections and epoch.corrections.second is not None)
            if job.odometry and positioner:
                yield from map(_reckoned, job.odometry.before(epoch.time, positioner))
            flags = detector.update(epoch) if detector else None
            given = flags if job.solver_gets_flags else None
            solution = positioner.update(epoch, navigation, given) if positioner else None
            yield _Step(epoch, navigation, flags, solution)
        if job.odometry and positioner:
            yield from map(_reckoned, job.odometry.finish(positioner))
        if job.positioning:
            refusals.check_second(job.files[0], job.positioning.second_antenna, has_second)


def _reckoned(solution: Solution) -> _Step:
    return _Step(Epoch.build(solution.time, []), Navigation(), None, solution)


def _smoothed(job: Job, detector: Detector | None, smoother: Smoother) -> Generator[_Step, None, None]:
    """The smoother keeps only the flags that it is given, so any others are found in the second pass."""
    early, late = (detector, None) if job.solver_gets_flags else (None, detector)
    epochs = sum(1 for _ in _forward(job, early, smoother))
    with progress_bar(" epochs", "smoothing") as progress:
        for done, (epoch, navigation, flags, forward, solution) in enumerate(smoother.smoothed(), 1):
            if late and len(epoch):
                flags = late.update(epoch)
            yield _Step(epoch, navigation, flags, solution, forward)
            if progress:
                progress(done, epochs)


class _Results:
    """Everywhere that a job's results go. Its files are put in place when the stack ends without an error."""

    def __init__(self, job: Job, stack: ExitStack) -> None:
        self._job, self._summary, self._unused_rtk = job, Summary(), 0
        truth = read_truth(job.truth) if job.truth else None
        title = ", ".join(path.name for path in job.files)
        self._scorer = Scorer(truth) if truth else None
        self._forward_scorer = Scorer(truth) if truth and job.smooth else None
        self._report = report.Report(title, truth, job.positioning) if job.report else None
        self._fixes = stack.enter_context(open_fixes(job.fixes)) if job.fixes else None
        self._site = import_module("cmts_ros.site.site").read_site(job.site) if job.site else None
        columns = {"with_verdicts": bool(job.positioning), "with_site": bool(job.site)}
        flags = open_flags(job.flags, **columns) if job.flags else None
        self._flags = stack.enter_context(flags) if flags else None
        self._page = stack.enter_context(open_text(job.report)) if job.report else None

    def add(self, step: _Step) -> None:
        epoch, navigation, flags, solution, forward = step
        self._summary.add(epoch.time, flags, solution, simulated=epoch.simulated)
        if (given := epoch.corrections) and given.rtk_fix and not given.reach_receiver:
            self._unused_rtk += 1
        if self._flags and flags is not None:
            blocked = self._site.p_blocked(solution) if self._site else None
            verdicts = solution.verdicts if solution else None
            self._flags.write(
                flags, verdicts, simulated=epoch.simulated, cn0_dbhz=epoch.cn0_dbhz, p_blocked=blocked
            )
        if self._job.on_fix and solution:
            self._job.on_fix(epoch, navigation, solution)
        if self._fixes and solution:
            self._fixes.write(solution)
        if self._scorer and solution:
            self._scorer.add(solution)
        if self._forward_scorer and forward:
            self._forward_scorer.add(forward)
        if self._report:
            self._report.add(epoch, navigation, flags, solution, forward)

    def finish(self, positioner: Positioner | Smoother | None) -> list[tuple[str, str]]:
        """Complete the files, so that whatever can fail has failed, and return the summary."""
        check = refusals.check_solvable if self._job.positioning else refusals.check_tested
        check(self._job.files[0], self._summary)
        wants_rtk = self._job.positioning and self._job.positioning.receiver_rtk
        if wants_rtk == "true" and not any(kind.startswith("rtk") for kind in self._summary.kinds):
            logger.warning(
                "--receiver-rtk: no RTK position was taken; that needs the mode filter, and a receiver's own "
                "float or fixed solution in the recording, such as UBX NAV-PVT"
            )
        for fault in self._summary.odometry.faults():
            logger.warning("odometry was left out: %s", fault)
        rows = self._summary.rows()
        if imu := positioner and positioner.imu_calibration:
            rows.append(("IMU", imu_in_words(imu)))
        if isinstance(self._fixes, TumWriter) and isinstance(positioner, Smoother):
            if not (count := self._fixes.write_poses(positioner.poses(), positioner.settings.antenna_m)):
                raise InputError(f"{self._job.fixes}: the IMU gave no pose: {imu and imu.detail}")
            rows.append(("Poses", f"{count} that are fit to fuse"))
        if wants_rtk == "auto" and self._unused_rtk:
            rows.append(("Not used", f"the receiver's RTK at {self._unused_rtk} epochs; add --receiver-rtk"))
        if self._job.truth and self._scorer:
            score = self._scorer.score()
            refusals.check_truth_overlaps(self._job.truth, self._scorer.truth, score.epochs, self._summary)
            refusals.warn_of_distant_truth(self._job.truth, score.median_m)
            rows += score.rows(self._forward_scorer.score() if self._forward_scorer else None)
        if self._page and self._report:
            self._page.write(self._report.html())
            self._page.flush()
        for writer in (self._fixes, self._flags):
            if writer:
                writer.finish()
        refusals.note_systems_without_orbits(self._summary)
        return rows + self._job.at_end()


def _print_summary(job: Job, rows: list[tuple[str, str]]) -> None:
    written = ", ".join(str(path) for path in job.outputs if path != STANDARD_OUTPUT)
    if written or not (job.outputs or job.on_fix):
        rows.append(("Wrote", written or "nothing; name a file with -o"))
    piped = any(path in (STANDARD_OUTPUT, Path("/dev/stdout")) for path in job.outputs)
    print(aligned(rows), file=sys.stderr if piped else sys.stdout)
