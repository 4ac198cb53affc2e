"""Systems and bands that come at different rates, each tested as a stream of its own.

A *kind* is one signal of one system. All kinds start in the main lane. Those that regularly skip their lane's
epochs move to another, and go back when they come faster again.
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
from cmts_ros.gnss.arrays import Bools, Ints
from cmts_ros.gnss.epoch import MEASURED_COLUMNS, Epoch
from cmts_ros.gnss.screening.groups import group_ids

# In a street a lone signal flickers by chance. This many returns on time, over all signals, make a rate.
_CONVINCING_RETURNS = 8
_ON_TIME = 0.1
# Of a lane's period. The next faster rate has half of it.
_EARLY_SHARE = 0.6


@dataclass(eq=False)
class _Lane:
    test: PaperTest | AdaptiveTest
    period_s: float = 0.0
    last: Epoch | None = None  # the whole epoch of which it last got a part


@dataclass(frozen=True)
class _Sighting:
    epoch: Epoch
    skipped_s: float = 0.0  # since the one before; zero if no epoch was skipped, and NaN for the first
    on_time: int = 0  # how many returns in a row came after the same interval


class Lanes:
    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._main = self._new_lane()
        self._lane_by_kind: dict[int, _Lane] = {}  # of those that have left the main lane
        self._seen: dict[int, _Sighting] = {}
        self._kinds: set[int] = set()

    def retune(self, settings: DetectorSettings) -> None:
        self._settings = settings
        for lane in {self._main, *self._lane_by_kind.values()}:
            lane.test.retune(settings)

    def update(self, epoch: Epoch) -> Flags:
        kinds = set(_coded_kinds(epoch).tolist())
        if kinds != self._kinds or self._lane_by_kind:
            self._assign(epoch, kinds)
        if not (self._lane_by_kind and kinds):
            self._main.last = epoch
            return self._main.test.update(epoch)

        kinds_by_lane = defaultdict(list)
        for kind in kinds & self._lane_by_kind.keys():
            kinds_by_lane[self._lane_by_kind[kind]].append(kind)
        parts = {lane: _rows_of(epoch, its) for lane, its in kinds_by_lane.items()}
        if (rest := ~_rows_of(epoch, [kind for its in kinds_by_lane.values() for kind in its])).any():
            parts[self._main] = rest
        return _joined([_feed(lane, epoch, rows) for lane, rows in parts.items()])

    def _assign(self, epoch: Epoch, kinds: set[int]) -> None:
        if not self._lane_by_kind and (last := self._main.last):  # epochs of the same kinds passed unnoted
            self._seen |= {k: _Sighting(last) for k in self._kinds if self._seen[k].epoch is not last}
        self._kinds = kinds
        returned_by_last: dict[Epoch, list[int]] = defaultdict(list)
        for kind in kinds:
            before, lane = self._seen.get(kind), self._lane_by_kind.get(kind, self._main)
            if before is None:
                self._seen[kind] = _Sighting(epoch, math.nan)
            elif (interval_s := epoch.time - before.epoch.time) < _EARLY_SHARE * lane.period_s:
                del self._lane_by_kind[kind]
                self._seen[kind] = _Sighting(epoch)
            elif before.epoch is lane.last:
                self._seen[kind] = _Sighting(epoch)
            elif abs(interval_s - before.skipped_s) >= _ON_TIME * interval_s:
                self._seen[kind] = _Sighting(epoch, interval_s)
            else:
                self._seen[kind] = _Sighting(epoch, interval_s, before.on_time + 1)
                returned_by_last[before.epoch].append(kind)
        for last, returned in returned_by_last.items():
            if lane_for_them := self._lane_for(returned, last, epoch):
                self._lane_by_kind |= dict.fromkeys(returned, lane_for_them)

    def _lane_for(self, kinds: list[int], last: Epoch, epoch: Epoch) -> _Lane | None:
        """For kinds that were last seen together, and are back on time. None if that may be chance."""
        period_s = epoch.time - last.time
        for lane in self._lane_by_kind.values():
            if lane.last is last and abs(lane.period_s - period_s) <= _ON_TIME * period_s:
                return lane
        returns = sum(self._seen[kind].on_time for kind in _coded_kinds(epoch).tolist() if kind in kinds)
        if returns < _CONVINCING_RETURNS:
            return None
        lane = self._new_lane(period_s)
        _feed(lane, last, _rows_of(last, kinds))  # so that this epoch already has a difference
        return lane

    def _new_lane(self, period_s: float = 0.0) -> _Lane:
        test = PaperTest if self._settings.profile == "paper" else AdaptiveTest
        return _Lane(test(self._settings), period_s)


def _coded_kinds(epoch: Epoch) -> Ints:
    return group_ids(epoch.channel[np.isfinite(epoch.pseudorange_m)])


def _rows_of(epoch: Epoch, kinds: list[int]) -> Bools:
    return np.isin(group_ids(epoch.channel), kinds)


def _feed(lane: _Lane, epoch: Epoch, rows: Bools) -> Flags:
    lane.last = epoch
    columns = {name: getattr(epoch, name)[rows] for name in ("channel", "tracking", *MEASURED_COLUMNS)}
    return lane.test.update(replace(epoch, **columns))


def _joined(parts: list[Flags]) -> Flags:
    order = np.concatenate([part.channel for part in parts]).argsort()
    names = [field.name for field in fields(Flags) if isinstance(getattr(parts[0], field.name), np.ndarray)]
    columns: dict[str, Any] = {n: np.concatenate([getattr(part, n) for part in parts])[order] for n in names}
    return replace(parts[0], **columns)
