"""Septentrio's numbers for satellites and signals."""

from functools import cache, lru_cache

from cmts_ros.formats.common.skipped import unknown_signal
from cmts_ros.gnss.signals import channel_id, frequency_hz

# Runs of SVID: the first, the last, the system, and the first one's number in RINEX.
# 62 is a GLONASS satellite whose slot is not known yet.
_SATELLITES = (
    (1, 37, "G", 1), (38, 61, "R", 1), (63, 68, "R", 25), (71, 106, "E", 1), (120, 140, "S", 20),
    (141, 180, "C", 1), (181, 190, "J", 1), (191, 197, "I", 1), (198, 215, "S", 41), (216, 222, "I", 8),
    (223, 245, "C", 41),
)  # fmt: skip

_SIGNALS = {
    "G": {0: "1C", 1: "1W", 2: "2W", 3: "2L", 4: "5Q", 5: "1L"},
    "R": {8: "1C", 9: "1P", 10: "2P", 11: "2C", 12: "3Q"},
    "E": {17: "1C", 19: "6C", 20: "5Q", 21: "7Q", 22: "8Q"},
    "C": {13: "1P", 14: "5P", 28: "2I", 29: "7I", 30: "6I", 34: "7D"},
    "J": {6: "1C", 7: "2L", 26: "5Q", 27: "6L", 32: "1L", 33: "1Z", 38: "1E", 39: "5P"},
    "I": {15: "5A", 36: "9A", 37: "1P"},
    "S": {24: "1C", 25: "5I"},
}
GLONASS_FDMA = range(8, 12)
GPS_P_CODES = (1, 2)
GALILEO_E5B = 21

_SIGNAL_BITS = _EXTENDED = 31
_CHANNEL_OFFSET = 8


@cache
def satellite_of(svid: int) -> str | None:
    for first, last, system, number in _SATELLITES:
        if first <= svid <= last:
            return f"{system}{svid - first + number:02d}"
    return None


def signal_number(type_bits: int, info_bits: int = 0) -> int:
    """Numbers from 32 on did not fit the type's five bits, and stand in the top five of another byte."""
    number = type_bits & _SIGNAL_BITS
    return 32 + (info_bits >> 3) if number == _EXTENDED else number


def glonass_channel_of(frequency_number: int) -> int | None:
    channel = frequency_number - _CHANNEL_OFFSET
    return channel if -7 <= channel <= 6 else None


def remark_if_unknown(svid: int, number: int, remarks: dict[str, None]) -> None:
    if (satellite := satellite_of(svid)) and number not in _SIGNALS[satellite[0]]:
        remarks[unknown_signal("SBF", satellite[0], number)] = None


@lru_cache(maxsize=4096)
def channel_of(svid: int, number: int, glonass_channel: int | None, on_e6b: bool) -> tuple[int, float]:
    """The channel and its frequency, or channel 0 for a signal that has no name."""
    satellite = satellite_of(svid)
    if satellite is None or (signal := _SIGNALS[satellite[0]].get(number)) is None:
        return 0, float("nan")
    if on_e6b and signal == "6C":
        signal = "6B"
    return channel_id(satellite, signal), frequency_hz(satellite[0], signal[0], glonass_channel)
