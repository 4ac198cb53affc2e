"""A receiver's channels: noise, weak signals, loss of lock and slips."""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Epoch, Floats, GpsTime, Ints
from cmts_ros.simulation.scene import Scene
from cmts_ros.simulation.step import Reception

_REFERENCE_CN0_DBHZ = 45.0
_CN0_SIGMA_DB = 0.4

# A code loop holds a much weaker signal than a phase loop can.
_WEAKEST_CODE_DBHZ = 20.0
_WEAKEST_CARRIER_DBHZ = 29.0

# How long a phase loop needs to lock again.
_PULL_IN_S = 1.5

_LARGEST_SLIP_CYCLES = 20

# Of the slips that come with no loss of lock, the receiver notices this share.
_MARKED_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class Arrivals:
    """What an ideal receiver would measure: a row per epoch and a column per channel."""

    reception: Ints
    cn0_dbhz: Floats  # minus infinity where nothing arrives
    code_m: Floats
    carrier_m: Floats
    range_rate_mps: Floats


class Receiver:
    def __init__(self, scene: Scene, channel: Ints, carrier_hz: Floats, random: np.random.Generator) -> None:
        self._tracking, self._interval_s, self._random = scene.tracking, 1 / scene.rate_hz, random
        self._channel, self._frequency_hz = channel, carrier_hz
        self._code_noise = random.standard_normal(len(channel))
        self._ambiguity_cycles = random.integers(-1000, 1000, len(channel)).astype(float)
        self._held_s = np.full(len(channel), 60.0)  # the receiver was running before the log starts
        self._reflected: Bools | None = None

    def measure(self, time: GpsTime, arrivals: Arrivals, row: int) -> tuple[Epoch, Ints, Bools]:
        """The epoch of one row of arrivals, the columns that are in it, and which of those have slipped."""
        tracking, cn0_dbhz = self._tracking, arrivals.cn0_dbhz[row]
        slipped = self._follow_carriers(cn0_dbhz, arrivals.reception[row] == Reception.REFLECTION_ONLY.value)
        fresh, *white = self._random.standard_normal((4, len(cn0_dbhz)))
        correlation_s = tracking.code_correlation_s
        memory = math.exp(-self._interval_s / correlation_s) if correlation_s else 0.0
        self._code_noise = memory * self._code_noise + math.sqrt(1 - memory**2) * fresh

        seen = np.flatnonzero(cn0_dbhz >= _WEAKEST_CODE_DBHZ)
        carrier_noise, doppler_noise, cn0_noise = (noise[seen] for noise in white)
        scale = 10 ** (tracking.noise_follows_cn0 * (_REFERENCE_CN0_DBHZ - cn0_dbhz[seen]) / 20)
        cycles_per_m = self._frequency_hz[seen] / SPEED_OF_LIGHT_MPS
        carrier_m = arrivals.carrier_m[row, seen] + tracking.carrier_sigma_m * scale * carrier_noise
        rate_mps = arrivals.range_rate_mps[row, seen] + tracking.doppler_sigma_mps * scale * doppler_noise
        carrier_cycles = carrier_m * cycles_per_m + self._ambiguity_cycles[seen]
        lock_time_s = self._held_s[seen] - _PULL_IN_S
        epoch = Epoch.build(
            time,
            self._channel[seen],
            pseudorange_m=arrivals.code_m[row, seen] + tracking.code_sigma_m * scale * self._code_noise[seen],
            carrier_cycles=np.where(lock_time_s < 0, np.nan, carrier_cycles),
            doppler_hz=-rate_mps * cycles_per_m,
            cn0_dbhz=cn0_dbhz[seen] + _CN0_SIGMA_DB * cn0_noise,
            pseudorange_sigma_m=tracking.code_sigma_m * scale,
            carrier_sigma_cycles=tracking.carrier_sigma_m * scale * cycles_per_m,
            doppler_sigma_hz=tracking.doppler_sigma_mps * scale * cycles_per_m,
            lock_time_s=np.maximum(lock_time_s, 0.0),
        )
        return epoch, seen, slipped[seen]

    def _follow_carriers(self, cn0_dbhz: Floats, reflected: Bools) -> Bools:
        """Advance the lock times and ambiguities by an epoch, and return which ambiguities have changed."""
        chance, noticed, size, sign = self._random.random((4, len(cn0_dbhz)))
        lost = cn0_dbhz < _WEAKEST_CARRIER_DBHZ
        if self._reflected is not None:
            lost |= reflected != self._reflected  # the loop has to find another path's phase
        self._reflected = reflected
        stray = chance < self._tracking.slips_per_hour / 3600 * self._interval_s

        self._held_s += self._interval_s
        marked = stray & (noticed < _MARKED_SHARE)
        self._held_s[marked] = np.minimum(self._held_s[marked], _PULL_IN_S)
        self._held_s[lost] = 0.0
        slipped = lost | stray
        self._ambiguity_cycles += slipped * np.copysign(1 + np.floor(size * _LARGEST_SLIP_CYCLES), sign - 0.5)
        return slipped
