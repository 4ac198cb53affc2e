"""The README's picture: the Berlin drive's tracks, and the directions of the satellites that were reflected.

python benchmarks/demo_picture.py [-o docs/images/demo.png]
"""

import argparse
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from PIL import Image
from recordings import paths, truth_path

from cmts_ros import Detector, Positioner, PositioningSettings, Solution, Verdict, read
from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.results import Scorer, Truth, read_truth

RECORDING = "berlin"
TITLE = "A drive round Potsdamer Platz, Berlin, with a single-band u-blox receiver"
CREDIT = "Recording and truth: the smartLoc data set of TU Chemnitz"

RAY_COLOUR = "#e58a4e"
TRACK_STYLES = {"plain": ("plain least squares", "#808080", 0.8), "filter": ("cmts_ros", "#0072b2", 2.6)}

RAY_SPACING_M = 28.0
RAY_PER_ERROR = 0.5
LONGEST_RAY_M = 45.0


def solve() -> dict[str, list[Solution]]:
    detector = Detector()
    positioners = {mode: Positioner(PositioningSettings(mode=mode)) for mode in TRACK_STYLES}
    solutions: dict[str, list[Solution]] = {mode: [] for mode in TRACK_STYLES}
    for epoch, navigation in read(*paths(RECORDING)):
        flags = detector.update(epoch)
        for mode, positioner in positioners.items():
            solutions[mode].append(positioner.update(epoch, navigation, flags))
    return solutions


def on_page(position_ecef_m: Floats, truth: Truth) -> Floats:
    """Metres north and west of the start: the drive runs north, and the picture is wide."""
    origin_m = truth.position_ecef_m[0]
    east, north, _ = enu_rotation(*geodetic_from_ecef(origin_m)[:2])
    return (position_ecef_m - origin_m) @ np.column_stack([north, -east])


def rms_m(solutions: list[Solution], truth: Truth) -> float:
    scorer = Scorer(truth)
    for solution in solutions:
        scorer.add(solution)
    return scorer.score().rms_m


def rays(solutions: list[Solution], truth: Truth) -> list[tuple[Floats, Floats]]:
    found, last_m = [], np.full(2, np.inf)
    for solution in solutions:
        place_m, verdicts = on_page(solution.position_ecef_m, truth), solution.verdicts
        if verdicts is None or not np.linalg.norm(place_m - last_m) >= RAY_SPACING_M:
            continue
        last_m, reflected = place_m, verdicts.verdict == Verdict.REFLECTED
        azimuth_rad = np.radians(verdicts.azimuth_deg[reflected])
        length_m = np.minimum(RAY_PER_ERROR * np.abs(verdicts.error_m[reflected]), LONGEST_RAY_M)
        ends_m = place_m + length_m[:, None] * np.column_stack([np.cos(azimuth_rad), -np.sin(azimuth_rad)])
        found += [(place_m, end_m) for end_m in ends_m]
    return found


def draw(axes: Axes, solutions: dict[str, list[Solution]], truth: Truth) -> None:
    for mode, (name, colour, width) in TRACK_STYLES.items():
        track_m = on_page(np.array([solution.position_ecef_m for solution in solutions[mode]]), truth)
        label = f"{name}: {rms_m(solutions[mode], truth):.1f} m RMS"
        axes.plot(*track_m.T, color=colour, linewidth=width, label=label, zorder=2 if mode == "plain" else 4)
    axes.plot(*on_page(truth.position_ecef_m, truth).T, "k--", linewidth=1, label="truth", zorder=5)
    label = "to a satellite found reflected; longer for a larger error"
    segments = rays(solutions["filter"], truth)
    axes.add_collection(LineCollection(segments, colors=RAY_COLOUR, linewidths=0.8, label=label, zorder=1))
    axes.set_aspect("equal")
    axes.margins(0.01)
    axes.set_axis_off()
    axes.legend(loc="lower left", frameon=False, borderaxespad=0.2)
    end_m, top_m = axes.get_xlim()[1] - 10, axes.get_ylim()[1] - 20
    axes.annotate(
        "", (end_m, top_m), (end_m - 100, top_m), arrowprops={"arrowstyle": "->", "shrinkA": 0, "shrinkB": 0}
    )
    axes.text(end_m - 50, top_m + 4, "100 m north", ha="center")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(__file__).parents[1] / "docs/images/demo.png"
    )
    output = parser.parse_args().output
    figure = Figure(figsize=(9, 5), layout="constrained")
    draw(figure.subplots(), solve(), read_truth(truth_path(RECORDING)))
    figure.suptitle(TITLE, weight="bold")
    figure.supxlabel(CREDIT, size="small", color="#566472")
    picture = BytesIO()
    figure.savefig(picture, dpi=140)
    # A palette keeps the file small.
    Image.open(picture).convert("RGB").quantize(128).save(output, optimize=True)
    print(f"Wrote {output}, {output.stat().st_size / 1e3:.0f} kB")


if __name__ == "__main__":
    main()
