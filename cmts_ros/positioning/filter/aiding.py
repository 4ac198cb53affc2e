"""What the filter asks of sensors other than the receiver."""

from typing import Protocol

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate
from cmts_ros.positioning.filter.state import State
from cmts_ros.positioning.measurements.error_laws import MotionErrors


class Aiding(Protocol):
    """Owns the state's block `AIDING`, and outlives a track. The calls come in this order, once an epoch."""

    def begin(self, state: State, time: GpsTime, interval_s: float) -> None:
        """See the state as predicted, before any measurement."""

    def observe(
        self, state: State, design: Floats, innovation: Floats, errors: MotionErrors, independent_share: float
    ) -> None:
        """See the rows of Doppler and carrier steps, if there are any, before the state takes them."""

    def correct(self, state: State) -> None:
        """Update the motion, after Doppler and carrier and before the ranges."""

    def annotate(self, state: State, estimate: Estimate) -> Estimate:
        """Add the heading, and whether the step was measured."""
