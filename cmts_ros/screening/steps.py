"""How far code, carrier and Doppler each say that a range has changed, and the ratio between them."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Epoch, Floats
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.epoch import SLIP
from cmts_ros.gnss.robust import median

CODE, CARRIER, DOPPLER = range(3)

# Satellites' range rates differ by hundreds of m/s. Those that differ by less show no scale.
_LEAST_SPREAD_MPS = 30.0
# Codes that part faster have jumped, as a phone's do by whole milliseconds.
_MOST_SPREAD_MPS = 20_000.0
_LEAST_NOISE_M = 0.1
# The share of the satellites that a slope must fit. The others may have slipped, or be reflections.
_FITTING_SHARE = 0.7


@dataclass(frozen=True)
class Slope:
    """An observable's step for each metre of the code's step. It is 1 if all is well."""

    value: float
    sigma: float
    satellites: int
    interval_s: float = 0.0
    spread_mps: float = 0.0  # how far apart their range rates are
    is_against_carrier: bool = False  # one that has been checked, in place of the code


def steps_m(earlier: Epoch, epoch: Epoch) -> Floats:
    """A row for each of CODE, CARRIER and DOPPLER, and a column for each channel of `epoch`."""
    rows = Alignment(earlier.channel, epoch.channel)
    last = rows.carry(np.array([earlier.pseudorange_m, earlier.carrier_cycles, -earlier.doppler_hz]))
    steps = np.array([epoch.pseudorange_m, epoch.carrier_cycles, epoch.doppler_hz])
    steps -= last
    steps[DOPPLER] *= (earlier.time - epoch.time) / 2
    steps[CARRIER:] *= SPEED_OF_LIGHT_MPS / epoch.frequency_hz
    steps[CARRIER][epoch.tracking & SLIP > 0] = np.nan
    return steps


def slope_across_satellites(code_m: Floats, other_m: Floats, interval_s: float) -> Slope | None:
    """Theil and Sen's estimate. Differences between satellites are free of the clock of either observable."""
    count = len(code_m)
    if count < 3:
        return None
    apart_m = code_m[:, None] - code_m
    wide = apart_m > _LEAST_SPREAD_MPS * interval_s
    if np.count_nonzero(wide) < count - 1:
        return None
    wide &= apart_m >= median(apart_m[wide])
    widest_m = apart_m[wide]
    value = median((other_m[:, None] - other_m)[wide] / widest_m)
    residual_m = other_m - value * code_m
    misfit_m = np.sort(np.abs(residual_m - median(residual_m)))[int(_FITTING_SHARE * count)]
    noise_m = max(float(misfit_m), abs(value) * _LEAST_NOISE_M)
    spread_m = median(widest_m)
    if spread_m > _MOST_SPREAD_MPS * interval_s:
        return None
    return Slope(value, noise_m / spread_m, count, interval_s, spread_m / interval_s)


def slope_beside_others(code_m: Floats, other_m: Floats, others_m: Floats) -> Slope | None:
    """For a group of few satellites. `others_m`, code less this observable elsewhere, tells the clocks."""
    others_m = others_m[np.isfinite(others_m)]
    if len(others_m) < 4:
        return None
    clock_m = median(others_m)
    noise_m = 5 * max(median(np.abs(others_m - clock_m)), _LEAST_NOISE_M)
    range_m = code_m - clock_m
    telling = np.abs(range_m) > 10 * noise_m
    if not telling.any():
        return None
    value = median(other_m[telling] / range_m[telling])
    return Slope(value, abs(value) * noise_m / median(np.abs(range_m[telling])), 1)
