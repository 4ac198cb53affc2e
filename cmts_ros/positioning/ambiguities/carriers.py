"""Carriers that are differenced between two receivers, and how wrong each is likely to be.

The figures are a maximum-likelihood fit to what fixed positions leave of each carrier, rounded.
"""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Epoch, Floats, Ints
from cmts_ros.gnss.constants import L1_HZ
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED
from cmts_ros.gnss.strength import weakness
from cmts_ros.positioning.ambiguities.problem import FloatSolution
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.states import POSITION, ambiguities
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.measurements.other_receiver import OtherReceiver

# Noise and multipath of a strong, clean signal at the zenith. It grows as this power of the signal's
# weakness, of its slant, and of its code's expected error.
_SIGMA_CYCLES, _POWER = 0.022, 0.35
# A code that the detector expects to be further off than this comes with no usable carrier.
_LARGEST_ERROR_M = 10.0
# The odds that a carrier is at no integer. They grow with its code's residual, as on a reflection.
_OUTLIER_ODDS, _RESIDUAL_M = 0.02, 1.5
# What a base's troposphere differs by at the zenith for each metre of distance, and its carriers with age.
_TROPOSPHERE_PER_M, AGEING_MPS = 0.3e-6, 0.0006
# The time in which the atmosphere becomes another.
ATMOSPHERE_S = 900.0
# GLONASS's satellites differ in wavelength, so its ambiguities need the clock, which only the codes tell.
_GLONASS_CLOCK_M = 2.0
# More carriers than these cost time, and add little.
_MOST_CARRIERS = 48


