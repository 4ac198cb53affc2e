"""The driver's `source`, when it is something to replay: files, or a simulated scene."""

import csv
import os
import shlex
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from cmts_ros.gnss import InputError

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
