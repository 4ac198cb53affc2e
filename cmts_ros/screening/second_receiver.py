"""Joins a second receiver's epochs to the first one's, the same from files, from a bag and live."""

from collections import deque
from collections.abc import Iterable, Iterator

from cmts_ros.gnss import Broadcast, Epoch, GpsTime, InputError, Navigation, Record
from cmts_ros.gnss.corrections import amended
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S, span_in_words

# A receiver that is this far behind its own rate has stopped, or is too late to be waited for.
_OVERDUE_S = 1.0
_KEPT_EPOCHS, _KEPT_STEPS = 256, 4


class SecondEpochs:
    def __init__(self) -> None:
        self.newest: GpsTime | None = None
        self.paired: GpsTime | None = None  # the last epoch that had a partner
        self._is_first = True
        self._waiting: deque[Epoch] = deque(maxlen=_KEPT_EPOCHS)
        self._steps_s: deque[float] = deque(maxlen=_KEPT_STEPS)

    @property
    def period_s(self) -> float:
        return min(self._steps_s, default=0.0)

    def add(self, epoch: Epoch) -> None:
        if self.newest and epoch.time > self.newest:
            self._steps_s.append(epoch.time - self.newest)
        self.newest = epoch.time
        self._waiting.append(epoch)

    def may_come(self, time: GpsTime) -> bool:
        """Whether the second receiver has yet to reach that time."""
        is_past = self._waiting and self._waiting[-1].time - time > -MAX_CLOCK_OFFSET_S
        return not is_past and self._place(time) is None

    def is_due(self, time: GpsTime) -> bool:
        """Whether it is worth waiting for, at that receiver's rate."""
        if self.newest is None:
            return self._is_first
        overdue_s = time - self.newest - self.period_s
        return -MAX_CLOCK_OFFSET_S < overdue_s < _OVERDUE_S + MAX_CLOCK_OFFSET_S and self.may_come(time)

    def why_missing(self, time: GpsTime) -> str:
        if self.newest is None:
            return "it has sent nothing"
        if time - self.newest > self.period_s - MAX_CLOCK_OFFSET_S:
            return f"it is late or has stopped, and its last epoch is {time - self.newest:.1f} s old"
        return f"it measures every {self.period_s:.2f} s, and not at this instant; give both the same rate"

    def attach(self, epoch: Epoch) -> Epoch:
        partner, self._is_first = None, False
        if (place := self._place(epoch.time)) is not None:
            *_, partner = (self._waiting.popleft() for _ in range(place + 1))
            self.paired = epoch.time
        return amended(epoch, second=partner)

    def _place(self, time: GpsTime) -> int | None:
        near = (at for at, each in enumerate(self._waiting) if abs(each.time - time) < MAX_CLOCK_OFFSET_S)
        return next(near, None)


def with_second(first: Iterable[Record], second: Iterator[Record], name: str) -> Iterator[Record]:
    """The first receiver's records, and the second's ephemerides. No common epoch raises `InputError`."""
    queue, has_snapshots = SecondEpochs(), False
    start: GpsTime | None = None
    for record in first:
        has_snapshots |= isinstance(record, Navigation)
        if isinstance(record, Epoch):
            start, end = start or record.time, record.time
            while queue.may_come(record.time) and (other := next(second, None)) is not None:
                if isinstance(other, Epoch):
                    queue.add(other)
                elif isinstance(other, Broadcast) or (isinstance(other, Navigation) and not has_snapshots):
                    yield other
            record = queue.attach(record)
        yield record
    if start and queue.newest and not queue.paired:
        raise InputError(
            f"{name}: the second receiver has no epoch at the instant of one of the first's, which are of "
            f"{span_in_words(start.seconds, end.seconds)}; it has one at "
            f"{queue.newest.calendar():%Y-%m-%d %H:%M:%S.%f}. Give the files of the same run"
        )
