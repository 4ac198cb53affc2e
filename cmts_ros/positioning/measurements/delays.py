"""Hardware delays: the satellite's, which are broadcast, and the receiver's, which have to be estimated."""

import math

from cmts_ros.gnss.arrays import Ints
from cmts_ros.gnss.constants import L1_HZ
from cmts_ros.gnss.ephemeris import Ephemeris, StateEphemeris
from cmts_ros.gnss.signals import SYSTEM_NAMES

_LAST_BEIDOU_2 = 18

_SATELLITE_SIGMA_M = 0.7
# GLONASS has poorer clocks, and a receiver delays each of its frequencies differently.
_GLONASS_SIGMA_M = 2.0
# For a signal whose own group delay is sent only in the modernised navigation messages.
_UNKNOWN_DELAY_SIGMA_M = 3.0


def clock_group(satellite: str, band: str) -> int:
    """A number that is equal for the signals that the receiver delays alike."""
    # QZSS keeps GPS time and sends GPS's signals. BeiDou's two generations differ by metres.
    system = list(SYSTEM_NAMES).index(satellite[0].replace("J", "G"))
    older = satellite[0] == "C" and int(satellite[1:]) <= _LAST_BEIDOU_2
    return system * 100 + older * 10 + int(band)


def system_of(group: Ints) -> Ints:
    return group // 100


def band_of(group: Ints) -> Ints:
    return group % 10


def group_delay_s(ephemeris: Ephemeris, band: str, carrier_hz: float) -> float:
    """How much later this band's code leaves the satellite than the broadcast clock says."""
    if isinstance(ephemeris, StateEphemeris):
        return 0.0
    first_s, second_s = (0.0 if math.isnan(d) else d for d in (*ephemeris.group_delays_s, 0.0, 0.0)[:2])
    gamma = (L1_HZ / carrier_hz) ** 2
    if ephemeris.satellite[0] == "C":
        # The clock refers to B3. B1C's delay is close to B1I's, and only BeiDou-2 sends B2I.
        has_b2i = int(ephemeris.satellite[1:]) <= _LAST_BEIDOU_2
        return {"1": first_s, "2": first_s, "7": second_s * has_b2i}.get(band, 0.0)
    if ephemeris.satellite[0] == "E":
        # I/NAV's clock refers to E1 with E5b, and F/NAV's to E1 with E5a.
        e1_s = second_s if ephemeris.kind == "INAV" else first_s
        return e1_s + (gamma - 1) * (e1_s if band == "7" else first_s)
    return gamma * first_s


def satellite_sigma_m(ephemeris: Ephemeris, band: str) -> float:
    """The range error that the satellite's orbit, clock and group delay leave."""
    system, number = ephemeris.satellite[0], int(ephemeris.satellite[1:])
    if system == "R":
        return _GLONASS_SIGMA_M
    if (system in "GJ" and band == "5") or (system == "C" and number > _LAST_BEIDOU_2 and band in "578"):
        return _UNKNOWN_DELAY_SIGMA_M
    # The broadcast accuracy is a bound, some four times the usual error.
    return (
        max(_SATELLITE_SIGMA_M, ephemeris.accuracy_m / 4) if ephemeris.accuracy_m > 0 else _SATELLITE_SIGMA_M
    )
