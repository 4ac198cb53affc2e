"""Satellites, signals and their frequencies, named as in RINEX 3: satellite `G05`, signal `1C`.

A *channel* is one signal of one satellite. It is packed into an integer, so that columns of channels sort
and match quickly: system letter, satellite number, band digit and attribute letter, one byte each.
"""

import math
from enum import IntEnum
from functools import cache, lru_cache
from typing import Any, ClassVar

import numpy as np

from cmts_ros.gnss.arrays import Ints

SYSTEM_NAMES = {
    "G": "GPS",
    "R": "GLONASS",
    "E": "Galileo",
    "C": "BeiDou",
    "J": "QZSS",
    "I": "NavIC",
    "S": "SBAS",
}

_BAND_MHZ = {
    "G": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    "R": {"1": 1602.0, "2": 1246.0, "3": 1202.025, "4": 1600.995, "6": 1248.06},
    "E": {"1": 1575.42, "5": 1176.45, "6": 1278.75, "7": 1207.14, "8": 1191.795},
    "C": {"1": 1575.42, "2": 1561.098, "5": 1176.45, "6": 1268.52, "7": 1207.14, "8": 1191.795},
    "J": {"1": 1575.42, "2": 1227.60, "5": 1176.45, "6": 1278.75},
    "I": {"1": 1575.42, "5": 1176.45, "9": 2492.028},
    "S": {"1": 1575.42, "5": 1176.45},
}
_GLONASS_SPACING_HZ = {"1": 562_500.0, "2": 437_500.0}


@lru_cache(maxsize=8192)
def channel_id(satellite: str, signal: str) -> int:
    """Pack `G05` and `1C` into one integer. Names of another form raise ValueError."""
    named = len(satellite) == 3 and satellite[0] in SYSTEM_NAMES and satellite[1:].isdigit()
    if not (named and len(signal) == 2 and signal[0].isdigit() and (satellite + signal).isascii()):
        raise ValueError(f"{satellite!r} {signal!r} is not a satellite and signal such as 'G05' '1C'")
    return ord(satellite[0]) << 24 | int(satellite[1:]) << 16 | ord(signal[0]) << 8 | ord(signal[1])


@lru_cache(maxsize=8192)
def satellite_name(channel: int) -> str:
    return f"{chr(channel >> 24)}{channel >> 16 & 0xFF:02d}"


@lru_cache(maxsize=8192)
def signal_name(channel: int) -> str:
    return chr(channel >> 8 & 0xFF) + chr(channel & 0xFF)


def satellite_ids(channel: Ints) -> Ints:
    """A number that is equal for the channels of one satellite."""
    return channel >> 16


def group_ids(channel: Ints) -> Ints:
    """A number that is equal for a *group*: the channels of one system and signal, such as GPS 1C."""
    return channel & 0xFF00FFFF


def frequency_hz(system: str, band: str, glonass_channel: int | None = None) -> float:
    """The carrier frequency; NaN for an unknown band, or for GLONASS L1 and L2 with no channel number."""
    centre_hz = round(_BAND_MHZ.get(system, {}).get(band, math.nan) * 1e6, 0)
    if system == "R" and band in _GLONASS_SPACING_HZ:
        if glonass_channel is None:
            return math.nan
        return centre_hz + glonass_channel * _GLONASS_SPACING_HZ[band]
    return centre_hz


def glonass_channel(channel: int, carrier_hz: float) -> int | None:
    """The frequency channel number (−7 to 6) of a GLONASS L1 or L2 signal, and None for any other."""
    band = signal_name(channel)[0]
    if chr(channel >> 24) != "R" or band not in _GLONASS_SPACING_HZ or not math.isfinite(carrier_hz):
        return None
    return round((carrier_hz - frequency_hz("R", band, 0)) / _GLONASS_SPACING_HZ[band])


class PerChannel:
    """Base of the records that hold one row per channel."""

    channel: Ints
    _ENUMERATIONS: ClassVar[dict[str, type[IntEnum]]] = {}

    def __len__(self) -> int:
        return len(self.channel)

    @property
    def satellite(self) -> list[str]:
        """Each row's satellite, such as `G05`."""
        return list(map(satellite_name, self.channel.tolist()))

    @property
    def signal(self) -> list[str]:
        """Each row's signal, such as `1C`."""
        return list(map(signal_name, self.channel.tolist()))

    def columns(self) -> dict[str, list[Any]]:
        """Lists of numbers and words, as `pandas.DataFrame` takes them. A vector is three: x, y and z."""
        columns: dict[str, list[Any]] = {}
        if time := getattr(self, "time", None):
            columns = {"gps_week": [time.week] * len(self), "gps_tow_s": [time.tow_s] * len(self)}
        columns |= {"satellite": self.satellite, "signal": self.signal}
        for name, values in vars(self).items():
            if name in self._ENUMERATIONS:
                columns[name] = list(map(_words(self._ENUMERATIONS[name]).get, values.tolist()))
            elif isinstance(values, np.ndarray) and values.ndim == 2:
                titles = (f"_{axis}_".join(name.rsplit("_", 1)) for axis in "xyz")
                columns.update(zip(titles, values.T.tolist(), strict=True))
            elif isinstance(values, np.ndarray) and name != "channel":
                columns[name] = values.tolist()
        return columns


@cache
def _words(enumeration: type[IntEnum]) -> dict[int, str]:
    return {int(member): "" if member.name == "NONE" else member.name.lower() for member in enumeration}
