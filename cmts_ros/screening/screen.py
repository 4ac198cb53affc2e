"""The checks as one stage of a stream of records, the same for a live link and for a file."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from cmts_ros.gnss import Record
from cmts_ros.screening.glonass import GlonassChannels
from cmts_ros.screening.observables import Observables
from cmts_ros.screening.stage import Stage
from cmts_ros.screening.time_tags import TimeTags
from cmts_ros.screening.units import Kilometres, Strengths

# Each sees what those before it have repaired.
_CHECKS = (Kilometres, Observables, Strengths, GlonassChannels, TimeTags)


class Screen:
    """Repairs what is certain, drops what is not, and calls `warn` once for each kind of fault.

    Sound epochs pass as the same objects, so what has been screened is not changed by a second screen.
    """

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._stages = [Stage(check(), warn) for check in _CHECKS]

    def feed(self, record: Record) -> list[Record]:
        """The records that may go on, in the order in which they came."""
        return self._through([record], may_wait=True)

    def finish(self) -> list[Record]:
        """What is still held. No later epoch waits."""
        return self._through([], may_wait=False)

    def _through(self, records: list[Record], *, may_wait: bool) -> list[Record]:
        with np.errstate(all="ignore"):  # damaged numbers may be of any size
            for stage in self._stages:
                records = [passed for record in records for passed in stage.feed(record)]
                records += [] if may_wait else stage.finish()
        return records


def screened(records: Iterable[Record], warn: Callable[[str], object]) -> Iterator[Record]:
    screen = Screen(warn)
    for record in records:
        yield from screen.feed(record)
    yield from screen.finish()
    for stage in screen._stages:
        stage.close()
