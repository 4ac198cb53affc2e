"""Messages 1002 and 1004 of GPS, and 1010 and 1012 of GLONASS (RTCM 10403.3, 3.5.1 and 3.5.4)."""

import math

from cmts_ros.formats.broadcast.glonass import channel_number
from cmts_ros.formats.rtcm.fields import Cell, Fields
from cmts_ros.formats.rtcm.frames import message_number
from cmts_ros.formats.rtcm.header import header_bits, system_in
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.constants import MILLISECOND_M
from cmts_ros.gnss.signals import channel_id, frequency_hz

# By the code indicator.
_L1_SIGNALS = ("1C", "1P")
_L2_SIGNALS = {"G": ("2X", "2P", "2D", "2W"), "R": ("2C", "2P", "2P", "2P")}
_CODE_M, _CARRIER_M, _CN0_DBHZ = 0.02, 0.0005, 0.25
_FIRST_SBAS, _SBAS_OFFSET = 40, 20
# A carrier is sent as its lead over the L1 code, and moved by this much before that outgrows its field.
_ROLLOVER_CYCLES = 1500


def cells(
    payload: bytes, glonass_channels: dict[int, int], leads: dict[int, tuple[float, int]]
) -> list[Cell]:
    """The signals with a value. The message's GLONASS channel numbers are added to those given.

    `leads` keeps each channel's last lead in cycles, and its lock indicator. Raises ValueError if too short.
    """
    system, fields = system_in(payload), Fields(payload, header_bits(payload) - 9)
    extra = int(system == "R")  # GLONASS's code has one more bit, and its whole part one less
    count, _ = fields.each(5, 4)
    found = []
    for _ in range(count):
        slot, indicator, number, part = fields.each(6, 1, 5 * extra, 24 + extra)
        (lead_m,) = fields.signed(1, 20, _CARRIER_M)
        lock, whole, strength = fields.each(7, 8 - extra, 8)
        l1_m = part * _CODE_M + whole * (1 + extra) * MILLISECOND_M
        bands = [(_L1_SIGNALS[indicator], 0.0, lead_m, lock, strength)]
        if message_number(payload) in (1004, 1012):
            signal = _L2_SIGNALS[system][fields.each(2)[0]]
            (offset_m,), (lead_m,) = fields.signed(1, 14, _CODE_M), fields.signed(1, 20, _CARRIER_M)
            lock, strength = fields.each(7, 8)
            if slot < _FIRST_SBAS:  # SBAS has no L2, and encoders fill its fields with zeros
                bands.append((signal, offset_m, lead_m, lock, strength))
        satellite = f"S{slot - _SBAS_OFFSET}" if slot >= _FIRST_SBAS else f"{system}{slot:02d}"
        if satellite[0] == "R" and (glonass_channel := channel_number(number)) is not None:
            glonass_channels[slot] = glonass_channel
        for signal, offset_m, lead_m, lock, strength in bands:
            if not slot or (math.isnan(offset_m) and math.isnan(lead_m)):
                continue
            channel = channel_id(satellite, signal)
            carrier_hz = frequency_hz(satellite[0], signal[0], glonass_channels.get(slot))
            per_m = carrier_hz / SPEED_OF_LIGHT_MPS
            carrier_cycles = l1_m * per_m + _unrolled(lead_m * per_m, lock, channel, leads)
            measured = l1_m + offset_m, carrier_cycles, math.nan, strength * _CN0_DBHZ or math.nan
            found.append(Cell(channel, False, carrier_hz, *measured, *_lock_s(lock), is_legacy=True))
    return found


def _unrolled(lead_cycles: float, lock: int, channel: int, leads: dict[int, tuple[float, int]]) -> float:
    if not math.isnan(lead_cycles):
        last_cycles, last_lock = leads.get(channel, (lead_cycles, lock))
        if lock >= last_lock:  # a new lock begins at its code again
            lead_cycles += _ROLLOVER_CYCLES * round((last_cycles - lead_cycles) / _ROLLOVER_CYCLES)
        leads[channel] = lead_cycles, lock
    return lead_cycles


def _lock_s(indicator: int) -> tuple[float, float]:
    """The least lock time that an indicator stands for, and the step to the next, which doubles every 24."""
    doublings, steps = divmod(indicator, 24)
    return ((24 + steps) * 2**doublings - 24, 2**doublings) if indicator < 127 else (937, math.inf)
