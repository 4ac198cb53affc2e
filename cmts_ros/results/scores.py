"""Fixes against truth: how far off they were, and whether they said so."""

import math
from array import array
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Floats
from cmts_ros.gnss.frames import enu_rotation
from cmts_ros.positioning.solution import Solution
from cmts_ros.results.truth import Truth

# The 95% point of χ² with two degrees of freedom.
_ELLIPSE_95 = -2 * math.log(0.05)

# What is kept of a solution: its time, whether it is good, protection level, position, velocity, covariance.
_KEPT_VALUES = 14


@dataclass(frozen=True)
class Score:
    """Over the epochs that have truth. Errors are horizontal unless named otherwise; shares run from 0 to 1.

    Every epoch with a position counts as a fix, whatever its status. What cannot be told is NaN.
    """

    epochs: int
    fixes: int
    availability: float  # the share of epochs with a position
    good_availability: float  # the share of epochs with a position that is fit to fuse
    median_m: float
    rms_m: float
    p95_m: float
    max_m: float
    vertical_rms_m: float
    velocity_median_mps: float
    velocity_rms_mps: float
    ellipse_held: float  # the share of fixes whose 95% ellipse holds the truth
    ellipse_axis_m: float  # the median long half-axis of that ellipse
    hpl_available: float  # the share of fixes with a protection level
    hpl_held: float  # the share of those that it bounds
    hpl_median_m: float

    def rows(self, forward: "Score | None" = None) -> list[tuple[str, str]]:
        """The score in words, as labels and texts. For a smoothed track, `forward` is the filter's own."""
        rows = {
            "Availability": f"{self.availability:.1%} of the {self.epochs} epochs with truth have a fix; "
            f"{self.good_availability:.1%} are fit to fuse",
            "Horizontal error": self._horizontal_in_words(),
            **({"Before smoothing": forward._horizontal_in_words()} if forward else {}),
            "Vertical error": f"RMS {self.vertical_rms_m:.2f} m",
            "Velocity error": f"median {self.velocity_median_mps:.2f} m/s, "
            f"RMS {self.velocity_rms_mps:.2f} m/s (horizontal)",
            "95% ellipse": f"held the truth in {self.ellipse_held:.1%} of fixes; "
            f"median long half-axis {self.ellipse_axis_m:.2f} m",
            "Protection level": f"given with {self.hpl_available:.1%} of fixes, "
            f"and held in {self.hpl_held:.1%} of those; median {self.hpl_median_m:.1f} m",
        }
        return [(label, "not available" if "nan" in text else text) for label, text in rows.items()]

    def _horizontal_in_words(self) -> str:
        return (
            f"median {self.median_m:.2f} m, RMS {self.rms_m:.2f} m, "
            f"95th percentile {self.p95_m:.2f} m, maximum {self.max_m:.2f} m"
        )


@dataclass(frozen=True, eq=False)
class Errors:
    """A row for each solution that was added. NaN stands where there is no fix or no truth."""

    time_s: Floats  # since the start of GPS week 0
    has_truth: Bools
    is_good: Bools
    position_enu_m: Floats  # n × 3, fix minus truth
    velocity_enu_mps: Floats  # n × 3
    covariance_m2: Floats  # n × 3: east-east, east-north, north-north
    hpl_m: Floats

    @property
    def horizontal_m(self) -> Floats:
        return np.hypot(self.position_enu_m[:, 0], self.position_enu_m[:, 1])


class Scorer:
    """Collects solutions, at 112 bytes each, and compares them with the truth when asked."""

    def __init__(self, truth: Truth) -> None:
        self.truth = truth
        self._values = array("d")

    def add(self, solution: Solution) -> None:
        (ee, en, _), (_, nn, _), _ = solution.covariance_enu_m2.tolist()
        position_m = solution.position_ecef_m.tolist() if solution.has_position else [math.nan] * 3
        # An epoch's time is the receiver's own, and the truth's is GPS time.
        clock_s = solution.clock_m / SPEED_OF_LIGHT_MPS if math.isfinite(solution.clock_m) else 0.0
        time_s = solution.time.seconds - clock_s
        self._values.extend([time_s, solution.is_good, solution.hpl_m, solution.lat_deg, solution.lon_deg])
        self._values.extend([*position_m, *solution.velocity_enu_mps.tolist(), ee, en, nn])

    def errors(self) -> Errors:
        table = np.array(self._values).reshape(-1, _KEPT_VALUES)
        time_s, is_good, hpl_m = table[:, :3].T
        place_deg, position_m, velocity_mps, covariance_m2 = np.split(table[:, 3:], [2, 5, 8], axis=1)
        true_m, true_mps = self.truth.at(time_s)
        has_truth = np.isfinite(true_m[:, 0])
        error_m, error_mps = np.full((2, len(table), 3), np.nan)
        for row in np.flatnonzero(has_truth & np.isfinite(position_m[:, 0])):
            rotation = enu_rotation(*np.radians(place_deg[row]))
            error_m[row] = rotation @ (position_m[row] - true_m[row])
            error_mps[row] = velocity_mps[row] - rotation @ true_mps[row]
        error_m[~self.truth.knows_height(time_s), 2] = np.nan
        return Errors(time_s, has_truth, is_good > 0, error_m, error_mps, covariance_m2, hpl_m)

    def score(self) -> Score:
        errors = self.errors()
        fixed = np.isfinite(errors.horizontal_m)
        distance_m, hpl_m = errors.horizontal_m[fixed], errors.hpl_m[fixed]
        east_m, north_m, up_m = errors.position_enu_m[fixed].T
        speed_mps = np.hypot(*errors.velocity_enu_mps[fixed, :2].T)
        ee, en, nn = errors.covariance_m2[fixed].T
        determinant_m4 = ee * nn - en**2
        inside = nn * east_m**2 - 2 * en * east_m * north_m + ee * north_m**2 < _ELLIPSE_95 * determinant_m4
        long_variance_m2 = (ee + nn) / 2 + np.hypot((ee - nn) / 2, en)
        protected = np.isfinite(hpl_m)
        return Score(
            epochs=int(errors.has_truth.sum()),
            fixes=int(fixed.sum()),
            availability=_over(fixed[errors.has_truth], np.mean),
            good_availability=_over(errors.is_good[errors.has_truth], np.mean),
            median_m=_over(distance_m, np.median),
            rms_m=_rms(distance_m),
            p95_m=_over(distance_m, lambda values: np.percentile(values, 95)),
            max_m=_over(distance_m, np.max),
            vertical_rms_m=_rms(up_m),
            velocity_median_mps=_over(speed_mps, np.median),
            velocity_rms_mps=_rms(speed_mps),
            ellipse_held=_over(inside, np.mean),
            ellipse_axis_m=_over(np.sqrt(_ELLIPSE_95 * long_variance_m2), np.median),
            hpl_available=_over(protected, np.mean),
            hpl_held=_over((distance_m <= hpl_m)[protected], np.mean),
            hpl_median_m=_over(hpl_m, np.median),
        )


def _over(values: Floats, statistic: Callable[[Floats], Any]) -> float:
    """The statistic of the values that are known, or NaN if none is."""
    known = values[np.isfinite(values)]
    return float(statistic(known)) if len(known) else math.nan


def _rms(values: Floats) -> float:
    return math.sqrt(_over(values**2, np.mean))
