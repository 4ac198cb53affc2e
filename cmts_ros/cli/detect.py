"""`cmts detect`: flags alone."""

import argparse

from cmts_ros.cli import options
from cmts_ros.cli.processing import Job, add_report, process
from cmts_ros.detection import DetectorSettings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_path(parser, "-o", "--output", help="write the flags as CSV; - is standard output")
    add_report(parser)
    options.add_settings(parser, "detector", DetectorSettings)


def run(arguments: argparse.Namespace) -> None:
    detector = options.settings_from(arguments, DetectorSettings)
    process(Job(arguments.files, arguments.date, detector, flags=arguments.output, report=arguments.report))
