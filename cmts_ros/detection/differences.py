"""Each channel's STDD over the newest interval, cleared of slips, clocks and the ionosphere."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.detection.common import Drift, consensus, without_milliseconds
from cmts_ros.detection.flags import Reason
from cmts_ros.detection.ionosphere import BandPairs
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.epoch import HALF_CYCLE_SUBTRACTED, HALF_CYCLE_UNRESOLVED, SLIP, Epoch

# Doppler's noise at 45 dB-Hz.
_DOPPLER_SIGMA_MPS = 0.025
# The trapezoid rule is off by jerk · t³ / 12. This is a road vehicle's, for when the carriers cannot show it.
_JERK_MPS3 = 1.5
# A stand-in that is less certain than this would pass everything as clean.
_POOREST_STAND_IN_M = 5.0
_SLIP_SIGMAS = 4.0


@dataclass(frozen=True)
class Differences:
    step_m: Floats  # NaN where the channel has to restart
    extra_m2: Floats  # the variance on top of the code's own: Doppler's, and that of a drifting receiver
    by_carrier: Bools
    ionosphere_free: Bools
    obstacle: Ints  # the `Reason` for a restart
    smoothing_m: float = 0.0  # how far a drifting receiver's smoothing sets the channels' steps apart


class Differencer:
    def __init__(self) -> None:
        # Rows: code, carrier, Doppler as a range rate, half-cycle bits, the last carrier rate, smoothing lag.
        self._last = np.zeros((6, 0))
        self._drift = Drift()
        self._pairs: BandPairs | None = None

    def update(
        self, epoch: Epoch, rows: Alignment, interval_s: float | None, weakness: Floats
    ) -> Differences:
        """`interval_s` is None after a gap, and `weakness` is each channel's noise relative to 45 dB-Hz."""
        if self._pairs is None or not rows.unchanged:
            self._pairs = BandPairs(epoch)
        last = rows.carry(self._last)
        wavelength_m = SPEED_OF_LIGHT_MPS / epoch.frequency_hz
        now = self._last = np.zeros_like(last)
        now[:3] = epoch.pseudorange_m, epoch.carrier_cycles * wavelength_m, epoch.doppler_hz * -wavelength_m
        now[3] = epoch.tracking & (HALF_CYCLE_UNRESOLVED | HALF_CYCLE_SUBTRACTED)
        if interval_s is None:
            now[4] = np.nan
            none = np.zeros(len(epoch), dtype=bool)
            return Differences(now[4], now[5], none, none, _obstacles(epoch, rows, ~none, none))

        code_m, carrier_m, _, half_cycle_change = now[:4] - last[:4]
        carrier_m[(epoch.tracking & SLIP > 0) | (half_cycle_change != 0)] = np.nan
        doppler_m = (now[2] + last[2]) * (interval_s / 2)
        # Without Doppler the carrier's own last rate reveals a slip, though it is too poor to stand in.
        expected_m = np.where(np.isnan(doppler_m), last[4] * interval_s, doppler_m)
        strongest_first = weakness.argsort(kind="stable")
        slipped, clock_m, doppler_m2 = _find_slips(
            carrier_m - expected_m, strongest_first, epoch.channel, weakness, interval_s
        )
        carrier_m[slipped] = np.nan
        ionosphere_m, slipped = self._pairs.divergence(carrier_m, interval_s)
        carrier_m[slipped] = np.nan
        now[4] = (expected_m + without_milliseconds(carrier_m - expected_m)) / interval_s
        now[4] = np.where(np.isnan(expected_m), carrier_m / interval_s, now[4])

        by_carrier, ionosphere_free = np.isfinite(carrier_m), np.isfinite(ionosphere_m)
        stand_in_m = np.where(doppler_m2 < _POOREST_STAND_IN_M**2, doppler_m + clock_m, np.nan)
        whole_m = code_m - np.where(by_carrier, carrier_m, stand_in_m)
        step_m = without_milliseconds(whole_m)
        # A clock step leaves the true interval in doubt by as much, and Doppler is integrated over that.
        doppler_m2 += ((whole_m - step_m) * now[2] / SPEED_OF_LIGHT_MPS) ** 2
        step_m -= np.where(ionosphere_free, ionosphere_m, 0.0)

        now[5], caught_up, smoothing_m = self._drift.update(step_m, last[5], interval_s)
        step_m[caught_up] = np.nan
        extra_m2 = np.where(by_carrier, 0.0, doppler_m2) + smoothing_m**2
        if common := consensus(step_m, strongest_first, epoch.channel):
            step_m -= common[0]
        obstacle = _obstacles(epoch, rows, np.isnan(last[0]), caught_up)
        return Differences(
            step_m, extra_m2, by_carrier & np.isfinite(step_m), ionosphere_free, obstacle, smoothing_m
        )


def _find_slips(
    surprise_m: Floats, strongest_first: Ints, channel: Ints, weakness: Floats, interval_s: float
) -> tuple[Bools, float, Floats]:
    """From each carrier's step less what was expected: the slips, the clock's part, and Doppler's variance.

    The spread between the strong channels measures what the antenna's motion does to integrated Doppler.
    """
    remainder_m = without_milliseconds(surprise_m)
    clock_m, motion_m = consensus(remainder_m, strongest_first, channel) or (
        0.0,
        _JERK_MPS3 * interval_s**3 / 12,
    )
    variance_m2 = (_DOPPLER_SIGMA_MPS * interval_s * weakness) ** 2 + motion_m**2
    noise_m2 = 0.02**2  # the carrier's own, which is all that is left at high rates
    slipped = (remainder_m - clock_m) ** 2 > _SLIP_SIGMAS**2 * (variance_m2 + noise_m2)
    return slipped, clock_m, variance_m2


def _obstacles(epoch: Epoch, rows: Alignment, gap: Bools, caught_up: Bools) -> Ints:
    """Why each channel would be untested; later lines take precedence."""
    reason = np.full(len(epoch), Reason.SLIP, dtype=np.uint8)
    reason[np.isnan(epoch.carrier_cycles)] = Reason.NO_CARRIER
    reason[caught_up] = Reason.CODE_RESET
    reason[gap] = Reason.GAP
    reason[~rows.known] = Reason.NEW_SIGNAL
    reason[np.isnan(epoch.frequency_hz)] = Reason.UNKNOWN_FREQUENCY
    reason[np.isnan(epoch.pseudorange_m)] = Reason.NO_CODE
    return reason
