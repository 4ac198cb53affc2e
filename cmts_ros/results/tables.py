"""Fixes and flags as CSV: one header row, and an empty cell for a missing value. Only add columns."""

import math
from typing import TextIO

from cmts_ros.detection.flags import Flags
from cmts_ros.gnss import Floats, GpsTime
from cmts_ros.positioning.solution import Solution
from cmts_ros.positioning.verdicts import Verdicts
from cmts_ros.results.writer import FixWriter

# The formats of what `columns()` gives, after the time. Variances go by significant digits, since a small one
# must not be rounded to "perfect".
_FIX = (
    "status:%s lat_deg:%.9f lon_deg:%.9f height_m:%.4f cov_ee_m2:%.6g cov_en_m2:%.6g cov_nn_m2:%.6g "
    "cov_uu_m2:%.6g vel_e_mps:%.4f vel_n_mps:%.4f vel_u_mps:%.4f hpl_m:%.3f n_used:%d n_excluded:%d "
    "hdop:%.2f vdop:%.2f clock_m:%.3f simulated:%d mode:%s notes:%s detail:%s kind:%s heading_deg:%.2f "
    "heading_sigma_deg:%.2f satellites_fixed:%d ratio:%.1f base_age_s:%.2f base_distance_m:%.3f "
    "rtk_detail:%s roll_deg:%.2f pitch_deg:%.2f roll_sigma_deg:%.2f pitch_sigma_deg:%.2f"
)
_FLAGS = (
    "satellite:%s signal:%s state:%s reason:%s statistic:%.4f threshold:%.4f dof:%d source:%s noise_m:%.3f "
    "mdj_m:%.3f mdr_mps:%.3f code_error_m:%.3f code_offset_m:%.3f simulated:%d"
)
_VERDICTS = "verdict:%s error_m:%.3f error_sigma_m:%.3f azimuth_deg:%.2f elevation_deg:%.2f used:%d"


def _formats(text: str) -> dict[str, str]:
    return dict(column.split(":") for column in text.split())


class FixesCsvWriter(FixWriter):
    """A row for every epoch, with or without a fix."""

    _FORMATS = _formats(_FIX)

    def _head(self, simulated: bool) -> str:
        return f"gps_week,gps_tow_s,{','.join(self._FORMATS)}\n"

    def _entry(self, solution: Solution) -> str:
        row = solution.columns()
        row["heading_deg"] = round(solution.heading_deg, 2) % 360
        row |= {name: _quoted(row[name]) for name in ("detail", "rtk_detail")}
        cells = (form % row[name] if row[name] == row[name] else "" for name, form in self._FORMATS.items())
        return f"{time_cells(solution.time)},{','.join(cells)}\n"


class FlagsCsvWriter:
    """A row for every signal of every epoch: the detector's flag, and if asked for, the fix's verdict."""

    def __init__(self, file: TextIO, *, with_verdicts: bool = False, with_site: bool = False) -> None:
        columns = f"{_FLAGS} {_VERDICTS * with_verdicts} cn0_dbhz:%.2f {'p_blocked:%.3f' * with_site}"
        self._file, self._formats = file, _formats(columns)
        file.write(f"gps_week,gps_tow_s,{','.join(self._formats)}\n")

    def write(
        self,
        flags: Flags,
        verdicts: Verdicts | None = None,
        *,
        simulated: bool = False,
        cn0_dbhz: Floats | None = None,
        p_blocked: Floats | None = None,
    ) -> None:
        same = {"simulated": simulated, "verdict": "unknown", "used": False}
        given = flags.columns() | (verdicts.columns() if verdicts else {})
        for name, values in (("cn0_dbhz", cn0_dbhz), ("p_blocked", p_blocked)):
            given[name] = [] if values is None else values.tolist()
        columns = (given.get(name) or [same.get(name, math.nan)] * len(flags) for name in self._formats)
        row = f"{time_cells(flags.time)},{','.join(self._formats.values())}\n"
        self._file.write("".join(map(row.__mod__, zip(*columns, strict=True))).replace(",nan", ","))

    def finish(self) -> None:
        self._file.flush()


def time_cells(time: GpsTime) -> str:
    """The week and the time of week, to milliseconds at least and to RINEX's 0.1 µs at most."""
    tow = f"{time.tow_s:.7f}"
    return f"{time.week},{tow[:-4]}{tow[-4:].rstrip('0')}"


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if text else ""
