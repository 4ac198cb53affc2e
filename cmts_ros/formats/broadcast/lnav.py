"""The legacy message of GPS and QZSS (IS-GPS-200, 20.3.3)."""

from cmts_ros.formats.broadcast import common
from cmts_ros.formats.broadcast.bits import Bits, signed, spare, unsigned
from cmts_ros.gnss import Broadcast

_PREAMBLE = 0x8B
_DATA_START = 48
_SUBFRAME_S = 6

# An issue of data is not used again within six hours.
_MAX_AGE_S = 2 * 3600.0

# The page of ionosphere and UTC parameters. QZSS has a second one, which holds for Japan alone.
_IONOSPHERE_PAGE = 56

_CUC, _CUS, _CRC, _CRS, _CIC, _CIS = common.harmonics(16, -29, -5)
_SUBFRAMES = (
    (
        unsigned("week", 10), unsigned("codes", 2), unsigned("ura", 4), unsigned("health", 6),
        unsigned("iodc_high", 2), unsigned("l2p_flag", 1), spare(87), signed("tgd", 8, 2**-31),
        unsigned("iodc_low", 8), unsigned("toc", 16, 16), signed("clock_drift_rate_sps2", 8, 2**-55),
        signed("clock_drift_sps", 16, 2**-43), signed("clock_bias_s", 22, 2**-31),
    ),
    (
        unsigned("iode", 8), _CRS, common.DELTA_N, common.MEAN_ANOMALY, _CUC, common.ECCENTRICITY, _CUS,
        common.SQRT_A, unsigned("toe", 16, 16), unsigned("fit", 1),
    ),
    (
        _CIC, common.NODE, _CIS, common.INCLINATION, _CRC, common.PERIGEE, common.NODE_RATE,
        unsigned("iode_again", 8), common.INCLINATION_RATE,
    ),
)  # fmt: skip
_IONOSPHERE_AND_UTC = (spare(8), *common.KLOBUCHAR, spare(72), *common.leap_fields(8))
_NO_GROUP_DELAY_S = -128 * 2**-31


class Lnav:
    def __init__(self) -> None:
        self._parts = common.Parts(_MAX_AGE_S)

    def add(self, satellite: str, subframe: Bits, now_s: float) -> list[Broadcast]:
        """Take the 240 data bits of a subframe, received at `now_s` seconds since GPS week 0."""
        if subframe.number(0, 8) != _PREAMBLE:
            return []
        number = subframe.number(43, 3)
        if number in (4, 5) and subframe.number(_DATA_START + 2, 6) == _IONOSPHERE_PAGE:
            values = subframe.read(_IONOSPHERE_AND_UTC, _DATA_START)
            return [*common.klobuchar(satellite[0], values), common.leap_seconds(values, now_s)]
        subframes = self._parts.add(satellite, number, subframe, now_s, range(1, 4))
        if subframes is None:
            return []
        values = {}
        for bits, layout in zip(subframes, _SUBFRAMES, strict=True):
            values |= bits.read(layout, _DATA_START)
        if not values["iodc_low"] == values["iode"] == values["iode_again"]:
            return []
        values |= {
            "sent": subframes[0].number(24, 17) * _SUBFRAME_S,
            "iodc": values["iodc_high"] << 8 | values["iodc_low"],
            "accuracy_m": common.range_accuracy_m(values["ura"]),
            "fit_interval_h": common.fit_interval_h(satellite[0], values["fit"]),
            "group_delays_s": (0.0 if values["tgd"] == _NO_GROUP_DELAY_S else values["tgd"],),
        }
        return [common.kepler(satellite, "LNAV", values, now_s)]
