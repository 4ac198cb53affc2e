"""A simulated base station, and its observations as RTCM 3. The encoder shares no code with the decoder."""

from dataclasses import replace
from functools import cache

import numpy as np
from support.frames import pack, rtcm

from cmts_ros import simulation
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.screening import with_navigation

_MILLISECOND_M = 299_792.458
_SIGNAL_IDS = {"1C": 2, "2L": 16}
ROVER = replace(simulation.SCENES["city"], walls=(), range_bias_sigma_m=0.0, imu_rate_hz=0.0)
BASE = replace(ROVER, route=(), seed=2)
BASE_M = BASE.frame()[0]


def with_satellite_errors(epoch, size_m=3.0, rate_mps=0.0):
    """Errors that every receiver shares, as those of orbits and clocks are."""
    shares = np.sin(1.7 * (epoch.channel >> 16 & 0xFF) ** 2)
    error_m = shares * (size_m + rate_mps * (epoch.time - ROVER.start))
    cycles_per_m = epoch.frequency_hz / (1000 * _MILLISECOND_M)
    return replace(
        epoch,
        pseudorange_m=epoch.pseudorange_m + error_m,
        carrier_cycles=epoch.carrier_cycles + error_m * cycles_per_m,
        doppler_hz=epoch.doppler_hz - shares * rate_mps * cycles_per_m,
    )


@cache
def observed(scene):
    """Each epoch with its navigation data."""
    return list(with_navigation(simulation.records(scene)))


def base_epochs(**errors):
    return [with_satellite_errors(epoch, **errors) for epoch, _ in observed(BASE)]


def station_frame(position_m, station=0):
    x, y, z = (round(value * 1e4) for value in position_m)
    return rtcm(
        pack([(1005, 12), (station, 12), (0, 6), (0b1000, 4), (x, 38), (0, 2), (y, 38), (0, 2), (z, 38)])
    )


def msm4_frame(epoch: Epoch, station=0):
    """Message 1074, for GPS."""
    numbers = (epoch.channel >> 16 & 0xFF).tolist()
    rows = dict(zip(zip(numbers, epoch.signal, strict=True), range(len(epoch)), strict=True))
    satellites = sorted(set(numbers))
    cells = [(number, signal) for number in satellites for signal in _SIGNAL_IDS]
    fields = [(1074, 12), (station, 12), (round(epoch.time.tow_s * 1000), 30), (0, 19)]
    fields += [(number in satellites, 1) for number in range(1, 65)]
    fields += [(number in _SIGNAL_IDS.values(), 1) for number in range(1, 33)]
    fields += [(cell in rows, 1) for cell in cells]

    code_ms = epoch.pseudorange_m / _MILLISECOND_M
    rough = {number: round(code_ms[row] * 1024) for (number, _), row in rows.items()}
    fields += [(rough[number] >> 10, 8) for number in satellites] + [
        (rough[number], 10) for number in satellites
    ]
    rough_ms = np.array([rough[number] for number in numbers]) / 1024
    carrier = (1000 * epoch.carrier_cycles / epoch.frequency_hz - rough_ms) * 2**29
    fields += [(round(value * 2**24), 15) for value in code_ms - rough_ms]
    fields += [(round(value) if abs(value) < 2**21 else -(2**21), 22) for value in carrier]
    fields += [(15, 4)] * len(epoch) + [(0, 1)] * len(epoch) + [(round(value), 6) for value in epoch.cn0_dbhz]
    return rtcm(pack(fields))
