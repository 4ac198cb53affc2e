"""Hardware delays: the satellite's, which are broadcast, and the receiver's, which have to be estimated."""

import math

from cmts_ros.gnss import Ephemeris, Ints
from cmts_ros.gnss.constants import L1_HZ
from cmts_ros.gnss.ephemeris import StateEphemeris
from cmts_ros.gnss.signals import SYSTEM_NAMES

# Only BeiDou-2 sends B2I, and only BeiDou-3 these bands and B2b, which is the rest of band 7.
_B2I_SIGNALS, _BEIDOU_3_BANDS = ("7I", "7Q", "7X"), "1578"
# BeiDou-2 had the numbers up to this, before they began to pass to BeiDou-3 satellites.
_LAST_BEIDOU_2 = 18

_SATELLITE_SIGMA_M = 0.7
# GLONASS has poorer clocks, and a receiver delays each of its frequencies differently.
_GLONASS_SIGMA_M = 2.0
# For a signal whose own group delay is sent only in the modernised navigation messages.
_UNKNOWN_DELAY_SIGMA_M = 3.0


def beidou_generation(signal: str) -> int:
    """The generation that alone sends this signal, or 0 if both do."""
    return 2 if signal in _B2I_SIGNALS else 3 * (signal[0] in _BEIDOU_3_BANDS)


def is_beidou_2(satellite: str, generation: int, ephemeris: Ephemeris | None) -> bool:
    """`generation` is what the satellite's signals have shown. Failing that, its message or number tells."""
    if satellite[0] != "C" or generation:
        return generation == 2
    # With no B2I to give a delay for, BeiDou-3 repeats that of B1I.
    delays_s: tuple[float, ...] = getattr(ephemeris, "group_delays_s", ())
    is_repeated = len(delays_s) == 2 and delays_s[0] == delays_s[1] != 0
    return not is_repeated and int(satellite[1:]) <= _LAST_BEIDOU_2


def clock_group(satellite: str, band: str, older: bool = False) -> int:
    """A number that is equal for the signals that the receiver delays alike. `older` is for BeiDou-2."""
    # QZSS keeps GPS time and sends GPS's signals. BeiDou's two generations differ by metres.
    system = list(SYSTEM_NAMES).index(satellite[0].replace("J", "G"))
    return system * 100 + older * 10 + int(band)


def system_of(group: Ints) -> Ints:
    return group // 100


def band_of(group: Ints) -> Ints:
    return group % 10


def group_delay_s(ephemeris: Ephemeris, signal: str, carrier_hz: float) -> float:
    """How much later this signal's code leaves the satellite than the broadcast clock says."""
    if isinstance(ephemeris, StateEphemeris):
        return 0.0
    first_s, second_s = (0.0 if math.isnan(d) else d for d in (*ephemeris.group_delays_s, 0.0, 0.0)[:2])
    band, gamma = signal[0], (L1_HZ / carrier_hz) ** 2
    if ephemeris.satellite[0] == "C":
        # The clock refers to B3. B1C's delay is close to B1I's.
        return {"1": first_s, "2": first_s, "7": second_s * (signal in _B2I_SIGNALS)}.get(band, 0.0)
    if ephemeris.satellite[0] == "E":
        # I/NAV's clock refers to E1 with E5b, and F/NAV's to E1 with E5a.
        e1_s = second_s if ephemeris.kind == "INAV" else first_s
        return e1_s + (gamma - 1) * (e1_s if band == "7" else first_s)
    return gamma * first_s


def satellite_sigma_m(ephemeris: Ephemeris, signal: str) -> float:
    """The range error that the satellite's orbit, clock and group delay leave."""
    system, band = ephemeris.satellite[0], signal[0]
    if system == "R":
        return _GLONASS_SIGMA_M
    if (system in "GJ" and band == "5") or (system == "C" and band in "578" and signal not in _B2I_SIGNALS):
        return _UNKNOWN_DELAY_SIGMA_M
    # The broadcast accuracy is a bound, some four times the usual error.
    return max(_SATELLITE_SIGMA_M, ephemeris.accuracy_m / 4)  # and the first if that is NaN
