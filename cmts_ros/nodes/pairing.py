"""Brings each epoch together with its flags, navigation data and corrections, in any order of arrival."""

from collections import OrderedDict, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cmts_ros.detection import Flags
from cmts_ros.gnss import Epoch, GpsTime, Navigation
from cmts_ros.gnss.corrections import Corrections


@dataclass(frozen=True)
class Paired:
    header: Any
    epoch: Epoch
    navigation: Navigation
    flags: Flags | None


@dataclass(frozen=True)
class _Waiting:
    header: Any
    epoch: Epoch
    revision: int
    since_s: float


class Pairing:
    """Epochs leave in the order in which they came, so a bag may loop and seek.

    An epoch waits up to `timeout_s` for what it lacks. After that, the following ones do not wait for the
    same topic until it speaks again: a dead detector costs one delay, not one for every epoch.
    """

    def __init__(self, timeout_s: float, epochs: int, revisions: int, *, use_flags: bool = True) -> None:
        self.awaits_flags = use_flags
        self._awaits_navigation = True
        self._awaits_corrections = False  # most drivers have none, and those that do send them first
        self._corrections: deque[tuple[GpsTime, Corrections]] = deque(maxlen=2 * epochs)
        self._timeout_s, self._most_epochs, self._most_revisions = timeout_s, epochs, revisions
        self._waiting: deque[_Waiting] = deque()
        self._flags: deque[Flags] = deque(maxlen=2 * epochs)
        self._revisions: OrderedDict[int, Navigation] = OrderedDict()
        self._latest = Navigation()
        self._now_s = 0.0

    @property
    def is_waiting(self) -> bool:
        return bool(self._waiting)

    def add_epoch(self, header: Any, epoch: Epoch, revision: int) -> None:
        self._waiting.append(_Waiting(header, epoch, revision, self._now_s))

    def add_flags(self, flags: Flags) -> None:
        self._flags.append(flags)
        self.awaits_flags = True

    def add_corrections(self, time: GpsTime, corrections: Corrections) -> None:
        self._corrections.append((time, corrections))
        self._awaits_corrections = True

    def known_navigation(self, revision: int) -> Navigation | None:
        return self._revisions.get(revision)

    def add_navigation(self, revision: int, navigation: Navigation) -> None:
        self._latest, self._awaits_navigation = navigation, True
        if revision:
            self._revisions[revision] = navigation
            self._revisions.move_to_end(revision)
            if len(self._revisions) > self._most_revisions:
                self._revisions.popitem(last=False)

    def pass_time(self, seconds: float) -> None:
        """Time is counted in the caller's ticks, so that its own stall does not look like another's."""
        self._now_s += seconds

    def ready(self) -> Iterator[Paired]:
        """The epochs that have nothing left to wait for."""
        while self._waiting:
            head = self._waiting[0]
            late = self._now_s - head.since_s > self._timeout_s or len(self._waiting) > self._most_epochs
            navigation = self._revisions.get(head.revision) if head.revision else self._latest
            position = self._position_of_flags(head.epoch.time)
            lacks_navigation = navigation is None and self._awaits_navigation
            lacks_flags = position is None and self.awaits_flags and not self._flags_have_passed()
            lacks_corrections = self._awaits_corrections and not self._corrections_have_come(head.epoch.time)
            if (lacks_navigation or lacks_flags or lacks_corrections) and not late:
                return
            self._awaits_navigation &= not lacks_navigation
            self.awaits_flags &= not lacks_flags
            self._awaits_corrections &= not lacks_corrections
            self._waiting.popleft()
            flags = None if position is None else self._take_flags(position, head.epoch)
            yield Paired(head.header, self._corrected(head.epoch), navigation or self._latest, flags)

    def _corrections_have_come(self, time: GpsTime) -> bool:
        """The epoch's own, or a later one's: the topic keeps its order, so then it has none."""
        return any(sent >= time for sent, _ in self._corrections)

    def _corrected(self, epoch: Epoch) -> Epoch:
        if any(sent == epoch.time for sent, _ in self._corrections):
            while (entry := self._corrections.popleft())[0] != epoch.time:
                pass  # those of epochs that were lost
            return replace(epoch, corrections=entry[1])
        return epoch

    def _position_of_flags(self, time: GpsTime) -> int | None:
        return next((index for index, flags in enumerate(self._flags) if flags.time == time), None)

    def _flags_have_passed(self) -> bool:
        """Whether a later epoch has its flags. The topic keeps its order, so the first one's are lost."""
        return bool(self._flags) and any(entry.epoch.time == self._flags[-1].time for entry in self._waiting)

    def _take_flags(self, position: int, epoch: Epoch) -> Flags | None:
        for _ in range(position):  # those of epochs that were lost, or that did not wait
            self._flags.popleft()
        flags = self._flags.popleft()
        return flags if np.array_equal(flags.channel, epoch.channel) else None
