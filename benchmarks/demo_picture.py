"""The README's picture: the simulated city drive, with and without mitigation, and the detector's flags.

python benchmarks/demo_picture.py [-o docs/images/demo.png]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cmts_ros import Detector, Flags, Positioner, PositioningSettings, State, simulation
from cmts_ros.gnss.records import with_navigation
from cmts_ros.results import Scorer

SCENE = simulation.SCENES[simulation.DEFAULT_SCENE]

# The report's colours, in the order of `State`.
STATE_COLOURS = ("#a0a0a0", "#9fd0ee", "#c24e00")
TRACK_STYLES = {
    "plain": ("plain least squares", "#e69f00", 0.9),
    "filter": ("cmts_ros", "#0072b2", 2.0),
}


def run() -> tuple[list[Flags], dict[str, Scorer]]:
    detector, all_flags = Detector(), []
    positioners = {mode: Positioner(PositioningSettings(mode=mode)) for mode in TRACK_STYLES}
    scorers = {mode: Scorer(simulation.truth(SCENE)) for mode in TRACK_STYLES}
    for epoch, navigation in with_navigation(simulation.records(SCENE)):
        all_flags.append(detector.update(epoch))
        for mode, positioner in positioners.items():
            scorers[mode].add(positioner.update(epoch, navigation, all_flags[-1]))
    return all_flags, scorers


def draw_tracks(axes: Axes, scorers: dict[str, Scorer]) -> None:
    corners_m = np.array([wall.start_m for wall in SCENE.walls])
    for building_m in corners_m.reshape(-1, 4, 2):
        axes.fill(*building_m.T, color="#e1e6eb", linewidth=0)
    true_m = np.array([step.state.position_enu_m for step in simulation.simulate(SCENE)])
    for mode, (name, colour, width) in TRACK_STYLES.items():
        track_m = true_m + scorers[mode].errors().position_enu_m
        label = f"{name}: {scorers[mode].score().rms_m:.1f} m RMS"
        axes.plot(track_m[:, 0], track_m[:, 1], color=colour, linewidth=width, label=label)
    axes.plot(true_m[:, 0], true_m[:, 1], "k:", linewidth=1, label="truth")
    low_m, high_m = corners_m.min(axis=0) - 10, corners_m.max(axis=0) + 10
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), xlabel="east (m)", ylabel="north (m)")
    axes.set_aspect("equal")
    axes.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), frameon=False, columnspacing=1.2)


def draw_flags(axes: Axes, all_flags: list[Flags]) -> None:
    satellites = sorted({satellite for flags in all_flags for satellite in flags.satellite})
    states = np.full((len(satellites), len(all_flags)), np.nan)
    for column, flags in enumerate(all_flags):
        np.fmax.at(states[:, column], [satellites.index(name) for name in flags.satellite], flags.state)
    colours = ListedColormap(STATE_COLOURS)
    axes.imshow(states, cmap=colours, vmin=0, vmax=len(State) - 1, aspect="auto", interpolation="none")
    axes.hlines(np.arange(len(satellites) + 1) - 0.5, -0.5, len(all_flags) - 0.5, color="white", linewidth=7)
    axes.set(yticks=range(len(satellites)), yticklabels=satellites, xlabel="time (s)")
    patches = [Patch(color=STATE_COLOURS[state], label=state.name.lower()) for state in reversed(State)]
    axes.legend(handles=patches, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), frameon=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "-o", "--output", type=Path, default=Path(__file__).parents[1] / "docs/images/demo.png"
    )
    output = parser.parse_args().output
    all_flags, scorers = run()
    figure = Figure(figsize=(12, 4.6), layout="constrained")
    figure.suptitle("Simulated drive between buildings", weight="bold")
    left, right = figure.subplots(1, 2, width_ratios=(1.25, 1))
    draw_tracks(left, scorers)
    draw_flags(right, all_flags)
    for axes in (left, right):
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(output, dpi=100)
    print(f"Wrote {output}")


if __name__ == "__main__":
    main()
