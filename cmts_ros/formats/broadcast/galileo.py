"""Galileo's I/NAV and F/NAV messages (OS SIS ICD, 4.2 and 4.3)."""

from collections.abc import Mapping, Sequence
from typing import Any

from cmts_ros.formats.broadcast import common
from cmts_ros.formats.broadcast.bits import Bits, Field, signed, spare, unsigned
from cmts_ros.formats.common.crc import crc24q
from cmts_ros.gnss import Broadcast, Ionosphere
from cmts_ros.gnss.ephemeris import KeplerEphemeris

# RINEX's "data sources": the signal that carried the message, and the pair of bands that its clock is for.
FROM_E1B, FROM_E5A, FROM_E5B = 1 | 1 << 9, 2 | 1 << 8, 4 | 1 << 9

# A new issue of data comes every ten minutes, and the part with the health has no issue number.
_MAX_AGE_S = 600.0
_TYPE_WIDTH = 6

_ISSUE = unsigned("iode", 10)
_CUC, _CUS, _CRC, _CRS, _CIC, _CIS = common.harmonics(16, -29, -5)
_TOE, _SISA, _SLOT = unsigned("toe", 14, 60), unsigned("sisa", 8), unsigned("slot", 6)
_CLOCK = (
    unsigned("toc", 14, 60), signed("clock_bias_s", 31, 2**-34), signed("clock_drift_sps", 21, 2**-46),
    signed("clock_drift_rate_sps2", 6, 2**-59),
)  # fmt: skip
_NEQUICK = (unsigned("ai0", 11, 2**-2), signed("ai1", 11, 2**-8), signed("ai2", 14, 2**-15), spare(5))
_BGD_E5A = signed("bgd_e5a", 10, 2**-32)
_TIME = (unsigned("week", 12), unsigned("sent", 20))
_LEAP_NOW, *_LEAP_CHANGE = common.leap_fields(3)
_UTC = (spare(56), _LEAP_NOW, spare(16), *_LEAP_CHANGE)

_INAV_WORDS = (
    (_ISSUE, _TOE, common.MEAN_ANOMALY, common.ECCENTRICITY, common.SQRT_A),
    (_ISSUE, common.NODE, common.INCLINATION, common.PERIGEE, common.INCLINATION_RATE),
    (_ISSUE, common.NODE_RATE, common.DELTA_N, _CUC, _CUS, _CRC, _CRS, _SISA),
    (_ISSUE, _SLOT, _CIC, _CIS, *_CLOCK),
    (
        *_NEQUICK, _BGD_E5A, signed("bgd_e5b", 10, 2**-32), unsigned("e5b_health", 2),
        unsigned("e1b_health", 2), unsigned("e5b_invalid", 1), unsigned("e1b_invalid", 1), *_TIME,
    ),
)  # fmt: skip
_FNAV_PAGES = (
    (
        _SLOT, _ISSUE, *_CLOCK, _SISA, *_NEQUICK, _BGD_E5A, unsigned("e5a_health", 2), *_TIME,
        unsigned("e5a_invalid", 1),
    ),
    (
        _ISSUE, common.MEAN_ANOMALY, common.NODE_RATE, common.ECCENTRICITY, common.SQRT_A, common.NODE,
        common.INCLINATION_RATE,
    ),
    (_ISSUE, common.INCLINATION, common.PERIGEE, common.DELTA_N, _CUC, _CUS, _CRC, _CRS, _TOE),
    (_ISSUE, _CIC, _CIS),
)  # fmt: skip
_INAV_IONOSPHERE_WORD, _INAV_UTC_WORD = 5, 6
_FNAV_IONOSPHERE_PAGE, _FNAV_UTC_PAGE = 1, 4


class Galileo:
    def __init__(self) -> None:
        self._inav = common.Parts(_MAX_AGE_S)
        self._fnav = common.Parts(_MAX_AGE_S)

    def add_inav(self, satellite: str, even: Bits, odd: Bits, source: int, now_s: float) -> list[Broadcast]:
        """Take the two halves of a page. Alert pages, and those with a bad CRC, are passed over."""
        checked = Bits.join([even.cut(0, 114), odd.cut(0, 106)])
        if (even.number(0, 2), odd.number(0, 2)) != (0b00, 0b10) or crc24q(checked.as_bytes()):
            return []
        word = Bits.join([even.cut(2, 112), odd.cut(2, 16)])
        number = word.number(0, _TYPE_WIDTH)
        if number == _INAV_UTC_WORD:
            return [common.leap_seconds(word.read(_UTC, _TYPE_WIDTH), now_s)]
        records = _nequick(word.read(_NEQUICK, _TYPE_WIDTH)) if number == _INAV_IONOSPHERE_WORD else []
        words = self._inav.add(satellite, number, word, now_s, range(1, 6))
        if words and (values := _one_issue(satellite, words, _INAV_WORDS)):
            records.append(ephemeris(satellite, values, source, now_s))
        return records

    def add_fnav(self, satellite: str, page: Bits, now_s: float) -> list[Broadcast]:
        if crc24q(page.cut(0, 238).as_bytes()):
            return []
        number = page.number(0, _TYPE_WIDTH)
        records: list[Broadcast] = []
        if number == _FNAV_IONOSPHERE_PAGE:
            records += _nequick(page.read(_FNAV_PAGES[0], _TYPE_WIDTH))
        elif number == _FNAV_UTC_PAGE:
            records.append(common.leap_seconds(page.read((*_FNAV_PAGES[3], *_UTC), _TYPE_WIDTH), now_s))
        pages = self._fnav.add(satellite, number, page, now_s, range(1, 5))
        if pages and (values := _one_issue(satellite, pages, _FNAV_PAGES)):
            records.append(ephemeris(satellite, values, FROM_E5A, now_s))
        return records


def ephemeris(satellite: str, values: Mapping[str, Any], source: int, near_s: float) -> KeplerEphemeris:
    """Packs the health of each signal as RINEX does."""
    health = sum(
        (values.get(f"{signal}_health", 0) << 1 | values.get(f"{signal}_invalid", 0)) << 3 * index
        for index, signal in enumerate(("e1b", "e5a", "e5b"))
    )
    derived = {
        "health": health,
        "codes": source,
        "accuracy_m": common.signal_in_space_accuracy_m(values["sisa"]),
        "group_delays_s": (values["bgd_e5a"], values.get("bgd_e5b", 0.0)),
    }
    return common.kepler(satellite, "FNAV" if source == FROM_E5A else "INAV", {**values, **derived}, near_s)


def _one_issue(
    satellite: str, parts: list[Bits], layouts: Sequence[Sequence[Field]]
) -> dict[str, Any] | None:
    """The values of all parts, if they are of one issue of data and of this satellite."""
    each = [bits.read(layout, _TYPE_WIDTH) for bits, layout in zip(parts, layouts, strict=True)]
    values = {name: value for part in each for name, value in part.items()}
    one_issue = all(part.get("iode", values["iode"]) == values["iode"] for part in each)
    return values if one_issue and values["slot"] == int(satellite[1:]) else None


def _nequick(values: Mapping[str, float]) -> list[Broadcast]:
    return [Ionosphere("E", (values["ai0"], values["ai1"], values["ai2"]))]
