"""The blocks in which the receiver hands over ephemerides and coefficients that it has decoded itself."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from cmts_ros.formats.broadcast import beidou, common, galileo
from cmts_ros.formats.broadcast.bits import SEMICIRCLE_RAD
from cmts_ros.formats.sbf.signals import glonass_channel_of, satellite_of
from cmts_ros.gnss import BEIDOU_LAG_S, DAY_S, WEEK_S, Broadcast, GpsTime, Ionosphere
from cmts_ros.gnss.ephemeris import StateEphemeris
from cmts_ros.gnss.time import BEIDOU_FIRST_WEEK, nearest_congruent

_Values = Mapping[str, Any]

_PLAIN = {
    "toe": "t_oe", "toc": "t_oc", "clock_bias_s": "a_f0", "clock_drift_sps": "a_f1",
    "clock_drift_rate_sps2": "a_f2", "sqrt_a_sqrtm": "SQRT_A", "eccentricity": "e", "cuc_rad": "C_uc",
    "cus_rad": "C_us", "crc_m": "C_rc", "crs_m": "C_rs", "cic_rad": "C_ic", "cis_rad": "C_is",
}  # fmt: skip
_SEMICIRCLES = {
    "mean_anomaly_rad": "M_0", "delta_n_radps": "DEL_N", "perigee_rad": "omega", "node_rad": "OMEGA_0",
    "node_rate_radps": "OMEGADOT", "inclination_rad": "i_0", "inclination_rate_radps": "IDOT",
}  # fmt: skip

_GALILEO_FIRST_WEEK = 1024
_GALILEO_SOURCES = {2: galileo.FROM_E1B, 16: galileo.FROM_E5A}
_GALILEO_SIGNALS = {"e1b": "L1-B", "e5a": "E5a", "e5b": "E5b"}
_UNUSABLE_URA = 15

# No message can carry a longer group delay; the receiver writes a huge number for one that was not sent.
_LONGEST_DELAY_S = 1e-6


def _satellite(svid: int, systems: str) -> str:
    satellite = satellite_of(svid)
    if satellite is None or satellite[0] not in systems:
        raise ValueError("a satellite of another system")
    return satellite


def _orbit(values: _Values, week: int, sent_s: float, **names: str) -> dict[str, Any]:
    """The time stamp is that of reception, so it tells the week of the reference times."""
    plain = {name: values[theirs] for name, theirs in (_PLAIN | names).items()}
    angles = {name: values[theirs] * SEMICIRCLE_RAD for name, theirs in _SEMICIRCLES.items()}
    return plain | angles | {"week": week, "sent": sent_s}


def _delay_s(value_s: float) -> float:
    return value_s if abs(value_s) < _LONGEST_DELAY_S else 0.0


def _lnav(values: _Values, time: GpsTime) -> list[Broadcast]:
    satellite = _satellite(values["PRN"], "GJ")
    if values["IODE2"] != values["IODE3"]:
        return []
    orbit = _orbit(values, time.week, time.tow_s, iode="IODE2", iodc="IODC", health="health")
    own = {
        "codes": values["CAorPonL2"],
        "l2p_flag": values["L2DataFlag"],
        "accuracy_m": common.range_accuracy_m(values["URA"] & 15),
        "fit_interval_h": common.fit_interval_h(satellite[0], bool(values["FitIntFlg"])),
        "group_delays_s": (_delay_s(values["T_gd"]),),
    }
    return [common.kepler(satellite, "LNAV", orbit | own, time.seconds)]


def _galileo(values: _Values, time: GpsTime) -> list[Broadcast]:
    if (source := _GALILEO_SOURCES.get(values["Source"])) is None:
        return []
    own = {
        "sisa": values["SISA_L1E5a" if source == galileo.FROM_E5A else "SISA_L1E5b"],
        "bgd_e5a": _delay_s(values["BGD_L1E5a"]),
        "bgd_e5b": _delay_s(values["BGD_L1E5b"]),
    }
    for name, theirs in _GALILEO_SIGNALS.items():
        if values[f"{theirs}Health"]:  # whether this message tells of that signal
            own |= {f"{name}_health": values[f"{theirs}hs"], f"{name}_invalid": values[f"{theirs}dvs"]}
    orbit = _orbit(values, time.week - _GALILEO_FIRST_WEEK, time.tow_s, iode="IODnav")
    return [galileo.ephemeris(_satellite(values["SVID"], "E"), orbit | own, source, time.seconds)]


def _beidou(values: _Values, time: GpsTime) -> list[Broadcast]:
    week, sent_s = time.week - BEIDOU_FIRST_WEEK, time.tow_s - BEIDOU_LAG_S
    own = _orbit(values, week, sent_s, iode="IODE", iodc="IODC", health="SatH1") | {"ura": values["URA"] & 15}
    # Tenths of a nanosecond, which a float32 does not hold exactly.
    own |= {f"tgd{index}": round(_delay_s(values[f"T_GD{index}"]) * 1e10) * 1e-10 for index in (1, 2)}
    return [beidou.ephemeris(_satellite(values["PRN"], "C"), own, time.seconds)]


def _vector(values: _Values, names: str, unit: float) -> tuple[float, float, float]:
    x, y, z = (values[name] * unit for name in names.split())
    return x, y, z


def _glonass(values: _Values, time: GpsTime) -> list[Broadcast]:
    channel = glonass_channel_of(values["FreqNr"])
    if channel is None or satellite_of(values["SVID"]) is None:
        return []
    ephemeris = StateEphemeris(
        satellite=_satellite(values["SVID"], "R"),
        kind="FDMA",
        toe_s=float(nearest_congruent(values["t_oe"], WEEK_S, time.seconds)),
        transmit_s=time.seconds,
        health=int(bool(values["B"] >> 2 or values["l"])),
        glonass_channel=channel,
        age_days=values["E"],
        clock_bias_s=0.0 - values["tau"],
        clock_drift_sps=values["gamma"],
        position_m=_vector(values, "X Y Z", 1e3),
        velocity_mps=_vector(values, "Dx Dy Dz", 1e3),
        acceleration_mps2=_vector(values, "Ddx Ddy Ddz", 1e3),
    )
    return [ephemeris]


def _sbas(values: _Values, time: GpsTime) -> list[Broadcast]:
    ephemeris = StateEphemeris(
        satellite=_satellite(values["PRN"], "S"),
        kind="SBAS",
        toe_s=float(nearest_congruent(values["t0"], DAY_S, time.seconds)),
        transmit_s=time.seconds,
        iode=values["IODN"],
        health=int(values["URA"] >= _UNUSABLE_URA),
        accuracy_m=common.range_accuracy_m(values["URA"] & 15),
        clock_bias_s=values["aGf0"],
        clock_drift_sps=values["aGf1"],
        position_m=_vector(values, "Xg Yg Zg", 1.0),
        velocity_mps=_vector(values, "Xgd Ygd Zgd", 1.0),
        acceleration_mps2=_vector(values, "Xgdd Ygdd Zgdd", 1.0),
    )
    return [ephemeris]


def _ionosphere(system: str, coefficients: tuple[float, ...]) -> list[Broadcast]:
    is_known = any(coefficients) and all(math.isfinite(value) and abs(value) < 1e9 for value in coefficients)
    return [Ionosphere(system, coefficients)] if is_known else []


def _klobuchar(values: _Values, _: GpsTime) -> list[Broadcast]:
    coefficients = tuple(values[f"{name}_{index}"] for name in ("alpha", "beta") for index in range(4))
    return _ionosphere(_satellite(values["PRN"], "GC")[0], coefficients)


def _nequick(values: _Values, _: GpsTime) -> list[Broadcast]:
    return _ionosphere("E", (values["a_i0"], values["a_i1"], values["a_i2"]))


def _leap_seconds(values: _Values, time: GpsTime) -> list[Broadcast]:
    names = {"now": "DEL_t_LS", "week": "WN_LSF", "day": "DN", "then": "DEL_t_LSF"}
    return [common.leap_seconds({name: values[theirs] for name, theirs in names.items()}, time.seconds)]


# By block number. Each takes the block's values and its time stamp, and may raise ValueError.
DECODED_BLOCKS: dict[int, Callable[[_Values, GpsTime], list[Broadcast]]] = {
    5891: _lnav,  # GPSNav
    4095: _lnav,  # QZSNav
    4002: _galileo,  # GALNav
    4081: _beidou,  # BDSNav
    4004: _glonass,  # GLONav
    5896: _sbas,  # GEONav
    5893: _klobuchar,  # GPSIon
    4120: _klobuchar,  # BDSIon
    4030: _nequick,  # GALIon
    5894: _leap_seconds,  # GPSUtc
}
