"""The linear problem behind a batch: a track's offset at each keyframe, tied to its neighbours by the motion.

The offset is from the dead-reckoned track. It is followed by the unknowns that all keyframes share: the
corrections to the ionosphere, and the delays.
"""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.positioning.filter.state import age_shared


@dataclass(frozen=True)
class Normal:
    """A normal law on one keyframe's unknowns."""

    mean: Floats
    covariance: Floats

    def carried(self, drift_m2: Floats, elapsed_s: float) -> "Normal":
        """The same knowledge, for a keyframe that far away."""
        mean, covariance = self.mean.copy(), self.covariance.copy()
        covariance[:3, :3] += np.diag(drift_m2)
        age_shared(mean, covariance, 3, elapsed_s)
        return Normal(mean, covariance)

    def widened(self, vague: "Normal") -> "Normal":
        """With the further delays of `vague`."""
        known = len(self.mean)
        if len(vague.mean) == known:
            return self
        covariance = vague.covariance.copy()
        covariance[:known, :known] = self.covariance
        return Normal(np.append(self.mean, vague.mean[known:]), covariance)


@dataclass(frozen=True)
class Evidence:
    """The normal equations of each keyframe's own ranges, along the first axis."""

    matrix: Floats
    vector: Floats

    def __getitem__(self, keyframes: slice) -> "Evidence":
        return Evidence(self.matrix[keyframes], self.vector[keyframes])


class Chain:
    def __init__(self, drift_m2: Floats, first: Normal | None, last: Normal | None) -> None:
        """`drift_m2` has a row for each keyframe. Other epochs tell of at least one of the two ends."""
        ends = [(index, end) for index, end in ((0, first), (-1, last)) if end is not None]
        count, width = len(drift_m2), len(ends[0][1].mean)
        # Where each keyframe's unknowns are among all.
        self.columns = np.empty((count, width), dtype=np.int64)
        self.columns[:, :3] = np.arange(3 * count).reshape(count, 3)
        self.columns[:, 3:] = 3 * count + np.arange(width - 3)
        size = 3 * count + width - 3
        self._matrix, self._vector = np.zeros((size, size)), np.zeros(size)
        tie = 1 / drift_m2[1:].ravel()
        before = np.arange(len(tie))
        self._matrix[before, before + 3] = self._matrix[before + 3, before] = -tie
        self._matrix.flat[:: size + 1] = -self._matrix.sum(axis=0)
        self.information_of_ends = np.zeros((width, width))
        for index, end in ends:
            columns, information = self.columns[index], np.linalg.inv(end.covariance)
            self._matrix[columns[:, None], columns] += information
            self._vector[columns] += information @ end.mean
            self.information_of_ends += information

    def solve(self, evidence: Evidence) -> Floats:
        """A row of unknowns for each keyframe."""
        return np.linalg.solve(*self._normal_equations(evidence))[self.columns]

    def at(self, evidence: Evidence, keyframe: int) -> Normal:
        matrix, vector = self._normal_equations(evidence)
        columns = self.columns[keyframe]
        inverse = np.linalg.solve(matrix, np.eye(len(matrix))[:, columns])
        return Normal(vector @ inverse, (inverse[columns] + inverse[columns].T) / 2)

    def offset_covariances_m2(self, evidence: Evidence) -> Floats:
        own = self.columns[:, :3]
        return np.linalg.inv(self._normal_equations(evidence)[0])[own[:, :, None], own[:, None, :]]

    def _normal_equations(self, evidence: Evidence) -> tuple[Floats, Floats]:
        matrix, vector = self._matrix.copy(), self._vector.copy()
        own, shared = self.columns[:, :3], self.columns[0, 3]
        matrix[own[:, :, None], own[:, None, :]] += evidence.matrix[:, :3, :3]
        matrix[:shared, shared:] += evidence.matrix[:, :3, 3:].reshape(shared, -1)
        matrix[shared:, :shared] = matrix[:shared, shared:].T
        matrix[shared:, shared:] += evidence.matrix[:, 3:, 3:].sum(axis=0)
        vector[:shared] += evidence.vector[:, :3].ravel()
        vector[shared:] += evidence.vector[:, 3:].sum(axis=0)
        return matrix, vector
