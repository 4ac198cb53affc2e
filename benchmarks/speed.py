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
# The command, and then its peak memory in MB.
WITH_MEMORY = """
import resource, sys
from cmts_ros.cli import main
status = main()
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000)
sys.exit(status)
"""


def process(command: list[str]) -> tuple[float, str]:
    """The whole process's time in seconds, and what it printed."""
    started_s = time.perf_counter()
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    return time.perf_counter() - started_s, done.stdout


def times(one_s: float, other_s: float, other: str = "") -> str:
    return f"{one_s / other_s:.2f} times {other}{' ' * bool(other)}({one_s:.1f} s, {other_s:.1f} s)"


def against_rtklib(folder: Path) -> list[list[str]]:
    inputs = paths("hk-2021-f9p")
    ours = [*CMTS, "solve", *map(str, inputs), "-o", str(folder / "fixes.csv")]
    commands = [ours, rtklib_command(inputs, folder / "out.pos"), [*ours, "--smooth"]]
    rounds = [[process(command)[0] for command in commands] for _ in range(REPEATS)]
    ours_s, theirs_s, smooth_s = map(statistics.median, zip(*rounds, strict=True))
    return [
        ["`cmts solve` on the F9P drive", times(ours_s, theirs_s, "`rnx2rtkp`")],
        ["With `--smooth`", times(smooth_s, ours_s, "without")],
    ]


def growth(folder: Path) -> list[list[str]]:
    """On simulated logs with as many epochs as the F9P drive, and with ten times that."""
    logs, rows = [], []
    for duration_s in ("657", "6570"):
        process(
            [
                *CMTS,
                "simulate",
                "load",
                "--rate",
                "1",
                "--duration",
                duration_s,
                "-o",
                str(folder / duration_s),
            ]
        )
        logs.append(str(folder / duration_s / "simulated.ubx"))
    outputs = ["-o", str(folder / "fixes.csv"), "--flags", str(folder / "flags.csv")]
    for label, options in (("A log ten times as long", []), ("The same with `--smooth`", ["--smooth"])):
        runs = [
            process([sys.executable, "-c", WITH_MEMORY, "solve", log, *outputs, *options]) for log in logs
        ]
        (short_s, short_mb), (long_s, long_mb) = ((span_s, said.split()[-1]) for span_s, said in runs)
        rows.append([label, f"{times(long_s, short_s)}; {long_mb} MB, against {short_mb} MB"])
    return rows


def per_epoch() -> list[list[str]]:
    # Imported late: a child's peak memory starts from its parent's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from cmts_ros import Detector, DetectorSettings, Positioner, simulation
    from cmts_ros.screening import with_navigation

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
