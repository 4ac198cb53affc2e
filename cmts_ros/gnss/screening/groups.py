"""A *group* is one signal of one system, such as GPS 1C. A writer's mistake holds for a whole group."""

from collections.abc import Iterable
from itertools import groupby

from cmts_ros.gnss.arrays import Ints
from cmts_ros.gnss.signals import SYSTEM_NAMES, signal_name


def group_ids(channel: Ints) -> Ints:
    """The channels with their satellite numbers set to zero."""
    return channel & 0xFF00FFFF


def system_of(group: int) -> str:
    return chr(group >> 24)


def band_of(group: int) -> str:
    return signal_name(group)[0]


def names(groups: Iterable[int]) -> str:
    """Such as `Galileo 1C, GPS 1C 2L`."""
    return ", ".join(
        " ".join([SYSTEM_NAMES.get(system, system), *map(signal_name, its)])
        for system, its in groupby(sorted(groups), key=system_of)
    )
