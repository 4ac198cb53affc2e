"""The velocity as the satellites alone have it, against which the odometry is checked.

The filter's own velocity cannot serve: once odometry has bent it, its robust update disbelieves the very
Dopplers that would have shown so.
"""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.positioning.filter.odometry.model import VELOCITY, variance_along
from cmts_ros.positioning.filter.robust_update import reweighted_update
from cmts_ros.positioning.filter.state import RATE, STEP, State
from cmts_ros.positioning.measurements.error_laws import MotionErrors

# A velocity this uncertain is no evidence, and has to be searched for.
_USELESS_MPS = 2.0

_MOTION = slice(RATE.start, STEP.stop)
_ALL = np.arange(_MOTION.stop - _MOTION.start)
_HORIZONTAL = _ALL % 4 < 2
_UNMIXED = np.equal.outer(_HORIZONTAL, _HORIZONTAL)


@dataclass(frozen=True)
class SatelliteVelocity:
    velocity_mps: complex
    covariance_m2ps2: Floats

    def variance_along(self, axis: complex) -> float:
        return variance_along(self.covariance_m2ps2, axis)


class Witness:
    """Runs the motion's update a second time, from a horizontal velocity of its own."""

    def __init__(self) -> None:
        self.seen: SatelliteVelocity | None = None  # in this epoch
        # Between epochs, these are kept as differences from the filter's, and so need no prediction.
        self._velocity_mps, self._covariance_m2ps2 = np.zeros(2), np.zeros((2, 2))
        self._measured = False

    def begin(self, state: State, interval_s: float) -> None:
        self._spread = np.zeros((len(_ALL), 2))  # how a change of the last velocity enters rate and step
        self._spread[[0, 1, 4, 5], [0, 1, 0, 1]] = 1.0, 1.0, interval_s, interval_s
        self._shift = self._spread @ self._velocity_mps
        self._excess = self._spread @ self._covariance_m2ps2 @ self._spread.T
        self._velocity_mps = state.mean[VELOCITY] + self._velocity_mps
        self._covariance_m2ps2 = state.covariance[VELOCITY, VELOCITY] + self._covariance_m2ps2
        self.seen, self._measured = None, False

    def observe(
        self, state: State, design: Floats, innovation: Floats, errors: MotionErrors, independent_share: float
    ) -> None:
        prior = state.covariance[_MOTION, _MOTION] * _UNMIXED + self._excess
        cold = bool(self._covariance_m2ps2.trace() > 2 * _USELESS_MPS**2)
        innovation = innovation - design @ self._shift
        update = reweighted_update(prior, _ALL, design, innovation, errors, independent_share, cold)
        self._velocity_mps = self._velocity_mps + update.correction[:2]
        self._covariance_m2ps2, self._measured = update.covariance[:2, :2], True
        if self._covariance_m2ps2.trace() < _USELESS_MPS**2:
            self.seen = SatelliteVelocity(complex(*self._velocity_mps.tolist()), self._covariance_m2ps2)

    def end(self, state: State) -> None:
        """With nothing measured, the filter's velocity is the best guess, though no more certain for that."""
        self._velocity_mps = (self._velocity_mps - state.mean[VELOCITY]) * self._measured
        self._covariance_m2ps2 = self._covariance_m2ps2 - state.covariance[VELOCITY, VELOCITY]
