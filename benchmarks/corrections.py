"""Our RTK and differential fix beside RTKLIB's, two antennas, and the receiver's RTK as a measurement.

python benchmarks/corrections.py [rtk] [antennas] [differential] [receiver]
"""

import argparse
import io
import logging
import math
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import print_table, rtklib_command
from recordings import BASES, DATA, antenna_truth_path, base_options, paths

from cmts_ros import (
    Detector,
    Epoch,
    Flags,
    Navigation,
    Positioner,
    PositioningSettings,
    Smoother,
    Solution,
    cli,
    read,
    simulation,
)
from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.corrections import amended
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.records import ReceiverFix, Rtk
from cmts_ros.gnss.time import WEEK_S
from cmts_ros.results import Scorer, read_truth
from cmts_ros.screening import with_navigation

Rows = list[tuple[Epoch, Navigation, Flags | None]]

DIFFERENTIAL = ("nagoya", "hk-klt")
WALK = "ubx/triple-band-walk/gnss_1730.ubx"
# A truth's own error, as a sigma east and north: that of an antenna 0.19 m away, and of a median of 6 cm.
_TRUTH_SIGMA_M = {"shanghai-walk": 0.19 / math.sqrt(2), "hk-klt": 0.06 / math.sqrt(2 * math.log(2))}
_START_EVERY_S, _LONGEST_WAIT_S = 45.0, 300.0
_NAGOYA_BEARING_DEG = 13.0
_KINEMATIC = "pos1-posmode=kinematic pos1-frequency=3 pos2-armode=fix-and-hold"

# A label, the mode or `smooth`, and whether a base's epoch is kept, by its share of the run and time of week.
RUNS: tuple[tuple[str, str, Callable[[float, float], bool]], ...] = (
    ("`filter`, no base", "filter", lambda share, tow_s: False),
    ("`filter`", "filter", lambda share, tow_s: True),
    ("`filter`, base every 10 s", "filter", lambda share, tow_s: round(tow_s) % 10 == 0),
    ("`filter`, base cut off halfway", "filter", lambda share, tow_s: share < 0.5),
    ("`filter`, base from halfway", "filter", lambda share, tow_s: share >= 0.5),
    ("`--smooth`", "smooth", lambda share, tow_s: True),
    *((f"`{mode}`", mode, lambda share, tow_s: True) for mode in ("robust", "cmts", "parity", "plain")),
)
_GAP_S, _STEP_M, _METRES_PER_DEGREE = 20.0, 2.0, 111_000.0
_STARTS_S = (30.0, 45.0, 60.0)


def flagged(steps: Iterable[tuple[Epoch, Navigation]]) -> Rows:
    detector = Detector()
    return [(epoch, navigation, detector.update(epoch)) for epoch, navigation in steps]


def solved(rows: Rows, mode: str = "filter", **settings: str) -> list[Solution]:
    if mode != "smooth":
        positioner = Positioner(PositioningSettings(mode=mode, **settings))
        return [positioner.update(*row) for row in rows]
    with Smoother(PositioningSettings(**settings)) as smoother:
        for row in rows:
            smoother.update(*row)
        return [solution for *_, solution in smoother.smoothed()]


def errors_m(name: str, time_s: Floats, position_m: Floats) -> Floats:
    """East and north; NaN where there is no truth or no position."""
    truth = read_truth(antenna_truth_path(name))
    to_enu = enu_rotation(*geodetic_from_ecef(truth.position_ecef_m[0])[:2])
    return (position_m - truth.at(time_s)[0]) @ to_enu[:2].T


def fixed_cell(name: str, is_fixed: Floats, error_m: Floats, epochs: int) -> str:
    """The share of all epochs, and the share of those with a truth that is wrong."""
    off_m = np.hypot(*error_m[is_fixed & np.isfinite(error_m[:, 0])].T)
    wrong = np.count_nonzero(off_m > (0.4 if name.startswith("shanghai") else 0.3))
    return f"{is_fixed.sum() / epochs:.1%}" + (f" ({wrong / len(off_m):.1%} wrong)" if wrong else "")


