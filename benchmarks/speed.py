"""Time per epoch, `cmts solve` against RTKLIB, and the growth of time and memory with a log's length.

python benchmarks/speed.py
"""

import compileall
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from common import print_table, rtklib_command
from recordings import paths

REPEATS = 5
CMTS = [sys.executable, "-m", "cmts_ros.cli"]


def process(command: list[str]) -> tuple[float, float]:
    """The whole process's time in seconds, and its peak memory in MB."""
    started_s = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return time.perf_counter() - started_s, usage.ru_maxrss / 1000


def against_rtklib(folder: Path) -> list[list[str]]:
    inputs = paths("hk-2021-f9p")
    ours = [*CMTS, "solve", *map(str, inputs), "-o", str(folder / "fixes.csv")]
    pairs = [
        (process(ours)[0], process(rtklib_command(inputs, folder / "out.pos"))[0]) for _ in range(REPEATS)
    ]
    ours_s, theirs_s = map(statistics.median, zip(*pairs, strict=True))
    measured = f"{ours_s / theirs_s:.2f} times `rnx2rtkp` ({ours_s:.1f} s, {theirs_s:.1f} s)"
    return [["`cmts solve` on the F9P drive", measured]]


def growth(folder: Path) -> list[list[str]]:
    """On simulated logs with as many epochs as the F9P drive, and with ten times that."""
    runs = []
    for duration_s in (657, 6570):
        process([*CMTS, "simulate", "load", "--rate", "1", "--duration", str(duration_s), "-o", str(folder)])
        outputs = ["-o", str(folder / "fixes.csv"), "--flags", str(folder / "flags.csv")]
        runs.append(process([*CMTS, "solve", str(folder / "simulated.ubx"), *outputs]))
    (short_s, short_mb), (long_s, long_mb) = runs
    return [
        ["A log ten times as long: time", f"{long_s / short_s:.1f} times ({short_s:.1f} s, {long_s:.1f} s)"],
        ["Its peak memory", f"{long_mb:.0f} MB, against {short_mb:.0f} MB"],
    ]


def per_epoch() -> list[list[str]]:
    # Imported late: a child's peak memory starts from its parent's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from cmts_ros import Detector, DetectorSettings, Positioner, simulation
    from cmts_ros.gnss.records import with_navigation

    scene = replace(simulation.SCENES["load"], duration_s=1000.0, rate_hz=1.0)
    steps, flagger = list(with_navigation(simulation.records(scene))), Detector()
    flagged = [(epoch, navigation, flagger.update(epoch)) for epoch, navigation in steps]
    epochs = [step[:1] for step in steps]
    # Each by itself, as in its own node.
    milliseconds = {
        "Detection, paper profile": median_ms(Detector(DetectorSettings(profile="paper")).update, epochs),
        "Detection, adaptive": median_ms(Detector().update, epochs),
        "Positioning, filter": median_ms(Positioner().update, flagged),
    }
    return [[f"{label}: an epoch of 64 signals", f"{ms:.2f} ms"] for label, ms in milliseconds.items()]


def median_ms(update: Callable[..., object], calls: Sequence[Sequence[object]]) -> float:
    spans_s = []
    for arguments in calls:
        started_s = time.perf_counter()
        update(*arguments)
        spans_s.append(time.perf_counter() - started_s)
    return statistics.median(spans_s) * 1e3


def main() -> None:
    compileall.compile_dir(Path(__file__).parents[1] / "cmts_ros", quiet=1)  # as an install does
    with TemporaryDirectory() as folder:
        rows = [*against_rtklib(Path(folder)), *growth(Path(folder)), *per_epoch()]
    print_table("Speed, as medians", ["", "Measured"], rows)


if __name__ == "__main__":
    main()
