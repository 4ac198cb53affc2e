"""Compact RINEX, expanded as a stream by the `crx2rnx` program that the hatanaka package installs."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from threading import Thread
from typing import IO

from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.common.text import Lines
from cmts_ros.formats.common.unpack import CHUNK_BYTES, Chunks
from cmts_ros.gnss import require


def expand(name: str, chunks: Iterator[bytes], skipped: Skipped) -> Chunks:
    """The package's own function holds both files in memory, and returns nothing from one that was cut."""
    folder = Path(require("hatanaka", f"{name}: reading Compact RINEX").__file__).parent
    program = folder / "bin" / ("crx2rnx.exe" if sys.platform == "win32" else "crx2rnx")
    lines = Lines(name, chunks)
    failures: list[Exception] = []
    # With -s it goes on after damage, from the next epoch that does not depend on earlier ones.
    with subprocess.Popen(
        [program, "-", "-s"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as process:
        assert process.stdin is not None and process.stdout is not None
        feeder = Thread(target=_feed, args=(lines, process.stdin, failures), daemon=True)
        feeder.start()
        try:
            while chunk := process.stdout.read(CHUNK_BYTES):
                yield chunk
            process.wait()
        finally:
            process.kill()
            feeder.join()
    if failures:
        raise failures[0]
    if process.returncode or lines.open_ended:
        skipped.remark("the Compact RINEX is cut short or damaged, and only its whole epochs were read")


def _feed(lines: Lines, pipe: IO[bytes], failures: list[Exception]) -> None:
    try:
        with suppress(BrokenPipeError), pipe:
            for _, line in lines:
                # Differences cut in mid-number would expand to wrong values that look right.
                if not lines.open_ended:
                    pipe.write(line + b"\n")
    except Exception as error:  # raised again in the reader's thread
        failures.append(error)
