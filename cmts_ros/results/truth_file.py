"""Truth as users have it: tells a table from NMEA and from a bag, by content."""

from io import BufferedReader
from pathlib import Path
from typing import cast

from cmts_ros.gnss import InputError
from cmts_ros.recordings.bags.paths import is_bag
from cmts_ros.results.truth import Truth

# Enough for a sentence to show, even among a receiver's binary messages.
_HEAD_BYTES = 2**16


def read_truth(path: Path | str) -> Truth:
    """Read reference positions: a table, an RTKLIB solution, NMEA, or a bag's NavSatFix as `BAG[/TOPIC]`."""
    # Only a run with truth pays for these imports.
    from cmts_ros.results.truth_sources.bag import read_bag
    from cmts_ros.results.truth_sources.nmea import is_nmea, read_nmea
    from cmts_ros.results.truth_sources.rows import Rows
    from cmts_ros.results.truth_sources.table import read_table

    path = Path(path)
    rows = Rows(path)
    if is_bag(path):
        read_bag(path, rows)
        return rows.truth()
    try:
        with path.open("rb", buffering=_HEAD_BYTES) as raw:
            file = cast(BufferedReader, raw)
            read = read_nmea if is_nmea(file.peek(_HEAD_BYTES)) else read_table
            read(file, rows)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}; name the truth's file") from error
    return rows.truth()
