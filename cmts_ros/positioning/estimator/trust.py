"""The one life cycle of a source: fused, refused, on probation, and fused again."""

from dataclasses import dataclass

from cmts_ros.gnss import Floats

# A measurement that is this many standard deviations from its prediction is no chance.
GATE_SIGMAS = 5.0
# A source may disagree for this long, as at a passing wall, and be taken again at once.
GRACE_S = 2.0
# A source that has agreed for this long is believed, whatever it did before, and so is its datum.
PROOF_S = 10.0


@dataclass
class Trust:
    longest_probation_s: float = 0.0  # zero for a source whose agreement cannot be chance
    test_ratio: float = 0.0  # the last distance from the prediction, over the gate
    refused_s: float = 0.0  # without a break
    owed_s: float = 0.0  # the time for which it was refused, less that for which it has agreed since
    rival_m: Floats | None = None  # from the fix to another place that may be right; the covariance covers it

    @property
    def is_refused(self) -> bool:
        return self.test_ratio > 1

    @property
    def is_on_probation(self) -> bool:
        return self.owed_s >= GRACE_S

    @property
    def is_fused(self) -> bool:
        return not (self.is_refused or self.is_on_probation)

    def judge(self, distance_sigmas: float, interval_s: float, *, is_telling: bool = True) -> bool:
        """Whether to fuse. Agreement shortens a probation only if it `is_telling`: a fault would show."""
        self.test_ratio = distance_sigmas / GATE_SIGMAS
        interval_s = min(interval_s, GRACE_S * 0.75)  # however far apart the epochs, one decides nothing
        if self.is_refused:
            self.refused_s += interval_s
            self.owed_s = min(self.owed_s + interval_s, self.longest_probation_s)
        else:
            self.refused_s = 0.0
            if is_telling or not self.is_on_probation:
                self.owed_s = max(self.owed_s - interval_s, 0.0)
        return self.is_fused