def rtklib_tables(name: str, *runs: str) -> list[Floats]:
    """Time, position and quality for each set of options. It reads the RINEX that `cmts convert` writes."""
    options, tables = base_options(name), []
    with TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        rover, base, output = (Path(folder, each) for each in ("rover.obs", "base.obs", "out.pos"))
        cli.main(["convert", *map(str, paths(name)), "-o", str(rover)])
        day = next(read(*paths(name)))[0].time.calendar().date()
        cli.main(["convert", str(options["base"]), "--date", str(day), "-o", str(base)])
        for run in runs:
            command = rtklib_command([rover, base, *sorted(Path(folder).glob("*.nav"))], output)
            with output.with_suffix(".conf").open("a") as file:
                print(*run.split(), sep="\n", file=file)
            position = options["base_position"].split(",")
            subprocess.run([*command, "-l", *position], check=True, capture_output=True)
            table = np.loadtxt(output, comments="%", usecols=range(6), ndmin=2)
            tables.append(np.column_stack([table[:, 0] * WEEK_S + table[:, 1], table[:, 2:]]))
    return tables


def waits_s(rows: Rows) -> Floats:
    """From each cold start to its first fixed epoch; infinite if that is too long."""
    time_s, waits = np.array([epoch.time.seconds for epoch, *_ in rows]), []
    for first in np.unique(time_s.searchsorted(np.arange(time_s[0], time_s[-1] - 1, _START_EVERY_S))):
        detector, positioner = Detector(), Positioner()
        fixed_s = (
            epoch.time.seconds - time_s[first]
            for epoch, navigation, _ in rows[
                first : time_s.searchsorted(time_s[first] + _LONGEST_WAIT_S + 0.5)
            ]
            if positioner.update(epoch, navigation, detector.update(epoch)).kind == "rtk_fixed"
        )
        waits.append(next(fixed_s, math.inf))
    return np.array(waits)


def timed(rows: Rows) -> tuple[list[list[Solution]], Floats]:
    """With RTK, with `off`, and with no base, and their processor times. They take turns at each epoch."""
    solvers = Positioner(), Positioner(PositioningSettings(ambiguities="off")), Positioner()
    solutions, spent_s = [[] for _ in solvers], np.zeros(len(solvers))
    for epoch, *rest in rows:
        for index, given in enumerate((epoch, epoch, amended(epoch, base=()))):
            start_s = time.process_time()
            solutions[index].append(solvers[index].update(given, *rest))
            spent_s[index] += time.process_time() - start_s
    return solutions, spent_s


def rtk_cells(name: str) -> dict[str, str]:
    rows, cells = flagged(read(*paths(name), **base_options(name))), {}
    time_s = np.array([epoch.time.seconds for epoch, *_ in rows])
    kinds = "forward", "combined"
    options = (
        f"{_KINEMATIC} pos1-soltype={kind} pos2-gloarmode={on}" for kind in kinds for on in ("on", "off")
    )
    tables = rtklib_tables(name, *options)
    for label, pair in zip(kinds, (tables[:2], tables[2:]), strict=True):
        table = max(pair, key=lambda each: np.count_nonzero(each[:, 4] == 1))
        error_m = errors_m(name, table[:, 0], table[:, 1:4])
        cells[f"Fixed: RTKLIB, {label}"] = fixed_cell(name, table[:, 4] == 1, error_m, len(rows))

    (forward, off, _), spent_s = timed(rows)
    unflagged: Rows = [(epoch, navigation, None) for epoch, navigation, _ in rows]
    runs = {
        "default": forward,
        "`--smooth`": solved(rows, "smooth"),
        "`--no-detector`": solved(unflagged),
        "`--no-detector --smooth`": solved(unflagged, "smooth"),
        "`--ambiguities off`": off,
    }
    error_m = {
        key: errors_m(name, time_s, np.array([s.position_ecef_m for s in run])) for key, run in runs.items()
    }
    for label in list(runs)[:4]:
        is_fixed = np.array([each.kind == "rtk_fixed" for each in runs[label]])
        cells[f"Fixed: {label}"] = fixed_cell(name, is_fixed, error_m[label], len(rows))
    for label in ("default", "`--smooth`", "`--no-detector`", "`--ambiguities off`"):
        cells[f"RMS (m): {label}"] = f"{np.sqrt(np.nanmean(np.sum(error_m[label] ** 2, axis=1))):.3f}"
    for label in ("default", "`--smooth`"):
        sigmas_m = [0.0, _TRUTH_SIGMA_M[name]] if name in _TRUTH_SIGMA_M else [0.0]
        shares = (f"{ellipse_held(runs[label], error_m[label], each):.0%}" for each in sigmas_m)
        cells[f"Inside the 95% ellipse: {label}"] = " / ".join(shares)
    waits = np.sort(waits_s(rows))
    cells["Median wait for a first fix (s)"] = f"{waits[len(waits) // 2]:.0f}"
    cells[f"Starts fixed in 60 s / {_LONGEST_WAIT_S:g} s / all starts"] = (
        f"{np.sum(waits < 60.5)} / {np.isfinite(waits).sum()} / {len(waits)}"
    )
    cells["An epoch's cost, over `off` / no base"] = " / ".join(f"{x:.1f}" for x in spent_s[0] / spent_s[1:])
    return cells


