"""`cmts solve`: flags, then fixes."""

import argparse
from dataclasses import replace
from pathlib import Path

from cmts_ros.cli import odometry, options
from cmts_ros.cli.processing import Job, add_report, process
from cmts_ros.detection import DetectorSettings
from cmts_ros.gnss import InputError
from cmts_ros.messages.motion import MotionSettings
from cmts_ros.positioning import PositioningSettings
from cmts_ros.recordings.bags import is_bag


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_run_arguments(parser)
    options.add_path(
        parser, "--site", help="add to --flags the chance, by this map, that each signal is blocked"
    )


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    fixes = "write fixes as .csv, .gpx, .kml or RTKLIB .pos, or poses as .tum; - is CSV on standard output"
    options.add_path(parser, "-o", "--output", help=fixes)
    options.add_path(parser, "--flags", help="write each signal's flag and verdict as CSV")
    truth = "score the fixes against true positions: a table, RTKLIB .pos, NMEA, or NavSatFix in a bag"
    options.add_path(parser, "--truth", help=truth)
    add_report(parser)
    parser.add_argument("--no-detector", action="store_true", help="solve without the detector's flags")
    parser.add_argument(
        "--smooth", action="store_true", help="let every fix and verdict use the whole recording"
    )
    _add_corrections(parser)
    odometry.add_arguments(parser)
    options.add_settings(parser, "positioning", PositioningSettings, omit=("receiver_rtk",))
    options.add_settings(parser, "detector", DetectorSettings)


def _add_corrections(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("other receivers")
    for flag, whose in (("--base", "a base station's"), ("--second", "a second antenna's")):
        text = f"{whose} recording, in any format; name the rover's files before this"
        group.add_argument(flag, nargs="+", action="extend", type=Path, default=[], metavar="FILE", help=text)
    group.add_argument(
        "--base-position",
        default="",
        metavar='"LAT LON HEIGHT"',
        help="of the base's antenna, in degrees and metres above the ellipsoid (default: what its files say)",
    )
    group.add_argument(
        "--receiver-rtk",
        action=argparse.BooleanOptionalAction,
        default=argparse.SUPPRESS,
        help="follow the receiver's RTK position (default: only in a bag that was recorded with corrections)",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.site and not arguments.flags:
        raise InputError("--site adds a column to the flags, and leaves the fix as it is; add --flags FILE")
    process(replace(job_from(arguments), site=arguments.site))


def job_from(arguments: argparse.Namespace) -> Job:
    if arguments.smooth and arguments.mode != "filter":
        raise InputError(f"--smooth refines the filter's track; leave out --mode {arguments.mode}")
    if arguments.second and not arguments.second_antenna:
        raise InputError('--second needs the place of its antenna; add --second-antenna "X Y Z"')
    if arguments.second_antenna and not (arguments.second or any(map(is_bag, arguments.files))):
        raise InputError("--second-antenna needs that antenna's recording; add --second FILE")
    if arguments.second_antenna and arguments.mode != "filter":
        raise InputError(f"a second antenna aids the filter only; leave out --mode {arguments.mode}")
    if {path.resolve() for path in arguments.second} == {path.resolve() for path in arguments.files}:
        raise InputError("--second names the first receiver's recording; give the other receiver's")
    feed = odometry.open_feed(arguments)
    imus = [source.path for source in feed.sources if source.is_imu] if feed else []
    if arguments.output and arguments.output.suffix.lower() == ".tum" and not (imus and arguments.smooth):
        cure = "--smooth" if imus else "--imu FILE and --smooth"
        raise InputError(
            f"{arguments.output}: a TUM trajectory holds an IMU's smoothed poses; it needs {cure}"
        )
    if imus and is_bag(imus[0]) and not arguments.imu_mounting:
        from cmts_ros.recordings.bags.odometry import bag_imu_mounting

        arguments.imu_mounting = bag_imu_mounting(imus[0], options.settings_from(arguments, MotionSettings))
    return Job(
        files=arguments.files,
        date=arguments.date,
        base=arguments.base,
        base_position=arguments.base_position,
        second=arguments.second,
        odometry=feed,
        detector=options.settings_from(arguments, DetectorSettings),
        positioning=options.settings_from(arguments, PositioningSettings),
        solver_gets_flags=not arguments.no_detector,
        smooth=arguments.smooth,
        truth=arguments.truth,
        fixes=arguments.output,
        flags=arguments.flags,
        report=arguments.report,
    )
