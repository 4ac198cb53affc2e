"""The GPS navigation message, as a satellite composes it (IS-GPS-200, section 20.3)."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cmts_ros.gnss import WEEK_S, GpsTime
from cmts_ros.gnss.ephemeris import KeplerEphemeris
from cmts_ros.gnss.time import leap_seconds

SUBFRAME_S = 6

_PI = math.pi
_IONOSPHERE_SCALES = (2**-30, 2**-27, 2**-24, 2**-24, 2**11, 2**14, 2**16, 2**16)

# Words 3 to 10 of each subframe, as name, bits and scale. What is given no value is sent as zero.
_FIELDS: dict[int, tuple[tuple[str, int, float], ...]] = {
    1: (
        ("week", 10, 1), ("codes", 2, 1), ("accuracy_index", 4, 1), ("health", 6, 1), ("reserved", 90, 1),
        ("tgd_s", 8, 2**-31), ("iodc", 8, 1), ("toc_tow_s", 16, 16), ("clock_drift_rate_sps2", 8, 2**-55),
        ("clock_drift_sps", 16, 2**-43), ("clock_bias_s", 22, 2**-31), ("reserved", 2, 1),
    ),
    2: (
        ("iode", 8, 1), ("crs_m", 16, 2**-5), ("delta_n_radps", 16, _PI * 2**-43),
        ("mean_anomaly_rad", 32, _PI * 2**-31), ("cuc_rad", 16, 2**-29), ("eccentricity", 32, 2**-33),
        ("cus_rad", 16, 2**-29), ("sqrt_a_sqrtm", 32, 2**-19), ("toe_tow_s", 16, 16), ("reserved", 8, 1),
    ),
    3: (
        ("cic_rad", 16, 2**-29), ("node_rad", 32, _PI * 2**-31), ("cis_rad", 16, 2**-29),
        ("inclination_rad", 32, _PI * 2**-31), ("crc_m", 16, 2**-5), ("perigee_rad", 32, _PI * 2**-31),
        ("node_rate_radps", 24, _PI * 2**-43), ("iode", 8, 1), ("inclination_rate_radps", 14, _PI * 2**-43),
        ("reserved", 2, 1),
    ),
    4: (
        ("data_id", 2, 1), ("page_id", 6, 1),
        *((f"ionosphere_{index}", 8, scale) for index, scale in enumerate(_IONOSPHERE_SCALES)),
        ("utc_polynomial", 64, 1), ("week", 8, 1), ("leap_s", 8, 1), ("leap_week", 8, 1), ("leap_day", 8, 1),
        ("leap_s", 8, 1), ("reserved", 16, 1),
    ),
}  # fmt: skip

_PREAMBLE = 0x8B
_IONOSPHERE_PAGE_ID = 56  # page 18

# Which of the previous word's last two bits and the 24 data bits each parity bit covers (table 20-XIV).
_PARITY_MASKS = (0x2EC7CD2, 0x1763E69, 0x2BB1F34, 0x15D8F9A, 0x1AEC7CD, 0x22DEA27)

# Klobuchar's coefficients for a moderately active sun, in whole units of the message.
IONOSPHERE = tuple(
    float(count * scale)
    for count, scale in zip((13, 2, -1, -2, 52, 4, -2, -3), _IONOSPHERE_SCALES, strict=True)
)


def quantized(ephemeris: KeplerEphemeris) -> KeplerEphemeris:
    """The ephemeris with its numbers rounded to what the message can carry."""
    scales = {name: scale for fields in _FIELDS.values() for name, _, scale in fields if scale != 1}
    values = _orbit_values(ephemeris)
    rounded: dict[str, Any] = {
        name: round(values[name] / scale) * scale for name, scale in scales.items() if name in values
    }
    own = {name: value for name, value in rounded.items() if hasattr(ephemeris, name)}
    return replace(ephemeris, group_delays_s=(rounded["tgd_s"],), **own)


def subframe(number: int, ephemeris: KeplerEphemeris, end: GpsTime) -> list[int]:
    """The ten 30-bit words, as transmitted, of a subframe from 1 to 4 whose last bit is sent at `end`."""
    values = _ionosphere_and_utc_values(end) if number == 4 else _orbit_values(ephemeris)
    values["week"] = end.plus(-SUBFRAME_S).week
    handover = round(end.tow_s / SUBFRAME_S) << 7 | number << 2
    body = _packed(number, values)
    data = [_PREAMBLE << 16, handover, *(body >> shift & 0xFFFFFF for shift in range(168, -1, -24))]
    words, previous = [], 0
    for index, bits in enumerate(data):
        # The last two data bits of words 2 and 10 are chosen so that the word ends in two zeros.
        candidates = (_with_parity(bits | spare, previous) for spare in range(4))
        previous = next(word for word in candidates if index not in (1, 9) or not word & 0b11)
        words.append(previous)
    return words


def _orbit_values(ephemeris: KeplerEphemeris) -> dict[str, float]:
    times = {"toe_tow_s": ephemeris.toe_s % WEEK_S, "toc_tow_s": ephemeris.toc_s % WEEK_S}
    return {**vars(ephemeris), **times, "tgd_s": ephemeris.group_delays_s[0]}


def _ionosphere_and_utc_values(time: GpsTime) -> dict[str, float]:
    page = {"data_id": 1, "page_id": _IONOSPHERE_PAGE_ID}
    utc = {"leap_s": leap_seconds(time), "leap_week": time.week - 1, "leap_day": 7}
    return {**page, **utc, **{f"ionosphere_{index}": value for index, value in enumerate(IONOSPHERE)}}


def _packed(number: int, values: Mapping[str, float]) -> int:
    body = 0
    for name, bits, scale in _FIELDS[number]:
        body = body << bits | round(values.get(name, 0) / scale) % 2**bits
    return body


def _with_parity(data: int, previous_word: int) -> int:
    covered = (previous_word & 0b11) << 24 | data
    word = data ^ 0xFFFFFF if previous_word & 1 else data
    for mask in _PARITY_MASKS:
        word = word << 1 | (covered & mask).bit_count() & 1
    return word
