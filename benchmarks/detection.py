"""Flags and verdicts against true errors, published labels, added faults and the simulator.

python benchmarks/detection.py
"""

import csv
from collections import Counter
from copy import deepcopy
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from common import print_table
from fit_error_size import fit_without
from range_errors import BAD_M, GOOD_M
from recordings import DRIVES, OPEN_SKY, paths, truth_path
from true_errors import labelled

from cmts_ros import (
    Detector,
    DetectorSettings,
    Epoch,
    Flags,
    Positioner,
    PositioningSettings,
    Solution,
    State,
    Verdict,
    read,
    simulation,
)
from cmts_ros.detection import error_size
from cmts_ros.gnss.arrays import Bools, Floats
from cmts_ros.results import Scorer, read_truth
from cmts_ros.screening import with_navigation

STRONG_DBHZ = 44.0
FAULTS_M = {"3 m jump, in 2 s": np.full(2, 3.0), "0.3 m/s ramp, in 10 s": 0.3 * np.arange(1, 11)}
FAULTY_EPOCHS = (60, 150, 240)
OTHER_SETTINGS = {
    "`--tolerance 0`": DetectorSettings(tolerance_m=0.0),
    "`--profile paper`": DetectorSettings(profile="paper"),
}
WRONG = (Verdict.MULTIPATH, Verdict.REFLECTED, Verdict.FAULT)


def detect(epochs: list[Epoch], settings: DetectorSettings | None = None) -> list[Flags]:
    return list(map(Detector(settings).update, epochs))


def solve(name: str, flags: list[Flags], mode: str) -> list[Solution]:
    positioner = Positioner(PositioningSettings(mode=mode))
    return [positioner.update(*step, its) for step, its in zip(labelled(name).steps, flags, strict=True)]


def judged(name: str, records: list, column: str) -> Floats:
    """A column of each epoch's record, for the signals whose true error is known."""
    return np.concatenate([getattr(one, column) for one in records])[np.isfinite(labelled(name).error_m)]


def true_errors(name: str) -> tuple[Floats, Bools, Bools]:
    """Those that are known, and which are good and bad."""
    error_m = labelled(name).error_m[np.isfinite(labelled(name).error_m)]
    return error_m, np.abs(error_m) < GOOD_M, np.abs(error_m) > BAD_M


def auc(ranking: Floats, positive: Bools) -> float:
    """How often a positive outranks a negative; ties count half."""
    negatives = np.sort(ranking[~positive])
    below = [negatives.searchsorted(ranking[positive], side) for side in ("left", "right")]
    return float(np.mean(below)) / len(negatives)


def rate_flags(name: str, flags: list[Flags]) -> dict[str, str]:
    (error_m, good, bad), epochs = true_errors(name), labelled(name).epochs
    state, size_m = judged(name, flags, "state"), judged(name, flags, "code_error_m")
    flagged, weakness_db = state == State.MULTIPATH, -np.nan_to_num(judged(name, epochs, "cn0_dbhz"))
    # Strengths come in steps, so the share of bad ones is interpolated between two thresholds.
    weak = weakness_db >= np.unique(weakness_db)[::-1, None]
    bad_and_weak = np.interp(flagged[good].mean(), weak[:, good].mean(axis=1), weak[:, bad].mean(axis=1))
    rows = {
        "Good / bad signals": f"{good.mean():.0%} / {bad.mean():.1%}",
        "Tested": f"{np.mean(state != State.UNTESTED):.0%}",
        "AUC of `code_error_m`": f"{auc(size_m, bad):.3f}",
        "AUC of C/N0 alone": f"{auc(weakness_db, bad):.3f}",
        "Good flagged": f"{flagged[good].mean():.0%}",
        "Bad called `clean`": f"{np.mean(state[bad] == State.CLEAN):.0%}",
        "Bad flagged": f"{flagged[bad].mean():.0%}",
        "Bad flagged by C/N0 alone": f"{bad_and_weak:.0%}",
        "Mean `code_error_m` / true (m)": f"{size_m.mean():.1f} / {np.abs(error_m).mean():.1f}",
    }
    for label, settings in OTHER_SETTINGS.items():
        flagged = judged(name, detect(epochs, settings), "state") == State.MULTIPATH
        rows[f"{label}: good / bad flagged"] = f"{flagged[good].mean():.0%} / {flagged[bad].mean():.0%}"
    return rows


def rate_verdicts(name: str, solutions: list[Solution]) -> dict[str, str]:
    (error_m, good, bad), verdicts = true_errors(name), [solution.verdicts for solution in solutions]
    verdict, used = judged(name, verdicts, "verdict"), judged(name, verdicts, "used")
    distance_m = np.nan_to_num(np.abs(judged(name, verdicts, "error_m") - error_m), nan=np.inf)
    sigma_m = judged(name, verdicts, "error_sigma_m")
    return {
        "Good called `direct`": f"{np.mean(verdict[good] == Verdict.DIRECT):.1%}",
        "Bad called `multipath`, `reflected` or `fault`": f"{np.isin(verdict[bad], WRONG).mean():.1%}",
        "`unknown`": f"{np.mean(verdict == Verdict.UNKNOWN):.1%}",
        "Median distance of `error_m` from the truth (m)": f"{np.median(distance_m):.2f}",
        "Within two `error_sigma_m`": f"{np.mean(distance_m < 2 * sigma_m):.0%}",
        "Good / bad left out": f"{np.mean(~used[good]):.0%} / {np.mean(~used[bad]):.0%}",
    }


def position_error(name: str, solutions: list[Solution]) -> str:
    scorer = Scorer(read_truth(truth_path(name)))
    for solution in solutions:
        scorer.add(solution)
    score = scorer.score()
    return f"{score.median_m:.1f} / {score.rms_m:.1f}"


