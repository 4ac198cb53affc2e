"""The only owner of the state's mean and covariance."""

import math
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from itertools import accumulate

import numpy as np
from scipy.special import exprel

from cmts_ros.gnss import Floats, Ints
from cmts_ros.positioning.estimator.gaussian import (
    Correction,
    Decay,
    Evidence,
    Normal,
    Operation,
    PriorChange,
    Selection,
    Transition,
)
from cmts_ros.positioning.estimator.measurement import Innovation, Measurement
from cmts_ros.positioning.estimator.states import Key
from cmts_ros.positioning.measurements.error_laws import NormalErrors


class Belief:
    """A normal law on named states. Its arrays are replaced and never written to, so a copy is cheap."""

    def __init__(self) -> None:
        self._slices: dict[Key, slice] = {}
        self._normal = Normal(np.zeros(0), np.zeros((0, 0)))
        self._ageing = np.zeros((2, 0))  # of each element: its rate of decay, and its noise's density
        self._corrected = np.zeros(0)
        self._elements: dict[tuple[Key, ...], Ints] = {}
        self.operations: list[Operation] = []  # what has been done, for a smoother; its reader empties it

    def __iter__(self) -> Iterator[Key]:
        return iter(self._slices)

    def __contains__(self, key: Key) -> bool:
        return key in self._slices

    def __getitem__(self, key: Key) -> Floats:
        """The mean."""
        return self._normal.mean[self._slices[key]]

    def covariance(self, key: Key) -> Floats:
        return self._normal.covariance[self._slices[key], self._slices[key]]

    def marginal(self, *keys: Key) -> Normal:
        return self._normal.part(self.elements(keys))

    def sum_of(self, *keys: Key) -> Normal:
        """The sum of states that have the same size."""
        return self.marginal(*keys).mapped(np.concatenate([np.eye(keys[0].size)] * len(keys), axis=1))

    def corrected(self, key: Key) -> Floats:
        """What measurements have added to the mean since the last `age`."""
        return self._corrected[self._slices[key]]

    @property
    def error(self) -> Normal:
        """The law of the whole state, less its mean."""
        return Normal(np.zeros(len(self._corrected)), self._normal.covariance)

    def elements(self, keys: Iterable[Key]) -> Ints:
        """Where these states are in `error`."""
        if (keys := tuple(keys)) not in self._elements:
            self._elements[keys] = np.r_[tuple(self._slices[key] for key in keys)]
        return self._elements[keys]

    def add(
        self,
        key: Key,
        mean: Floats | float,
        sigma: Floats | float,
        *,
        walk_per_root_s: Floats | float = 0.0,
        correlation_s: float = math.inf,
    ) -> None:
        """A state that is independent of all others, in place of any of that name.

        It is a constant, a random walk, or a Gauss-Markov process with that sigma about zero.
        """
        variance = np.zeros(key.size) + np.square(sigma)
        density = np.square(walk_per_root_s) + 2 * variance / correlation_s
        self._append(key, Normal(np.zeros(key.size) + mean, np.diag(variance)), 1 / correlation_s, density)

    def take_over(self, key: Key, other: "Belief") -> None:
        self._append(key, other.marginal(key), *other._ageing[:, other._slices[key]])

    def remove(self, key: Key) -> None:
        if key in self._slices:
            self.resize(key, key._replace(size=0), np.zeros(0, dtype=int))

    def resize(self, old: Key, new: Key, kept: Ints) -> None:
        """Replace a state by one that has these of its elements, and then zeros. It comes last."""
        size = len(self._corrected)
        part, origins = self._slices.get(old, slice(size, size)), np.arange(size)
        added = np.full(new.size - len(kept), size)
        origins = np.concatenate([origins[: part.start], origins[part.stop :], part.start + kept, added])
        keys = [key for key in self._slices if key != old] + [new] * (new.size > 0)
        ends = accumulate(key.size for key in keys)
        self._slices = {key: slice(end - key.size, end) for key, end in zip(keys, ends, strict=True)}
        self._ageing = np.column_stack([self._ageing, [0.0, 0.0]])[:, origins]
        self._corrected, self._elements = np.append(self._corrected, 0.0)[origins], {}
        self._apply(Selection(origins, size))

    def clone(self, clones: Mapping[Key, Key]) -> None:
        """Give each clone the present value of its original, with all its correlations."""
        for clone in clones.values():
            if clone not in self._slices:
                self.add(clone, 0.0, 0.0)
        size = sum(key.size for key in clones)
        self.propagate((*clones, *clones.values()), np.tile(np.eye(size, 2 * size), (2, 1)))

    def propagate(
        self,
        keys: tuple[Key, ...],
        transition: Floats | None,
        noise: Floats | None = None,
        means: Mapping[Key, Floats] | None = None,
    ) -> None:
        """Multiply these states by a matrix, unless that is None, and add a covariance.

        With `means` the matrix is that of the errors alone: those states get new means, and the others none.
        """
        mean = self._normal.mean.copy()
        self._apply(Transition(self.elements(keys), transition, noise))
        if means is not None:
            for key, value in means.items():
                mean[self._slices[key]] = value
            self._normal = Normal(mean, self._normal.covariance)

    def age(self, interval_s: float) -> None:
        """Let the random walks and the Gauss-Markov processes run."""
        decay, variance = self._ageing * interval_s
        self._apply(Decay(np.exp(-decay), variance * exprel(-2 * decay)))
        self._corrected = np.zeros(len(decay))

    def shift(self, key: Key, change: Floats | float, sigma: Floats | float | None = None) -> None:
        """A state has moved by this much, exactly or to within `sigma`, for a cause that no model has."""
        changes = np.zeros(len(self._corrected))
        changes[self._slices[key]] = change
        self._normal = Normal(self._composed(changes), self._normal.covariance)
        if sigma is not None:
            self.propagate((key,), None, np.eye(key.size) * np.square(sigma))

    def rescale(self, key: Key, sigma: Floats) -> None:
        """A Gauss-Markov state has had this sigma all along. It wanders as fast as before.

        The change of its prior's information counts as a measurement of zero, of negative weight for a rise.
        """
        ageing, part = self._ageing.copy(), self._slices[key]
        rate, density = ageing[:, part]
        added = sigma**-2 - 2 * rate / density
        ageing[0, part] = density / (2 * sigma**2)
        self._ageing = ageing
        self._correct(PriorChange(self.elements((key,)), np.diag(added), -added * self[key]))

    def measurement_of(self, key: Key, value: Normal) -> Measurement:
        """That a state has this value. The correlations between its elements are left out."""
        errors = NormalErrors(value.covariance.diagonal())
        return Measurement({key: np.eye(key.size)}, value.mean - self[key], errors)

    def distance(self, measurement: Measurement) -> float:
        """By how many standard deviations one sample of a measurement misses its prediction."""
        covariance = self.marginal(*measurement.jacobians).mapped(measurement.design).covariance
        return Normal(measurement.innovation, covariance + np.diag(measurement.law.variance)).distance()

    def update(self, measurement: Measurement) -> Innovation:
        innovation, mask = measurement.weigh(self.error, self.elements(measurement.jacobians)), None
        if measurement.corrects:
            mask = np.bincount(self.elements(measurement.corrects), minlength=len(self._corrected))
        self._correct(innovation.evidence, mask)
        return innovation

    def conditioned(self, measurement: Measurement) -> "Belief":
        """A copy that has taken the measurement."""
        other = self.copy()
        other.update(measurement)
        return other

    def revised(self, error: Normal) -> "Belief":
        """A copy whose `error` has been found to have this law."""
        other = self.copy()
        other._normal = Normal(self._composed(error.mean), error.covariance)
        return other

    def copy(self) -> "Belief":
        other = copy(self)
        other.operations = []
        return other

    def _correct(self, evidence: Evidence, mask: Floats | None = None) -> None:
        correction, covariance = evidence.forward(self.error, mask)
        if not math.isfinite(correction.sum() + covariance.trace()):
            raise np.linalg.LinAlgError("the measurement is not finite")
        self._normal = Normal(self._composed(correction), covariance)
        self._corrected = self._corrected + correction
        self.operations += evidence, Correction(correction)

    def _composed(self, correction: Floats) -> Floats:
        mean = self._normal.mean + correction
        for key, part in self._slices.items():
            if key.compose:
                mean[part] = key.compose(self._normal.mean[part], correction[part])
        return mean

    def _apply(self, operation: Transition | Decay | Selection) -> None:
        self._normal = operation.forward(self._normal)
        self.operations.append(operation)

    def _append(self, key: Key, normal: Normal, rate: Floats | float, density: Floats) -> None:
        self.resize(key, key, np.zeros(0, dtype=int))
        self._ageing[0, -key.size :], self._ageing[1, -key.size :] = rate, density
        self.shift(key, normal.mean)
        self.propagate((key,), None, normal.covariance)
