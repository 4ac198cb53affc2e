"""Float ambiguities, and integers for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.positioning.estimator.gaussian import Normal


@dataclass(frozen=True)
class FloatSolution:
    """Single differences between two receivers. Within a group, any two differ by whole cycles.

    An *arc* is a carrier for as long as neither receiver lets it slip.
    """

    joint: Normal  # of the position in metres, then of the ambiguities in cycles with their lasting errors
    arc: Ints  # its number, in rising order
    channel: Ints
    group: Ints
    outlier_chance: Floats  # that a carrier is at no integer at all, as when it comes by a reflection
    is_live: Bools  # or else it has ended, and tells of the position only through the track since

    @cached_property
    def same_group(self) -> Floats:
        return np.equal.outer(self.group, self.group).astype(float)

    @property
    def is_glonass(self) -> Bools:
        return self.channel >> 24 == ord("R")

    def part(self, kept: Bools) -> "FloatSolution":
        if kept.all():
            return self
        columns = self.arc, self.channel, self.group, self.outlier_chance, self.is_live
        joint = self.joint.part(np.append([0, 1, 2], kept.nonzero()[0] + 3))
        return FloatSolution(joint, *(column[kept] for column in columns))


@dataclass(frozen=True)
class Fix:
    """A position, and the integers that it rests on. The counts are of live arcs."""

    position: Normal
    arc: Ints
    integers: Floats
    satellites: int
    signals: int
    spare: int  # satellites beyond those that any integers would fit
    support: float  # the sum of the carriers' log-likelihood ratios, each as the others predict it
    is_checked: bool  # a slip of any one carrier would show against the others
    with_glonass: bool

    def integers_for(self, floats: FloatSolution) -> Floats:
        return Alignment(self.arc, floats.arc).carry(self.integers)
