"""Fields and conventions that several systems share, and that RTCM's ephemeris messages repeat."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from cmts_ros.formats.broadcast.bits import Bits, Field, angle, signed, unsigned
from cmts_ros.gnss import BEIDOU_LAG_S, DAY_S, WEEK_S, Broadcast, Ionosphere, LeapSeconds
from cmts_ros.gnss.ephemeris import KeplerEphemeris
from cmts_ros.gnss.time import BEIDOU_FIRST_WEEK, nearest_congruent

MEAN_ANOMALY = angle("mean_anomaly_rad", 32, -31)
NODE = angle("node_rad", 32, -31)
INCLINATION = angle("inclination_rad", 32, -31)
PERIGEE = angle("perigee_rad", 32, -31)
DELTA_N = angle("delta_n_radps", 16, -43)
NODE_RATE = angle("node_rate_radps", 24, -43)
INCLINATION_RATE = angle("inclination_rate_radps", 14, -43)
ECCENTRICITY = unsigned("eccentricity", 32, 2**-33)
SQRT_A = unsigned("sqrt_a_sqrtm", 32, 2**-19)

KLOBUCHAR = tuple(
    signed(f"klobuchar_{index}", 8, 2.0**exponent)
    for index, exponent in enumerate((-30, -27, -24, -24, 11, 14, 16, 16))
)

# Per system: the GPS week of its week 0, and the number of weeks after which its count starts again.
_WEEK_COUNTS = {
    "G": (0, 1024),
    "J": (0, 1024),
    "I": (1024, 1024),
    "E": (1024, 4096),
    "C": (BEIDOU_FIRST_WEEK, 8192),
}

_EPHEMERIS_FIELDS = frozenset(field.name for field in fields(KeplerEphemeris))


class Parts:
    """The latest of each numbered part of each satellite's message, until they make a whole."""

    def __init__(self, max_age_s: float) -> None:
        self._max_age_s = max_age_s
        self._parts: dict[tuple[str, int], tuple[Bits, float]] = {}

    def add(self, satellite: str, number: int, bits: Bits, now_s: float, wanted: range) -> list[Bits] | None:
        """All the wanted parts, if this is one of them and the others are there and recent."""
        if number not in wanted:
            return None
        self._parts[satellite, number] = bits, now_s
        held = [self._parts.get((satellite, index)) for index in wanted]
        recent = [part[0] for part in held if part and abs(now_s - part[1]) <= self._max_age_s]
        return recent if len(recent) == len(wanted) else None


def harmonics(width: int, angle_exponent: int, radius_exponent: int) -> tuple[Field, ...]:
    """The corrections Cuc, Cus, Crc, Crs, Cic and Cis."""
    names = ("cuc_rad", "cus_rad", "crc_m", "crs_m", "cic_rad", "cis_rad")
    return tuple(
        signed(name, width, 2.0 ** (radius_exponent if "_m" in name else angle_exponent)) for name in names
    )


def leap_fields(day_width: int) -> tuple[Field, ...]:
    """The present count, and the week, day and count of the next or last change."""
    return signed("now", 8), unsigned("week", 8), unsigned("day", day_width), signed("then", 8)


def leap_seconds(values: Mapping[str, int], now_s: float) -> LeapSeconds:
    change_s = nearest_congruent(values["week"], 256, now_s // WEEK_S) * WEEK_S + values["day"] * DAY_S
    return LeapSeconds(values["then"] if now_s >= change_s + values["then"] else values["now"])


def klobuchar(system: str, values: Mapping[str, float]) -> list[Broadcast]:
    coefficients = tuple(values[field.name] for field in KLOBUCHAR)
    return [Ionosphere(system, coefficients)] if any(coefficients) else []


def range_accuracy_m(index: int) -> float:
    """The nominal value of a URA index (IS-GPS-200, 20.3.3.3.1.3), as RINEX has it."""
    return round(2 ** (1 + index / 2), 1) if index <= 6 else 2.0 ** (index - 2)


def signal_in_space_accuracy_m(index: int) -> float:
    """Galileo's SISA: four runs of growing steps. Past them is "no prediction", which RINEX writes as −1."""
    for first, start_cm, step_cm in ((126, -100, 0), (100, 200, 16), (75, 100, 4), (50, 50, 2), (0, 0, 1)):
        if index >= first:
            return (start_cm + step_cm * (index - first)) / 100
    return math.nan


def fit_interval_h(system: str, is_extended: bool) -> float:
    """How much longer an extended interval is cannot be told from the flag; this is the least."""
    usual_h = 2.0 if system == "J" else 4.0
    return usual_h + 2 * is_extended


def full_week(system: str, week: int, near_s: float) -> int:
    """The GPS week for a system's own truncated count."""
    first_week, period = _WEEK_COUNTS[system]
    return int(nearest_congruent(week + first_week, period, near_s // WEEK_S))


def kepler(satellite: str, kind: str, values: Mapping[str, Any], near_s: float) -> KeplerEphemeris:
    """From values named like the record's, and `week`, `toe`, `toc` and any `sent` on the system's scale."""
    system = satellite[0]
    start_s = full_week(system, values["week"], near_s) * WEEK_S + (BEIDOU_LAG_S if system == "C" else 0)
    transmit_s = start_s + values.get("sent", math.nan)
    # The week is that of transmission, and the reference times may lie in the one before or after.
    toe_s = start_s + values["toe"]
    if "sent" in values:
        toe_s = nearest_congruent(toe_s, WEEK_S, transmit_s)
    elif max(min(values["toe"], WEEK_S - values["toe"]), abs(abs(toe_s - near_s) - WEEK_S)) < DAY_S / 4:
        toe_s = nearest_congruent(toe_s, WEEK_S, near_s)
    return KeplerEphemeris(
        satellite=satellite,
        kind=kind,
        toe_s=float(toe_s),
        toc_s=float(nearest_congruent(start_s + values["toc"], WEEK_S, toe_s)),
        transmit_s=float(transmit_s),
        **{name: value for name, value in values.items() if name in _EPHEMERIS_FIELDS},
    )
