"""The demo's arguments, files and summary."""

import argparse
import logging
import sys
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path

from cmts_ros import simulation
from cmts_ros.cli import options
from cmts_ros.cli.progress import progress_bar
from cmts_ros.demo.chain import ChainError, replay
from cmts_ros.detection import DetectorSettings
from cmts_ros.formats.common.output import check_outputs
from cmts_ros.gnss import InputError, logger
from cmts_ros.nodes.settings import DriverSettings
from cmts_ros.nodes.sources import SIMULATOR, join_files
from cmts_ros.positioning import PositioningSettings
from cmts_ros.report import Report
from cmts_ros.results import Truth, aligned, open_fixes, open_flags, open_text, read_truth


def main() -> int:
    arguments = _parse()
    logging.basicConfig(format="demo: WARN: %(message)s")
    try:
        _run(arguments)
    except (ChainError, InputError, OSError) as error:
        if str(error):
            print(f"demo: {error}", file=sys.stderr)
        return 1 if isinstance(error, ChainError) and str(error) else 2
    return 0


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="./run demo",
        description="Run the driver, detector and positioning nodes, and collect what they publish.",
    )
    add = parser.add_argument
    add("files", nargs="*", type=Path, metavar="FILE", help="a recording; without one, a simulated drive")
    add("--out", type=Path, default=Path("out"), metavar="DIR", help="for the results (default: out)")
    add("--report", type=Path, metavar="FILE", help="the HTML report (default: DIR/report.html)")
    add("--truth", type=Path, metavar="FILE", help="score the fixes against this table of true positions")
    add(
        "--speed", type=float, default=0.0, help="multiple of real time (default: 0, as fast as the nodes go)"
    )
    add("--date", default="", metavar="YYYY-MM-DD", help="the day of an RTCM recording with no ephemeris")
    add("--odometry", type=Path, metavar="FILE", help="the recording's speed and yaw rate: a table or a bag")
    add("--scene", choices=simulation.SCENES, default="tunnel", help="what to simulate (default: tunnel)")
    add("--no-detector", action="store_true", help="keep the flags from the solver")
    options.add_settings(parser, "positioning", PositioningSettings)
    options.add_settings(parser, "detector", DetectorSettings)
    return parser.parse_intermixed_args()


def _run(arguments: argparse.Namespace) -> None:
    fixes_path, flags_path = arguments.out / "fixes.csv", arguments.out / "flags.csv"
    page = arguments.report or arguments.out / "report.html"
    check_outputs([fixes_path, flags_path, page], [*arguments.files, arguments.truth, arguments.odometry])
    scene = None if arguments.files else simulation.SCENES[arguments.scene]
    if scene and arguments.odometry:
        raise InputError("--odometry is for a recording; name its files too")
    has_wheels = bool(arguments.odometry or (scene and scene.wheel_rate_hz))
    if scene and not arguments.antenna:
        arguments.antenna = "{} {} 0".format(*scene.antenna_m)
    driver = DriverSettings(
        source=_source(arguments.files) or f"{SIMULATOR}:{arguments.scene}",
        speed=arguments.speed,
        date=arguments.date,
        odometry_file=str(arguments.odometry or ""),
        stamp="gnss" if has_wheels else "ros",  # arrivals would say nothing of a replay that hurries
    )
    positioning = options.settings_from(arguments, PositioningSettings)
    parameters = asdict(driver) | asdict(positioning)
    parameters |= asdict(options.settings_from(arguments, DetectorSettings))
    parameters["use_flags"] = not arguments.no_detector
    parameters["odom_topic"] = "wheels" * has_wheels
    title = ", ".join(path.name for path in arguments.files) or f"The simulated {arguments.scene}"
    report = Report(title, _truth(arguments.truth, scene), positioning)
    with ExitStack() as stack:
        fixes_file = stack.enter_context(open_fixes(fixes_path))
        flags_file = stack.enter_context(open_flags(flags_path, with_verdicts=True))
        page_file = stack.enter_context(open_text(page))
        show = stack.enter_context(progress_bar(" epochs"))
        results = stack.enter_context(closing(replay(parameters)))
        for count, (epoch, navigation, flags, solution) in enumerate(results, start=1):
            fixes_file.write(solution)
            if flags is not None:
                flags_file.write(flags, solution.verdicts, simulated=epoch.simulated, cn0_dbhz=epoch.cn0_dbhz)
            report.add(epoch, navigation, flags, solution)
            if show:
                show(count, 0)
        page_file.write(report.html())
    print(aligned([*report.rows(), ("Wrote", f"{fixes_path}, {flags_path}, {page}")]))


def _source(files: list[Path]) -> str:
    for path in files:
        if not (path.is_file() or path.is_dir()):  # a receiver would never end
            raise InputError(f"{path}: {'not a recording' if path.exists() else 'no such file'}")
    # A file may be called `sim` or `auto`.
    return join_files(f"./{path}" if len(path.parts) == 1 else str(path) for path in files)


def _truth(path: Path | None, scene: simulation.Scene | None) -> Truth | None:
    if path is None:
        return simulation.truth(scene) if scene else None
    if (truth := read_truth(path)).remark:
        logger.warning("%s: %s", path, truth.remark)
    return truth
