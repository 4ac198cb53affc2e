"""How steady the receiver's oscillator is, learnt from the corrections to its drift.

A drift is hard to tell from a climb, since all satellites are above. A steady oscillator therefore helps the
height, and one that is wrongly taken for steady, such as a bare board in the wind, drives it off.
"""

import math

# What the corrections amount to with a shielded crystal on a level road.
_USUAL_SURPRISE_M2PS3 = 0.015
# Temperature keeps pushing one way for seconds, which white noise has to be larger to cover.
_EXCESS_FACTOR = 5.0
_MEMORY_S = 8.0


class Oscillator:
    def __init__(self) -> None:
        self._recent_mps = 0.0  # the corrections of the last second or so
        self._surprise_m2ps3 = 2 * _USUAL_SURPRISE_M2PS3

    @property
    def excess_m2ps3(self) -> float:
        """The spectral density of the drift's changes, beyond that of a steady oscillator."""
        return _EXCESS_FACTOR * max(self._surprise_m2ps3 - _USUAL_SURPRISE_M2PS3, 0.0)

    def observe(self, correction_mps: float, interval_s: float) -> None:
        """Take the part of an update that all range rates shared, whether it went to drift or to climb."""
        self._recent_mps = self._recent_mps * math.exp(-interval_s) + correction_mps
        surprise_m2ps3 = self._recent_mps**2 / max(interval_s, 1.0)
        self._surprise_m2ps3 += min(interval_s / _MEMORY_S, 1.0) * (surprise_m2ps3 - self._surprise_m2ps3)
