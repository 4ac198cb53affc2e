"""Multiple signal messages: one system's observations at one epoch (RTCM 10403.3, 3.5.12)."""

import math
from functools import cache
from typing import NamedTuple

from cmts_ros.formats.broadcast.glonass import MOSCOW_AHEAD_OF_UTC_S, channel_number
from cmts_ros.formats.common.utc import gps_from_utc
from cmts_ros.formats.rtcm.frames import message_number
from cmts_ros.gnss import BEIDOU_LAG_S, DAY_S, SPEED_OF_LIGHT_MPS, WEEK_S, GpsTime, require
from cmts_ros.gnss.constants import MILLISECOND_M
from cmts_ros.gnss.signals import channel_id, frequency_hz
from cmts_ros.gnss.time import nearest_congruent

# By message number without its last digit, which is the kind of MSM.
_SYSTEMS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}
_FIRST_SBAS = 20
_UNKNOWN_DAY = 7
_NO_ROUGH_RANGE_MS = 255
_MASKS_AT = 73  # bits
# The standard allows this many satellites times signals in a message.
_MAX_CELLS = 64

# Bits and unit of the fine code and carrier (ms), bits of the lock time, and bits and unit of C/N0 (dB-Hz).
_STANDARD_FIELDS = (15, 2**-24), (22, 2**-29), 4, (6, 1.0)  # MSM4 and 5
_EXTENDED_FIELDS = (20, 2**-29), (24, 2**-31), 10, (10, 2**-4)  # MSM6 and 7


class Cell(NamedTuple):
    channel: int
    half_cycle: bool
    frequency_hz: float
    pseudorange_m: float
    carrier_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    lock_time_s: float
    lock_shortfall_s: float


def msm_kind(number: int) -> int:
    """1 to 7, or 0 for another message."""
    return number % 10 if number // 10 in _SYSTEMS and number % 10 <= 7 else 0


