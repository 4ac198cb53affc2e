"""Joins files that follow, overlap or repeat one another, or hold a system each, into one run of epochs."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass, field

from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.gnss import Epoch, GpsTime, InputError, ReceiverFix
from cmts_ros.recordings.sources import Hints, Records, Source
from cmts_ros.screening.blocks import SAME_EPOCH_S, BlockJoiner, are_different, union

# Files of one receiver share epochs where they overlap. After this many turns with none, they are not.
_MAX_TURNS = 20

# A log that starts this soon after another ends is the same stream, so frames and messages may span the cut.
_SEQUEL_WITHIN_S = 60.0


@dataclass(eq=False)
class _Reader:
    source: Source
    time: GpsTime
    skipped: Skipped = field(default_factory=Skipped)
    records: Records = field(init=False)
    epoch: Epoch = field(init=False)


class Merger:
    """Opens each file when its time comes, so that a recording in hundreds of parts needs no more memory."""

    def __init__(self, starts: Iterable[tuple[GpsTime, Source]], hints: Hints) -> None:
        self._waiting = sorted(starts, key=lambda start: (start[0], start[1].name), reverse=True)
        self._hints = hints
        self._open: list[_Reader] = []
        self._last: _Reader | None = None
        self._turns = 0
        self._last_fix: GpsTime | None = None

    def records(self) -> Records:
        """Within a file the order is kept as it is, even where its time runs backwards."""
        try:
            while self._waiting or self._open:
                if len(self._open) == 1 and not self._waiting:  # the usual case
                    (reader,) = self._open
                    yield reader.epoch
                    yield from reader.records
                    reader.skipped.warn(reader.source.name)
                    return
                first = min(self._open, key=lambda reader: reader.time, default=None)
                if first is None or (self._waiting and self._waiting[-1][0] - first.time < SAME_EPOCH_S):
                    yield from self._start(*self._waiting.pop())
                    continue
                together = [reader for reader in self._open if reader.time - first.time < SAME_EPOCH_S]
                self._check_turns(together)
                yield _union(together)
                for reader in together:
                    yield from self._advance(reader)
        finally:
            for reader in self._open:
                reader.records.close()

    def _start(self, time: GpsTime, source: Source) -> Records:
        reader = _Reader(source, time)
        records = source.records(self._hints, reader.skipped, lambda: self._sequel(reader))
        reader.records = _joined(records, reader.skipped)
        self._open.append(reader)
        yield from self._advance(reader)

    def _sequel(self, reader: _Reader) -> Source | None:
        if self._waiting and len(self._open) == 1:
            time, source = self._waiting[-1]
            if source.format is reader.source.format and 0 < time - reader.time <= _SEQUEL_WITHIN_S:
                return self._waiting.pop()[1]
        return None

    def _advance(self, reader: _Reader) -> Records:
        """Move to the reader's next epoch, and hand on whatever else comes before it."""
        for record in reader.records:
            if isinstance(record, Epoch):
                reader.epoch, reader.time = record, record.time
                return
            if not isinstance(record, ReceiverFix):
                yield record
            elif len(self._open) == 1 or self._last_fix is None or record.time > self._last_fix:
                self._last_fix = record.time
                yield record
        self._open.remove(reader)
        reader.skipped.warn(reader.source.name)

    def _check_turns(self, together: list[_Reader]) -> None:
        last, self._last = self._last, together[0]
        if len(together) > 1 or len(self._open) == 1:
            self._turns = 0
        elif last is not None and last is not together[0]:
            self._turns += 1
            if self._turns >= _MAX_TURNS:
                raise _two_receivers(last, together[0])


def _joined(records: Records, skipped: Skipped) -> Records:
    joiner = BlockJoiner(is_live=False)
    with closing(records):
        for record in records:
            yield from joiner.feed(record)
    skipped.add("repeated epoch", joiner.repeated_epochs)
    yield from joiner.finish()


def _union(readers: list[_Reader]) -> Epoch:
    """One epoch with the channels of all. Of a repeated value, the file that started first counts."""
    first = readers[0].epoch
    if len(readers) == 1:
        return first
    for other in readers[1:]:
        if are_different(first, other.epoch):
            raise _two_receivers(readers[0], other)
    return union([reader.epoch for reader in readers])


def _two_receivers(one: _Reader, other: _Reader) -> InputError:
    return InputError(
        f"{one.source.name} and {other.source.name} have different observations for the same time "
        f"({other.time.calendar():%Y-%m-%d %H:%M:%S}); give the files of one receiver at a time"
    )
