"""Multiple signal messages: one system's observations at one epoch (RTCM 10403.3, 3.5.12)."""

import math
from functools import cache

from cmts_ros.formats.broadcast.glonass import channel_number
from cmts_ros.formats.common.skipped import unknown_signal
from cmts_ros.formats.rtcm.fields import Cell, Fields
from cmts_ros.formats.rtcm.frames import message_number
from cmts_ros.formats.rtcm.header import system_in
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, require
from cmts_ros.gnss.constants import MILLISECOND_M
from cmts_ros.gnss.signals import channel_id, frequency_hz

# Signal numbers that pyrtcm lacks, as RTKLIB-EX or BKG's client reads them. Those two disagree on GLONASS's
# 14, 15, 16 and 18, which are left out, since a carrier on the wrong band has no whole ambiguity.
_NEWER_SIGNALS = {
    "R": {10: "4A", 11: "4B", 12: "4X", 13: "6A", 17: "3Q", 19: "4B", 20: "4X", 22: "6A", 23: "6B", 24: "6X"},
    "J": {3: "1E", 5: "1E", 6: "1Z", 7: "1B", 12: "6E", 13: "6Z", 25: "5D", 26: "5P", 27: "5Z"},
    "C": {5: "1S", 6: "1L", 7: "1Z", 11: "6D", 12: "6P", 13: "6Z", 18: "8D", 19: "8P", 20: "8X", 25: "7D",
          26: "7P", 27: "7Z"},
    "I": {2: "1D", 3: "1P", 4: "1X", 8: "9A", 9: "9B", 10: "9C", 11: "9X", 23: "5B", 24: "5C", 25: "5X"},
}  # fmt: skip
_FIRST_SBAS = 20
_NO_ROUGH_RANGE_MS = 255
_MASKS_AT = 73  # bits
# The standard allows this many satellites times signals in a message.
_MAX_CELLS = 64

# Bits and unit of the fine code and carrier (ms), bits of the lock time, and bits and unit of C/N0 (dB-Hz).
_STANDARD_FIELDS = (15, 2**-24), (22, 2**-29), 4, (6, 1.0)  # MSM4 and 5
_EXTENDED_FIELDS = (20, 2**-29), (24, 2**-31), 10, (10, 2**-4)  # MSM6 and 7


def cells(payload: bytes, glonass_channels: dict[int, int], remarks: dict[str, None]) -> list[Cell]:
    """The signals with a name and a value. The message's GLONASS channel numbers are added to those given.

    Raises ValueError if it is too short. pyrtcm would hold a live receiver up for 7 ms at each base epoch.
    """
    family, kind = divmod(message_number(payload), 10)
    system = system_in(payload)
    names = _signal_names(family, system)
    has_rates, extended = kind in (5, 7), kind >= 6
    fields = Fields(payload, _MASKS_AT)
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
            remarks[unknown_signal("MSM", system, signals[column])] = None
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


@cache
def _signal_names(family: int, system: str) -> dict[int, str]:
    signals = require("pyrtcm.rtcmtables", "reading RTCM 3").PRNSIGMAP[str(family)][1]
    return {number: name for number, (_, name) in signals.items()} | _NEWER_SIGNALS.get(system, {})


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