def against_blocked(name: str, solutions: list[Solution]) -> Counter[tuple[str, int]]:
    """How often each published label meets each verdict, above 10°."""
    with truth_path(name).with_name("nlos.csv").open() as file:
        labels = {(round(float(r["gps_tow_s"]), 1), r["satellite"]): r["nlos"] for r in csv.DictReader(file)}
    return Counter(
        ("blocked" if label == "1" else "in sight", verdict)
        for found in (solution.verdicts for solution in solutions)
        for satellite, verdict, high in zip(
            found.satellite, found.verdict, found.elevation_deg > 10, strict=True
        )
        if high and (label := labels.get((round(found.time.tow_s, 1), satellite)))
    )


def against_simulator(scene: simulation.Scene) -> Counter[tuple[str, int]]:
    """How often each kind of reception meets each verdict, above 10°. Harmless reflections are set apart."""
    detector, positioner, counts = Detector(), Positioner(), Counter()
    steps = zip(with_navigation(simulation.records(scene)), simulation.simulate(scene), strict=True)
    for (epoch, navigation), step in steps:
        found, labels = positioner.update(epoch, navigation, detector.update(epoch)).verdicts, step.labels
        for row in np.flatnonzero(found.elevation_deg > 10):
            kind = ("direct", "direct with an echo", "reflection only")[labels.reception[row]]
            size = ", under 6 m" if abs(labels.code_error_m[row]) < 6 else ", over 6 m"
            counts[kind + size * (kind != "direct"), found.verdict[row]] += 1
    return counts


def print_confusion(title: str, counts: Counter[tuple[str, int]]) -> None:
    rows = []
    for label in sorted({label for label, _ in counts}):
        total = sum(counts[label, verdict] for verdict in Verdict)
        rows.append([label, str(total), *(f"{counts[label, verdict] / total:.1%}" for verdict in Verdict)])
    print_table(title, ["", "Signals", *(f"`{verdict.name.lower()}`" for verdict in Verdict)], rows)


def shares(epochs: list[Epoch], settings: DetectorSettings) -> str:
    state = np.concatenate([flags.state for flags in detect(epochs, settings)])
    tested = state[state != State.UNTESTED]
    return f"{len(tested) / len(state):.1%} / {np.mean(tested == State.MULTIPATH):.2%}"


def caught(epochs: list[Epoch], fault_m: Floats) -> str:
    """Add the fault to each strong, clean signal in turn. SBAS is no part of any fix."""
    detector, delays, trials = Detector(), [], 0
    for k, epoch in enumerate(epochs[: max(FAULTY_EPOCHS) + 1]):
        clean = detector.update(epoch).state == State.CLEAN
        strong = (epoch.cn0_dbhz > STRONG_DBHZ) & (epoch.channel >> 24 != ord("S"))
        for channel in epoch.channel[clean & strong & (k in FAULTY_EPOCHS)]:
            trial, trials = deepcopy(detector), trials + 1
            for later, error_m in zip(epochs[k + 1 :], fault_m, strict=False):
                row = later.channel == channel
                faulty = replace(later, pseudorange_m=later.pseudorange_m + error_m * row)
                if State.MULTIPATH in trial.update(faulty).state[row]:
                    delays.append(later.time - epoch.time)
                    break
    return f"{len(delays)} of {trials}, {np.mean(delays):.1f} s"


def print_drives() -> None:
    tables: dict[str, list[dict[str, str]]] = {"Flags": [], "Verdicts": [], "Horizontal median / RMS (m)": []}
    for name in DRIVES:
        with patch.object(error_size, "_WEIGHTS", fit_without(name)):
            flags = detect(labelled(name).epochs)
        solved = {mode: solve(name, flags, mode) for mode in ("plain", "cmts", "filter")}
        positions = {
            f"`--mode {mode}`": position_error(name, solutions) for mode, solutions in solved.items()
        }
        columns = rate_flags(name, flags), rate_verdicts(name, solved["filter"]), positions
        for table, column in zip(tables.values(), columns, strict=True):
            table.append(column)
        if name == "berlin":
            blocked = against_blocked(name, solved["filter"])
    for title, table in tables.items():
        print_table(title, ["", *DRIVES], [[row, *(column[row] for column in table)] for row in table[0]])
    print_confusion("Berlin's published labels", blocked)
    agreed = blocked["blocked", Verdict.REFLECTED] + sum(
        blocked["in sight", verdict] for verdict in (Verdict.DIRECT, Verdict.MULTIPATH)
    )
    told = sum(count for (_, verdict), count in blocked.items() if verdict != Verdict.UNKNOWN)
    print(
        f"\nAgreed: {agreed / told:.1%} of the verdicts given, {agreed / blocked.total():.1%} of all signals"
    )


def print_open_sky() -> None:
    rows, settings = [], {"default": DetectorSettings(), **OTHER_SETTINGS}
    for name in (*OPEN_SKY, "cold-start"):
        epochs = [epoch for epoch, _ in read(*paths(name))]
        added = [caught(epochs, fault_m) if name in OPEN_SKY else "" for fault_m in FAULTS_M.values()]
        rows.append([name, *(shares(epochs, one) for one in settings.values()), *added])
    title = "Open sky: tested / flagged of those, and added faults caught, with their mean delay"
    print_table(title, ["", *settings, *FAULTS_M], rows)


def main() -> None:
    print_drives()
    print_open_sky()
    for name in ("city", "reflector"):
        print_confusion(f"Simulated scene `{name}`", against_simulator(simulation.SCENES[name]))


if __name__ == "__main__":
    main()
