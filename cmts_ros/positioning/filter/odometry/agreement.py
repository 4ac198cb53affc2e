"""Whether odometry and satellites agree on the velocity along one of the vehicle's axes."""

import math

from cmts_ros.positioning.filter.odometry.model import independent_share

_MEMORY_S = 2.0
_GATE_SIGMAS = 4.0
# Reflections mislead the satellites for a moment too, so a sensor is named only at twice the gate, or after
# the first of these times. After the second it has to agree for as long again, up to the third.
_NAMED_S, _DISTRUSTED_S, _LONGEST_DISTRUST_S = 1.0, 2.0, 10.0


class Agreement:
    def __init__(self) -> None:
        self.disagrees = self._is_glaring = False
        self._weight = self._weighted = 0.0
        self._distrust_s = 0.0

    @property
    def is_lasting(self) -> bool:
        return self.is_distrusted or (self.disagrees and (self._is_glaring or self._distrust_s >= _NAMED_S))

    @property
    def is_distrusted(self) -> bool:
        return self._distrust_s >= _DISTRUSTED_S

    @property
    def is_hopeless(self) -> bool:
        return self._distrust_s >= _LONGEST_DISTRUST_S

    def observe(
        self,
        difference_mps: float,
        noise_m2ps2: float,
        lasting_m2ps2: float,
        speed_mps: float,
        interval_s: float,
    ) -> None:
        """The satellites' noise averages out over some seconds; the odometry's own error does not."""
        gate_mps = _GATE_SIGMAS * math.sqrt(noise_m2ps2 + lasting_m2ps2)
        kept, weight = math.exp(-interval_s / _MEMORY_S), independent_share(interval_s) / noise_m2ps2
        self._weight = kept * self._weight + weight
        # Capped, so that a gross slip is forgotten as soon as a slight one.
        self._weighted = kept * self._weighted + weight * min(max(difference_mps, -gate_mps), gate_mps)
        mean_gate_mps = _GATE_SIGMAS * math.sqrt(1 / self._weight + lasting_m2ps2)
        self.disagrees = abs(difference_mps) > gate_mps or abs(self._weighted / self._weight) > mean_gate_mps
        self._is_glaring = abs(difference_mps) > 2 * gate_mps
        step_s = min(interval_s, 1.0)
        if self.disagrees:
            self._distrust_s = min(self._distrust_s + step_s, _LONGEST_DISTRUST_S)
        elif speed_mps > mean_gate_mps or not self.is_distrusted:  # at rest, any scale agrees
            self._distrust_s = max(self._distrust_s - step_s, 0.0)

    def lapse(self) -> None:
        """There are no satellites to compare with. Their last words before a tunnel are often wrong."""
        self.disagrees, self._weight, self._weighted = False, 0.0, 0.0
