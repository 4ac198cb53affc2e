"""The ephemeris messages, which repeat the broadcast fields in another order."""

from collections.abc import Mapping
from typing import Any

from cmts_ros.formats.broadcast import beidou, common, galileo, glonass
from cmts_ros.formats.broadcast.bits import SEMICIRCLE_RAD
from cmts_ros.gnss import Ephemeris, require

_CLOCK = "toc clock_drift_rate_sps2 clock_drift_sps clock_bias_s"
_ORBIT = """crs_m delta_n_radps mean_anomaly_rad cuc_rad eccentricity cus_rad sqrt_a_sqrtm toe cic_rad
    node_rad cis_rad inclination_rad crc_m perigee_rad node_rate_radps"""
_GALILEO = {252: "slot", 289: f"week iode sisa inclination_rate_radps {_CLOCK} {_ORBIT} bgd_e5a bgd_e5b"}

# Per message: the system, and runs of names for the data fields (DF) from a number on.
_MESSAGES: dict[int, tuple[str, dict[int, str]]] = {
    1019: ("G", {
        9: "slot", 71: "iode", 76: "week ura codes inclination_rate_radps",
        81: f"{_CLOCK} iodc {_ORBIT} tgd health l2p_flag", 137: "fit",
    }),
    1020: ("R", {
        38: "slot", 40: "channel", 107: "frame_time health",
        110: "tb vx_km x_km ax_km vy_km y_km ay_km vz_km z_km az_km", 121: "gamma",
        123: "ln tau_s", 126: "age_days", 131: "has_string_5", 136: "ln_5",
    }),
    1041: ("I", {
        516: "slot week clock_bias_s clock_drift_sps clock_drift_rate_sps2 ura toc tgd delta_n_radps iode",
        527: """l5_bad s_bad cuc_rad cus_rad cic_rad cis_rad crc_m crs_m inclination_rate_radps
            mean_anomaly_rad toe eccentricity sqrt_a_sqrtm node_rad perigee_rad node_rate_radps
            inclination_rad""",
    }),
    1042: ("C", {488: f"slot week ura inclination_rate_radps iode {_CLOCK} iodc {_ORBIT} tgd1 tgd2 health"}),
    1044: ("J", {
        429: f"slot {_CLOCK} iode {_ORBIT} inclination_rate_radps codes week ura health tgd iodc fit",
    }),
    1045: ("E", {**_GALILEO, 314: "e5a_health e5a_invalid"}),
    1046: ("E", {**_GALILEO, 286: "sisa e1b_health e1b_invalid", 316: "e5b_health e5b_invalid"}),
}  # fmt: skip

EPHEMERIS_MESSAGES = frozenset(_MESSAGES)

_IN_SEMICIRCLES = (
    common.MEAN_ANOMALY, common.NODE, common.INCLINATION, common.PERIGEE, common.DELTA_N, common.NODE_RATE,
    common.INCLINATION_RATE,
)  # fmt: skip

# Fields that pyrtcm leaves unscaled or gives in another unit, with the value of their last bit.
_OWN_SCALES = {"gamma": 2**-40, "tau_s": 2**-30, "tgd1": 1e-10, "tgd2": 1e-10}


def named_values(message: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """The satellite, and the values by the names and in the units of the broadcast decoders."""
    definitions = require("pyrtcm", "reading RTCM 3").RTCM_DATA_FIELDS
    system, runs = _MESSAGES[message["DF002"]]
    values = {}
    for first, names in runs.items():
        for number, name in enumerate(names.split(), start=first):
            if (key := f"DF{number:03d}") in message:
                values[name] = message[key]
                if name in _OWN_SCALES:
                    values[name] = round(message[key] / (definitions[key][2] or 1)) * _OWN_SCALES[name]
    if system == "R":
        values["channel"] = glonass.channel_number(values["channel"])
    else:
        values |= {field.name: values[field.name] * SEMICIRCLE_RAD for field in _IN_SEMICIRCLES}
    if not values["slot"] or values.get("channel", 0) is None:
        raise ValueError("no such satellite or channel")
    return f"{system}{values['slot']:02d}", values


def ephemeris(satellite: str, values: dict[str, Any], near_s: float) -> Ephemeris:
    system = satellite[0]
    if system == "R":
        return glonass.ephemeris(values, near_s, None)
    if system == "C":
        return beidou.ephemeris(satellite, values, near_s)
    if system == "E":
        source = galileo.FROM_E5A if "e5a_health" in values else galileo.FROM_E1B | galileo.FROM_E5B
        return galileo.ephemeris(satellite, values, source, near_s)
    derived = {"accuracy_m": common.range_accuracy_m(values["ura"]), "group_delays_s": (values["tgd"],)}
    if system == "I":
        derived["health"] = values["l5_bad"] << 1 | values["s_bad"]
    else:
        derived["fit_interval_h"] = common.fit_interval_h(system, values["fit"])
        derived["l2p_flag"] = values.get("l2p_flag", 1)  # fixed at 1 for QZSS, so not sent
    return common.kepler(satellite, "LNAV", values | derived, near_s)
