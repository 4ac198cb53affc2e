"""One station's messages to signals: MSM before legacy, and GLONASS's carriers aligned with their codes."""

import math
from collections.abc import Mapping

from cmts_ros.formats.rtcm import header, legacy, msm
from cmts_ros.formats.rtcm.fields import Cell, Fields
from cmts_ros.formats.rtcm.frames import message_number
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, GpsTime
from cmts_ros.gnss.signals import SYSTEM_NAMES, signal_name

BIAS_MESSAGE = 1230
_BIASED_SIGNALS, _BIAS_M = ("1C", "1P", "2C", "2P"), 0.02
# Bases send at least every 30 s. After a longer silence of a system's MSM, its legacy messages serve again.
_MSM_PERIOD_S = 35.0


def glonass_biases_m(payload: bytes) -> dict[str, float]:
    """From message 1230: by signal, what must be added to a carrier to align it (DF421 to DF426)."""
    fields = Fields(payload, 24)
    is_aligned, _ = fields.each(1, 3)
    signals = [_BIASED_SIGNALS[number - 1] for number in fields.mask(4)]
    biases_m = zip(signals, fields.signed(len(signals), 16, _BIAS_M), strict=True)
    return {signal: bias_m for signal, bias_m in biases_m if not (is_aligned or math.isnan(bias_m))}


class SignalReader:
    """It adds to the `glonass_channels` and `remarks` that it is given."""

    def __init__(self, glonass_channels: dict[int, int], remarks: dict[str, None]) -> None:
        self._glonass_channels, self._remarks = glonass_channels, remarks
        self._leads: dict[int, tuple[float, int]] = {}
        self._msm_s: dict[int, float] = {}  # when each system last came as MSM, by its byte of a channel
        self._whole_systems: set[str] = set()
        self._partial_since: dict[str, GpsTime] = {}

    def cells(self, payload: bytes, time: GpsTime, biases_m: Mapping[str, float]) -> list[Cell]:
        """Raises ValueError if the message is too short."""
        number, system = message_number(payload), header.system_in(payload)
        if number not in header.WHOLE_RANGE_MESSAGES:
            if self._partial_since.setdefault(system, time) != time and system not in self._whole_systems:
                cause = f"{SYSTEM_NAMES[system]} is left out, as message {number} lacks whole ranges"
                self._remarks[f"{cause}; {header.WHOLE_RANGE_CURE}"] = None
            return []
        self._whole_systems.add(system)
        if header.is_legacy(payload):
            cells = legacy.cells(payload, self._glonass_channels, self._leads)
        elif cells := msm.cells(payload, self._glonass_channels, self._remarks):
            self._msm_s[ord(system)] = time.seconds
        return [_aligned(cell, biases_m) for cell in cells] if biases_m and system == "R" else cells

    def is_superseded(self, cell: Cell, time: GpsTime) -> bool:
        return cell.is_legacy and abs(time.seconds - self._msm_s.get(cell.channel >> 24, 0)) < _MSM_PERIOD_S


def _aligned(cell: Cell, biases_m: Mapping[str, float]) -> Cell:
    bias_m = biases_m.get(signal_name(cell.channel), 0.0) * (cell.channel >> 24 == ord("R"))
    carrier_cycles = cell.carrier_cycles + bias_m * cell.frequency_hz / SPEED_OF_LIGHT_MPS
    return cell._replace(carrier_cycles=carrier_cycles, bias_m=bias_m)
