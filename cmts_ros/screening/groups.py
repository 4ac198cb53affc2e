"""A *group* is one signal of one system, such as GPS 1C. A writer's mistake holds for a whole group."""

from collections.abc import Iterable
from itertools import groupby

from cmts_ros.gnss.signals import SYSTEM_NAMES, signal_name


def system_letter(group: int) -> str:
    return chr(group >> 24)


def band_digit(group: int) -> str:
    return signal_name(group)[0]


def names(groups: Iterable[int]) -> str:
    """Such as `Galileo 1C, GPS 1C 2L`."""
    return ", ".join(
        " ".join([SYSTEM_NAMES.get(system, system), *map(signal_name, its)])
        for system, its in groupby(sorted(groups), key=system_letter)
    )
