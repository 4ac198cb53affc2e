"""Each carrier's change since the last fix, in which its ambiguity cancels."""

import numpy as np

from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.ephemeris import Ionosphere
from cmts_ros.positioning.estimate import Inputs
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight

# Over longer intervals Doppler cannot vouch for a moving antenna's carrier.
_LONGEST_STEP_S = 3.0


class CarrierSteps:
    def __init__(self) -> None:
        self._channel = np.zeros(0, dtype=np.int64)
        self._last = np.zeros((2, 0))  # each carrier as seen from the last fix, and its ephemeris's version
        self._ionosphere: Ionosphere | None = None

    def steps_m(self, inputs: Inputs, sight: LinesOfSight, interval_s: float) -> Floats:
        """What the move from the last fix to the new origin leaves unexplained; NaN across a new model."""
        last_m, version = Alignment(self._channel, inputs.epoch.channel).carry(self._last)
        comparable = interval_s < _LONGEST_STEP_S and inputs.ionosphere == self._ionosphere
        return np.where(comparable & (version == inputs.satellites.version), sight.carrier_m - last_m, np.nan)

    def remember(self, inputs: Inputs, sight: LinesOfSight, offset_m: Floats) -> None:
        self._channel, self._ionosphere = inputs.epoch.channel, inputs.ionosphere
        self._last = np.array([sight.carrier_m - sight.gradient @ offset_m, inputs.satellites.version])