def ellipse_held(solutions: list[Solution], error_m: Floats, truth_sigma_m: float) -> float:
    squares = [
        error @ np.linalg.solve(solution.covariance_enu_m2[:2, :2] + truth_sigma_m**2 * np.eye(2), error)
        for solution, error in zip(solutions, error_m, strict=True)
        if np.isfinite(error[0])
    ]
    return float(np.mean(np.array(squares) < 5.99))


def heading_row(label: str, solutions: list[Solution], true_deg: Floats | float) -> list[str]:
    error_deg = np.abs((np.array([each.heading_deg for each in solutions]) - true_deg + 180) % 360 - 180)
    sigma_deg = np.array([each.heading_sigma_deg for each in solutions])
    return [
        label,
        str(np.isfinite(error_deg).argmax() + 1),
        f"{np.mean(error_deg < 1):.1%}",
        f"{np.nanmax(error_deg):.1f}",
        f"{np.nanmedian(sigma_deg):.2f}",
    ]


def antenna_rows() -> list[list[str]]:
    rows = flagged(read(*paths("nagoya"), second=DATA / BASES["nagoya"]))
    table = [heading_row("nagoya, 0.99 m", solved(rows, second_antenna="0.99 0 0"), _NAGOYA_BEARING_DEG)]
    for seed in (1, 2, 3):
        scene = replace(simulation.SCENES["city-robot"], seed=seed, base_enu_m=None, imu_rate_hz=0.0)
        true_deg = 90 - np.degrees([step.state.yaw_rad for step in simulation.simulate(scene)])
        solutions = solved(flagged(with_navigation(simulation.records(scene))), second_antenna="-0.5 0 0")
        table.append(heading_row(f"simulated `city-robot`, 0.5 m, seed {seed}", solutions, true_deg))
    return table


def differential_cells(name: str) -> list[str]:
    rows = flagged(read(*paths(name), **base_options(name)))
    (table,) = rtklib_tables(name, "pos1-posmode=dgps")
    error_m = np.hypot(*errors_m(name, table[:, 0], table[:, 1:4]).T)
    share = np.isfinite(error_m).sum() / len(rows)
    cells = [
        f"{np.sqrt(np.nanmean(error_m**2)):.2f} m" + (f" ({share:.0%} of epochs)" if share < 0.995 else "")
    ]
    for _, mode, is_kept in RUNS:
        scorer, thinned = Scorer(read_truth(antenna_truth_path(name))), []
        for index, (epoch, ephemerides, flags) in enumerate(rows):
            given = epoch.corrections.base if epoch.corrections else ()
            kept = tuple(each for each in given if is_kept(index / len(rows), each.epoch.time.tow_s))
            thinned.append((amended(epoch, base=kept), ephemerides, flags))
        for solution in solved(thinned, mode, ambiguities="off"):
            scorer.add(solution)
        score = scorer.score()
        cells.append(f"{score.rms_m:.2f} m; {score.ellipse_held:.0%} in {score.ellipse_axis_m:.1f} m")
    return cells


def horizontal_m(error_m: Floats, place_m: Floats) -> Floats:
    return np.linalg.norm(error_m @ enu_rotation(*geodetic_from_ecef(place_m)[:2])[:2].T, axis=1)


