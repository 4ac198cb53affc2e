"""`cmts simulate`: a UBX log with its truth and labels."""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from cmts_ros.cli.options import add_path, flag_name
from cmts_ros.cli.progress import progress_bar
from cmts_ros.gnss import InputError
from cmts_ros.results import aligned
from cmts_ros.simulation import SCENES, Reception, Step, simulate
from cmts_ros.simulation.files import write_files
from cmts_ros.simulation.scene import ADJUSTABLE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    scenes = "; ".join(f"{name}: {scene.description}" for name, scene in SCENES.items())
    parser.add_argument("scene", choices=SCENES, metavar="SCENE", help=scenes)
    folder = "the folder for the log and its tables"
    add_path(parser, "-o", "--output", required=True, metavar="DIR", help=folder)
    for name, spec in ADJUSTABLE.items():
        parser.add_argument(
            flag_name(name, spec),
            dest=name,
            type=spec.kind,
            metavar=spec.unit.upper() or "N",
            help=f"{spec.description} (default: the scene's own)",
        )


def run(arguments: argparse.Namespace) -> None:
    changes = {name: value for name in ADJUSTABLE if (value := getattr(arguments, name)) is not None}
    scene = replace(SCENES[arguments.scene], **changes)
    if arguments.output.exists() and not arguments.output.is_dir():
        raise InputError(f"{arguments.output}: is a file; name a folder")
    receptions: Counter[int] = Counter()

    def counted_steps() -> Iterator[Step]:
        with progress_bar(" epochs") as show:
            for done, step in enumerate(simulate(scene), start=1):
                receptions.update(step.labels.reception.tolist())
                if show:
                    show(done, scene.epochs)
                yield step

    paths = write_files(
        arguments.output, counted_steps(), with_imu=scene.imu_rate_hz > 0, with_wheels=scene.wheel_rate_hz > 0
    )
    total = receptions.total()
    shares = (
        f"{receptions[kind] / max(total, 1):.1%} {kind.name.lower().replace('_', ' ')}" for kind in Reception
    )
    rows = [
        ("Scene", f"SIMULATED, {arguments.scene}: {scene.description}"),
        ("Recording", f"{scene.epochs} epochs at {scene.rate_hz:g} Hz, seed {scene.seed}"),
        ("Signals", f"{total} observations: {', '.join(shares)}"),
        ("Wrote", ", ".join(map(str, paths))),
    ]
    if scene.base_enu_m:
        rows.append(
            ("Base", '--base-position "{:.9f} {:.9f} {:.4f}"'.format(*scene.geodetic(scene.base_enu_m)))
        )
    print(aligned(rows))
