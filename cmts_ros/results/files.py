"""Result files. They are written epoch by epoch, and appear only when the run has succeeded."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedWriter, FileIO, TextIOWrapper
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from cmts_ros.formats.common.output import replacing
from cmts_ros.gnss import InputError
from cmts_ros.recordings.sources import is_recording
from cmts_ros.results.maps import GpxWriter, KmlWriter
from cmts_ros.results.pos import PosWriter
from cmts_ros.results.tables import FixesCsvWriter, FlagsCsvWriter
from cmts_ros.results.tum import TumWriter
from cmts_ros.results.writer import FixWriter

STANDARD_OUTPUT = Path("-")

_CSV_EXTENSIONS = (".csv", ".txt", "")
_FIX_WRITERS: dict[str, Callable[[TextIO], FixWriter]] = {
    **dict.fromkeys(_CSV_EXTENSIONS, FixesCsvWriter),
    ".gpx": GpxWriter,
    ".kml": KmlWriter,
    ".pos": PosWriter,
    ".tum": TumWriter,
}

# How our own results start. To replace one is the usual case, and needs no search for a receiver's frames.
_RESULT_STARTS = (b"gps_week,", b"<?xml", b"<!DOCTYPE html", b"% program", b"# cmts_ros:")


@contextmanager
def open_fixes(path: Path) -> Iterator[FixWriter]:
    """A writer of solutions, in the format that the extension names."""
    make_writer = _FIX_WRITERS.get(path.suffix.lower())
    if make_writer is None:
        raise InputError(
            f"{path}: fixes cannot be written as {path.suffix}; use .csv, .gpx, .kml, .pos or .tum"
        )
    with open_text(path) as file:
        writer = make_writer(file)
        yield writer
        writer.finish()


@contextmanager
def open_flags(
    path: Path, *, with_verdicts: bool = False, with_site: bool = False
) -> Iterator[FlagsCsvWriter]:
    """A writer of the detector's flags as CSV, with or without columns for the fix's verdicts."""
    if path.suffix.lower() not in _CSV_EXTENSIONS:
        raise InputError(f"{path}: flags cannot be written as {path.suffix}; use .csv")
    with open_text(path) as file:
        yield FlagsCsvWriter(file, with_verdicts=with_verdicts, with_site=with_site)


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """A UTF-8 file that takes the place of `path` when the block succeeds, or standard output for `-`."""
    if path == STANDARD_OUTPUT:
        if sys.stdout is None:
            raise InputError("standard output is closed; name a file in place of -")
        yield sys.stdout
        return
    _spare_recording(path)
    with open_binary(path) as binary, TextIOWrapper(binary, encoding="utf-8", newline="") as file:
        yield file


def _spare_recording(path: Path) -> None:
    """In `--report *.ubx`, the first log is taken for the output, and is not among the inputs."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        is_result = file.read(max(map(len, _RESULT_STARTS))).startswith(_RESULT_STARTS)
    if not is_result and is_recording(path):
        raise InputError(f"{path}: is a recording, and a result would overwrite it; name another output")


@contextmanager
def open_binary(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block succeeds."""

    class NamingFile(FileIO):
        def write(self, data: Any) -> int:
            try:
                return super().write(data)
            except OSError as error:
                error.filename = path  # a full disk is reported with no name
                raise

    with replacing(path) as scratch, BufferedWriter(NamingFile(scratch, "w")) as file:
        yield file
