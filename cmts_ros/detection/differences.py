"""Each channel's STDD over the newest interval, cleared of slips, clocks and the ionosphere."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.detection.common import Drift, consensus, whole_milliseconds_m
from cmts_ros.detection.flags import Reason
from cmts_ros.detection.ionosphere import BandPairs
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Epoch, Floats, Ints
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.epoch import HALF_CYCLE_SUBTRACTED, HALF_CYCLE_UNRESOLVED, SLIP

# Doppler's noise at 45 dB-Hz.
_DOPPLER_SIGMA_MPS = 0.025
# The trapezoid rule is off by jerk · t³ / 12. This is a road vehicle's, for when the carriers cannot show it.
_JERK_MPS3 = 1.5
# A stand-in that is less certain than this would pass everything as clean.
_POOREST_STAND_IN_M = 5.0
_SLIP_SIGMAS = 4.0
# The carrier's own noise, which is all that is left at high rates.
_CARRIER_SIGMA_M = 0.02


@dataclass(frozen=True)
class Differences:
    step_m: Floats  # NaN where the channel has to restart
    extra_m2: Floats  # the variance on top of the code's own: Doppler's, and that of a drifting receiver
    by_carrier: Bools
    ionosphere_free: Bools
    obstacle: Ints  # the `Reason` for a restart, and 0 for none
    smoothing_m: float = 0.0  # how far a drifting receiver's smoothing sets the channels' steps apart


# What is remembered of each channel. Doppler is kept as a range rate.
_CODE, _CARRIER, _HALF_CYCLE, _DOPPLER, _CARRIER_RATE, _LAG = range(6)


class Differencer:
    def __init__(self) -> None:
        self._last = np.zeros((6, 0))
        self._drift = Drift()
        self._pairs = BandPairs(np.zeros(0, dtype=np.int64), np.zeros(0))

    def update(
        self, epoch: Epoch, rows: Alignment, interval_s: float | None, weakness: Floats
    ) -> Differences:
        """`interval_s` is None after a gap, and `weakness` is each channel's noise relative to 45 dB-Hz."""
        if not rows.unchanged:
            self._pairs = BandPairs(epoch.channel, epoch.frequency_hz)
        last, now = rows.carry(self._last), _columns(epoch)
        self._last = now
        if interval_s is None:
            now[_CARRIER_RATE] = np.nan
            none = np.zeros(len(epoch), dtype=bool)
            obstacle = _obstacles(epoch, rows, gap=~none, caught_up=none)
            return Differences(now[_CARRIER_RATE], now[_LAG], none, none, obstacle)

        code_m, carrier_m, half_cycle_change = now[:_DOPPLER] - last[:_DOPPLER]
        carrier_m[np.logical_or(epoch.tracking & SLIP, half_cycle_change)] = np.nan
        doppler_m = (now[_DOPPLER] + last[_DOPPLER]) * (interval_s / 2)
        # Without Doppler the carrier's own last rate reveals a slip, though it is too poor to stand in.
        expected_m = np.where(np.isnan(doppler_m), last[_CARRIER_RATE] * interval_s, doppler_m)
        surprise_m, best_first = carrier_m - expected_m, weakness.argsort(kind="stable")
        slipped, clock_m, extra_m2 = _find_slips(surprise_m, best_first, epoch.channel, weakness, interval_s)
        carrier_m[slipped] = np.nan
        ionosphere_m, slipped = self._pairs.divergence(carrier_m, interval_s)
        carrier_m[slipped] = np.nan
        now[_CARRIER_RATE] = carrier_m / interval_s

        by_carrier, ionosphere_free = np.isfinite(carrier_m), np.isfinite(ionosphere_m)
        doppler_m[extra_m2 > _POOREST_STAND_IN_M**2] = np.nan
        step_m = code_m - np.where(by_carrier, carrier_m, doppler_m + clock_m)
        if np.count_nonzero(stepped_m := whole_milliseconds_m(step_m)):
            step_m -= stepped_m
            # A clock step leaves the true interval in doubt by as much, and Doppler is integrated over that.
            extra_m2 += (stepped_m * now[_DOPPLER] / SPEED_OF_LIGHT_MPS) ** 2
        extra_m2[by_carrier] = 0.0
        np.subtract(step_m, ionosphere_m, out=step_m, where=ionosphere_free)

        now[_LAG], caught_up, smoothing_m = self._drift.update(step_m, last[_LAG], interval_s)
        step_m[caught_up] = np.nan
        if common := consensus(step_m, best_first, epoch.channel):
            step_m -= common[0]
        obstacle = np.zeros(len(epoch), dtype=np.uint8)
        if np.count_nonzero(broken := np.isnan(step_m)):
            obstacle = _obstacles(epoch, rows, np.isnan(last[_CODE]), caught_up) * broken
            by_carrier[broken] = False
        extra_m2 += smoothing_m**2
        return Differences(step_m, extra_m2, by_carrier, ionosphere_free, obstacle, smoothing_m)


def _columns(epoch: Epoch) -> Floats:
    wavelength_m = SPEED_OF_LIGHT_MPS / epoch.frequency_hz
    table = np.zeros((6, len(epoch)))
    table[_CODE] = epoch.pseudorange_m
    table[_CARRIER] = epoch.carrier_cycles * wavelength_m
    table[_HALF_CYCLE] = epoch.tracking & (HALF_CYCLE_UNRESOLVED | HALF_CYCLE_SUBTRACTED)
    table[_DOPPLER] = epoch.doppler_hz * -wavelength_m
    return table


def _find_slips(
    surprise_m: Floats, best_first: Ints, channel: Ints, weakness: Floats, interval_s: float
) -> tuple[Bools, float, Floats]:
    """From each carrier's step less what was expected: the slips, the clock's part, and Doppler's variance.

    The spread between the strong channels measures what the antenna's motion does to integrated Doppler.
    """
    remainder_m = surprise_m - whole_milliseconds_m(surprise_m)
    unaided = 0.0, _JERK_MPS3 * interval_s**3 / 12
    clock_m, motion_m = consensus(remainder_m, best_first, channel) or unaided
    variance_m2 = (_DOPPLER_SIGMA_MPS * interval_s * weakness) ** 2 + motion_m**2
    slipped = (remainder_m - clock_m) ** 2 > _SLIP_SIGMAS**2 * (variance_m2 + _CARRIER_SIGMA_M**2)
    return slipped, clock_m, variance_m2


def _obstacles(epoch: Epoch, rows: Alignment, gap: Bools, caught_up: Bools) -> Ints:
    """Why each channel would be untested; later lines take precedence."""
    reason = np.full(len(epoch), int(Reason.SLIP), dtype=np.uint8)
    reason[np.isnan(epoch.carrier_cycles)] = int(Reason.NO_CARRIER)
    reason[caught_up] = int(Reason.CODE_RESET)
    reason[gap] = int(Reason.GAP)
    reason[~rows.known] = int(Reason.NEW_SIGNAL)
    reason[np.isnan(epoch.frequency_hz)] = int(Reason.UNKNOWN_FREQUENCY)
    reason[np.isnan(epoch.pseudorange_m)] = int(Reason.NO_CODE)
    return reason
