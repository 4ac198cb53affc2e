"""The driver's `source`, when it is something to replay: files, or a simulated scene."""

import csv
import datetime
import os
import shlex
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.records import Record
from cmts_ros.recordings import read_records

if TYPE_CHECKING:
    from cmts_ros.simulation import Scene

SIMULATOR = "sim"


def join_files(paths: Iterable[str]) -> str:
    """A `source` from which `split_files` gets these paths back, whatever characters they hold."""
    names = list(paths)
    if len(names) == 1:
        return names[0]
    return ",".join('"{}"'.format(name.replace('"', '""')) for name in names)


def split_files(source: str, parameter: str = "source") -> list[Path]:
    """The files of `a.obs,b.nav`, `a.obs b.nav` or `[a.obs, b.nav]`. A missing one raises InputError."""
    bare = source.strip().removeprefix("[").removesuffix("]")
    readings = [[source]]
    for quote in "\"'":
        readings += csv.reader(bare.splitlines(), quotechar=quote, skipinitialspace=True)
    with suppress(ValueError):  # an unmatched quote, which a file's name may well have
        readings.append(shlex.split(bare))
    candidates = [[os.path.expanduser(name) for name in names] for names in readings if names and all(names)]
    if not candidates:
        raise InputError("source is empty; name a receiver or a recording, or leave it at auto")
    # A name may hold commas and spaces, so the reading that finds most of its files is the one meant.
    best = max(candidates, key=lambda names: sum(map(os.path.exists, names)) / len(names))
    for name in best:
        if not os.path.exists(name):
            others = ", a serial port, tcp://HOST:PORT or sim" * (parameter == "source")
            raise InputError(f"{name}: no such file; {parameter} takes files{others}")
    return list(map(Path, best))


def replayed_records(
    source: str, date: datetime.date | None = None, base: str = "", base_position: str = ""
) -> Iterator[Record]:
    if (scene := simulated_scene(source)) is None:
        files = split_files(base, "base") if base else []
        return read_records(split_files(source), date=date, base=files, base_position=base_position)
    if base:
        raise InputError("base is for a recording, and not for a simulated scene; leave it out")
    from cmts_ros import simulation

    return simulation.records(scene)


def simulated_scene(source: str) -> "Scene | None":
    kind, _, scene = source.partition(":")
    if kind != SIMULATOR:
        return None
    from cmts_ros import simulation

    scene = scene or simulation.DEFAULT_SCENE
    if scene not in simulation.SCENES:
        raise InputError(f"source {source}: no such scene; there are {', '.join(simulation.SCENES)}")
    return simulation.SCENES[scene]
