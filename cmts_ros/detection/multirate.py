"""Systems and bands that come at different rates, each tested as a stream of its own.

A *group* is one signal of one system. All groups start in the main stream. Those that regularly skip their
stream's epochs move to another, and go back when they come faster again.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from cmts_ros.detection.adaptive import AdaptiveTest
from cmts_ros.detection.flags import Flags
from cmts_ros.detection.paper import PaperTest
from cmts_ros.detection.settings import DetectorSettings
from cmts_ros.gnss import Bools, Epoch, Ints
from cmts_ros.gnss.epoch import MEASURED_COLUMNS
from cmts_ros.gnss.signals import group_ids

# In a street a lone signal flickers by chance. This many returns on time, over all signals, make a rate.
_CONVINCING_RETURNS = 8
_ON_TIME = 0.1
# Of a stream's period. The next faster rate has half of it.
_EARLY_SHARE = 0.6


@dataclass(eq=False)
class _Stream:
    test: PaperTest | AdaptiveTest
    period_s: float = 0.0
    last: Epoch | None = None  # the whole epoch of which it last got a part


@dataclass(frozen=True)
class _Sighting:
    epoch: Epoch
    skipped_s: float = 0.0  # since the one before; zero if no epoch was skipped, and NaN for the first
    on_time: int = 0  # how many returns in a row came after the same interval


class MultirateTest:
    def __init__(self, settings: DetectorSettings) -> None:
        self.settings = settings
        self._main = self._new_stream()
        self._stream_by_group: dict[int, _Stream] = {}  # of those that have left the main stream
        self._seen: dict[int, _Sighting] = {}
        self._groups: set[int] = set()

    def retune(self, settings: DetectorSettings) -> None:
        self.settings = settings
        for stream in {self._main, *self._stream_by_group.values()}:
            stream.test.retune(settings)

    def update(self, epoch: Epoch) -> Flags:
        groups = set(_coded_groups(epoch).tolist())
        if groups != self._groups or self._stream_by_group:
            self._assign(epoch, groups)
        if not (self._stream_by_group and groups):
            self._main.last = epoch
            return self._main.test.update(epoch)

        groups_by_stream = defaultdict(list)
        for group in groups & self._stream_by_group.keys():
            groups_by_stream[self._stream_by_group[group]].append(group)
        parts = {stream: _rows_of(epoch, its) for stream, its in groups_by_stream.items()}
        if (rest := ~_rows_of(epoch, [group for its in groups_by_stream.values() for group in its])).any():
            parts[self._main] = rest
        return _joined([_feed(stream, epoch, rows) for stream, rows in parts.items()])

    def _assign(self, epoch: Epoch, groups: set[int]) -> None:
        last = self._main.last
        if last and not self._stream_by_group:  # epochs of the same groups passed unnoted
            self._seen |= {k: _Sighting(last) for k in self._groups if self._seen[k].epoch is not last}
        self._groups = groups
        returned_by_last: dict[Epoch, list[int]] = defaultdict(list)
        for group in groups:
            before, stream = self._seen.get(group), self._stream_by_group.get(group, self._main)
            if before is None:
                self._seen[group] = _Sighting(epoch, math.nan)
            elif (interval_s := epoch.time - before.epoch.time) < _EARLY_SHARE * stream.period_s:
                del self._stream_by_group[group]
                self._seen[group] = _Sighting(epoch)
            elif before.epoch is stream.last:
                self._seen[group] = _Sighting(epoch)
            elif abs(interval_s - before.skipped_s) >= _ON_TIME * interval_s:
                self._seen[group] = _Sighting(epoch, interval_s)
            else:
                self._seen[group] = _Sighting(epoch, interval_s, before.on_time + 1)
                returned_by_last[before.epoch].append(group)
        for last, returned in returned_by_last.items():
            if stream_for_them := self._stream_for(returned, last, epoch):
                self._stream_by_group |= dict.fromkeys(returned, stream_for_them)

    def _stream_for(self, groups: list[int], last: Epoch, epoch: Epoch) -> _Stream | None:
        """For groups that were last seen together, and are back on time. None if that may be chance."""
        period_s = epoch.time - last.time
        for stream in self._stream_by_group.values():
            if stream.last is last and abs(stream.period_s - period_s) <= _ON_TIME * period_s:
                return stream
        returns = sum(self._seen[group].on_time for group in _coded_groups(epoch).tolist() if group in groups)
        if returns < _CONVINCING_RETURNS:
            return None
        stream = self._new_stream(period_s)
        _feed(stream, last, _rows_of(last, groups))  # so that this epoch already has a difference
        return stream

    def _new_stream(self, period_s: float = 0.0) -> _Stream:
        test = PaperTest if self.settings.profile == "paper" else AdaptiveTest
        return _Stream(test(self.settings), period_s)


def _coded_groups(epoch: Epoch) -> Ints:
    return group_ids(epoch.channel[np.isfinite(epoch.pseudorange_m)])


def _rows_of(epoch: Epoch, groups: list[int]) -> Bools:
    return np.isin(group_ids(epoch.channel), groups)


def _feed(stream: _Stream, epoch: Epoch, rows: Bools) -> Flags:
    stream.last = epoch
    columns = {name: getattr(epoch, name)[rows] for name in ("channel", "tracking", *MEASURED_COLUMNS)}
    return stream.test.update(replace(epoch, **columns))


def _joined(parts: list[Flags]) -> Flags:
    order = np.concatenate([part.channel for part in parts]).argsort()
    names = [field.name for field in fields(Flags) if isinstance(getattr(parts[0], field.name), np.ndarray)]
    columns: dict[str, Any] = {n: np.concatenate([getattr(part, n) for part in parts])[order] for n in names}
    return replace(parts[0], **columns)
