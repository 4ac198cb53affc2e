"""How much the ionosphere differs between base and rover, which varies tenfold with the sun.

Two bands of a satellite drift apart only by the ionosphere. Their pace tells its size, with no integers.
"""

import math

import numpy as np

from cmts_ros.gnss import Floats, Ints
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.robust import SIGMA_PER_MEDIAN, median
from cmts_ros.positioning.ambiguities.carriers import ATMOSPHERE_S, Carriers

# At the zenith on L1, for each metre between the two: at first, at least and at most.
_FIRST, _LEAST, _MOST = 2e-6, 0.5e-6, 10e-6
_LAG_S, _GAIN = 59.0, 0.3


class Activity:
    def __init__(self) -> None:
        self.gradient = _FIRST
        self._time_s, self._arc, self._difference_m = -math.inf, np.zeros(0, dtype=int), np.zeros(0)

    def update(
        self, time_s: float, arc: Ints, carriers: Carriers, difference_m: Floats, distance_m: float
    ) -> None:
        if (lag_s := time_s - self._time_s) < _LAG_S:
            return
        change_m = difference_m - Alignment(self._arc, arc).carry(self._difference_m)
        self._time_s, self._arc, self._difference_m = time_s, arc, difference_m
        order = np.argsort(carriers.channel)
        first, second, delay = order[:-1], order[1:], carriers.ionosphere_factor()
        is_pair = carriers.channel[first] >> 16 == carriers.channel[second] >> 16
        is_pair &= np.isfinite(change_m[first] + change_m[second]) & (abs(delay[first] - delay[second]) > 0.3)
        if len(first := first[is_pair]) < 5:
            return
        apart = delay[first] - delay[second := second[is_pair]]
        drift_m = (change_m[first] - change_m[second]) / apart
        noise_m = median(np.hypot(carriers.sigma_m[first], carriers.sigma_m[second]) / np.abs(apart))
        excess_m2 = max((SIGMA_PER_MEDIAN * median(np.abs(drift_m))) ** 2 - noise_m**2, 0.0)
        # A random walk would be this large. A wave of the same pace is larger.
        found = 1.5 * math.sqrt(excess_m2 * ATMOSPHERE_S / (2 * min(lag_s, ATMOSPHERE_S))) / (distance_m + 1)
        found = min(found, _MOST)
        self.gradient = max(math.sqrt(self.gradient**2 + _GAIN * (found**2 - self.gradient**2)), _LEAST)
