"""An antenna that keeps its velocity and a clock that keeps its drift, but for white noise that is learnt.

The noise starts as that of a car and a shielded crystal, and rises with the corrections that the rates need.
A drift is hard to tell from a climb, since all satellites are above. So a steady oscillator helps the height,
and one that is wrongly taken for steady drives it off, as does a drone that is taken for a car.
"""

import math

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.states import CLOCK, DRIFT, POSITION, VELOCITY, Key

# A push keeps its direction for seconds, which white noise has to be larger to cover.
_EXCESS_FACTOR = 5.0
_MEMORY_S = 8.0


class ConstantRate:
    """A value and its rate, on each axis of their keys."""

    keys: tuple[Key, Key]
    first_sigma_mps: Floats
    least_m2ps3: Floats  # the spectral density of the rate's changes
    usual_m2ps3: Floats  # what its corrections amount to while that density holds
    jolt_m2ps: float  # of moves that are over before Doppler is next sampled

    def begin(self, belief: Belief) -> None:
        belief.add(self.keys[0], 0.0, 100.0)  # as far as a coarse fix may be off
        belief.add(self.keys[1], 0.0, self.first_sigma_mps)
        self._recent_mps = 0 * self.least_m2ps3  # the corrections of the last second or so
        self._surprise_m2ps3, self._interval_s = self.usual_m2ps3 + Clock.usual_m2ps3, 0.0  # doubted at first

    def propagate(self, belief: Belief, interval_s: float) -> None:
        if self._interval_s and (corrected_mps := self._corrected_mps(belief)).any():
            self._recent_mps = self._recent_mps * math.exp(-self._interval_s) + corrected_mps
            change_m2ps3 = self._recent_mps**2 / max(self._interval_s, 1.0) - self._surprise_m2ps3
            self._surprise_m2ps3 -= math.expm1(-self._interval_s / _MEMORY_S) * change_m2ps3
        self._interval_s, size = interval_s, self.keys[0].size
        excess_m2ps3 = _EXCESS_FACTOR * np.maximum(self._surprise_m2ps3 - self.usual_m2ps3, 0.0)
        rate_m2ps2 = (self.least_m2ps3 + excess_m2ps3) * interval_s
        value_m2 = (rate_m2ps2 * interval_s / 3 + self.jolt_m2ps) * interval_s
        mixed = np.diag(rate_m2ps2 * interval_s / 2, k=size)
        noise = np.diag(np.concatenate([value_m2, rate_m2ps2])) + mixed + mixed.T
        belief.propagate(self.keys, np.eye(2 * size) + interval_s * np.eye(2 * size, k=size), noise)

    def _corrected_mps(self, belief: Belief) -> Floats:
        return belief.corrected(self.keys[1])


class ConstantVelocity(ConstantRate):
    keys, first_sigma_mps = (POSITION, VELOCITY), np.array([30.0, 30.0, 10.0])
    least_m2ps3, usual_m2ps3, jolt_m2ps = np.array([1.0, 1.0, 0.03]), np.array([4.0, 4.0, 0.1]), 0.01


class Clock(ConstantRate):
    keys, first_sigma_mps = (CLOCK, DRIFT), np.array([1000.0])
    least_m2ps3, usual_m2ps3, jolt_m2ps = np.array([0.005]), np.array([0.015]), 0.02

    def _corrected_mps(self, belief: Belief) -> Floats:
        """What all range rates shared, whether it went to drift or to climb, at a mean elevation of 40°."""
        return belief.corrected(DRIFT) - 0.65 * belief.corrected(VELOCITY)[2]
