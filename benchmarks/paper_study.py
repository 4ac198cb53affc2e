"""The paper's study, redone on the simulated reflector scene: its detection counts and its figures.

    python benchmarks/paper_study.py [-o FIGURE.png] [--seed N] [--pfa P]

The paper's recording was never published, so the counts can be compared in kind only.
"""

import argparse
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.stats import chi2

from cmts_ros import Detector, DetectorSettings, Positioner, PositioningSettings, State, simulation
from cmts_ros.detection.design import design
from cmts_ros.detection.settings import PAPER_CODE_SIGMA_M
from cmts_ros.gnss.arrays import Bools, Floats
from cmts_ros.positioning import Use
from cmts_ros.results import Scorer
from cmts_ros.screening import with_navigation

PAPER_COUNTS = {"parity": 71, "cmts": 892}
DETECTOR = DetectorSettings(profile="paper")
PARITY = PositioningSettings(mode="parity")

COLOURS = {"plain": "#444444", "parity": "#e69f00", "cmts": "#0072b2", "clean": "#56b4e9"}


@dataclass(frozen=True)
class Study:
    """The arrays have a row per epoch, and the two-dimensional ones a column per satellite."""

    detector: DetectorSettings
    satellites: list[str]
    affected: int
    code_error_m: Floats  # of the affected satellite
    statistic: Floats
    parity_statistic: Floats
    flagged: dict[str, Bools]  # by method
    scorers: dict[str, Scorer]  # by mode

    @property
    def clean(self) -> list[int]:
        return [column for column in range(len(self.satellites)) if column != self.affected]


def run(scene: simulation.Scene, settings: DetectorSettings) -> Study:
    detector = Detector(settings)
    positioners = {mode: Positioner(replace(PARITY, mode=mode)) for mode in ("plain", "parity", "cmts")}
    scorers = {mode: Scorer(simulation.truth(scene)) for mode in positioners}
    all_flags, outliers, residuals_m = [], [], []
    for epoch, navigation in with_navigation(simulation.records(scene)):
        flags = detector.update(epoch)
        solutions = {mode: each.update(epoch, navigation, flags) for mode, each in positioners.items()}
        for mode, solution in solutions.items():
            scorers[mode].add(solution)
        all_flags.append(flags)
        outliers.append(solutions["parity"].signals.use == Use.OUTLIER)
        residuals_m.append(solutions["plain"].signals.residual_m)
    code_error_m = np.array([step.labels.code_error_m for step in simulation.simulate(scene)])
    affected = int(np.abs(code_error_m).sum(axis=0).argmax())
    return Study(
        detector=settings,
        satellites=all_flags[0].satellite,
        affected=affected,
        code_error_m=code_error_m[:, affected],
        statistic=np.array([flags.statistic for flags in all_flags]),
        # The parity vector is as long as the vector of least-squares residuals.
        parity_statistic=np.square(residuals_m).sum(axis=1) / PARITY.parity_sigma_m**2,
        flagged={
            "parity": np.array(outliers),
            "cmts": np.array([flags.state == State.MULTIPATH for flags in all_flags]),
        },
        scorers=scorers,
    )


def error_m(scorer: Scorer) -> Floats:
    return np.linalg.norm(scorer.errors().position_enu_m, axis=1)


def print_results(study: Study) -> None:
    low_m, high_m = study.code_error_m.min(), study.code_error_m.max()
    print(
        f"SIMULATED: {len(study.statistic)} epochs, {len(study.satellites)} satellites; "
        f"{study.satellites[study.affected]} has code errors from {low_m:.1f} to {high_m:.1f} m\n"
    )
    print("| Method | Epochs flagged, affected satellite | In the paper | Share flagged, clean satellites |")
    print("|---|---|---|---|")
    for method, flagged in study.flagged.items():
        count, false_share = flagged[:, study.affected].sum(), flagged[:, study.clean].mean()
        print(f"| {method} | {count} | {PAPER_COUNTS[method]} | {false_share:.1%} |")
    print("\n| Mode | Horizontal RMS (m) | 3D RMS (m) | 3D maximum (m) |\n|---|---|---|---|")
    for mode, scorer in study.scorers.items():
        distance_m = error_m(scorer)
        rms_m = np.sqrt(np.nanmean(distance_m**2))
        print(f"| {mode} | {scorer.score().rms_m:.2f} | {rms_m:.2f} | {np.nanmax(distance_m):.2f} |")
    clean, dof = study.statistic[:, study.clean], DETECTOR.window
    print(
        f"\nThe clean satellites' statistic has mean {np.nanmean(clean):.2f} and variance "
        f"{np.nanvar(clean):.1f}; chi-square has {dof} and {2 * dof}."
    )


