"""Positions that rest on RTK, and how they are joined with our own, whose datum is not the base's."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.positioning.estimate import Estimate
from cmts_ros.positioning.solution import Note

# The ionosphere and the satellites' clocks bend a carrier track steadily, in east, north and up.
DRIFT_M2PS2 = np.diag([0.002, 0.002, 0.004]) ** 2
# Successive steps share their errors, which the filter's own covariance leaves out.
_STEP_INFLATION = 2.0

# The 95% point of χ² in three dimensions, and five standard deviations, which are no chance.
SIGNIFICANT, JUMP_MISFIT = 7.8, 25.0
_STEADY_S = 10.0
# The carried position has nothing to add once its variance is this many times that of our own.
_FORGOTTEN = 25.0


@dataclass(frozen=True)
class Place:
    position_m: Floats  # Earth-fixed
    covariance_m2: Floats  # east, north, up
    carried_s: float = 0.0

    def moved(self, step_m: Floats, step_m2: Floats, interval_s: float) -> "Place":
        carried_s = self.carried_s + interval_s
        added_m2 = _STEP_INFLATION * step_m2 + (carried_s**2 - self.carried_s**2) * DRIFT_M2PS2
        return Place(self.position_m + step_m, self.covariance_m2 + added_m2, carried_s)

    def apart_m(self, other: "Place", to_enu: Floats) -> Floats:
        return to_enu @ (self.position_m - other.position_m)

    def misfit(self, other: "Place", to_enu: Floats) -> float:
        return _chi_square(self.apart_m(other, to_enu), self.covariance_m2 + other.covariance_m2)

    def joined(self, other: "Place", to_enu: Floats) -> "Place":
        """Each by its weight."""
        gain = self.covariance_m2 @ np.linalg.inv(self.covariance_m2 + other.covariance_m2)
        covariance_m2 = gain @ other.covariance_m2
        return Place(
            self.position_m + gain @ other.apart_m(self, to_enu) @ to_enu,
            (covariance_m2 + covariance_m2.T) / 2,
        )


class Datum:
    """How far RTK positions lie from our own. It counts as zero while our own error can explain it."""

    def __init__(self, exists: bool | None = None) -> None:
        """`exists` is for a second pass, which knows that already."""
        self.offset_m = np.zeros(3)  # Earth-fixed
        self.is_known, self._may_exist = bool(exists), exists is not False
        self._covariance_m2 = np.zeros((3, 3))
        self._weighted_m = np.zeros(3)
        self._is_differential = False
        self._weight = self._steady_s = 0.0
        self._least_m2 = np.diag(np.full(3, np.inf))

    def forget_mean(self) -> None:
        """The positions that made it were false, or of another base."""
        self._weighted_m, self._weight = np.zeros(3), 0.0

    def observe(self, place: Place, own: Estimate, interval_s: float) -> None:
        if (Note.DIFFERENTIAL in own.notes) != self._is_differential:  # a base gives our own fix its datum
            self._is_differential = not self._is_differential
            self.forget_mean()
        # Our own error lasts, so the mean is known no better than its best epoch.
        covariance_m2 = own.covariance_m2 + place.covariance_m2
        if (variance_m2 := np.trace(covariance_m2)) < np.trace(self._least_m2):
            self._least_m2 = covariance_m2
        self._weighted_m = self._weighted_m + (place.position_m - own.position_m()) / variance_m2
        self._weight += 1 / variance_m2
        mean_m = self._weighted_m / self._weight
        local_m = own.sight.to_enu @ mean_m
        if self.is_known or (self._may_exist and _chi_square(local_m, self._least_m2) > SIGNIFICANT):
            self.offset_m, self._covariance_m2 = mean_m, self._least_m2
            self._steady_s += interval_s
            self.is_known |= self._steady_s >= _STEADY_S
        else:
            self.offset_m, self._steady_s = np.zeros(3), 0.0
            self._covariance_m2 = np.outer(local_m, local_m)  # datum or error, it will stay

    def outweighs(self, own: Estimate, carried: Place) -> bool:
        return bool(
            np.trace(carried.covariance_m2) > _FORGOTTEN * np.trace(own.covariance_m2 + self._covariance_m2)
        )

    def joined(self, own: Estimate, carried: Place | None) -> Place | None:
        """Our own position in the base's datum, with the carried one. None if that is just our own."""
        ours = Place(own.position_m() + self.offset_m, own.covariance_m2 + self._covariance_m2)
        if carried is None:
            return ours if self.is_known and self._weight else None
        return carried.joined(ours, own.sight.to_enu)


def _chi_square(offset_m: Floats, covariance_m2: Floats) -> float:
    return float(offset_m @ np.linalg.solve(covariance_m2, offset_m))
