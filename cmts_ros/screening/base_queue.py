"""Joins a base station's epochs to the rover's, each with the position of the station that made it."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from cmts_ros.gnss import Epoch, Floats, Station
from cmts_ros.gnss.corrections import BASE_REACH_S, BaseEpoch, amended
from cmts_ros.gnss.epoch import SLIP
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S

_MAX_BASE_EPOCHS = 128
_NOWHERE = np.full(3, np.nan)


@dataclass
class _Site:
    """Shared by a station's epochs, so that a position which comes late reaches those that still wait."""

    number: int | None
    position_m: Floats


class BaseQueue:
    """Hands each of a base's epochs to the first of the rover's that is not older."""

    def __init__(self, position_m: Floats | None = None) -> None:
        """A `position_m` overrules what the first station says of itself, and holds for no other."""
        self.handed_on = 0
        self.lag_s = math.nan  # of the base's newest epoch behind the rover's; negative if it is ahead
        self._has_given = position_m is not None
        self._given = _Site(None, _NOWHERE if position_m is None else position_m)
        self._site = self._given
        self._waiting: deque[tuple[Epoch, _Site]] = deque()
        self._newest: tuple[Epoch, _Site] | None = None
        self._is_new_connection = False
        self._slipped: set[int] = set()  # channels whose mark was in an epoch that was not handed on

    @property
    def has_position(self) -> bool:
        return not math.isnan(self._site.position_m[0])

    def is_given(self, station: Station) -> bool:
        """Whether the user gave that station's position."""
        is_first = None in (station.number, self._given.number) or station.number == self._given.number
        return is_first and self._has_given

    def locate(self, station: Station) -> None:
        """Take the station that the next epochs are from."""
        if self.is_given(station):
            self._site = self._given
            self._given.number = self._given.number if station.number is None else station.number
        elif station.number != self._site.number or (station.is_located and self.has_position):
            self._site = _Site(station.number, station.position_m if station.is_located else _NOWHERE)
        elif station.is_located:
            self._site.position_m = station.position_m

    def disconnect(self) -> None:
        """On the next connection the same number may be another station's, as with a virtual base."""
        self._site = self._given if self._has_given else _Site(None, _NOWHERE)
        self._is_new_connection = True

    def add(self, epoch: Epoch) -> None:
        if self._newest and (self._is_new_connection or self._newest[1].number != self._site.number):
            epoch = _with_slips(epoch, epoch.channel.tolist())  # its carriers begin anew
        self._newest, self._is_new_connection = (epoch, self._site), False
        self._waiting.append(self._newest)
        if len(self._waiting) > _MAX_BASE_EPOCHS:
            self._pass_over(self._waiting.popleft()[0])

    def attach(self, epoch: Epoch) -> Epoch:
        due = []
        while self._waiting:
            lag_s = epoch.time - self._waiting[0][0].time
            if -BASE_REACH_S < lag_s < -MAX_CLOCK_OFFSET_S:
                break
            base, site = self._waiting.popleft()
            if abs(lag_s) >= BASE_REACH_S:
                self._pass_over(base)
                continue
            if self._slipped:
                base = _with_slips(base, list(self._slipped))
                self._slipped -= set(base.channel[np.isfinite(base.carrier_cycles)].tolist())
            due.append(BaseEpoch(base, site.position_m))
        self.handed_on += len(due)
        self.lag_s = math.nan if self._newest is None else epoch.time - self._newest[0].time
        return amended(epoch, base=tuple(due))

    def _pass_over(self, base: Epoch) -> None:
        self._slipped.update(base.channel[base.tracking & SLIP > 0].tolist())


def _with_slips(epoch: Epoch, channels: list[int]) -> Epoch:
    slipped = np.isin(epoch.channel, channels) & np.isfinite(epoch.carrier_cycles)
    return replace(epoch, tracking=epoch.tracking | np.uint8(SLIP) * slipped)
