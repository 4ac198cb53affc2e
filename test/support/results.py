"""Solutions and flags made to order, and the `cmts` command run in this process."""

import csv
import math
from dataclasses import fields

import numpy as np

from cmts_ros.cli import main
from cmts_ros.detection import Flags, State
from cmts_ros.gnss import GpsTime
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.signals import channel_id
from cmts_ros.positioning import Signals, Solution, Status, Use, Verdict, Verdicts

START = GpsTime.from_calendar(2024, 3, 1, 12)
ORIGIN = (-33.5, -70.25, 500.0)
CHANNELS = np.array([channel_id(*name.split()) for name in ("G05 1C", "G05 2L", "G07 1C", "R11 1C")])


def ecef_at(east_m=0.0, north_m=0.0, up_m=0.0):
    place = math.radians(ORIGIN[0]), math.radians(ORIGIN[1])
    return ecef_from_geodetic(*place, ORIGIN[2]) + np.array([east_m, north_m, up_m]) @ enu_rotation(*place)


def solution_at(time_s, *offset_m, status=Status.FIX, **changes):
    columns = {entry.name: np.full(len(CHANNELS), 45.0) for entry in fields(Signals)}
    use = np.array([Use.USED, Use.USED, Use.SUSPECT_KEPT, Use.MULTIPATH])
    signals = Signals(**columns | {"channel": CHANNELS, "use": use})
    if status >= Status.POOR:
        position_m = ecef_at(*offset_m)
        lat_rad, lon_rad, height_m = geodetic_from_ecef(position_m)
        place = {"lat_deg": math.degrees(lat_rad), "lon_deg": math.degrees(lon_rad), "height_m": height_m}
        changes = place | {"position_ecef_m": position_m, "covariance_enu_m2": np.eye(3)} | changes
    return Solution(START.plus(time_s), status, "filter", signals, **changes)


def flags_at(time_s, channel=CHANNELS, **changes):
    ones = np.ones(len(channel), dtype=np.uint8)
    columns = {entry.name: ones * 2.0 for entry in fields(Flags)}
    columns |= {"time": START.plus(time_s), "channel": channel, "state": ones * State.CLEAN.value}
    columns |= {"reason": ones * 0, "source": ones, "dof": ones * 10, "threshold": ones * 30.0}
    columns["profile"] = "adaptive"
    return Flags(**columns | {name: np.array(values) for name, values in changes.items()})


def verdicts_at(time_s, channel=CHANNELS, **changes):
    columns = dict.fromkeys(("error_m", "error_sigma_m", "azimuth_deg", "elevation_deg"), 1.0)
    columns |= {"verdict": Verdict.DIRECT.value, "used": True}
    columns = {name: np.array(changes.get(name, [value] * len(channel))) for name, value in columns.items()}
    return Verdicts(time=START.plus(time_s), channel=channel, **columns)


def csv_rows(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def cmts(capsys, *arguments):
    """The exit status, standard output and standard error."""
    try:
        status = main([str(argument) for argument in arguments])
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()
