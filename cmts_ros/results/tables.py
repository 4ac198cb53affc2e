"""Fixes and flags as CSV: one header row, and an empty cell for a missing value. Only add columns."""

from functools import lru_cache
from typing import TextIO

from cmts_ros.detection.flags import Flags, Reason, Source, State
from cmts_ros.gnss import Floats, GpsTime
from cmts_ros.gnss.signals import satellite_name, signal_name
from cmts_ros.positioning.solution import Note, Solution
from cmts_ros.positioning.verdicts import Verdict, Verdicts
from cmts_ros.results.writer import FixWriter

_FIX_HEADER = (
    "gps_week,gps_tow_s,status,lat_deg,lon_deg,height_m,cov_ee_m2,cov_en_m2,cov_nn_m2,cov_uu_m2,"
    "vel_e_mps,vel_n_mps,vel_u_mps,hpl_m,n_used,n_excluded,hdop,vdop,clock_m,simulated,mode,notes,detail,"
    "kind,heading_deg,heading_sigma_deg,satellites_fixed,ratio,base_age_s,base_distance_m,rtk_detail,"
    "roll_deg,pitch_deg,roll_sigma_deg,pitch_sigma_deg\n"
)
# Variances go by significant digits, since a small one must not be rounded to "perfect".
_FIX_NUMBERS = ",%.9f,%.9f,%.4f,%.6g,%.6g,%.6g,%.6g,%.4f,%.4f,%.4f,%.3f,%d,%d,%.2f,%.2f,%.3f,%d"
_TILT_CELLS = ",%.2f" * 4

# Each of these columns is the field of `Flags` with the same name.
_FLAG_NUMBERS = ("noise_m", "mdj_m", "mdr_mps", "code_error_m", "code_offset_m")
_FLAG_HEADER = (
    "gps_week,gps_tow_s,satellite,signal,state,reason,statistic,threshold,dof,source,"
    f"{','.join(_FLAG_NUMBERS)},simulated"
)
_FLAG_CELLS = ",%s,%.4f,%.4f,%d,%s" + ",%.3f" * len(_FLAG_NUMBERS)

# These are the fields of `Verdicts`.
_VERDICT_NUMBERS = ("error_m", "error_sigma_m", "azimuth_deg", "elevation_deg", "used")
_VERDICT_HEADER = f",verdict,{','.join(_VERDICT_NUMBERS)}"
_VERDICT_CELLS = ",%s,%.3f,%.3f,%.2f,%.2f,%d"
_NO_VERDICT_CELLS = ",unknown,,,,,0"

_VERDICTS = {int(verdict): verdict.name.lower() for verdict in Verdict}
_SOURCES = {int(source): source.name.lower() if source else "" for source in Source}


class FixesCsvWriter(FixWriter):
    """A row for every epoch, with or without a fix."""

    def _head(self, simulated: bool) -> str:
        return _FIX_HEADER

    def _entry(self, solution: Solution) -> str:
        (ee, en, _), (_, nn, _), (_, _, uu) = solution.covariance_enu_m2.tolist()
        numbers = _FIX_NUMBERS % (
            *(solution.lat_deg, solution.lon_deg, solution.height_m, ee, en, nn, uu),
            *solution.velocity_enu_mps.tolist(),
            *(solution.hpl_m, solution.n_used, solution.n_excluded, solution.hdop, solution.vdop),
            *(solution.clock_m, solution.simulated),
        )
        heading = f",{round(solution.heading_deg, 2) % 360:.2f},{solution.heading_sigma_deg:.2f}"
        rtk_cells = ",,,,,"
        if rtk := solution.rtk:
            figures = f",{rtk.satellites_fixed},{rtk.ratio:.1f},{rtk.age_s:.2f},{rtk.distance_m:.3f}"
            rtk_cells = f"{_blank_missing(figures)},{_quoted(rtk.detail)}"
        tilt_deg = solution.roll_deg, solution.pitch_deg, solution.roll_sigma_deg, solution.pitch_sigma_deg
        return (
            f"{time_cells(solution.time)},{solution.status.name.lower()}{_blank_missing(numbers)},"
            f"{solution.mode},{_note_names(solution.notes)},{_quoted(solution.detail)},{solution.kind}"
            f"{_blank_missing(heading)}{rtk_cells}{_blank_missing(_TILT_CELLS % tilt_deg)}\n"
        )


class FlagsCsvWriter:
    """A row for every signal of every epoch: the detector's flag, and if asked for, the fix's verdict."""

    def __init__(self, file: TextIO, *, with_verdicts: bool = False, with_site: bool = False) -> None:
        self._file, self._with_verdicts = file, with_verdicts
        file.write(f"{_FLAG_HEADER}{_VERDICT_HEADER * with_verdicts}{',p_blocked' * with_site}\n")

    def write(
        self,
        flags: Flags,
        verdicts: Verdicts | None = None,
        *,
        simulated: bool = False,
        p_blocked: Floats | None = None,
    ) -> None:
        row = f"{time_cells(flags.time)}{_FLAG_CELLS},{simulated:d}"
        columns = [
            map(_named_cells, flags.channel.tolist(), flags.state.tolist(), flags.reason.tolist()),
            flags.statistic.tolist(),
            flags.threshold.tolist(),
            flags.dof.tolist(),
            map(_SOURCES.get, flags.source.tolist()),
            *(getattr(flags, name).tolist() for name in _FLAG_NUMBERS),
        ]
        if self._with_verdicts and verdicts is not None:
            row += _VERDICT_CELLS
            columns.append(map(_VERDICTS.get, verdicts.verdict.tolist()))
            columns += [getattr(verdicts, name).tolist() for name in _VERDICT_NUMBERS]
        elif self._with_verdicts:
            row += _NO_VERDICT_CELLS
        if p_blocked is not None:
            row, columns = f"{row},%.3f", [*columns, p_blocked.tolist()]
        self._file.write(_blank_missing("".join(map(f"{row}\n".__mod__, zip(*columns, strict=True)))))

    def finish(self) -> None:
        self._file.flush()


def time_cells(time: GpsTime) -> str:
    """The week and the time of week, to milliseconds at least and to RINEX's 0.1 µs at most."""
    tow = f"{time.tow_s:.7f}"
    return f"{time.week},{tow[:-4]}{tow[-4:].rstrip('0')}"


@lru_cache(maxsize=8192)
def _named_cells(channel: int, state: int, reason: int) -> str:
    why = Reason(reason).name.lower() if reason else ""
    return f"{satellite_name(channel)},{signal_name(channel)},{State(state).name.lower()},{why}"


@lru_cache(maxsize=256)
def _note_names(notes: Note) -> str:
    return " ".join(name.lower() for name, note in Note.__members__.items() if note & notes)


def _blank_missing(cells: str) -> str:
    return cells.replace(",nan", ",")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if text else ""
