"""Fixes as an RTKLIB solution file, in latitude, longitude and height, with velocity. Times are GPS time."""

import math

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.rtk_status import RtkStatus
from cmts_ros.positioning.solution import Note, Solution, Status
from cmts_ros.results.writer import FixWriter, satellites_used, to_milliseconds

_QUALITIES = {"rtk_fixed": 1, "rtk_float": 2, "differential": 4, "standalone": 5}
_QUALITY_DEAD_RECKONING = 7
_QUALITY_LEGEND = "1:fix,2:float,4:dgps,5:single,7:coasting"

# RTKLIB's readers take the time scale, the coordinates and the separator from these titles.
_TITLES = (
    "%  GPST                  latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)   sde(m)   sdu(m)"
    "  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio    vn(m/s)    ve(m/s)    vu(m/s)"
    "      sdvn      sdve      sdvu     sdvne     sdveu     sdvun\n"
)
_POSITION = "%s %14.9f %14.9f %10.4f %3d %3d" + " %8.4f" * 6 + " %6.2f %6.1f"
_LARGEST_RATIO = 999.9
_VELOCITY = " %10.5f" * 3 + " %9.5f" * 6


class PosWriter(FixWriter):
    """A line for each epoch that has a position."""

    def _head(self, simulated: bool) -> str:
        source = "% source    : SIMULATED observations\n" if simulated else ""
        legend = f"% (lat/lon/height=WGS84/ellipsoidal,Q={_QUALITY_LEGEND},ns=# of satellites)\n"
        return f"% program   : cmts\n{source}%\n{legend}{_TITLES}"

    def _entry(self, solution: Solution) -> str:
        if not solution.has_position:
            return ""
        is_predicted = solution.status == Status.COASTING or Note.DEAD_RECKONING in solution.notes
        rtk = solution.rtk or RtkStatus()
        line = _POSITION % (
            to_milliseconds(solution.time.calendar(), " ").replace("-", "/"),
            *(solution.lat_deg, solution.lon_deg, solution.height_m),
            _QUALITY_DEAD_RECKONING if is_predicted else _QUALITIES[solution.kind],
            rtk.satellites if rtk.state else satellites_used(solution),
            *_deviations(solution.covariance_enu_m2),
            *np.nan_to_num([rtk.age_s, np.minimum(rtk.ratio, _LARGEST_RATIO)]),
        )
        east, north, up = solution.velocity_enu_mps.tolist()
        if math.isfinite(east):  # a line may end before the velocity, and zero would mean "standing"
            line += _VELOCITY % (north, east, up, *_deviations(solution.velocity_covariance_enu_m2ps2))
        return line + "\n"


def _deviations(covariance_enu: Floats) -> list[float]:
    """RTKLIB's form of a covariance: signed square roots, north first."""
    (ee, en, eu), (_, nn, nu), (_, _, uu) = np.nan_to_num(covariance_enu).tolist()
    return [math.copysign(math.sqrt(abs(value)), value) for value in (nn, ee, uu, en, eu, nu)]
