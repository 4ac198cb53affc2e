"""GnssLogger text made up for tests, from Android's definitions and not by the package's code."""

WEEK, TOW_S = 2304, 216_000
START_NS = (WEEK * 604_800 + TOW_S) * 10**9
TRAVEL_NS = 72_345_678

_OF_2016 = (
    "ElapsedRealtimeMillis,TimeNanos,LeapSecond,TimeUncertaintyNanos,FullBiasNanos,BiasNanos,"
    "BiasUncertaintyNanos,DriftNanosPerSecond,DriftUncertaintyNanosPerSecond,HardwareClockDiscontinuityCount,"
    " Svid,TimeOffsetNanos,State,ReceivedSvTimeNanos,ReceivedSvTimeUncertaintyNanos,Cn0DbHz,"
    "PseudorangeRateMetersPerSecond,PseudorangeRateUncertaintyMetersPerSecond,AccumulatedDeltaRangeState,"
    "AccumulatedDeltaRangeMeters,AccumulatedDeltaRangeUncertaintyMeters,CarrierFrequencyHz,CarrierCycles,"
    "CarrierPhase,CarrierPhaseUncertainty,MultipathIndicator,SnrInDb,ConstellationType"
)
_OF_2020 = _OF_2016.replace("ElapsedRealtimeMillis", "utcTimeMillis").replace(" ", "") + (
    ",AgcDb,BasebandCn0DbHz,FullInterSignalBiasNanos,FullInterSignalBiasUncertaintyNanos,"
    "SatelliteInterSignalBiasNanos,SatelliteInterSignalBiasUncertaintyNanos,CodeType,"
    "ChipsetElapsedRealtimeNanos"
)
LAYOUTS = {
    2016: _OF_2016,
    2018: _OF_2016 + ",AgcDb,CarrierFrequencyHz",
    2020: _OF_2020,
    2024: _OF_2020 + ",IsFullTracking,SvPositionEcefXMeters,SvPositionEcefYMeters,SvPositionEcefZMeters",
}
FIX_TITLES = "# Fix,Provider,Latitude,Longitude,Altitude,Speed,Accuracy,(UTC)TimeInMs\n"


def header(year=2020):
    return f"# \n# Version: made up\n# \n# Raw,{LAYOUTS[year]}\n# \n{FIX_TITLES}# \n"


def raw(second=0, *, year=2020, ahead_s=0, period_s=604_800, travel_ns=TRAVEL_NS, bias_ns=0, **cells):
    """A signal whose system's time is `ahead_s` ahead of GPS's, and counts to `period_s`."""
    sent_ns = (START_NS + (second + ahead_s) * 10**9 - travel_ns) % round(period_s * 1e9)
    usual = {
        "ElapsedRealtimeMillis": 1,
        "utcTimeMillis": 1,
        "TimeNanos": (50 + second) * 10**9,
        "FullBiasNanos": 50 * 10**9 - START_NS + bias_ns,
        "BiasNanos": 0.0,
        "HardwareClockDiscontinuityCount": 3,
        "Svid": 5,
        "TimeOffsetNanos": 0.0,
        "State": 47,
        "ReceivedSvTimeNanos": sent_ns,
        "ReceivedSvTimeUncertaintyNanos": 10,
        "Cn0DbHz": 41.5,
        "PseudorangeRateMetersPerSecond": 500.0,
        "PseudorangeRateUncertaintyMetersPerSecond": 0.05,
        "AccumulatedDeltaRangeState": 25,
        "AccumulatedDeltaRangeMeters": 1000.0 + 500 * second,
        "AccumulatedDeltaRangeUncertaintyMeters": 0.002,
        "CarrierFrequencyHz": "1.57542003E9",
        "ConstellationType": 1,
    }
    return (
        ",".join(["Raw", *(str((usual | cells).get(name.strip(), "")) for name in LAYOUTS[year].split(","))])
        + "\n"
    )


def fix(second=0, provider="gps"):
    unix_ms = (315_964_800 + WEEK * 604_800 + TOW_S + second - 18) * 1000
    return f"Fix,{provider},37.5,-122.25,-33.0,0.0,3.0,{unix_ms}\n"


def nav(svid, kind, data, *, status=1, frame=-1):
    return (
        f"Nav,{svid},{kind},{status},{frame},1,"
        + ",".join(str(octet - 256 * (octet > 127)) for octet in data)
        + "\n"
    )


def log(year=2020, seconds=range(5)):
    def one(second):
        signals = "".join(
            raw(second, year=year, Svid=svid, travel_ns=TRAVEL_NS + svid) for svid in range(1, 7)
        )
        return fix(second) + signals + "UncalGyro,1,2,0.1,0.2,0.3\n" + nav(5, 257, bytes(range(100, 140)))

    return header(year) + "".join(map(one, seconds))
