"""The detector on real recordings: what it flags, which added faults it catches, and which true errors.

python benchmarks/detection.py
"""

from collections import defaultdict
from copy import deepcopy
from dataclasses import replace

import numpy as np
from common import print_table
from recordings import OPEN_SKY, URBAN, paths, truth_path
from scipy.stats import rankdata

from cmts_ros import Detector, DetectorSettings, Epoch, Positioner, PositioningSettings, Solution, State, read
from cmts_ros.gnss.arrays import Bools, Floats
from cmts_ros.positioning import Use
from cmts_ros.results import read_truth

LARGE_ERROR_M = 10.0
STRONG_DBHZ = 44.0
WEAK_DBHZ = 30.0
FAULTS_M = {"3 m jump, in 2 s": np.full(2, 3.0), "0.3 m/s ramp, in 10 s": 0.3 * np.arange(1, 11)}


def shares(epochs: list[Epoch], profile: str) -> str:
    detector = Detector(DetectorSettings(profile=profile))
    state = np.concatenate([detector.update(epoch).state for epoch in epochs])
    tested = state[state != State.UNTESTED]
    return f"{len(tested) / len(state):.1%} / {np.mean(tested == State.MULTIPATH):.2%}"


def caught(epochs: list[Epoch], fault_m: Floats) -> str:
    """Add the fault to each strong, clean signal in turn, at three moments. SBAS is no part of any fix."""
    detector, outcomes = Detector(), []
    for k, epoch in enumerate(epochs[:241]):
        clean = detector.update(epoch).state == State.CLEAN
        ranging = epoch.channel >> 24 != ord("S")
        for channel in epoch.channel[
            clean & ranging & (epoch.cn0_dbhz > STRONG_DBHZ) & (k in (60, 150, 240))
        ]:
            trial, states = deepcopy(detector), []
            for later, error_m in zip(epochs[k + 1 :], fault_m, strict=False):
                row = later.channel == channel
                faulty = replace(later, pseudorange_m=later.pseudorange_m + error_m * row)
                states.extend(trial.update(faulty).state[row])
            outcomes.append(State.MULTIPATH in states)
    return f"{sum(outcomes)} of {len(outcomes)}"


def range_errors_m(epochs: list[Epoch], solutions: list[Solution], true_m: Floats) -> Floats:
    """Each corrected pseudorange less the true range, the receiver's clock and its delay for that signal.

    The truth has no clock. It is taken from the strongest third of the signals, a little below their median
    since reflections lengthen, and the delays likewise over the whole recording.
    """
    raw_m = [
        s.signals.pseudorange_m - np.linalg.norm(s.signals.satellite_position_m - place_m, axis=1)
        for s, place_m in zip(solutions, true_m, strict=True)
    ]
    error_m = np.concatenate(raw_m)
    error_m[~(np.concatenate([s.signals.elevation_deg for s in solutions]) > 10)] = np.nan
    strength = np.concatenate([epoch.cn0_dbhz for epoch in epochs])
    by_epoch = np.split(np.arange(len(error_m)), np.cumsum([len(epoch) for epoch in epochs])[:-1])
    kind = np.concatenate([epoch.channel & 0xFF00FF00 for epoch in epochs])
    by_kind = [np.flatnonzero(kind == one) for one in np.unique(kind)]
    for rows in (*by_epoch, *by_kind, *by_epoch, *by_kind, *by_epoch):
        known = rows[np.isfinite(error_m[rows])]
        if len(known):
            best = known[np.argsort(-strength[known])[: max(4, len(known) // 3)]]
            error_m[rows] -= np.percentile(error_m[best], 40)
    return error_m


def verdicts(name: str) -> tuple[Floats, dict[str, tuple[Bools, Bools, Floats]]]:
    """The true errors, and for each method what it tested, what it flagged, and its ranking."""
    detectors = {f"{p} profile": Detector(DetectorSettings(profile=p)) for p in ("paper", "adaptive")}
    tracker, parity = Positioner(), Positioner(PositioningSettings(mode="parity"))
    epochs, solutions, columns = [], [], defaultdict(list)
    for epoch, navigation in read(*paths(name)):
        for label, detector in detectors.items():
            flags = detector.update(epoch)
            columns[label].append([flags.state > 0, flags.state == State.MULTIPATH, flags.code_error_m])
        epochs.append(epoch)
        solutions.append(tracker.update(epoch, navigation, flags))
        signals = parity.update(epoch, navigation).signals
        tested = np.isin(signals.use, [Use.USED, Use.OUTLIER])
        columns["parity"].append([tested, signals.use == Use.OUTLIER, np.abs(signals.residual_m)])
        columns["C/N0 alone"].append([epoch.cn0_dbhz > 0, epoch.cn0_dbhz < WEAK_DBHZ, -epoch.cn0_dbhz])
        sigma_m = solutions[-1].signals.sigma_m
        columns["the solver's sigma"].append([sigma_m > 0, sigma_m > LARGE_ERROR_M, sigma_m])
    true_m, _ = read_truth(truth_path(name)).at(np.array([epoch.time.seconds for epoch in epochs]))
    tables = {label: np.hstack(parts) for label, parts in columns.items()}
    return range_errors_m(epochs, solutions, true_m), {
        k: (t[0] > 0, t[1] > 0, t[2]) for k, t in tables.items()
    }


def rating(large: Bools, tested: Bools, flagged: Bools, ranking: Floats) -> list[str]:
    """Recall counts every large error, tested or not. The area under the ROC curve is over those tested."""
    ranks, positive = rankdata(ranking[tested]), large[tested]
    auc = (ranks[positive].mean() - (positive.sum() + 1) / 2) / (~positive).sum()
    return [
        f"{tested.mean():.0%}",
        f"{large[flagged].mean():.0%}",
        f"{flagged[large].mean():.0%}",
        f"{auc:.2f}",
    ]


def main() -> None:
    rows = []
    for name in (*OPEN_SKY, "cold-start", *URBAN):
        epochs = [epoch for epoch, _ in read(*paths(name))]
        added = [caught(epochs, fault_m) if name in OPEN_SKY else "" for fault_m in FAULTS_M.values()]
        rows.append([name, shares(epochs, "paper"), shares(epochs, "adaptive"), *added])
    print_table(
        "Tested / flagged of those, and added faults caught", ["", "paper", "adaptive", *FAULTS_M], rows
    )

    rows = []
    for name in URBAN:
        error_m, methods = verdicts(name)
        known = np.isfinite(error_m)
        large = np.abs(error_m[known]) > LARGE_ERROR_M
        for number, (label, columns) in enumerate(methods.items()):
            first = "" if number else f"{name}, {large.mean():.0%} large"
            rows.append([first, label, *rating(large, *(column[known] for column in columns))])
    header = ["", "Method", "Coverage", "Precision", "Recall", "AUC"]
    print_table(f"Pseudorange errors above {LARGE_ERROR_M:g} m", header, rows)


if __name__ == "__main__":
    main()
