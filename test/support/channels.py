"""Channels made to order for the detector: a table of time by channel, which a test disturbs as it likes."""

from dataclasses import dataclass, fields

import numpy as np

from cmts_ros import Detector, DetectorSettings, Epoch, Flags, GpsTime, State
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.signals import channel_id, frequency_hz

START = GpsTime(2300, 1000.0)


@dataclass
class Channels:
    time_s: np.ndarray
    channel: np.ndarray
    frequency_hz: np.ndarray
    code_m: np.ndarray
    carrier_m: np.ndarray
    rate_mps: np.ndarray
    cn0_dbhz: np.ndarray
    tracking: np.ndarray

    def epochs(self):
        wavelength_m = SPEED_OF_LIGHT_MPS / self.frequency_hz
        for k, time_s in enumerate(self.time_s):
            yield Epoch.build(
                START.plus(time_s),
                self.channel,
                frequency_hz=self.frequency_hz,
                pseudorange_m=self.code_m[k],
                carrier_cycles=self.carrier_m[k] / wavelength_m,
                doppler_hz=-self.rate_mps[k] / wavelength_m,
                cn0_dbhz=self.cn0_dbhz[k],
                tracking=self.tracking[k],
            )

    def detect(self, **settings):
        detector = Detector(DetectorSettings(**settings))
        return Verdicts([detector.update(epoch) for epoch in self.epochs()])


class Verdicts:
    """Each column of the flags as a table of time by channel."""

    def __init__(self, flags):
        for column in fields(Flags):
            setattr(self, column.name, np.array([getattr(one, column.name) for one in flags]))
        self.flagged = self.state == State.MULTIPATH
        self.tested = self.state != State.UNTESTED


def channels(
    count=120, satellites=8, *, interval_s=1.0, sigma_m=0.1, correlation_s=0.0, signals=("1C",), seed=1
):
    """Clean channels at 45 dB-Hz. The code's noise is white unless it is given a correlation time."""
    rng = np.random.default_rng(seed)
    names = [(f"G{number + 1:02d}", signal) for number in range(satellites) for signal in signals]
    time_s = np.arange(count) * interval_s
    speed_mps, acceleration_mps2 = (
        np.repeat(rng.uniform(-limit, limit, satellites), len(signals)) for limit in (700.0, 0.1)
    )
    t = time_s[:, None]
    range_m = 2.2e7 + speed_mps * t + acceleration_mps2 * t**2 / 2
    noise_m = rng.normal(0, sigma_m, range_m.shape)
    if correlation_s:
        kept = np.exp(-interval_s / correlation_s)
        for k in range(1, count):
            noise_m[k] = kept * noise_m[k - 1] + np.sqrt(1 - kept**2) * noise_m[k]
    return Channels(
        time_s,
        np.array([channel_id(*name) for name in names]),
        np.array([frequency_hz("G", signal[0]) for _, signal in names]),
        code_m=range_m + noise_m,
        carrier_m=range_m + rng.uniform(-1e3, 1e3, len(names)) + rng.normal(0, 0.002, range_m.shape),
        rate_mps=speed_mps + acceleration_mps2 * t + rng.normal(0, 0.02, range_m.shape),
        cn0_dbhz=np.full(range_m.shape, 45.0),
        tracking=np.zeros(range_m.shape, dtype=np.uint8),
    )
