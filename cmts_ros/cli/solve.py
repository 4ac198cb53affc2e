"""`cmts solve`: flags, then fixes."""

import argparse
from pathlib import Path

from cmts_ros.cli import options
from cmts_ros.cli.processing import Job, add_report, process
from cmts_ros.detection import DetectorSettings
from cmts_ros.positioning import PositioningSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="write the fixes as .csv, .gpx, .kml or RTKLIB .pos; - is CSV on standard output",
    )
    parser.add_argument(
        "--flags", type=Path, metavar="FILE", help="write each signal's flag and verdict as CSV"
    )
    parser.add_argument(
        "--truth", type=Path, metavar="FILE", help="score the fixes against this table of true positions"
    )
    add_report(parser)
    parser.add_argument("--no-detector", action="store_true", help="solve without the detector's flags")
    options.add_settings(parser, "positioning", PositioningSettings)
    options.add_settings(parser, "detector", DetectorSettings)


def run(arguments: argparse.Namespace) -> None:
    process(
        Job(
            files=arguments.files,
            date=arguments.date,
            detector=options.settings_from(arguments, DetectorSettings),
            positioning=options.settings_from(arguments, PositioningSettings),
            solver_gets_flags=not arguments.no_detector,
            truth=arguments.truth,
            fixes=arguments.output,
            flags=arguments.flags,
            report=arguments.report,
        )
    )
