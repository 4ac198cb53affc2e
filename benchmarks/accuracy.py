"""Position error on the recordings with truth: every mode, with and without the detector, beside RTKLIB.

python benchmarks/accuracy.py [RECORDING...]
"""

import argparse
import subprocess
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import hatanaka
import numpy as np
from common import print_table, rtklib_command
from recordings import OPEN_SKY, URBAN, paths, truth_path

from cmts_ros import Detector, DetectorSettings, Positioner, PositioningSettings, read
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
    ("`cmts --no-detector`", "cmts", None),
    ("`robust`", "robust", "adaptive"),
    ("`robust --no-detector`", "robust", None),
    ("`filter`", "filter", "adaptive"),
    ("`filter`, no carrier cleared", "filter", "weights"),
    ("`filter --no-detector`", "filter", None),
)


def scores(name: str) -> dict[str, Score]:
    truth = read_truth(truth_path(name))
    detectors = {profile: Detector(DetectorSettings(profile=profile)) for profile in ("paper", "adaptive")}
    solvers = [(Positioner(PositioningSettings(mode=mode)), Scorer(truth)) for _, mode, _ in RUNS]
    for epoch, navigation in read(*paths(name)):
        flags: dict[str | None, Flags] = {key: detector.update(epoch) for key, detector in detectors.items()}
        flags["weights"] = replace(flags["adaptive"], source=np.full(len(epoch), Source.DOPPLER))
        for (*_, given), (positioner, scorer) in zip(RUNS, solvers, strict=True):
            scorer.add(positioner.update(epoch, navigation, flags.get(given)))
    return {label: scorer.score() for (label, *_), (_, scorer) in zip(RUNS, solvers, strict=True)}


def rtklib_cell(name: str, epochs: int) -> str:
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


INTEGRITY = {
    "Epochs with a fix": "{0.availability:.1%}",
    "Fit to fuse": "{0.good_availability:.1%}",
    "Horizontal RMS (m)": "{0.rms_m:.2f}",
    "95th percentile / maximum (m)": "{0.p95_m:.1f} / {0.max_m:.1f}",
    "Vertical RMS (m)": "{0.vertical_rms_m:.1f}",
    "Velocity RMS (m/s)": "{0.velocity_rms_mps:.2f}",
    "95% ellipse held": "{0.ellipse_held:.1%}",
    "Its median long half-axis (m)": "{0.ellipse_axis_m:.1f}",
    "Protection level given": "{0.hpl_available:.1%}",
    "Protection level held": "{0.hpl_held:.1%}",
    "Its median (m)": "{0.hpl_median_m:.1f}",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="RECORDING", default=[*URBAN, *OPEN_SKY])
    names = parser.parse_args().names
    results = {name: scores(name) for name in names}
    rows = [["RTKLIB `rnx2rtkp`", *(rtklib_cell(name, results[name]["`plain`"].epochs) for name in names)]]
    for label, *_ in RUNS:
        by_name = (results[name][label] for name in names)
        rows.append([label, *(cell(s.median_m, s.rms_m, s.availability) for s in by_name)])
    print_table("Horizontal median / RMS in metres, and the share of epochs if not all", ["", *names], rows)
    for label in ("`filter`", "`robust`"):
        rows = [[what, *(form.format(results[n][label]) for n in names)] for what, form in INTEGRITY.items()]
        print_table(f"{label} in detail", ["", *names], rows)


if __name__ == "__main__":
    main()
