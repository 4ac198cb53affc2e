"""Our differential fix beside RTKLIB's, and the receiver's RTK as a measurement.

python benchmarks/corrections.py
"""

import logging
import subprocess
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from common import print_table, rtklib_command
from recordings import DATA

from cmts_ros import Detector, Epoch, Flags, Navigation, Positioner, PositioningSettings, Solution, read
from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.corrections import amended
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.records import ReceiverFix, Rtk
from cmts_ros.gnss.time import WEEK_S
from cmts_ros.positioning.smoothing.smoother import Smoother
from cmts_ros.results import Scorer, read_truth

Rows = list[tuple[Epoch, Navigation, Flags]]

# The rover's observations, the navigation file, and the base's observations.
PAIRS = {
    "nagoya": ("open-sky/nagoya/rover.obs", "open-sky/nagoya/base.nav", "open-sky/nagoya-base/base.obs"),
    "hk-klt": (
        "urban/hk-klt-2021/20210610.klt1.ublox.f9p.obs",
        "urban/hk-klt-2021/hksc1610.nav",
        "urban/hk-klt-2021/hksc1610.obs",
    ),
}
WALK = "ubx/triple-band-walk/gnss_1730.ubx"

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


def flagged(*paths: Path, base: Path | None = None, base_position: str = "") -> Rows:
    detector = Detector()
    pairs = read(*paths, base=base or (), base_position=base_position)
    return [(epoch, navigation, detector.update(epoch)) for epoch, navigation in pairs]


def solved(rows: Rows, mode: str, receiver_rtk: str = "false") -> list[Solution]:
    if mode != "smooth":
        positioner = Positioner(PositioningSettings(mode=mode, receiver_rtk=receiver_rtk))
        return [positioner.update(*row) for row in rows]
    with Smoother(PositioningSettings(receiver_rtk=receiver_rtk)) as smoother:
        for row in rows:
            smoother.update(*row)
        return [solution for *_, solution in smoother.smoothed()]


def differential_cells(name: str) -> list[str]:
    rover, navigation, base = (DATA / path for path in PAIRS[name])
    position = (base.parent / "base-position.csv").read_text().split()[1]
    rows = flagged(rover, navigation, base=base, base_position=position)
    cells = [rtklib_cell([rover, base, navigation], position, len(rows))]
    for _, mode, is_kept in RUNS:
        scorer, thinned = Scorer(read_truth(rover.parent / "truth.csv")), []
        for index, (epoch, ephemerides, flags) in enumerate(rows):
            given = epoch.corrections.base if epoch.corrections else ()
            kept = tuple(each for each in given if is_kept(index / len(rows), each.epoch.time.tow_s))
            thinned.append((amended(epoch, base=kept), ephemerides, flags))
        for solution in solved(thinned, mode):
            scorer.add(solution)
        score = scorer.score()
        cells.append(f"{score.rms_m:.2f} m; {score.ellipse_held:.0%} in {score.ellipse_axis_m:.1f} m")
    return cells


def rtklib_cell(inputs: list[Path], position: str, epochs: int) -> str:
    with TemporaryDirectory() as folder:
        output = Path(folder, "out.pos")
        command = [*rtklib_command(inputs, output), "-p", "1", "-l", *position.split(",")]
        subprocess.run(command, check=True, capture_output=True)
        table = np.loadtxt(output, comments="%", usecols=range(5))
    true_m, _ = read_truth(inputs[0].parent / "truth.csv").at(table[:, 0] * WEEK_S + table[:, 1])
    error_m = horizontal_m((table[:, 2:] - true_m)[np.isfinite(true_m[:, 0])], table[0, 2:])
    share = len(error_m) / epochs
    return f"{np.sqrt(np.mean(error_m**2)):.2f} m" + (f" ({share:.0%} of epochs)" if share < 0.995 else "")


def horizontal_m(error_m: Floats, place_m: Floats) -> Floats:
    return np.linalg.norm(error_m @ enu_rotation(*geodetic_from_ecef(place_m)[:2])[:2].T, axis=1)


def rtk_rows() -> list[list[str]]:
    rows = flagged(DATA / WALK)
    fixes = [
        epoch.corrections.rtk_fix for epoch, *_ in rows if epoch.corrections and epoch.corrections.rtk_fix
    ]
    time_s = np.array([fix.time - fixes[0].time for fix in fixes])
    true_m = np.array([ecef_from_geodetic(*np.radians([f.lat_deg, f.lon_deg]), f.height_m) for f in fixes])
    is_fixed = np.array([fix.rtk == Rtk.FIXED for fix in fixes])

    def solve(given: list[ReceiverFix | None], mode: str = "filter") -> tuple[list[Solution], Floats]:
        changed = [(amended(e, rtk_fix=fix), n, f) for (e, n, f), fix in zip(rows, given, strict=True)]
        found = solved(changed, mode, "true")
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
    logging.getLogger("cmts_ros").setLevel(logging.ERROR)
    columns = [differential_cells(name) for name in PAIRS]
    labels = ["RTKLIB `rnx2rtkp`, DGPS", *(label for label, *_ in RUNS)]
    print_table(
        "Horizontal RMS; the share of fixes whose 95% ellipse holds the truth, and its median long half-axis",
        ["", *PAIRS],
        list(zip(labels, *columns, strict=True)),
    )
    print_table("Horizontal distance from the receiver's RTK positions", ["triple-band-walk", ""], rtk_rows())


if __name__ == "__main__":
    main()
