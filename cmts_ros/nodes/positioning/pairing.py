"""Brings each epoch together with its flags, navigation data and corrections, in any order of arrival."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cmts_ros.detection import Flags
from cmts_ros.gnss import Epoch, GpsTime, Navigation
from cmts_ros.screening.second_receiver import SecondEpochs

# Of the timeout, for a second receiver: a fix is worth more in time than with its heading.
_SECOND_SHARE = 0.25


class Paired(NamedTuple):
    header: Any
    epoch: Epoch
    navigation: Navigation
    flags: Flags | None


class EpochTopic:
    """A topic that has at most one message for each epoch, in the epochs' order."""

    def __init__(self, size: int, *, is_awaited: bool) -> None:
        self.is_awaited = is_awaited
        self._queue: deque[tuple[GpsTime, Any]] = deque(maxlen=size)

    def add(self, time: GpsTime, record: Any) -> None:
        self._queue.append((time, record))
        self.is_awaited = True

    def is_pending(self, time: GpsTime) -> bool:
        """Once a later epoch's message has come, this epoch has none."""
        return self.is_awaited and not (self._has(time) or (self._queue and self._queue[-1][0] > time))

    def take(self, time: GpsTime) -> Any:
        """The epoch's record, or None. A topic that has failed to deliver is no longer awaited."""
        self.is_awaited &= not self.is_pending(time)
        while self._has(time):
            if (entry := self._queue.popleft())[0] == time:  # those before are of epochs that were lost
                return entry[1]
        return None

    def _has(self, time: GpsTime) -> bool:
        return any(sent == time for sent, _ in self._queue)


class Pairing:
    """Epochs leave in the order in which they came, so a bag may loop and seek.

    An epoch waits up to `timeout_s` for what it lacks. After that, the following ones do not wait for the
    same topic until it speaks again: a dead detector costs one delay, not one for every epoch.
    """

    def __init__(self, timeout_s: float, epochs: int, revisions: int, *, use_flags: bool = True) -> None:
        self.second: SecondEpochs | None = None  # for its owner to set
        self.flags = EpochTopic(2 * epochs, is_awaited=use_flags)
        # Most drivers have no corrections, and those that do send them first.
        self.corrections = EpochTopic(2 * epochs, is_awaited=False)
        self.waiting: deque[tuple[Any, Epoch, int, float]] = deque()
        self.revisions: dict[int, Navigation] = {}  # the oldest first
        self.latest, self._awaits_navigation = Navigation(), True
        self._timeout_s, self._most_epochs, self._most_revisions = timeout_s, epochs, revisions
        self._now_s = 0.0

    def add_epoch(self, header: Any, epoch: Epoch, revision: int) -> None:
        self.waiting.append((header, epoch, revision, self._now_s))

    def add_navigation(self, revision: int, navigation: Navigation) -> None:
        self.latest, self._awaits_navigation = navigation, True
        if revision:
            kept = [entry for entry in self.revisions.items() if entry[0] != revision]
            self.revisions = dict([*kept, (revision, navigation)][-self._most_revisions :])

    def pass_time(self, seconds: float) -> None:
        """Time is counted in the caller's ticks, so that its own stall does not look like another's."""
        self._now_s += seconds

    def ready(self) -> Iterator[Paired]:
        """The epochs that have nothing left to wait for."""
        while self.waiting:
            header, epoch, revision, since_s = self.waiting[0]
            is_late = self._now_s - since_s > self._timeout_s or len(self.waiting) > self._most_epochs
            lacks_navigation = self._awaits_navigation and revision and revision not in self.revisions
            lacks_others = self.flags.is_pending(epoch.time) or self.corrections.is_pending(epoch.time)
            is_early = self._now_s - since_s <= self._timeout_s * _SECOND_SHARE
            lacks_others |= bool(is_early and self.second and self.second.is_due(epoch.time))
            if (lacks_navigation or lacks_others) and not is_late:
                return
            self.waiting.popleft()
            self._awaits_navigation &= not lacks_navigation
            if (corrections := self.corrections.take(epoch.time)) is not None:
                epoch = replace(epoch, corrections=corrections)
            epoch = self.second.attach(epoch) if self.second else epoch
            flags = self.flags.take(epoch.time)
            fits = flags is not None and np.array_equal(flags.channel, epoch.channel)
            yield Paired(header, epoch, self.revisions.get(revision, self.latest), flags if fits else None)
