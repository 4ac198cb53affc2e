"""The message on GLONASS's FDMA signals (ICD 5.1, 4.4 and 4.7)."""

from collections.abc import Mapping
from typing import Any

from cmts_ros.formats.broadcast import common
from cmts_ros.formats.broadcast.bits import Bits, Field, sign_and_magnitude, spare, unsigned
from cmts_ros.formats.common.utc import gps_from_utc
from cmts_ros.gnss import DAY_S, Broadcast, GpsTime
from cmts_ros.gnss.ephemeris import StateEphemeris
from cmts_ros.gnss.time import nearest_congruent

MOSCOW_AHEAD_OF_UTC_S = 3 * 3600

_STRING_WIDTH, _CHECK_WIDTH, _DATA_START = 85, 8, 5

# Strings carry no issue number. The four take 8 s, and those of the next frame start 22 s later.
_MAX_AGE_S = 20.0

# In a Hamming code the data bits take the places whose numbers are not powers of two.
_HAMMING_PLACES = [place for place in range(1, _STRING_WIDTH) if place & place - 1]


def _axis(name: str) -> tuple[Field, ...]:
    return (
        sign_and_magnitude(f"v{name}_km", 24, 2**-20),
        sign_and_magnitude(f"a{name}_km", 5, 2**-30),
        sign_and_magnitude(f"{name}_km", 27, 2**-11),
    )


_TAU = sign_and_magnitude("tau_s", 22, 2**-30)
_STRINGS = (
    (spare(4), unsigned("frame_time", 12), *_axis("x")),
    (unsigned("health", 1), spare(3), unsigned("tb", 7), spare(5), *_axis("y")),
    (spare(1), sign_and_magnitude("gamma", 11, 2**-40), spare(3), unsigned("ln", 1), *_axis("z")),
    (_TAU, spare(5), unsigned("age_days", 5), spare(33), unsigned("slot", 5)),
)


class Glonass:
    def __init__(self) -> None:
        self._parts = common.Parts(_MAX_AGE_S)

    def add(
        self, satellite: str, channel: int, string: Bits, frame: int, now_s: float, leap_s: int | None
    ) -> list[Broadcast]:
        """Take a string's 85 bits. `frame` is any 32-bit number that is the same throughout a frame."""
        if not _is_intact(string):
            return []
        tagged = Bits.join([string, (frame, 32)])
        strings = self._parts.add(satellite, string.number(1, 4), tagged, now_s, range(1, 5))
        if strings is None or len({bits.number(_STRING_WIDTH, 32) for bits in strings}) > 1:
            return []
        values: dict[str, Any] = {"channel": channel}
        for bits, layout in zip(strings, _STRINGS, strict=True):
            values |= bits.read(layout, _DATA_START)
        return [ephemeris(values, now_s, leap_s)] if values["slot"] == int(satellite[1:]) else []


def ephemeris(values: Mapping[str, Any], near_s: float, leap_s: int | None) -> StateEphemeris:
    """The message has times of day in Moscow, and `near_s` supplies the day."""

    def gps_s(moscow_s: int) -> float:
        utc_s = nearest_congruent(moscow_s - MOSCOW_AHEAD_OF_UTC_S, DAY_S, near_s)
        return gps_from_utc(GpsTime.from_seconds(utc_s), leap_s).seconds

    def vector(prefix: str) -> tuple[float, float, float]:
        x, y, z = (values[f"{prefix}{axis}_km"] * 1e3 for axis in "xyz")
        return x, y, z

    hours, half_minutes = divmod(values["frame_time"], 128)
    return StateEphemeris(
        satellite=f"R{values['slot']:02d}",
        kind="FDMA",
        toe_s=gps_s(values["tb"] * 900),
        transmit_s=gps_s(hours * 3600 + half_minutes * 30),
        # ln tells of a fault within 10 s, and Bn within a minute.
        health=values["health"] | values.get("ln", 0) | values.get("ln_5", 0) & values.get("has_string_5", 0),
        glonass_channel=values["channel"],
        age_days=values["age_days"],
        clock_bias_s=0.0 - values["tau_s"],
        clock_drift_sps=values["gamma"],
        position_m=vector(""),
        velocity_mps=vector("v"),
        acceleration_mps2=vector("a"),
    )


def channel_number(unsigned_channel: int) -> int | None:
    """UBX and RTCM both add 7 to the channels from −7 to 6. A higher number means "not known"."""
    return unsigned_channel - 7 if unsigned_channel <= 13 else None


def _is_intact(string: Bits) -> bool:
    syndrome = string.value & 0x7F
    for bit, place in enumerate(_HAMMING_PLACES, start=_CHECK_WIDTH):
        if string.value >> bit & 1:
            syndrome ^= place
    return syndrome == 0 and string.value.bit_count() % 2 == 0
