"""The order of the numbers in a navigation record, for the reader and the writer alike.

A name is an attribute of the ephemeris, or `delay` for the next group delay, or `-` for a number that is not
kept. `toe` and `transmit` are seconds of the system's own week, and `week` is that week.
"""

_CLOCK = "clock_bias_s clock_drift_sps clock_drift_rate_sps2"
_ORBIT = """crs_m delta_n_radps mean_anomaly_rad
    cuc_rad eccentricity cus_rad sqrt_a_sqrtm
    {toe} cic_rad node_rad cis_rad
    inclination_rad crc_m perigee_rad node_rate_radps
    inclination_rate_radps"""
_LEGACY = f"{_CLOCK} iode {_ORBIT.format(toe='toe')}"
# GPS and QZSS CNAV have one reference time for clock and orbit.
_CNAV = (
    f"{_CLOCK} a_rate_mps {_ORBIT.format(toe='-')} delta_n_rate_radps2 - -  - health delay -" + " delay" * 4
)
_BEIDOU_3 = f"{_CLOCK} a_rate_mps {_ORBIT.format(toe='toe')} delta_n_rate_radps2 - -  - - - -"
_STATE = "clock_bias_s clock_drift_sps transmit  x vx ax health  y vy ay"

_TEXT = {
    "GJ LNAV": f"{_LEGACY} codes week l2p_flag  accuracy_m health delay iodc  transmit fit_interval_h",
    "I LNAV": f"{_LEGACY} - week -  accuracy_m health delay -  transmit",
    "E INAV FNAV": f"{_LEGACY} codes week -  accuracy_m health delay delay  transmit",
    "C D1 D2": f"{_LEGACY} - week -  accuracy_m health delay delay  transmit iodc",
    "GJ CNAV": f"{_CNAV} transmit",
    "GJ CNV2": f"{_CNAV} delay delay - -  transmit",
    "C CNV1 CNV2": f"{_BEIDOU_3} delay delay delay delay  - health - iodc  transmit - - iode",
    "C CNV3": f"{_BEIDOU_3} - health - delay  transmit",
    "R FDMA": f"{_STATE} glonass_channel  z vz az age_days",
    "S SBAS": f"{_STATE} accuracy_m  z vz az iode",
}

# By system and kind of message.
FIELDS: dict[tuple[str, str], list[str]] = {
    (system, kind): names.split()
    for key, names in _TEXT.items()
    for system in key.split()[0]
    for kind in key.split()[1:]
}

WHOLE_NUMBERS = frozenset({"iode", "iodc", "health", "codes", "l2p_flag", "glonass_channel", "age_days"})

# The vectors of a state ephemeris, which RINEX gives in kilometres.
VECTORS = {
    "position_m": ("x", "y", "z"),
    "velocity_mps": ("vx", "vy", "vz"),
    "acceleration_mps2": ("ax", "ay", "az"),
}

NUMBER_WIDTH = 19
NUMBERS_PER_LINE = 4
UNKNOWN_TRANSMIT_S = 0.9999e9

# The header's names for each system's ionosphere coefficients, four to a line.
IONOSPHERE_NAMES = {
    "G": ("GPSA", "GPSB"),
    "E": ("GAL",),
    "C": ("BDSA", "BDSB"),
    "J": ("QZSA", "QZSB"),
    "I": ("IRNA", "IRNB"),
}

# Galileo's data sources: the bit that means F/NAV, and all bits as each message usually has them.
FROM_FNAV = 0b10
USUAL_INAV_SOURCES, USUAL_FNAV_SOURCES = 517, 258
