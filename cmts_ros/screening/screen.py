"""The checks as a stage of a stream of records, the same for a live link and for a file."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from cmts_ros.gnss.ephemeris import Ephemeris, StateEphemeris
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.records import Record
from cmts_ros.screening.glonass import GlonassChannels
from cmts_ros.screening.kilometres import Kilometres
from cmts_ros.screening.ranging import Ranging
from cmts_ros.screening.strengths import Strengths
from cmts_ros.screening.time_tags import TimeTags

# The first epoch waits for the second, and while a contradiction is unexplained, this long at most.
_WAIT_EPOCHS, _WAIT_S = 6, 5.0
_MAX_HELD_RECORDS = 2000
_FEWEST_SIGNALS = 4


class Screen:
    """Repairs what is certain, drops what is not, and calls `warn` once for each kind of fault.

    Sound epochs pass as the same objects, so what has been screened is not changed by a second screen.
    """

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        self._ranging, self._strengths, self._channels = Ranging(), Strengths(), GlonassChannels()
        self._kilometres, self._tags = Kilometres(), TimeTags()
        self._held: list[Record] | None = []  # None once the start is over
        self._told: set[str] = set()

    def feed(self, record: Record) -> list[Record]:
        """The records that may go on, in the order in which they came."""
        if not self._held and not isinstance(record, Epoch):
            return [self._mended(record, is_late=False)]
        with np.errstate(all="ignore"):  # damaged numbers may be of any size
            return self._feed(record)

    def _feed(self, record: Record) -> list[Record]:
        if isinstance(record, Epoch):
            given, record = record, self._kilometres.mended(record)
            if record is not given:
                self._tell(self._kilometres.findings())
            self._ranging.learn(record)
        if self._held is None:
            return [self._mended(record, is_late=False)]
        if not self._held and isinstance(record, Epoch) and len(record) < _FEWEST_SIGNALS:
            return [self._mended(record, is_late=False)]
        self._held.append(record)
        if len(self._held) < _MAX_HELD_RECORDS and (not isinstance(record, Epoch) or self._waits(self._held)):
            return []
        return self.finish()

    def finish(self) -> list[Record]:
        """What is still held, at the end of a stream."""
        held, self._held = self._held or [], None
        with np.errstate(all="ignore"):
            return [self._mended(record, is_late=True) for record in held]

    def _waits(self, held: list[Record]) -> bool:
        times = [record.time for record in held if isinstance(record, Epoch)]
        has_patience = len(times) < _WAIT_EPOCHS or 0 <= times[-1] - times[0] < _WAIT_S
        return len(times) == 1 or (self._ranging.is_in_doubt and has_patience)

    def _mended(self, record: Record, *, is_late: bool) -> Record:
        if not isinstance(record, Epoch):
            for part in record.ephemerides.values() if isinstance(record, Navigation) else [record]:
                if isinstance(part, Ephemeris):
                    self._tags.add(part)
                if isinstance(part, StateEphemeris) and part.kind == "FDMA":
                    self._channels.add(part)
            return record
        epoch = self._ranging.mended(record, marks_change=not is_late)
        epoch = self._channels.mended(self._strengths.mended(epoch))
        epoch = self._tags.mended(epoch)
        if findings := self._tags.findings():
            self._tell(findings)
        if epoch is not record:
            self._tell(self._ranging.findings() | self._strengths.findings() | self._channels.findings())
        return epoch

    def _tell(self, findings: dict[str, str]) -> None:
        for kind, text in findings.items():
            if kind not in self._told:
                self._told.add(kind)
                self._warn(text)


def screened(records: Iterable[Record], warn: Callable[[str], object]) -> Iterator[Record]:
    screen = Screen(warn)
    for record in records:
        yield from screen.feed(record)
    yield from screen.finish()
