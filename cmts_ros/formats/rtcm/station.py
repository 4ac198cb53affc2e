"""Which base station a stream's observations are from, and where messages 1005 and 1006 say that it is."""

import math

import numpy as np

from cmts_ros.formats.rtcm.frames import message_number
from cmts_ros.formats.rtcm.header import station_number
from cmts_ros.gnss import Floats, Station

_STATION_MESSAGES = (1005, 1006)
_PAYLOAD_BYTES = 19  # of 1005. 1006 adds the antenna's height, which its position includes
_BITS, _UNIT_M = 38, 1e-4

# While two stations share a link, the second takes over only when the first has been silent for this long.
_SILENT_S = 10.0
# Stations send their observations at least every 30 s, and their position every minute.
_LONGEST_PERIOD_S, _POSITION_PERIOD_S = 35.0, 65.0


def station_position_m(payload: bytes) -> Floats | None:
    """Earth-fixed; None for any other message."""
    if message_number(payload) not in _STATION_MESSAGES or len(payload) < _PAYLOAD_BYTES:
        return None
    bits = int.from_bytes(payload[:_PAYLOAD_BYTES], "big")
    half = 2 ** (_BITS - 1)
    return _UNIT_M * np.array([((bits >> shift) + half) % 2**_BITS - half for shift in (80, 40, 0)])


class Stations:
    """Follows one station at a time, on one connection. A number means nothing on the next connection."""

    def __init__(self) -> None:
        self.followed: int | None = None
        self._positions_m: dict[int, Floats] = {}
        self._heard_s: dict[int, float] = {}  # the time of each one's last observations
        self._since_s = 0.0
        self._stated_since: set[int] = set()  # the numbers that have come with a position since then
        self._passed_over: set[int] = set()

    def locate(self, payload: bytes) -> list[Station]:
        """Take any message but observations."""
        position_m, number = station_position_m(payload), station_number(payload)
        if position_m is None or not Station(position_m).is_located:
            return []
        self._positions_m[number] = position_m
        self._stated_since.add(number)
        return [self._station()] if number == self.followed else []

    def hear(self, payload: bytes, time_s: float) -> tuple[bool, list[Station]]:
        """Take observations. Gives whether they are of the followed station, and any news of that."""
        number, followed = station_number(payload), self.followed
        is_newcomer = abs(time_s - self._heard_s.get(number, math.inf)) > _LONGEST_PERIOD_S
        self._heard_s[number] = time_s
        if number == followed:
            return True, self.borrowed() if time_s - self._since_s > _POSITION_PERIOD_S else []
        if followed is not None:
            silent_s = time_s - self._heard_s[followed]
            is_better = number in self._positions_m and followed not in self._positions_m
            if not (is_better or abs(silent_s) > _SILENT_S or (is_newcomer and silent_s > 0)):
                return False, self._passing_over(number)
            self._stated_since.clear()
        self.followed, self._since_s = number, time_s
        return True, [self._station()]

    def borrowed(self) -> list[Station]:
        """Some bases number their position and their observations differently. Only waiting tells that."""
        if self.followed is None or self.followed in self._positions_m:
            return []
        if len(strays := self._stated_since - self._heard_s.keys()) != 1:
            return []
        (stray,) = strays
        remark = (
            f"the observations are of station {self.followed}, and the only position is of station {stray}, "
            "which is taken; give both the same number at the base"
        )
        self._stated_since.clear()  # until that position comes again
        return [Station(self._positions_m[stray], self.followed, remark)]

    def _passing_over(self, number: int) -> list[Station]:
        if number in self._passed_over:
            return []
        self._passed_over.add(number)
        remark = f"station {number} sends on the same link as {self.followed}; one is used at a time"
        return [self._station(remark)]

    def _station(self, remark: str = "") -> Station:
        assert self.followed is not None
        return Station(self._positions_m.get(self.followed, np.full(3, np.nan)), self.followed, remark)
