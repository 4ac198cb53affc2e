"""Fixes and flags as CSV: one header row, and an empty cell for a missing value. Only add columns."""

from functools import lru_cache
from typing import TextIO

from cmts_ros.detection.flags import Flags, Reason, Source, State
from cmts_ros.gnss.signals import satellite_name, signal_name
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.solution import Note, Solution
from cmts_ros.results.writer import FixWriter

_FIX_HEADER = (
    "gps_week,gps_tow_s,status,lat_deg,lon_deg,height_m,cov_ee_m2,cov_en_m2,cov_nn_m2,cov_uu_m2,"
    "vel_e_mps,vel_n_mps,vel_u_mps,hpl_m,n_used,n_excluded,hdop,vdop,clock_m,simulated,mode,notes,detail\n"
)
# Variances go by significant digits, since a small one must not be rounded to "perfect".
_FIX_NUMBERS = ",%.9f,%.9f,%.4f,%.6g,%.6g,%.6g,%.6g,%.4f,%.4f,%.4f,%.3f,%d,%d,%.2f,%.2f,%.3f,%d"

# Each of these columns is the field of `Flags` with the same name.
_FLAG_NUMBERS = ("noise_m", "mdj_m", "mdr_mps", "code_error_m", "code_offset_m")
_FLAG_HEADER = (
    "gps_week,gps_tow_s,satellite,signal,state,reason,statistic,threshold,dof,source,"
    f"{','.join(_FLAG_NUMBERS)},simulated\n"
)
_FLAG_CELLS = ",%s,%.4f,%.4f,%d,%s" + ",%.3f" * len(_FLAG_NUMBERS)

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
        return (
            f"{time_cells(solution.time)},{solution.status.name.lower()}{_blank_missing(numbers)},"
            f"{solution.mode},{_note_names(solution.notes)},{_quoted(solution.detail)}\n"
        )


class FlagsCsvWriter:
    """A row for every signal of every epoch."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        file.write(_FLAG_HEADER)

    def write(self, flags: Flags, *, simulated: bool = False) -> None:
        row = f"{time_cells(flags.time)}{_FLAG_CELLS},{simulated:d}\n"
        cells = zip(
            map(_verdict, flags.channel.tolist(), flags.state.tolist(), flags.reason.tolist()),
            flags.statistic.tolist(),
            flags.threshold.tolist(),
            flags.dof.tolist(),
            map(_SOURCES.get, flags.source.tolist()),
            *(getattr(flags, name).tolist() for name in _FLAG_NUMBERS),
            strict=True,
        )
        self._file.write(_blank_missing("".join(map(row.__mod__, cells))))

    def finish(self) -> None:
        self._file.flush()


def time_cells(time: GpsTime) -> str:
    """The week and the time of week, to milliseconds at least and to RINEX's 0.1 µs at most."""
    tow = f"{time.tow_s:.7f}"
    return f"{time.week},{tow[:-4]}{tow[-4:].rstrip('0')}"


@lru_cache(maxsize=8192)
def _verdict(channel: int, state: int, reason: int) -> str:
    why = Reason(reason).name.lower() if reason else ""
    return f"{satellite_name(channel)},{signal_name(channel)},{State(state).name.lower()},{why}"


@lru_cache(maxsize=256)
def _note_names(notes: Note) -> str:
    return " ".join(name.lower() for name, note in Note.__members__.items() if note & notes)


def _blank_missing(cells: str) -> str:
    return cells.replace(",nan", ",")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if text else ""