def draw_detectable(axes: Axes, study: Study) -> None:
    windows = range(1, 31)
    pfa, noise_m = study.detector.false_alarm_probability, (PAPER_CODE_SIGMA_M, DETECTOR.carrier_sigma_m)
    designs = [design(window, pfa, DETECTOR.pmd, *noise_m) for window in windows]
    axes.plot(windows, [each.mdj_m for each in designs], color=COLOURS["cmts"], label="jump (m)")
    ramps = [each.mdr_m_per_sample for each in designs]
    axes.plot(windows, ramps, "--", color=COLOURS["cmts"], label="ramp (m per sample)")
    axes.set(title="Smallest detectable jump and ramp", xlabel="B", ylim=(0, None))


def draw_density(axes: Axes, study: Study) -> None:
    column, values = study.clean[0], np.linspace(0, 35, 141)
    label = f"{study.satellites[column]}, clean"
    axes.hist(
        study.statistic[:, column], list(values[::4]), density=True, color=COLOURS["clean"], label=label
    )
    axes.plot(
        values, chi2.pdf(values, DETECTOR.window), "k", label=f"χ², {DETECTOR.window} degrees of freedom"
    )
    axes.set(title="A clean channel's statistic", xlabel="T", ylabel="density")


def draw_statistics(axes: Axes, study: Study) -> None:
    for column, colour in ((study.clean[0], "clean"), (study.affected, "cmts")):
        label = f"CMTS of {study.satellites[column]}, {'clean' if colour == 'clean' else 'affected'}"
        axes.plot(study.statistic[:, column], color=COLOURS[colour], label=label)
    axes.plot(study.parity_statistic, color=COLOURS["parity"], label="parity")
    thresholds = {
        "cmts": chi2.isf(study.detector.false_alarm_probability, DETECTOR.window),
        "parity": chi2.isf(PARITY.parity_pfa, len(study.satellites) - 4),
    }
    for method, threshold in thresholds.items():
        axes.axhline(threshold, color=COLOURS[method], linestyle="--")
    axes.set(title="Statistics, and their thresholds (dashed)", yscale="log", ylim=(0.03, 3000))


def draw_decisions(axes: Axes, study: Study) -> None:
    axes.plot(study.code_error_m, "k", label="true code error")
    for (method, flagged), level_m in zip(study.flagged.items(), (9.0, 12.0), strict=True):
        epochs = np.flatnonzero(flagged[:, study.affected])
        label = f"{method}: {len(epochs)} epochs (paper: {PAPER_COUNTS[method]})"
        axes.vlines(epochs, level_m, level_m + 2.5, color=COLOURS[method], label=label)
    axes.set(title=f"Decisions on {study.satellites[study.affected]}", ylabel="m", ylim=(None, 23))


def draw_errors(axes: Axes, study: Study) -> None:
    for mode, scorer in study.scorers.items():
        axes.plot(
            error_m(scorer), color=COLOURS[mode], label=mode, linewidth=0.7, zorder=1 if mode == "cmts" else 2
        )
    axes.set(title="Position error", xlabel="time (s)", ylabel="3D distance (m)", ylim=(0, None))


def draw(study: Study, path: Path) -> None:
    figure = Figure(figsize=(10, 10), layout="constrained")
    figure.suptitle("The paper's study on a simulated reflector scene", weight="bold")
    panels = figure.subplot_mosaic("AB;CC;DD;EE")
    draw_detectable(panels["A"], study)
    draw_density(panels["B"], study)
    for name, draw_over_time in zip("CDE", (draw_statistics, draw_decisions, draw_errors), strict=True):
        draw_over_time(panels[name], study)
        panels[name].set_xlim(0, len(study.statistic))
    for name, axes in panels.items():
        axes.legend(
            ncols=1 if name in "AB" else 3, loc="best" if name in "AB" else "upper right", frameon=False
        )
        axes.spines[["top", "right"]].set_visible(False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=80)


def main() -> None:
    scene = simulation.SCENES["reflector"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("-o", "--output", type=Path, default=Path("paper-study.png"), help="the figure")
    parser.add_argument("--seed", type=int, default=scene.seed, help="of the scene's noise")
    parser.add_argument(
        "--pfa", type=float, help="the false-alarm probability of CMTS, if not the paper's 0.5"
    )
    arguments = parser.parse_args()
    study = run(replace(scene, seed=arguments.seed), replace(DETECTOR, pfa=arguments.pfa))
    print_results(study)
    draw(study, arguments.output)
    print(f"Wrote {arguments.output}")


if __name__ == "__main__":
    main()