def receiver_rows() -> list[list[str]]:
    rows = flagged(read(DATA / WALK))
    fixes = [
        epoch.corrections.rtk_fix for epoch, *_ in rows if epoch.corrections and epoch.corrections.rtk_fix
    ]
    time_s = np.array([fix.time - fixes[0].time for fix in fixes])
    true_m = np.array([ecef_from_geodetic(*np.radians([f.lat_deg, f.lon_deg]), f.height_m) for f in fixes])
    is_fixed = np.array([fix.rtk == Rtk.FIXED for fix in fixes])

    def solve(given: list[ReceiverFix | None], mode: str = "filter") -> tuple[list[Solution], Floats]:
        changed = [(amended(e, rtk_fix=fix), n, f) for (e, n, f), fix in zip(rows, given, strict=True)]
        found = solved(changed, mode, receiver_rtk="true")
        return found, horizontal_m(np.array([each.position_ecef_m for each in found]) - true_m, true_m[0])

    solutions, error_m = solve(list(fixes))
    kinds = Counter(solution.kind for solution in solutions)
    table = [
        [
            f"As recorded, {kinds['rtk_fixed']} fixed epochs",
            f"RMS {np.sqrt(np.mean(error_m[is_fixed] ** 2)):.3f} m",
        ],
        [
            f"As recorded, {kinds['rtk_float']} float epochs",
            f"RMS {np.sqrt(np.mean(error_m[~is_fixed] ** 2)):.3f} m",
        ],
    ]
    withheld_m, smoothed_m, stepped_m, followed = [], [], [], 0
    for start_s in _STARTS_S:
        gap = (time_s >= start_s) & (time_s < start_s + _GAP_S)
        rest = [None if out else fix for fix, out in zip(fixes, gap, strict=True)]
        withheld_m.append(solve(rest)[1][gap].max())
        smoothed_m.append(solve(rest, "smooth")[1][gap].max())
        late = time_s >= start_s
        moved = [
            replace(f, lat_deg=f.lat_deg + _STEP_M / _METRES_PER_DEGREE * on)
            for f, on in zip(fixes, late, strict=True)
        ]
        solutions, error_m = solve(list(moved))
        stepped_m.append(error_m[late].max())
        followed += sum(solution.kind.startswith("rtk") for solution in solutions[late.argmax() :])
    starts = ", ".join(f"{start_s:g}" for start_s in _STARTS_S)
    table.append([f"RTK withheld for {_GAP_S:g} s, from {starts} s", f"at most {max(withheld_m):.2f} m"])
    table.append(["The same with `--smooth`", f"at most {max(smoothed_m):.2f} m"])
    result = f"at most {max(stepped_m):.2f} m; followed in {followed} epochs"
    return [*table, [f"A step of {_STEP_M:g} m from those times to the end", result]]


def main() -> None:
    parser, known = (
        argparse.ArgumentParser(description=__doc__),
        ["rtk", "antennas", "differential", "receiver"],
    )
    parser.add_argument("parts", nargs="*", default=known)
    if unknown := set(parts := parser.parse_args().parts) - set(known):
        parser.error(f"no such part: {', '.join(unknown)}")
    logging.getLogger("cmts_ros").setLevel(logging.ERROR)
    if "rtk" in parts:
        results = [rtk_cells(name) for name in BASES]
        print_table("RTK", ["", *BASES], [[row, *(each[row] for each in results)] for row in results[0]])
    if "antennas" in parts:
        header = ["", "First at epoch", "Within 1°", "Worst (°)", "Median sigma (°)"]
        print_table("Heading from two antennas", header, antenna_rows())
    if "differential" in parts:
        labels = ["RTKLIB `rnx2rtkp`, DGPS", *(label for label, *_ in RUNS)]
        print_table(
            "Horizontal RMS; the share of fixes in their 95% ellipse, and its median long half-axis",
            ["", *DIFFERENTIAL],
            list(zip(labels, *map(differential_cells, DIFFERENTIAL), strict=True)),
        )
    if "receiver" in parts:
        title = "Horizontal distance from the receiver's RTK positions"
        print_table(title, ["triple-band-walk", ""], receiver_rows())


if __name__ == "__main__":
    main()
