"""Position error on the recordings with truth: every mode, with and without the detector, beside RTKLIB.
Then the filter in detail, the smoother, and cold starts.

python benchmarks/accuracy.py [RECORDING... | --further]
"""

import argparse
import subprocess
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import cold_starts
import hatanaka
import numpy as np
from common import print_table, rtklib_command
from recordings import DRIVES, FURTHER, OPEN_SKY, paths, truth_path

from cmts_ros import Detector, DetectorSettings, Note, Positioner, PositioningSettings, Smoother, read
from cmts_ros.detection import Flags, Source
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.gnss.time import WEEK_S
from cmts_ros.results import Score, Scorer, read_truth

# A label, the mode, and which flags the solver gets. `plain` and `parity` never look at flags.
RUNS = (
    ("`plain`", "plain", None),
    ("`parity`", "parity", None),
    ("`cmts`, paper profile", "cmts", "paper"),
    ("`cmts`", "cmts", "adaptive"),
    ("`robust`", "robust", "adaptive"),
    ("`robust --no-detector`", "robust", None),
    ("`filter`", "filter", "adaptive"),
    ("`filter`, no carrier cleared", "filter", "weights"),
    ("`filter --no-detector`", "filter", None),
)


FILTER, SMOOTHER = "`filter`", "`filter --smooth`"


def scores(name: str, epochs: cold_starts.Run) -> tuple[dict[str, Score], int]:
    """By label, and how often the filter started again."""
    truth, restarts = read_truth(truth_path(name)), -1
    detectors = {profile: Detector(DetectorSettings(profile=profile)) for profile in ("paper", "adaptive")}
    scorers = {label: Scorer(truth) for label in (*(label for label, *_ in RUNS), SMOOTHER)}
    with Smoother() as smoother:
        solvers = {label: Positioner(PositioningSettings(mode=mode)) for label, mode, _ in RUNS}
        solvers[FILTER] = smoother
        for epoch, navigation in epochs:
            flags: dict[str | None, Flags] = {key: each.update(epoch) for key, each in detectors.items()}
            flags["weights"] = replace(flags["adaptive"], source=np.full(len(epoch), Source.DOPPLER))
            for label, _, given in RUNS:
                scorers[label].add(solvers[label].update(epoch, navigation, flags.get(given)))
        for *_, forward, smoothed in smoother.smoothed():
            scorers[SMOOTHER].add(smoothed)
            restarts += Note.RESTARTED in forward.notes
    return {label: scorer.score() for label, scorer in scorers.items()}, restarts


def rtklib_cell(name: str, epochs: int) -> str:
    if paths(name)[0].suffix == ".txt":  # it does not read a phone's own log
        return ""
    with TemporaryDirectory() as folder:
        inputs = [Path(folder, f"input{number}.rnx") for number, _ in enumerate(paths(name))]
        for source, plain in zip(paths(name), inputs, strict=True):
            plain.write_bytes(hatanaka.decompress(source.read_bytes()))
        subprocess.run(rtklib_command(inputs, Path(folder, "out.pos")), check=True, capture_output=True)
        table = np.loadtxt(Path(folder, "out.pos"), comments="%", usecols=range(5))
    true_m, _ = read_truth(truth_path(name)).at(table[:, 0] * WEEK_S + table[:, 1])
    error_m = (table[:, 2:] - true_m)[np.isfinite(true_m[:, 0])]
    horizontal_m = np.linalg.norm(error_m @ enu_rotation(*geodetic_from_ecef(table[0, 2:])[:2])[:2].T, axis=1)
    return cell(
        float(np.median(horizontal_m)), float(np.sqrt(np.mean(horizontal_m**2))), len(error_m) / epochs
    )


def cell(median_m: float, rms_m: float, availability: float) -> str:
    return f"{median_m:.1f} / {rms_m:.1f}" + (f" ({availability:.0%})" if availability < 0.995 else "")


DETAILS = {
    "Fit to fuse": "{0.good_availability:.1%}",
    "Horizontal RMS (m)": "{0.rms_m:.2f}",
    "95th percentile / maximum (m)": "{0.p95_m:.1f} / {0.max_m:.1f}",
    "Vertical RMS (m)": "{0.vertical_rms_m:.1f}",
    "Velocity RMS (m/s)": "{0.velocity_rms_mps:.2f}",
    "Inside the 95% ellipse": "{0.ellipse_held:.1%}",
    "Its median long half-axis (m)": "{0.ellipse_axis_m:.1f}",
    "Protection level held": "{0.hpl_held:.1%}",
    "Its median (m)": "{0.hpl_median_m:.0f}",
}
SMOOTHED = ("Horizontal RMS (m)", "Inside the 95% ellipse", "Its median long half-axis (m)")
STARTS = {
    "Starts": "{0.starts}",
    "Median wait (s)": "{0.wait_s:.1f}",
    "RMS / maximum (m)": "{0.rms_m:.2f} / {0.max_m:.0f}",
    "RMS of the very first (m)": "{0.first_rms_m:.1f}",
    "Inside the 95% ellipse": "{0.ellipse_held:.1%}",
    "Protection level exceeded": "{0.hpl_exceeded}",
}


def rows_of(forms: dict[str, str], columns: list[object]) -> list[list[str]]:
    return [[what, *(form.format(c).replace("nan", "") for c in columns)] for what, form in forms.items()]


def further() -> None:
    results, undetected = [], []
    for name in FURTHER:
        detector, truth = Detector(), read_truth(truth_path(name))
        solvers, scorers = (Positioner(), Positioner()), (Scorer(truth), Scorer(truth))
        for epoch, navigation in read(*paths(name)):
            for solver, scorer, flags in zip(solvers, scorers, (detector.update(epoch), None), strict=True):
                scorer.add(solver.update(epoch, navigation, flags))
        results.append(scorers[0].score())
        undetected.append(f"{scorers[1].score().rms_m:.2f}")
    rows = [*rows_of(DETAILS, results), ["Horizontal RMS without the detector (m)", *undetected]]
    print_table("The filter on the further recordings", ["", *FURTHER], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="RECORDING", default=[*DRIVES, "charleston", *OPEN_SKY])
    parser.add_argument("--further", action="store_true", help="the filter alone, on the further recordings")
    if (options := parser.parse_args()).further:
        further()
        return
    names = options.names
    header, results, restarts, starts = ["", *names], [], [], []
    for name in names:
        epochs, truth = list(read(*paths(name))), read_truth(truth_path(name))
        by_label, count = scores(name, epochs)
        results.append(by_label)
        restarts.append(str(count))
        starts.append(cold_starts.score(map(cold_starts.solve, cold_starts.runs(epochs, truth)), truth))

    rows = [["RTKLIB `rnx2rtkp`", *map(rtklib_cell, names, (result[FILTER].epochs for result in results))]]
    for label in results[0]:
        rows.append(
            [label, *(cell(s.median_m, s.rms_m, s.availability) for s in (r[label] for r in results))]
        )
    print_table("Horizontal median / RMS in metres, and the share of epochs if not all", header, rows)
    rows = rows_of(DETAILS, [result[FILTER] for result in results])
    print_table("The filter in detail", header, [*rows, ["Restarts", *restarts]])
    for label in (SMOOTHER, "`robust`"):
        forms = {what: DETAILS[what] for what in SMOOTHED}
        print_table(label, header, rows_of(forms, [result[label] for result in results]))
    print_table(
        "Cold starts: the fixes of each first minute that are fit to fuse", header, rows_of(STARTS, starts)
    )


if __name__ == "__main__":
    main()
