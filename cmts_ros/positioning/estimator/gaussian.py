"""The linear operations on a normal law, each forward in time for the filter and backward for the smoother.

Forward, a `Normal` is a mean and a covariance. Backward, the same pair is an information vector and matrix:
what later measurements say of the state. No operation inverts a covariance, since a clone makes it singular.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from cmts_ros.gnss import Floats, Ints


class Normal(NamedTuple):
    mean: Floats
    covariance: Floats

    def part(self, index: Ints) -> "Normal":
        return Normal(self.mean[index], self.covariance.take(index, 0).take(index, 1))

    def mapped(self, matrix: Floats) -> "Normal":
        # On matrices this small, `dot` takes half the time of `@`.
        return Normal(matrix.dot(self.mean), matrix.dot(self.covariance).dot(matrix.T))

    def distance(self, value: Floats | float = 0.0) -> float:
        """How many standard deviations a value lies from the mean, by Mahalanobis."""
        apart = value - self.mean
        return float(abs(apart.dot(np.linalg.solve(self.covariance, apart))) ** 0.5)


def solve_damped(product: Floats, right: Floats) -> Floats:
    """(I + product)⁻¹ right. It overwrites `product`."""
    product.flat[:: len(product) + 1] += 1.0
    *_, solution, singular = dgesv(product, right)
    if singular:
        raise np.linalg.LinAlgError("singular matrix")
    return solution


class Evidence(NamedTuple):
    """The normal equations of a measurement, HᵀWH and HᵀWz, on some elements."""

    elements: Ints
    matrix: Floats
    vector: Floats

    def forward(self, normal: Normal, corrected: Floats | None = None) -> Normal:
        """The Kalman update in Joseph's form. It leaves the elements for which `corrected` is zero."""
        cross = normal.covariance.take(self.elements, 0)
        gain = solve_damped(cross.take(self.elements, 1).dot(self.matrix), cross).T
        if corrected is not None:
            gain = gain * corrected[:, None]
        pull = gain.dot(self.matrix)
        half = normal.covariance - pull.dot(cross)
        covariance = half + (gain - half.take(self.elements, 1)).dot(pull.T)
        mean = normal.mean + gain.dot(self.vector) - pull.dot(normal.mean[self.elements])
        return Normal(mean, (covariance + covariance.T) / 2)

    def backward(self, later: Normal) -> Normal:
        vector, matrix = later.mean.copy(), later.covariance.copy()
        vector[self.elements] += self.vector
        matrix[self.elements[:, None], self.elements] += self.matrix
        return Normal(vector, matrix)


class PriorChange(Evidence):
    """A state's prior is another from now on, which says nothing of earlier epochs."""

    def backward(self, later: Normal) -> Normal:
        return later


class Transition(NamedTuple):
    """Some elements are multiplied by a matrix, unless that is None, and then gain noise."""

    elements: Ints
    matrix: Floats | None
    noise: Floats | None

    def forward(self, normal: Normal) -> Normal:
        normal = _multiplied(normal, self.elements, self.matrix)
        if self.noise is not None:
            normal.covariance[self.elements[:, None], self.elements] += self.noise
        return normal

    def backward(self, later: Normal) -> Normal:
        if self.noise is not None:  # noise does to information what a measurement does to a covariance
            later = Evidence(self.elements, self.noise, np.zeros(len(self.elements))).forward(later)
        return later if self.matrix is None else _multiplied(later, self.elements, self.matrix.T)


class Decay(NamedTuple):
    """Every element keeps a share of itself, and gains a variance."""

    kept: Floats
    variance: Floats

    def forward(self, normal: Normal) -> Normal:
        covariance = normal.covariance * self.kept * self.kept[:, None]
        covariance.flat[:: len(covariance) + 1] += self.variance
        return Normal(normal.mean * self.kept, covariance)

    def backward(self, later: Normal) -> Normal:
        if len(index := self.variance.nonzero()[0]):
            later = Transition(index, None, np.diag(self.variance[index])).backward(later)
        return Decay(self.kept, 0 * self.kept).forward(later)


class Selection(NamedTuple):
    """Elements are dropped, or new ones put in as zeros."""

    origins: Ints  # of each element that there is afterwards; `size` for a new one
    size: int

    def forward(self, normal: Normal) -> Normal:
        padded = Normal(np.append(normal.mean, 0.0), np.zeros((self.size + 1, self.size + 1)))
        padded.covariance[:-1, :-1] = normal.covariance
        return padded.part(self.origins)

    def backward(self, later: Normal) -> Normal:
        places = np.full(self.size + 1, count := len(self.origins))
        places[self.origins] = np.arange(count)
        return Selection(places[:-1], count).forward(later)


class Correction(NamedTuple):
    """The filter has moved its mean, from which the smoother counts its own."""

    vector: Floats

    def forward(self, normal: Normal) -> Normal:
        return Normal(normal.mean - self.vector, normal.covariance)

    def backward(self, later: Normal) -> Normal:
        return Normal(later.mean + later.covariance.dot(self.vector), later.covariance)


Operation = Evidence | Transition | Decay | Selection | Correction


def _multiplied(normal: Normal, index: Ints, matrix: Floats | None) -> Normal:
    mean, covariance = normal.mean.copy(), normal.covariance.copy()
    if matrix is not None:
        mean[index] = matrix.dot(mean[index])
        covariance[index] = matrix.dot(covariance.take(index, 0))
        covariance[:, index] = covariance.take(index, 1).dot(matrix.T)
    return Normal(mean, covariance)
