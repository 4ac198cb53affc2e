"""One pass over a recording, for `detect` and `solve`: the objects of the nodes, driven from files."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from cmts_ros.cli.coverage import Coverage, check_truth_overlaps
from cmts_ros.cli.progress import progress_bar
from cmts_ros.detection import Detector, DetectorSettings, Flags
from cmts_ros.formats import read_records
from cmts_ros.formats.output import check_outputs
from cmts_ros.formats.results import STANDARD_OUTPUT, open_fixes, open_flags, open_text
from cmts_ros.gnss import Epoch, Navigation
from cmts_ros.gnss.records import Record, with_navigation
from cmts_ros.positioning import Positioner, PositioningSettings, Solution
from cmts_ros.report import Report, Scorer, Summary, aligned, read_truth


@dataclass(frozen=True, kw_only=True)
class Job:
    """What to read, how to treat it and what to write. With no `positioning`, nothing is solved."""

    files: list[Path]
    date: date | None
    detector: DetectorSettings
    positioning: PositioningSettings | None = None
    solver_gets_flags: bool = True
    truth: Path | None = None
    fixes: Path | None = None
    flags: Path | None = None
    report: Path | None = None

    @property
    def outputs(self) -> list[Path]:
        return [path for path in (self.fixes, self.flags, self.report) if path is not None]


def add_report(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--report", type=Path, metavar="FILE", help="write charts to one HTML file that opens offline"
    )


def process(job: Job) -> None:
    """Write the job's outputs, all of them or none, and print a summary."""
    check_outputs(job.outputs, [*job.files, job.truth])
    truth = read_truth(job.truth) if job.truth else None
    scorer = Scorer(truth) if truth else None
    report = (
        Report(", ".join(path.name for path in job.files), truth, job.positioning) if job.report else None
    )
    summary, coverage = Summary(), Coverage()
    with ExitStack() as stack:
        fixes_file = stack.enter_context(open_fixes(job.fixes)) if job.fixes else None
        flags_file = stack.enter_context(open_flags(job.flags)) if job.flags else None
        report_file = stack.enter_context(open_text(job.report)) if job.report else None
        records = read_records(job.files, date=job.date, progress=stack.enter_context(progress_bar()))
        for epoch, navigation, flags, solution in _results(job, coverage.watch(records)):
            summary.add(epoch.time, flags, solution, simulated=epoch.simulated)
            if flags_file and flags is not None:
                flags_file.write(flags, simulated=epoch.simulated)
            if fixes_file and solution:
                fixes_file.write(solution)
            if scorer and solution:
                scorer.add(solution)
            if report:
                report.add(epoch, navigation, flags, solution)
        coverage.check(job.files, summary)
        rows = summary.rows()
        if job.truth and truth and scorer:
            score = scorer.score()
            check_truth_overlaps(job.truth, truth, score.epochs, summary)
            rows += score.rows()
        if report_file and report:
            report_file.write(report.html())
    _print_summary(job, rows)


def _print_summary(job: Job, rows: list[tuple[str, str]]) -> None:
    written = ", ".join(str(path) for path in job.outputs if path != STANDARD_OUTPUT)
    if written or not job.outputs:
        rows.append(("Wrote", written or "nothing; name a file with -o"))
    piped = any(path in (STANDARD_OUTPUT, Path("/dev/stdout")) for path in job.outputs)
    print(aligned(rows), file=sys.stderr if piped else sys.stdout)


def _results(
    job: Job, records: Iterable[Record]
) -> Iterator[tuple[Epoch, Navigation, Flags | None, Solution | None]]:
    detector = Detector(job.detector) if job.solver_gets_flags or job.flags or job.report else None
    positioner = Positioner(job.positioning) if job.positioning else None
    for epoch, navigation in with_navigation(records):
        flags = detector.update(epoch) if detector else None
        given = flags if job.solver_gets_flags else None
        yield epoch, navigation, flags, positioner.update(epoch, navigation, given) if positioner else None
