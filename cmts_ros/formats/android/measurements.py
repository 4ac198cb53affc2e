"""`Raw` lines, which are Android's GnssClock and GnssMeasurement, as epochs."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cmts_ros.formats.android.clock import Clock, ClockReading
from cmts_ros.formats.android.columns import number, whole
from cmts_ros.formats.android.signals import channel_of, satellite_of
from cmts_ros.formats.broadcast.glonass import MOSCOW_AHEAD_OF_UTC_S
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.common.utc import believable_leap_s
from cmts_ros.gnss import BEIDOU_LAG_S, DAY_S, SPEED_OF_LIGHT_MPS, WEEK_S, Epoch, GpsTime
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP
from cmts_ros.gnss.signals import frequency_hz, signal_name
from cmts_ros.gnss.time import leap_seconds

NEEDED_TITLES = ("TimeNanos", "FullBiasNanos", "ConstellationType", "Svid", "State", "ReceivedSvTimeNanos")
TITLES = (
    *NEEDED_TITLES, "BiasNanos", "HardwareClockDiscontinuityCount", "LeapSecond", "CarrierFrequencyHz",
    "CodeType", "AccumulatedDeltaRangeState", "TimeOffsetNanos", "ReceivedSvTimeUncertaintyNanos", "Cn0DbHz",
    "PseudorangeRateMetersPerSecond", "PseudorangeRateUncertaintyMetersPerSecond",
    "AccumulatedDeltaRangeMeters", "AccumulatedDeltaRangeUncertaintyMeters",
)  # fmt: skip

# Bits of State.
_CODE_LOCK, _TOW_DECODED, _MILLISECOND_AMBIGUOUS, _TOD_DECODED = 1, 1 << 3, 1 << 4, 1 << 7
_E1BC_CODE_LOCK, _E1C_SECONDARY_LOCK, _E1B_PAGE_SYNC, _SBAS_SYNC = 1 << 10, 1 << 11, 1 << 12, 1 << 13
_TOW_KNOWN, _TOD_KNOWN = 1 << 14, 1 << 15
_ANY_LOCK = _CODE_LOCK | _E1BC_CODE_LOCK | _E1C_SECONDARY_LOCK

# Bits of AccumulatedDeltaRangeState.
_VALID, _RESET, _CYCLE_SLIP, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_REPORTED = 1, 2, 4, 8, 16

_SECOND_NS = 10**9
_WEEK_NS = WEEK_S * _SECOND_NS
_METRES_PER_NS = SPEED_OF_LIGHT_MPS / _SECOND_NS

# The states in which the satellite's time counts far enough to give a whole range, and how far it counts.
_WHOLE_WEEK = ((_TOW_DECODED | _TOW_KNOWN, _WEEK_NS),)
_PERIODS_NS = {
    "R": ((_TOD_DECODED | _TOD_KNOWN, DAY_S * _SECOND_NS),),
    "E": (*_WHOLE_WEEK, (_E1B_PAGE_SYNC | _E1C_SECONDARY_LOCK, _SECOND_NS // 10)),
    "S": ((_SBAS_SYNC, _SECOND_NS),),
}
# Galileo's signals take 77 to 97 ms, so a time that counts to 100 ms has one reading near this.
_USUAL_TRAVEL_NS = 87_000_000
# The nearest satellite is 63 ms away and the farthest 150 ms. The rest is room for a clock not yet set well.
_TRAVEL_NS = (0, 400_000_000)

# Half a chip of C/A code: a phone that is less sure than this is searching, not tracking.
_TRACKING_SIGMA_NS = 500.0
# Phones write "unknown" as the speed of light, or as the largest float.
_LARGEST_RATE_MPS, _LARGEST_SIGMA_M, _LARGEST_CARRIER_M, _LARGEST_CN0_DBHZ = 1e4, 1e3, 1e9, 100.0


class Measurement(NamedTuple):
    satellite: str | None
    state: int
    sent_ns: int
    given_hz: float
    code_type: str
    carrier_state: int
    offset_ns: float
    sigma_ns: float
    cn0_dbhz: float
    rate_mps: float
    rate_sigma_mps: float
    carrier_m: float
    carrier_sigma_m: float


def parse_raw(cells: Sequence[str]) -> tuple[ClockReading, Measurement]:
    """From the cells of `TITLES`. Raises ValueError for a damaged line."""
    time, full_bias, constellation, svid, state, sent = cells[:6]
    bias, count, leap, hertz, code, carrier_state = cells[6:12]
    if not (time and constellation and svid and state and sent):
        raise ValueError("a cell is missing")
    bias_ns, given_hz, offset_ns = number(bias, 0.0), number(hertz, 0.0), number(cells[12], 0.0)
    if not (abs(bias_ns) < _WEEK_NS and abs(offset_ns) < _SECOND_NS and math.isfinite(given_hz)):
        raise ValueError("out of range")
    reading = ClockReading(whole(time), whole(full_bias), bias_ns, whole(count), whole(leap))
    satellite = satellite_of(whole(constellation), whole(svid))
    signal = satellite, whole(state), whole(sent), given_hz, code, whole(carrier_state)
    return reading, Measurement(*signal, offset_ns, *map(number, cells[13:]))


class Epochs:
    """Makes one phone's epochs, in their order. `glonass_channels` serves logs that have no frequencies."""

    def __init__(self, glonass_channels: Mapping[int, int], skipped: Skipped) -> None:
        self._glonass_channels, self._skipped = glonass_channels, skipped
        self._clock = Clock()
        # The channels with a valid carrier in the last epoch. A first epoch has nothing to have slipped from.
        self._unbroken: set[int] | None = None

    def make(self, reading: ClockReading, measurements: Sequence[Measurement]) -> Epoch | None:
        """None if the phone does not know the time yet, or tracks nothing."""
        now_ns = self._clock.receiver_ns(reading)
        week, tow_ns = divmod(now_ns, _WEEK_NS)
        if not (reading.full_bias_ns and 0 < week < 2**13):
            self._skipped.add("epoch{s} from before the receiver knew the date")
            return None
        time = GpsTime(week, tow_ns / _SECOND_NS)
        leap_s = believable_leap_s(reading.leap_s, time) or leap_seconds(time)
        ahead_s = {"C": -BEIDOU_LAG_S, "R": MOSCOW_AHEAD_OF_UTC_S - leap_s}

        rows: list[tuple[float, ...]] = []
        for one in measurements:
            if one.satellite is None or not (signal := self._signal(one.satellite, one)):
                continue
            system = one.satellite[0]
            travel_ns = _travel_ns(system, one, now_ns + ahead_s.get(system, 0) * _SECOND_NS)
            if travel_ns is not None and not _TRAVEL_NS[0] < travel_ns < _TRAVEL_NS[1]:
                self._skipped.add("signal{s} whose time of transmission does not fit the phone's clock")
            elif travel_ns is not None or one.carrier_state & _VALID:
                rows.append((*signal, travel_ns or math.nan, one.carrier_state & 0xFF, *one[6:]))
        if not rows:
            self._skipped.add("epoch{s} in which no satellite's time was known")
            return None
        if self._clock.is_broken_by(reading):
            self._unbroken = set()
        return self._epoch(time, rows, clock_reset=self._clock.advance(reading))

    def _signal(self, satellite: str, measurement: Measurement) -> tuple[int, float] | None:
        signal = channel_of(satellite, measurement.given_hz, measurement.code_type)
        if signal is None:
            self._skipped.add("signal{s} of an unknown frequency")
        elif math.isnan(signal[1]):
            known = self._glonass_channels.get(int(satellite[1:]))
            return signal[0], frequency_hz("R", signal_name(signal[0])[0], known)
        return signal

    def _epoch(self, time: GpsTime, rows: list[tuple[float, ...]], *, clock_reset: bool) -> Epoch:
        table = np.array(rows).T
        channel, state = table[0].astype(np.int64), table[3].astype(np.int64)
        _, carrier_hz, travel_ns, _, offset_ns, sigma_ns, cn0_dbhz = table[:7]
        rate_mps, rate_sigma_mps, carrier_m, carrier_sigma_m = table[7:]
        rate_mps[(np.abs(rate_mps) > _LARGEST_RATE_MPS) | (rate_sigma_mps > _LARGEST_RATE_MPS)] = np.nan
        carrier_m[(state == 0) | (carrier_m == 0) | (np.abs(carrier_m) > _LARGEST_CARRIER_M)] = np.nan
        cn0_dbhz[~((cn0_dbhz > 0) & (cn0_dbhz < _LARGEST_CN0_DBHZ))] = np.nan
        for sigma, value in ((sigma_ns, travel_ns), (rate_sigma_mps, rate_mps), (carrier_sigma_m, carrier_m)):
            sigma[~((sigma > 0) & (sigma < _LARGEST_SIGMA_M)) | np.isnan(value)] = np.nan

        # A carrier that the phone does not vouch for is passed on, as its own RINEX does, but as slipped.
        has_carrier = np.isfinite(carrier_m)
        valid = has_carrier & (state & _VALID > 0)
        was_valid = np.array([self._unbroken is None or key in self._unbroken for key in channel.tolist()])
        self._unbroken = set(channel[valid].tolist())
        slipped = has_carrier & ~(valid & was_valid & (state & (_RESET | _CYCLE_SLIP) == 0))
        unresolved = has_carrier & ((state & _HALF_CYCLE_REPORTED == 0) | (state & _HALF_CYCLE_RESOLVED == 0))

        # Each signal may be measured at an instant of its own.
        since_epoch_m = np.nan_to_num(rate_mps) * offset_ns / _SECOND_NS
        cycles_per_m = carrier_hz / SPEED_OF_LIGHT_MPS
        return Epoch.build(
            time,
            channel,
            tracking=SLIP * slipped + HALF_CYCLE_UNRESOLVED * unresolved,
            clock_reset=clock_reset,
            frequency_hz=carrier_hz,
            pseudorange_m=travel_ns * _METRES_PER_NS - since_epoch_m,
            carrier_cycles=(carrier_m - since_epoch_m) * cycles_per_m,
            doppler_hz=-rate_mps * cycles_per_m,
            cn0_dbhz=cn0_dbhz,
            pseudorange_sigma_m=sigma_ns * _METRES_PER_NS,
            carrier_sigma_cycles=carrier_sigma_m * cycles_per_m,
            doppler_sigma_hz=rate_sigma_mps * cycles_per_m,
        )


def _travel_ns(system: str, measurement: Measurement, now_ns: int) -> float | None:
    """From sending to receiving, with `now_ns` on the system's own scale. None while it is ambiguous."""
    state = measurement.state
    if not state & _ANY_LOCK or state & _MILLISECOND_AMBIGUOUS or measurement.sigma_ns > _TRACKING_SIGMA_NS:
        return None
    for bits, period_ns in _PERIODS_NS.get(system, _WHOLE_WEEK):
        if state & bits:
            earliest_ns = _USUAL_TRAVEL_NS - period_ns // 2
            whole_ns = (now_ns - measurement.sent_ns - earliest_ns) % period_ns + earliest_ns
            return whole_ns + measurement.offset_ns
    return None
