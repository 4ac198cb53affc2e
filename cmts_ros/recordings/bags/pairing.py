"""Gives each epoch of a bag its corrections, second receiver and navigation data, in any order."""

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from cmts_ros import messages
from cmts_ros.gnss import Epoch, GpsTime, Navigation, Record
from cmts_ros.gnss.corrections import Corrections
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.messages.schema import SECOND_TOPIC
from cmts_ros.recordings.bags.typestore import CORRECTIONS, NAVIGATION, OBSERVATIONS
from cmts_ros.screening.second_receiver import SecondEpochs

# The driver repeats `navigation` every 10 s, so a bag that starts mid-run has it by then.
_MAX_WAIT_NS = 12 * 10**9
# Bounds the memory when a log was recorded at many times real time.
_MAX_WAITING = 5000
# An epoch and its snapshot are recorded moments apart, so few revisions are in use at once.
_KEPT_REVISIONS = 64


class _Waiting(NamedTuple):
    recorded_ns: int
    record: Record
    revision: int | None  # 0 asks for the latest; None for a record that needs no navigation data


class Pairing:
    """Turns our own messages into records. A `Navigation` comes before the first epoch that goes with it."""

    def __init__(self, *, has_corrections: bool = False, has_second: bool = False) -> None:
        self._second = SecondEpochs() if has_second else None
        self._has_corrections = has_corrections
        self._corrections: dict[GpsTime, Corrections] = {}
        self.unpaired = 0  # epochs whose revision was not in the bag
        self._latest = self._given = Navigation()
        self._revisions = {self._latest.revision: self._latest}
        self._waiting: deque[_Waiting] = deque()
        self._last_epoch: tuple[Epoch, int] | None = None  # with its stamp
        self._early_fix: Any = None

    def add(self, type_name: str, message: Any, recorded_ns: int) -> list[Record]:
        """What can be passed on now. A malformed message raises ValueError and changes nothing."""
        if type_name == NAVIGATION:
            self._add_navigation(message)
        elif type_name == CORRECTIONS:
            self._corrections[messages.time_from(message)] = messages.corrections_from(message)
            if len(self._corrections) > _MAX_WAITING:
                del self._corrections[next(iter(self._corrections))]
        elif type_name == SECOND_TOPIC and self._second:
            self._second.add(messages.epoch_from(message))
        elif type_name == OBSERVATIONS:
            epoch = messages.epoch_from(message)
            self._last_epoch = epoch, stamp_ns(message.header)
            self._waiting.append(_Waiting(recorded_ns, epoch, int(message.navigation_revision)))
            if self._early_fix is not None:
                self._add_fix(self._early_fix, recorded_ns)
        else:
            self._add_fix(message, recorded_ns)
        return list(self._release(recorded_ns - _MAX_WAIT_NS))

    def finish(self) -> list[Record]:
        return list(self._release(float("inf")))

    def _add_navigation(self, message: Any) -> None:
        revision = int(message.revision)
        known = self._revisions.pop(revision, None) if revision else None
        self._latest = self._revisions[revision] = known or messages.navigation_from(message)
        if len(self._revisions) > _KEPT_REVISIONS:
            del self._revisions[next(iter(self._revisions))]

    def _add_fix(self, message: Any, recorded_ns: int) -> None:
        """A NavSatFix has no GPS time, so that is counted from the stamp of the last epoch."""
        if self._last_epoch is None:
            self._early_fix = message
            return
        self._early_fix = None
        epoch, epoch_ns = self._last_epoch
        time = epoch.time.plus((stamp_ns(message.header) - epoch_ns) / 1e9)
        fix = messages.receiver_fix_from(message, time, tells_rtk=self._has_corrections)
        self._waiting.append(_Waiting(recorded_ns, fix, None))

    def _release(self, overdue_ns: float) -> Iterator[Record]:
        while self._waiting:
            recorded_ns, record, revision = self._waiting[0]
            if isinstance(record, Epoch):
                navigation = self._revisions.get(revision) if revision else self._latest
                lacks_corrections = self._has_corrections and record.time not in self._corrections
                may_wait = recorded_ns > overdue_ns and len(self._waiting) <= _MAX_WAITING
                lacks_second = self._second and self._second.may_come(record.time)
                if (navigation is None or lacks_corrections or lacks_second) and may_wait:
                    return
                if corrections := self._corrections.pop(record.time, None):
                    record = replace(record, corrections=corrections)
                record = self._second.attach(record) if self._second else record
                if navigation is None:
                    navigation = self._latest
                    self.unpaired += 1
                if navigation is not self._given:
                    self._given = navigation
                    yield navigation
            self._waiting.popleft()
            yield record
