"""One unbroken run of the filter, and what it asks of motion models and sources."""

import math
from typing import Protocol

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimate import Findings, Inputs
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.measurement import Innovation, Measurement
from cmts_ros.positioning.estimator.states import CLOCK, DATUM, LAST_CLOCK, LAST_POSITION, POSITION, VELOCITY
from cmts_ros.positioning.estimator.trust import Trust
from cmts_ros.positioning.measurements.error_model import error_scales
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.solution import Use

_STANDING_MPS = 0.15


class MotionModel(Protocol):
    def begin(self, belief: Belief) -> None:
        """Add its states to a new track."""

    def propagate(self, belief: Belief, interval_s: float) -> None: ...


class Track:
    """The belief, and the present epoch as the sources see it. Positions count from the origin of `sight`."""

    def __init__(self, inputs: Inputs, sight: LinesOfSight) -> None:
        self.belief = Belief()
        self.number = 0  # of the epoch, from the track's first
        self.interval_s = 0.0  # zero in the first epoch
        self.predicted = Belief()  # before any of this epoch's measurements
        self._look(inputs, sight)

    def predict(self, inputs: Inputs, motion: list[MotionModel]) -> None:
        """Move on to the next epoch, and put the origin at the predicted position."""
        belief, self.interval_s = self.belief, inputs.epoch.time - self.inputs.epoch.time
        belief.clone({POSITION: LAST_POSITION, CLOCK: LAST_CLOCK})
        for model in motion:
            model.propagate(belief, self.interval_s)
        belief.age(self.interval_s)
        position_m = belief[POSITION]
        for key in (POSITION, LAST_POSITION):
            belief.shift(key, -position_m)
        self.number, self.predicted = self.number + 1, belief.copy()
        self._look(inputs, inputs.sight_from(self.sight.position_m(position_m)))

    @property
    def speed_mps(self) -> float:
        return math.hypot(*self.belief[VELOCITY].tolist())

    @property
    def is_measured(self) -> bool:
        """Whether this epoch has enough satellites, or the receiver's RTK, to tell the motion by itself."""
        return self._satellites > 4 or bool(self.findings.rtk)

    @property
    def is_standing(self) -> bool:
        return self.number > 0 and self.speed_mps < _STANDING_MPS

    @property
    def step_m(self) -> Floats:
        """The move since the last epoch."""
        return self.belief[POSITION] - self.belief[LAST_POSITION]

    @property
    def code_error_m(self) -> Floats:
        """As the detector expects it, for each row of the epoch; NaN for a signal that is not usable."""
        error_m = np.full(len(self.sight.use), np.nan)
        error_m[self.rows] = self.scales.motion_factor - 1
        return error_m

    def independent_share(self, correlation_s: float) -> float:
        """What one more sample of a first-order Gauss-Markov error is worth, against an independent one."""
        return math.tanh(self.interval_s / correlation_s / 2) if self.number else 1.0

    def _look(self, inputs: Inputs, sight: LinesOfSight) -> None:
        self.inputs, self.sight, self.findings = inputs, sight, Findings()
        self.rows = (sight.use == int(Use.USED)).nonzero()[0]  # the usable signals
        self._satellites = len(set((inputs.epoch.channel[self.rows] >> 16).tolist()))
        self.scales = error_scales(inputs, sight, self.rows)
        self.phased = self.rows[:0]  # those whose carriers have been taken against a base's
        self.residual_m = np.zeros(len(sight.use))  # of the ranges, once they have been taken
        # How other states would differ if the position had been another all along.
        self.offset_effects = {LAST_POSITION: np.eye(3), DATUM: -np.eye(3)}


class Source:
    """Something that is measured. It outlives a track, and is deep-copied for a checkpoint."""

    def __init__(self) -> None:
        self.trust = Trust()

    def start(self, track: Track) -> None:
        """Add its states to a new track. Those that outlive a track are there if there was one."""

    def measure(self, track: Track) -> None:
        """Correct the belief with what this epoch has."""

    def report(self, track: Track) -> None:
        """Add to the track's findings, once all sources have measured."""

    def fuse(self, track: Track, measurement: Measurement) -> Innovation | None:
        """Update the belief, unless the life cycle refuses the measurement."""
        is_fused = self.trust.judge(track.belief.distance(measurement), track.interval_s)
        return track.belief.update(measurement) if is_fused else None