class Carriers(NamedTuple):
    """Columns, with a row for each carrier."""

    channel: Ints
    group: Ints
    mark: Floats  # changes when the other receiver's carrier slips
    wavelength_m: Floats
    gradient: Floats
    sigma_m: Floats
    outlier_odds: Floats  # infinite while the half cycle is unresolved

    @classmethod
    def none(cls) -> "Carriers":
        whole, real = np.zeros(0, dtype=np.int64), np.zeros(0)
        return cls(whole, whole, real, real, np.zeros((0, 3)), real, real)

    @classmethod
    def of(
        cls, epoch: Epoch, sight: LinesOfSight, other: OtherReceiver, code_error_m: Floats
    ) -> tuple[Ints, "Carriers"]:
        """Those that both receivers have, and their rows in the epoch."""
        is_given = np.isfinite(sight.carrier_m + other.carrier_m + epoch.frequency_hz)
        rows = (is_given & (code_error_m < _LARGEST_ERROR_M)).nonzero()[0]
        wavelength_m, gradient = SPEED_OF_LIGHT_MPS / epoch.frequency_hz[rows], sight.gradient[rows]
        sine, weak = np.maximum(-gradient[:, 2], 0.05), weakness(epoch)[rows]
        gradient[:, 2] -= 3e-4 / sine  # the troposphere thins with height
        sigma_m = _SIGMA_CYCLES * wavelength_m * (weak * (1 + code_error_m[rows]) / sine) ** _POWER
        sigma_m = np.hypot(sigma_m, AGEING_MPS * other.age_s)
        is_unresolved = (epoch.tracking | other.tracking)[rows] & HALF_CYCLE_UNRESOLVED
        odds = np.where(is_unresolved, np.inf, _OUTLIER_ODDS * np.sqrt(weak))
        channel, group, mark = epoch.channel[rows], other.group[rows], other.mark[rows]
        return rows, cls(channel, group, mark, wavelength_m, gradient, sigma_m, odds)

    def part(self, index: Ints) -> "Carriers":
        return Carriers(*(column[index] for column in self))

    def joined(self, others: "Carriers") -> "Carriers":
        return Carriers(*map(np.concatenate, zip(self, others, strict=True)))

    def with_residuals(self, code_residual_m: Floats) -> "Carriers":
        return self._replace(outlier_odds=self.outlier_odds * (1 + (code_residual_m / _RESIDUAL_M) ** 2))

    def newcomers(self, taken: Ints) -> Ints:
        """Those to add: one signal of a band, and if there are too many, satellites before further bands."""
        bands, new = (self.channel >> 8).tolist(), []
        used = {bands[index] for index in taken.tolist()}
        counts, best_first = Counter(band >> 8 for band in used), np.argsort(self.sigma_m).tolist()
        for most in (2, 3) if len(used) < min(len(bands), _MOST_CARRIERS) else ():
            for index in best_first:
                band = bands[index]
                if band not in used and counts[band >> 8] < most and len(used) < _MOST_CARRIERS:
                    used.add(band)
                    counts[band >> 8] += 1
                    new.append(index)
        return np.array(new, dtype=int)

    def ionosphere_factor(self) -> Floats:
        """The delay for a metre at the zenith on L1."""
        slant = 1 / np.sqrt(0.1 + 0.9 * self.gradient[:, 2] ** 2)
        return slant * (self.wavelength_m * (L1_HZ / SPEED_OF_LIGHT_MPS)) ** 2

    def atmosphere_m2(self, distance_m: float, ionosphere_per_m: float) -> Floats:
        same = np.equal.outer(self.channel >> 16, self.channel >> 16)
        ionosphere_m = distance_m * ionosphere_per_m * self.ionosphere_factor()
        troposphere_m = distance_m * _TROPOSPHERE_PER_M / np.maximum(-self.gradient[:, 2], 0.05)
        own_m2 = ionosphere_m * ionosphere_m[:, None] * same
        return own_m2 + troposphere_m * troposphere_m[:, None] * (1 + 0.1 * same)

    def floats(self, joint: Normal, arc: Ints, is_live: Bools) -> FloatSolution:
        """From the law of a position and the ambiguities in metres, which lacks their multipath."""
        per_m, same = 1 / self.wavelength_m, np.equal.outer(self.group, self.group)
        # What all share is the clock's, and is taken out because it is large and no whole number of cycles.
        covariance = joint.covariance.copy()
        covariance[3:] -= covariance[3:].sum(axis=0) / len(per_m)
        covariance[:, 3:] -= covariance[:, 3:].sum(axis=1)[:, None] / len(per_m)
        clock_m = _GLONASS_CLOCK_M * (1 - same.dot(per_m) / same.sum(axis=1) / per_m)
        covariance[3:, 3:] += clock_m * clock_m[:, None] * same + np.diag(self.sigma_m**2)
        scale, chance = np.append(np.ones(3), per_m), self.outlier_odds / (1 + self.outlier_odds)
        joint = Normal(joint.mean * scale, covariance * scale * scale[:, None])
        return FloatSolution(joint, arc, self.channel, self.group, chance, is_live)


@dataclass(frozen=True)
class Arcs:
    """What turns an epoch's states into a float solution, for the filter and the smoother alike."""

    carriers: Carriers
    arc: Ints
    is_live: Bools
    distance_m: float
    ionosphere_per_m: float
    clock_m: float  # what the ambiguities share, by the codes

    @property
    def satellites(self) -> int:
        return len(set((self.carriers.channel[self.is_live] >> 16).tolist()))

    def floats(self, belief: Belief) -> FloatSolution:
        """Of the carriers that are likelier than not to have an integer."""
        usable = (self.carriers.outlier_odds < 1).nonzero()[0]
        keys = [POSITION, *[ambiguities(len(self.arc))] * (len(self.arc) > 0)]
        joint = belief.marginal(*keys).part(np.append([0, 1, 2], usable + 3))
        joint.mean[3:] -= self.clock_m
        carriers = self.carriers.part(usable)
        joint.covariance[3:, 3:] += carriers.atmosphere_m2(self.distance_m, self.ionosphere_per_m)
        return carriers.floats(joint, self.arc[usable], self.is_live[usable])
