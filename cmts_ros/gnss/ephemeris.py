"""What the satellites broadcast: orbits and clocks, ionosphere coefficients and leap seconds.

Every instant here is in seconds since the start of GPS week 0, on the GPS scale, whatever the system.
"""

import math
from dataclasses import dataclass

# Where the scales of accuracy end, and "no prediction: use at your own risk" begins.
_NO_SISA_INDEX, _NO_URA_M = 126, 6144.0


@dataclass(frozen=True, kw_only=True)
class KeplerEphemeris:
    """An orbit and clock of GPS, Galileo, BeiDou, QZSS or NavIC."""

    satellite: str
    kind: str  # the message, as RINEX 4 names it: LNAV, INAV, FNAV, D1, D2, CNAV, CNV1, CNV2, CNV3
    toe_s: float
    toc_s: float
    transmit_s: float = math.nan
    iode: int = 0  # IODnav for Galileo, AODE for BeiDou
    iodc: int = 0  # AODC for BeiDou
    health: int = 0  # the system's own bits, as RINEX holds them
    accuracy_m: float = math.nan
    fit_interval_h: float = math.nan
    codes: int = 0  # GPS and QZSS: codes on L2; Galileo: RINEX's data sources
    l2p_flag: int = 0

    clock_bias_s: float
    clock_drift_sps: float
    clock_drift_rate_sps2: float
    # In RINEX's order. LNAV: (TGD,). Galileo: (BGD E5a, BGD E5b). D1, D2: (TGD1, TGD2). CNAV: (TGD, ISC…).
    group_delays_s: tuple[float, ...] = ()

    sqrt_a_sqrtm: float
    eccentricity: float
    mean_anomaly_rad: float
    delta_n_radps: float
    perigee_rad: float
    node_rad: float
    node_rate_radps: float
    inclination_rad: float
    inclination_rate_radps: float
    cuc_rad: float
    cus_rad: float
    crc_m: float
    crs_m: float
    cic_rad: float
    cis_rad: float
    a_rate_mps: float = 0.0  # CNAV and later only
    delta_n_rate_radps2: float = 0.0


@dataclass(frozen=True, kw_only=True)
class StateEphemeris:
    """An Earth-fixed state vector and clock of GLONASS or SBAS."""

    satellite: str
    kind: str  # FDMA or SBAS
    toe_s: float
    transmit_s: float = math.nan
    iode: int = 0  # SBAS: IODN
    health: int = 0
    accuracy_m: float = math.nan
    glonass_channel: int = 0
    age_days: int = 0

    clock_bias_s: float  # GLONASS: −τ
    clock_drift_sps: float  # GLONASS: +γ
    position_m: tuple[float, float, float]
    velocity_mps: tuple[float, float, float]
    acceleration_mps2: tuple[float, float, float]


Ephemeris = KeplerEphemeris | StateEphemeris


@dataclass(frozen=True)
class Ionosphere:
    """One system's coefficients: Klobuchar's four α then four β, or NeQuick's three for Galileo."""

    system: str
    coefficients: tuple[float, ...]


@dataclass(frozen=True)
class LeapSeconds:
    """GPS time minus UTC."""

    seconds: int


Broadcast = Ephemeris | Ionosphere | LeapSeconds


def is_plausible(ephemeris: Ephemeris) -> bool:
    """Whether the numbers describe a navigation satellite; a damaged record must not reach a solver."""
    if not (abs(ephemeris.clock_bias_s) < 0.1 and abs(ephemeris.clock_drift_sps) < 1e-6):
        return False
    if isinstance(ephemeris, StateEphemeris):
        return (
            math.isfinite(ephemeris.toe_s)
            and 2e7 < math.hypot(*ephemeris.position_m) < 5e7
            and math.hypot(*ephemeris.velocity_mps) < 1e4
            and math.hypot(*ephemeris.acceleration_mps2) < 1.0
        )
    unbounded = ("transmit_s", "accuracy_m", "fit_interval_h")
    numbers = [v for name, v in vars(ephemeris).items() if isinstance(v, float) and name not in unbounded]
    return (
        all(abs(value) < 1e10 for value in numbers)
        and 4000 < ephemeris.sqrt_a_sqrtm < 7000
        and 0 <= ephemeris.eccentricity < 0.5
    )


def is_healthy(ephemeris: Ephemeris) -> bool:
    """Whether the satellite declares its open signals usable, and vouches for their accuracy."""
    # Galileo's "no accuracy prediction" is −1 in RINEX, or its raw index where a writer left that.
    if ephemeris.satellite[0] == "E" and (ephemeris.accuracy_m < 0 or ephemeris.accuracy_m >= _NO_SISA_INDEX):
        return False
    if ephemeris.accuracy_m >= _NO_URA_M:
        return False
    if ephemeris.satellite[0] == "J" and ephemeris.kind == "LNAV":
        # QZSS sends either L1 C/A or L1 C/B and marks the other one bad, so only the summary bit counts.
        return not ephemeris.health & 0b100000
    return ephemeris.health == 0
