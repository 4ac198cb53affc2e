"""What a source hands to the belief, and how its rows are weighed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats, Ints
from cmts_ros.positioning.estimator.gaussian import Evidence, Normal, solve_damped
from cmts_ros.positioning.estimator.states import Key
from cmts_ros.positioning.measurements.error_laws import ErrorLaw, NormalErrors

# More passes than these change no fix by much.
_PASSES, _SEARCH_PASSES = 3, 12
# In a search, each pass keeps this share of the variance that the last one allowed a residual.
_ANNEALING = 0.3


@dataclass(frozen=True)
class Innovation:
    """What became of each row."""

    residual: Floats
    weight: Floats
    evidence: Evidence


@dataclass(frozen=True)
class Measurement:
    """Rows of `innovation ≈ Σ jacobian · error of the state + noise`."""

    jacobians: Mapping[Key, Floats]  # a row for each row, and a column for each element of the key
    innovation: Floats  # measured less predicted
    law: ErrorLaw
    independent_share: Floats | float = 1.0  # of each error, which is new since the last epoch
    is_search: bool = False  # the state is too uncertain to tell good rows from bad at once
    corrects: tuple[Key, ...] = ()  # if given, the other states are only considered, as by Schmidt

    @property
    def design(self) -> Floats:
        return np.concatenate([*self.jacobians.values()], axis=1)

    def weigh(self, error: Normal, elements: Ints) -> Innovation:
        """Iteratively reweighted least squares, given the state's error and where the keys are in that.

        The first pass judges a residual against the state's own uncertainty too, so that an uncertain one
        cannot reject good rows. In a search that allowance is withdrawn in steps.
        """
        (mean, covariance), design, share = error.part(elements), self.design, self.independent_share
        cross = design.dot(covariance)
        residual = innovation = self.innovation - design.dot(mean)
        allowance, uncertainty = (cross * design).sum(axis=1), 0.0
        passes = 1 if isinstance(self.law, NormalErrors) else _SEARCH_PASSES if self.is_search else _PASSES
        for _ in range(passes):
            weight, offset = self.law.linearize(residual, allowance, uncertainty)
            weighted = design.T * (weight * share)
            vector = weighted.dot(innovation + offset)
            if self.is_search:
                spread = cross.dot(solve_damped(weighted.dot(cross), design.T))
                residual = innovation - spread.dot(weight * share * (innovation + offset))
                allowance, uncertainty = allowance * _ANNEALING, (1 + share) * np.abs(spread.diagonal())
            else:
                residual, allowance = innovation - cross.dot(solve_damped(weighted.dot(cross), vector)), 0.0
        matrix = weighted.dot(design)
        return Innovation(residual, weight, Evidence(elements, matrix, vector + matrix.dot(mean)))