def system_in(payload: bytes) -> str:
    return _SYSTEMS[message_number(payload) // 10]


def is_last_of_epoch(payload: bytes) -> bool:
    return not payload[6] & 0b10


def epoch_time(payload: bytes, near_s: float) -> GpsTime:
    """A message has only the time of week, on its system's scale; this is the nearest such time."""
    system = system_in(payload)
    time_ms, period_s = int.from_bytes(payload[3:7], "big") >> 2, WEEK_S
    if system == "R":
        day, time_ms = divmod(time_ms, 2**27)
        day, period_s = (0, DAY_S) if day == _UNKNOWN_DAY else (day, WEEK_S)
        time_ms += (day * DAY_S - MOSCOW_AHEAD_OF_UTC_S) * 1000
    if time_ms > WEEK_S * 1000:
        raise ValueError("no such time of week")
    time_ms = int(nearest_congruent(time_ms, period_s * 1000, near_s * 1000))
    if system == "R":
        utc = GpsTime.from_seconds(time_ms // 1000)
        time_ms += round(gps_from_utc(utc) - utc) * 1000
    week, tow_ms = divmod(time_ms + (BEIDOU_LAG_S * 1000 if system == "C" else 0), WEEK_S * 1000)
    return GpsTime(week, tow_ms / 1000)


def cells(payload: bytes, glonass_channels: dict[int, int]) -> list[Cell]:
    """The signals with a name and a value. The message's GLONASS channel numbers are added to those given.

    Raises ValueError if it is too short. pyrtcm would hold a live receiver up for 7 ms at each base epoch.
    """
    family, kind = divmod(message_number(payload), 10)
    system, names = _SYSTEMS[family], _signal_names(family)
    has_rates, extended = kind in (5, 7), kind >= 6
    fields = _Fields(payload, _MASKS_AT)
    slots, signals = fields.mask(64), fields.mask(32)
    if len(slots) * len(signals) > _MAX_CELLS:
        raise ValueError("more cells than a message can have")
    places = [divmod(number - 1, len(signals)) for number in fields.mask(len(slots) * len(signals))]

    whole_ms = fields.unsigned(len(slots), 8)
    details = fields.unsigned(len(slots), 4) if has_rates else []
    parts = zip(whole_ms, fields.unsigned(len(slots), 10), strict=True)
    rough_ms = [math.nan if whole == _NO_ROUGH_RANGE_MS else whole + part / 1024 for whole, part in parts]
    rough_mps = fields.signed(len(slots), 14, 1.0) if has_rates else [math.nan] * len(slots)
    code, carrier, lock, cn0 = _EXTENDED_FIELDS if extended else _STANDARD_FIELDS
    columns = (
        fields.signed(len(places), *code),
        fields.signed(len(places), *carrier),
        fields.unsigned(len(places), lock),
        fields.unsigned(len(places), 1),
        fields.unsigned(len(places), cn0[0]),
        fields.signed(len(places), 15, 1e-4) if has_rates else [math.nan] * len(places),
    )
    found = []
    rows = zip(places, *columns, strict=True)
    for (place, column), code_ms, carrier_ms, locked, half, strength, fine_mps in rows:
        if (signal := names.get(signals[column])) is None:
            continue
        slot = slots[place]
        if system == "R" and details and (number := channel_number(details[place])) is not None:
            glonass_channels[slot] = number
        carrier_hz = frequency_hz(system, signal[0], glonass_channels.get(slot))
        measured = (
            (rough_ms[place] + code_ms) * MILLISECOND_M,
            (rough_ms[place] + carrier_ms) * carrier_hz / 1000,
            -(rough_mps[place] + fine_mps) * carrier_hz / SPEED_OF_LIGHT_MPS,
        )
        if not all(map(math.isnan, measured)):
            channel = channel_id(f"{system}{slot + (_FIRST_SBAS - 1 if system == 'S' else 0):02d}", signal)
            lock_s = _lock_s(locked, extended=extended)
            cn0_dbhz = strength * cn0[1] or math.nan
            found.append(Cell(channel, bool(half), carrier_hz, *measured, cn0_dbhz, *lock_s))
    return found


class _Fields:
    """Reads runs of equal fields, one run after the other."""

    def __init__(self, payload: bytes, start: int) -> None:
        self._bits, self._left = int.from_bytes(payload, "big"), 8 * len(payload) - start

    def unsigned(self, count: int, width: int) -> list[int]:
        self._left -= count * width
        if self._left < 0:
            raise ValueError("shorter than its fields")
        run, ones = self._bits >> self._left & (1 << count * width) - 1, (1 << width) - 1
        return [run >> shift & ones for shift in range((count - 1) * width, -1, -width)]

    def signed(self, count: int, width: int, unit: float) -> list[float]:
        """The most negative value means "none"."""
        half, raws = 1 << width - 1, self.unsigned(count, width)
        return [math.nan if raw == half else ((raw ^ half) - half) * unit for raw in raws]

    def mask(self, width: int) -> list[int]:
        """The bits that are set, counted from 1."""
        return [number for number, bit in enumerate(self.unsigned(width, 1), start=1) if bit]


@cache
def _signal_names(family: int) -> dict[int, str]:
    signals = require("pyrtcm.rtcmtables", "reading RTCM 3").PRNSIGMAP[str(family)][1]
    return {number: name for number, (_, name) in signals.items()}


def _lock_s(indicator: int, *, extended: bool) -> tuple[float, float]:
    """The least lock time that an indicator stands for, and the step to the next.

    It doubles with every step, or with every 32.
    """
    if not extended:
        step_s = 2 ** (max(indicator, 1) + 4) / 1000
        return step_s * (indicator > 0), step_s if indicator < 15 else math.inf
    doublings = max(min(indicator, 704) // 32 - 1, 0)
    least_ms = (min(indicator, 704) - 32 * doublings) << doublings
    return least_ms / 1000, 2**doublings / 1000 if indicator < 704 else math.inf
