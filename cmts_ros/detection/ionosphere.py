"""The change of the ionosphere, measured between two carriers of one satellite."""

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.gnss.constants import L1_HZ
from cmts_ros.gnss.signals import satellite_ids

# Bands closer than this, in the ratio of their delays, would amplify the carriers' noise more than tenfold.
_LEAST_SEPARATION = 0.25

# Two carriers that part by more than their noise and a stormy ionosphere allow have slipped.
_CARRIER_NOISE_M = 0.04
_FASTEST_MPS = 0.03


class BandPairs:
    """Pairs each channel with its satellite's first band, and the first band with the last."""

    def __init__(self, channel: Ints, frequency_hz: Floats) -> None:
        satellites = satellite_ids(channel)
        first, last = satellites.searchsorted(satellites), satellites.searchsorted(satellites, "right") - 1
        delay = (L1_HZ / frequency_hz) ** 2
        self._partner = np.where(np.abs(delay[first] - delay) > _LEAST_SEPARATION, first, last)
        separation = delay[self._partner] - delay
        separation[~(np.abs(separation) > _LEAST_SEPARATION)] = np.nan
        # The ionosphere delays the code and advances the carrier, so their difference sees it twice.
        self._gain = 2 * delay / separation

    def divergence(self, carrier_step_m: Floats, interval_s: float) -> tuple[Floats, Bools]:
        """The ionosphere's part in each STDD (NaN without a sound pair), and the pairs that hold a slip."""
        geometry_free_m = carrier_step_m - carrier_step_m[self._partner]
        slipped = np.abs(geometry_free_m) > _CARRIER_NOISE_M + _FASTEST_MPS * interval_s
        geometry_free_m[slipped] = np.nan
        return self._gain * geometry_free_m, slipped
