"""Android's constellations, satellite numbers, frequencies and code types, as channels."""

import math
from functools import lru_cache

from cmts_ros.gnss.signals import channel_id, frequency_hz

# By ConstellationType: the system, its numbers in Svid, and what to take off them for RINEX's.
# GLONASS's 93 to 106 name only a frequency, while the slot is not known.
_SATELLITES = {
    1: ("G", range(1, 33), 0),
    2: ("S", range(120, 159), 100),
    3: ("R", range(1, 33), 0),
    4: ("J", range(193, 203), 192),
    5: ("C", range(1, 64), 0),
    6: ("E", range(1, 37), 0),
    7: ("I", range(1, 15), 0),
}

# What phones track on each band, for logs without CodeType. The first is for those without a frequency.
_USUAL_SIGNALS = {
    "G": ("1C", "5Q", "2L"),
    "S": ("1C", "5I"),
    "R": ("1C", "2C"),
    "J": ("1C", "5Q", "2L"),
    "C": ("2I", "1P", "5P", "7I", "6I"),
    "E": ("1C", "5Q", "7Q", "6C"),
    "I": ("5A", "1P"),
}
# Phones call B2a's components by their phase, and some put B1I at the frequency of L1.
_BEIDOU_NAMES = {"5Q": "5P", "5I": "5D", "1I": "2I"}

# GLONASS's channels reach 4 MHz from the band's centre, and the nearest two bands are 14 MHz apart.
_BAND_HALF_WIDTH_HZ = 5e6


def satellite_of(constellation: int, svid: int) -> str | None:
    system, numbers, offset = _SATELLITES.get(constellation, ("", range(0), 0))
    return f"{system}{svid - offset:02d}" if svid in numbers else None


@lru_cache(maxsize=4096)
def channel_of(satellite: str, given_hz: float, code_type: str) -> tuple[int, float] | None:
    """The channel and its exact frequency, since the log's is a float32. `given_hz` is 0 if there is none.

    None for a frequency that the system does not have. GLONASS's is NaN if the log does not tell it.
    """
    system = satellite[0]
    for signal in _USUAL_SIGNALS[system]:
        centre_hz = frequency_hz(system, signal[0], 0)
        if not given_hz or abs(given_hz - centre_hz) < _BAND_HALF_WIDTH_HZ:
            break
    else:
        return None
    if len(code_type) == 1 and "A" <= code_type <= "Z":
        signal = signal[0] + code_type
    if system == "C":
        signal = _BEIDOU_NAMES.get(signal, signal)
    spacing_hz = frequency_hz("R", signal[0], 1) - centre_hz if system == "R" else math.inf
    glonass_channel = round((given_hz - centre_hz) / spacing_hz) if given_hz else None
    if glonass_channel is not None and not -7 <= glonass_channel <= 6:
        return None
    return channel_id(satellite, signal), frequency_hz(system, signal[0], glonass_channel)
