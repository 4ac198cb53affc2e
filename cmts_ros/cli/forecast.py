"""`cmts forecast`: where and when a site's sky is good."""

import argparse
from collections import Counter
from contextlib import ExitStack
from datetime import datetime, timedelta, timezone

import numpy as np

from cmts_ros.cli import options
from cmts_ros.formats.common.output import check_outputs
from cmts_ros.gnss import GpsTime, InputError, logger
from cmts_ros.gnss.navigation import ephemerides_in
from cmts_ros.gnss.settings import Spec, numbers
from cmts_ros.gnss.signals import SYSTEM_NAMES
from cmts_ros.gnss.time import HOUR_S, leap_seconds
from cmts_ros.positioning import PositioningSettings
from cmts_ros.recordings import read_records
from cmts_ros.report.site_page import site_page
from cmts_ros.results import aligned
from cmts_ros.results.files import STANDARD_OUTPUT, open_binary, open_text
from cmts_ros.results.forecast_files import nav2_map, read_route, write_geojson
from cmts_ros.site.forecast import Forecast, forecast
from cmts_ros.site.route import RouteForecast, along_route
from cmts_ros.site.site import read_site
from cmts_ros.site.sky import Sky

_STEP_S = 1200  # a satellite moves by one patch of sky
_HOURS = Spec(None, "how far ahead (default: 24 with --route or --report, else 0)", float, "h", (0, 48))
_FEWEST_OF_A_SYSTEM = 20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser, "navigation files or a log, with orbits up to 30 days from the time")
    options.add_path(parser, "--site", required=True, help="the map that `cmts survey` made")
    when = "the start, as 2024-02-07T09:00 in UTC or with an offset such as +08:00 (default: now)"
    parser.add_argument("--time", type=_time, default="now", help=when)
    parser.add_argument("--hours", type=options.checked(_HOURS), help=_HOURS.description)
    parser.add_argument("--systems", default="GRECJ", help="those that the robot uses (default: %(default)s)")
    options.add_path(parser, "--route", help="a GeoJSON line, or a track in any form that --truth takes")
    options.add_path(parser, "-o", "--output", help="write each place's forecast as GeoJSON")
    options.add_path(parser, "--map", help="write the costs at the start for Nav2: this YAML, and a .pgm")
    parser.add_argument("--datum", default="", metavar='"LAT LON"', help="the origin of that map's frame")
    options.add_path(parser, "--report", help="write the buildings and the forecast as one HTML page")


def run(arguments: argparse.Namespace) -> None:
    datum = numbers("--datum", arguments.datum, "LAT LON", "LAT LON HEIGHT") if arguments.map else []
    image = arguments.map.with_suffix(".pgm") if arguments.map else None
    outputs = [path for path in (arguments.output, arguments.map, image, arguments.report) if path]
    check_outputs(outputs, [*arguments.files, arguments.site, arguments.route])
    site, route = read_site(arguments.site), read_route(arguments.route) if arguments.route else None
    hours = 24 * bool(arguments.route or arguments.report) if arguments.hours is None else arguments.hours
    after_s = np.arange(0, hours * HOUR_S + 1, _STEP_S, dtype=float)
    times = [(arguments.time + timedelta(seconds=each)).isoformat(timespec="seconds") for each in after_s]
    result = forecast(site.obstacles, sky := _sky(arguments, after_s))
    rows = [("Data", "simulated")] * site.simulated + _rows(result, sky, times)
    rows += [] if route is None else _route_rows(along_route(result, route), times)
    with ExitStack() as stack:
        if arguments.output:
            write_geojson(stack.enter_context(open_text(arguments.output)), result, times, site.simulated)
        if image:
            remark = f"{'Simulated ' * site.simulated}GNSS costs at {times[0]}"
            text, pixels = nav2_map(result, (datum[0], datum[1]), image.name, remark)
            stack.enter_context(open_text(arguments.map)).write(text)
            stack.enter_context(open_binary(image)).write(pixels)
        if arguments.report:
            page = site_page(arguments.site.name, site, result, times, route, rows)
            stack.enter_context(open_text(arguments.report)).write(page)
    if STANDARD_OUTPUT not in outputs:
        print(aligned(rows + [("Wrote", ", ".join(map(str, outputs)))] * bool(outputs)))


def _time(text: str) -> datetime:
    try:
        time = (
            datetime.now(timezone.utc)
            if text == "now"
            else datetime.fromisoformat(text.replace("Z", "+00:00"))
        )
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 2024-02-07T09:00+08:00") from None
    if not 1980 <= time.year < 2100:
        raise argparse.ArgumentTypeError(f"{text} is not between 1980 and 2099")
    return time.replace(tzinfo=time.tzinfo or timezone.utc)


def _sky(arguments: argparse.Namespace, after_s: np.ndarray) -> Sky:
    start = GpsTime.from_calendar(*arguments.time.utctimetuple()[:6])
    systems = PositioningSettings(systems=arguments.systems).systems
    records = read_records(arguments.files, date=arguments.date, need_epochs=False)
    orbits = {(each.satellite, each.toe_s): each for record in records for each in ephemerides_in(record)}
    sky = Sky(orbits.values(), start.seconds + leap_seconds(start) + after_s, systems)
    if not sky.satellites:
        raise InputError(
            f"{arguments.files[0]}: has no orbit of {systems} within 30 days of {arguments.time:%Y-%m-%d}; "
            "give a navigation file of that month, or another --time"
        )
    counts = Counter(name[0] for name in sky.satellites if name[0] != "J")
    if few := [
        f"{count} of {SYSTEM_NAMES[key]}" for key, count in counts.items() if count < _FEWEST_OF_A_SYSTEM
    ]:
        cure = "so at some hours the forecast is too poor; a whole day's navigation file has them all"
        logger.warning("of the satellites only %s have an orbit, %s", " and ".join(few), cure)
    return sky


def _rows(result: Forecast, sky: Sky, times: list[str]) -> list[tuple[str, str]]:
    def place(at: int) -> str:
        errors_m, (lat_deg, lon_deg) = result.error_m[:, at], result.degrees[at]
        return f"{lat_deg:.6f} {lon_deg:.6f}: error {errors_m.mean():.1f} m, at worst {errors_m.max():.1f} m"

    direct, error_m, worst_m = np.median(result.direct), np.median(result.error_m), result.error_m.max(axis=0)
    return [
        ("Time", f"{' to '.join(dict.fromkeys([times[0], times[-1]]))}, with {len(sky.satellites)} orbits"),
        (
            "Places",
            f"{len(worst_m):,}; typically {direct:.1f} direct satellites and {error_m:.1f} m of error",
        ),
        ("Best place", place(int(worst_m.argmin()))),
        ("Worst place", place(int(worst_m.argmax()))),
    ]


def _route_rows(route: RouteForecast, times: list[str]) -> list[tuple[str, str]]:
    stretch = "{:.0f} to {:.0f} m along it, at {:.6f} {:.6f}".format(*route.stretch_m, *route.stretch_degrees)
    rows = [
        ("Route", f"{route.length_m:.0f} m, of which the map knows {route.known_share:.0%}"),
        ("Worst stretch", f"{stretch}: error {route.stretch_error_m:.1f} m at the start"),
    ]
    if len(errors_m := route.hour_error_m):
        hours = ("Best hour", errors_m.argmin()), ("Worst hour", errors_m.argmax())
        rows += [(label, f"from {times[at]}: error {errors_m[at]:.1f} m") for label, at in hours]
    return rows
