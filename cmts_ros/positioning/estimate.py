"""What every estimator is given, and what it hands back."""

import math
from dataclasses import dataclass

import numpy as np

from cmts_ros.detection.flags import Flags, State
from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.ephemeris import Ionosphere
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.positioning.integrity import residual_variance_m2
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight, lines_of_sight
from cmts_ros.positioning.measurements.satellites import SatelliteStates
from cmts_ros.positioning.solution import Note, Status


@dataclass(frozen=True)
class Inputs:
    epoch: Epoch
    satellites: SatelliteStates
    flags: Flags | None
    ionosphere: Ionosphere | None
    mask_deg: float
    deficit_db: Floats  # below the strongest signals

    def sight_from(self, origin_m: Floats) -> LinesOfSight:
        return lines_of_sight(
            self.satellites, origin_m, self.epoch.time.tow_s, self.ionosphere, self.mask_deg
        )

    @property
    def flagged(self) -> Bools:
        if self.flags is None:
            return np.zeros(len(self.epoch), dtype=bool)
        return self.flags.state == int(State.MULTIPATH)

    @property
    def sized_error_m(self) -> Floats | None:
        """The detector's expected errors. Those of the paper profile say nothing of a reflection's size."""
        return None if self.flags is None or self.flags.profile == "paper" else self.flags.code_error_m


@dataclass(frozen=True)
class Motion:
    velocity_mps: Floats  # east, north, up
    covariance_m2ps2: Floats
    drift_mps: float


UNKNOWN_MOTION = Motion(np.full(3, np.nan), np.full((3, 3), np.nan), math.nan)


@dataclass(frozen=True)
class Step:
    """The move since the previous epoch, as carriers, Doppler and odometry measured it: east, north, up."""

    offset_m: Floats
    covariance_m2: Floats


@dataclass(frozen=True)
class Estimate:
    """The columns have a row for each row of the epoch."""

    sight: LinesOfSight
    offset_m: Floats  # east, north and up from the origin of `sight`
    covariance_m2: Floats
    motion: Motion
    use: Ints
    clock_m: Floats
    sigma_m: Floats
    rate_sigma_mps: Floats
    weight_per_m2: Floats
    spare: int  # satellites beyond the fewest that give a fix, which could have contradicted a faulty range
    notes: Note
    reckoned: bool = False  # odometry measured the last step
    heading_deg: float = math.nan
    heading_sigma_deg: float = math.nan
    odometry_fault: str = ""
    step: Step | None = None  # none in a track's first epoch
    settling: bool = False  # the position has only just been searched for, among reflections

    def position_m(self) -> Floats:
        return self.sight.position_m(self.offset_m)

    def residual_m(self) -> Floats:
        return self.sight.code_m - self.sight.gradient @ self.offset_m - self.clock_m

    def residual_sigma_m(self) -> Floats:
        sigma_m = np.sqrt(residual_variance_m2(self.sight.gradient, self.weight_per_m2, self.covariance_m2))
        return np.where(np.isnan(self.clock_m), np.nan, sigma_m)

    def rate_residual_mps(self) -> Floats:
        return self.sight.rate_mps - self.sight.gradient @ self.motion.velocity_mps - self.motion.drift_mps


class NoFix(Exception):
    """An epoch has no position. `sight`, where there is one, tells which signals were left out."""

    def __init__(self, status: Status, detail: str, sight: LinesOfSight | None = None) -> None:
        super().__init__(detail)
        self.status, self.detail, self.sight = status, detail, sight
