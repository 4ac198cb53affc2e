"""Multiple signal messages: one system's observations at one epoch (RTCM 10403.3, 3.5.12)."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from cmts_ros.formats.broadcast.glonass import MOSCOW_AHEAD_OF_UTC_S, channel_number
from cmts_ros.formats.common.utc import gps_from_utc
from cmts_ros.formats.rtcm.frames import message_number
from cmts_ros.gnss.constants import MILLISECOND_M, SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.signals import channel_id, frequency_hz
from cmts_ros.gnss.time import BEIDOU_LAG_S, DAY_S, WEEK_S, GpsTime, nearest_congruent

# By message number without its last digit, which is the kind of MSM.
_SYSTEMS = {107: "G", 108: "R", 109: "E", 110: "S", 111: "J", 112: "C", 113: "I"}
_FIRST_SBAS = 20
_UNKNOWN_DAY = 7
_NO_CHANNEL = 15

# The most negative value of a field means "none".
_NO_ROUGH_RANGE_MS, _NO_ROUGH_RATE_MPS = 255, -8192
_NO_FINE_CODE_MS, _NO_FINE_CARRIER_MS, _NO_FINE_RATE_MPS = -(2**-10), -(2**-8), -1.63835

# pyrtcm's names of the fine code, fine carrier, lock time and C/N0, in MSM4 and 5 and in MSM6 and 7.
_STANDARD_FIELDS = ("DF400", "DF401", "DF402", "DF403")
_EXTENDED_FIELDS = ("DF405", "DF406", "DF407", "DF408")


class Cell(NamedTuple):
    channel: int
    half_cycle: bool
    frequency_hz: float
    pseudorange_m: float
    carrier_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    lock_time_s: float


def msm_kind(number: int) -> int:
    """1 to 7, or 0 for another message."""
    return number % 10 if number // 10 in _SYSTEMS and number % 10 <= 7 else 0


def system_of(payload: bytes) -> str:
    return _SYSTEMS[message_number(payload) // 10]


def is_last_of_epoch(payload: bytes) -> bool:
    return not payload[6] & 0b10


def epoch_time(payload: bytes, near_s: float) -> GpsTime:
    """A message has only the time of week, on its system's scale; this is the nearest such time."""
    system = system_of(payload)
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


def cells(message: Mapping[str, Any], glonass_channels: dict[int, int]) -> list[Cell]:
    """The signals with a name and a value. The message's GLONASS channel numbers are added to those given."""
    system, kind = _SYSTEMS[message["DF002"] // 10], message["DF002"] % 10
    slots = [index + 1 for index in range(64) if message["DF394"] >> 63 - index & 1]
    signal_count = message["DF395"].bit_count()
    size = len(slots) * signal_count
    places = [index // signal_count for index in range(size) if message["DF396"] >> size - 1 - index & 1]
    found = []
    for cell, place in enumerate(places, start=1):
        signal, slot = message[f"CELLSIG_{cell:02d}"], slots[place]
        if not re.fullmatch(r"\d[A-Z]", signal):
            continue
        if (number := channel_number(message.get(f"DF419_{place + 1:02d}", _NO_CHANNEL))) is not None:
            glonass_channels[slot] = number
        satellite = f"{system}{slot + (_FIRST_SBAS - 1 if system == 'S' else 0):02d}"
        carrier_hz = frequency_hz(system, signal[0], glonass_channels.get(slot))
        measured = _measurements(message, kind, f"_{place + 1:02d}", f"_{cell:02d}", carrier_hz)
        if all(map(math.isnan, measured[:3])):
            continue
        found.append(
            Cell(channel_id(satellite, signal), bool(message[f"DF420_{cell:02d}"]), carrier_hz, *measured)
        )
    return found


def _measurements(
    message: Mapping[str, Any], kind: int, satellite: str, cell: str, carrier_hz: float
) -> tuple[float, float, float, float, float]:
    """`satellite` and `cell` are the endings of the names of their fields."""
    names = _EXTENDED_FIELDS if kind >= 6 else _STANDARD_FIELDS
    code_ms, carrier_ms, lock, cn0_dbhz = (message[name + cell] for name in names)
    whole_ms = message[f"DF397{satellite}"]
    rough_ms = math.nan if whole_ms == _NO_ROUGH_RANGE_MS else whole_ms + message[f"DF398{satellite}"]
    rough_mps = _above(message.get(f"DF399{satellite}", math.nan), _NO_ROUGH_RATE_MPS)
    rate_mps = rough_mps + _above(message.get(f"DF404{cell}", math.nan), _NO_FINE_RATE_MPS)
    return (
        (rough_ms + _above(code_ms, _NO_FINE_CODE_MS)) * MILLISECOND_M,
        (rough_ms + _above(carrier_ms, _NO_FINE_CARRIER_MS)) * carrier_hz / 1000,
        -rate_mps * carrier_hz / SPEED_OF_LIGHT_MPS,
        cn0_dbhz or math.nan,
        _lock_time_ms(lock, extended=kind >= 6) / 1000,
    )


def _above(value: float, none: float) -> float:
    return value if value > none else math.nan


def _lock_time_ms(indicator: int, *, extended: bool) -> int:
    """The least lock time that an indicator stands for: it doubles with every step, or with every 32."""
    if not extended:
        return indicator and 2 ** (indicator + 4)
    doublings = max(min(indicator, 704) // 32 - 1, 0)
    return (min(indicator, 704) - 32 * doublings) << doublings
