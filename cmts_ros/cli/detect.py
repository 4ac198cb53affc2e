"""`cmts detect`: flags alone."""

import argparse
from pathlib import Path

from cmts_ros.cli import options
from cmts_ros.cli.processing import Job, add_report, process
from cmts_ros.detection import DetectorSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write the flags as CSV; - is standard output"
    )
    add_report(parser)
    options.add_settings(parser, "detector", DetectorSettings)


def run(arguments: argparse.Namespace) -> None:
    process(
        Job(
            files=arguments.files,
            date=arguments.date,
            detector=options.settings_from(arguments, DetectorSettings),
            flags=arguments.output,
            report=arguments.report,
        )
    )
