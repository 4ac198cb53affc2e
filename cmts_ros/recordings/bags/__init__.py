"""ROS 2 bags, read and written without ROS. Every input passes `is_bag`; the rest is imported when used."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from cmts_ros.gnss import Record
from cmts_ros.recordings.bags.paths import is_bag

__all__ = ["is_bag", "read_bag", "write_bag"]


def read_bag(path: Path) -> Iterator[Record]:
    """One receiver's records. `path` is a bag's folder or file, followed by `/NAMESPACE` if it has several.

    Of a damaged bag this yields all that is whole, and then warns once.
    """
    from cmts_ros.recordings.bags.reader import records_of

    return records_of(path)


def write_bag(folder: Path, records: Iterable[Record]) -> None:
    """Write a sqlite3 bag, or a single file if the name ends in `.mcap` or `.db3`.

    It appears whole or not at all, and never in place of something that exists.
    """
    from cmts_ros.recordings.bags.writer import driver_entries, write_entries

    write_entries(folder, driver_entries(records))
