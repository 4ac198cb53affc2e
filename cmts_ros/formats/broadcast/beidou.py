"""BeiDou's D1 message, and the D2 message of its geostationary satellites (B1I ICD, 5.2 and 5.3)."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

from cmts_ros.formats.broadcast import common
from cmts_ros.formats.broadcast.bits import Bits, signed, spare, unsigned
from cmts_ros.gnss import Broadcast
from cmts_ros.gnss.ephemeris import KeplerEphemeris
from cmts_ros.gnss.orbits import is_beidou_geostationary

_PREAMBLE = 0b11100010010

# Parts carry no issue number, so only those of one frame belong together. It lasts 30 s.
_MAX_AGE_S = 60.0

_CUC, _CUS, _CRC, _CRS, _CIC, _CIS = common.harmonics(18, -31, -6)
_BIAS, _DRIFT = signed("clock_bias_s", 24, 2**-33), signed("clock_drift_sps", 22, 2**-50)
_DRIFT_RATE = signed("clock_drift_rate_sps2", 11, 2**-66)
_AODE, _TOE = unsigned("iode", 5), unsigned("toe", 17, 8)
_START = (
    unsigned("health", 1), unsigned("iodc", 5), unsigned("ura", 4), unsigned("week", 13),
    unsigned("toc", 17, 8), signed("tgd1", 10, 1e-10), signed("tgd2", 10, 1e-10), *common.KLOBUCHAR,
)  # fmt: skip

# With parity and headers taken out and the parts joined, the fields follow one another.
_D1_FIELDS = (
    *_START, _DRIFT_RATE, _BIAS, _DRIFT, _AODE, common.DELTA_N, _CUC, common.MEAN_ANOMALY,
    common.ECCENTRICITY, _CUS, _CRC, _CRS, common.SQRT_A, _TOE, common.INCLINATION, _CIC, common.NODE_RATE,
    _CIS, common.INCLINATION_RATE, common.NODE, common.PERIGEE,
)  # fmt: skip
_D2_FIELDS = (
    *_START, spare(38), _BIAS, _DRIFT, _DRIFT_RATE, _AODE, common.DELTA_N, _CUC, common.MEAN_ANOMALY, _CUS,
    common.ECCENTRICITY, common.SQRT_A, _CIC, _CIS, _TOE, common.INCLINATION, _CRC, _CRS, common.NODE_RATE,
    common.NODE, common.PERIGEE, common.INCLINATION_RATE,
)  # fmt: skip

# Fields, where a part's data starts, how many of its bits are used, and the seconds from part to part.
_MESSAGES = {
    "D1": (_D1_FIELDS, 38, (186, 186, 186), 6),
    "D2": (_D2_FIELDS, 42, (60, 64, 66, 64, 64, 64, 64, 66, 64, 19), 3),
}


class Beidou:
    def __init__(self) -> None:
        self._parts = common.Parts(_MAX_AGE_S)

    def add(self, satellite: str, words: Sequence[int], now_s: float) -> list[Broadcast]:
        """Take the ten 30-bit words of a subframe, each with its parity bits last."""
        subframe = Bits.join([(words[0] >> 4, 26), *((word >> 8, 22) for word in words[1:])])
        if subframe.number(0, 11) != _PREAMBLE:
            return []
        number = subframe.number(15, 3)
        if _kind(satellite) == "D2":  # its first subframe has ten pages
            number = subframe.number(38, 4) if number == 1 else 0
        fields, start, widths, step_s = _MESSAGES[_kind(satellite)]
        parts = self._parts.add(satellite, number, subframe, now_s, range(1, len(widths) + 1))
        if parts is None:
            return []
        sent_s = [part.number(18, 20) for part in parts]
        if any(later - earlier != step_s for earlier, later in pairwise(sent_s)):
            return []
        joined = Bits.join(part.cut(start, width) for part, width in zip(parts, widths, strict=True))
        values = joined.read(fields)
        if values["toe"] != values["toc"]:
            return []
        return [*common.klobuchar("C", values), ephemeris(satellite, values | {"sent": sent_s[0]}, now_s)]


def ephemeris(satellite: str, values: Mapping[str, Any], near_s: float) -> KeplerEphemeris:
    accuracy_m = common.range_accuracy_m(values["ura"])
    derived = {"accuracy_m": accuracy_m, "group_delays_s": (values["tgd1"], values["tgd2"])}
    return common.kepler(satellite, _kind(satellite), {**values, **derived}, near_s)


def _kind(satellite: str) -> str:
    return "D2" if is_beidou_geostationary(satellite) else "D1"
