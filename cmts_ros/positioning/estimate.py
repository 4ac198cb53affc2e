"""What every estimator is given, and what it hands back."""

import math
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from cmts_ros.detection.flags import Flags, State
from cmts_ros.gnss import Bools, Epoch, Floats, Ints, Ionosphere, ReceiverFix, Rtk
from cmts_ros.positioning.ambiguities.carriers import Arcs
from cmts_ros.positioning.ambiguities.resolver import Resolution
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.inertial.state import InertialState
from cmts_ros.positioning.estimator.inertial.strapdown import Model
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.integrity import residual_variance_m2
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight, lines_of_sight
from cmts_ros.positioning.measurements.satellites import SatelliteStates
from cmts_ros.positioning.rtk_status import RtkStatus
from cmts_ros.positioning.solution import Note, Status


@dataclass(frozen=True)
class Inputs:
    epoch: Epoch
    satellites: SatelliteStates
    flags: Flags | None
    ionosphere: Ionosphere | None
    mask_deg: float
    deficit_db: Floats  # below the strongest signals
    rtk_fix: ReceiverFix | None = None  # if it is to be followed
    second: tuple[Epoch, SatelliteStates] | None = None  # of a second antenna

    def sight_from(self, origin_m: Floats) -> LinesOfSight:
        tow_s = self.epoch.time.tow_s
        return lines_of_sight(self.satellites, origin_m, tow_s, self.ionosphere, self.mask_deg)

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


class Angles(NamedTuple):
    """Of the vehicle, as a `Solution` has them."""

    heading_deg: float = math.nan
    heading_sigma_deg: float = math.nan
    roll_deg: float = math.nan
    roll_sigma_deg: float = math.nan
    pitch_deg: float = math.nan
    pitch_sigma_deg: float = math.nan


class Inertia(NamedTuple):
    """What goes with an attitude in the belief."""

    model: Model
    mounting: Floats | None  # from the sensor's axes to the vehicle's, if it is given or learnt
    is_straight: bool  # failing that, whether the two may be taken as the same


class Datum(Enum):
    """What the receiver's RTK positions have shown of their base's position."""

    UNKNOWN = auto()  # too little to go by, once they stop
    SAME = auto()  # our own error explains how far they lie from our fix
    SHIFTED = auto()


_NOT_TRIED = Resolution(detail="it needs the mode `filter`, and `ambiguities` other than off")


@dataclass
class Findings:
    """What is known of an epoch besides the states. Each source fills in its part."""

    notes: Note = field(default=Note(0))
    spare: int = -1  # satellites beyond the fewest for a fix, which could have contradicted a faulty range
    discord: bool = False  # most ranges are at odds with the fix
    settling: bool = False  # the position has only just been searched for, among reflections
    rate_sigma_mps: Floats | None = None
    carriers: int = 0  # how many measured the last step
    rivals_m: list[Floats] = field(default_factory=list)  # to other places that may be right
    reckoned: bool = False  # odometry measured the last step
    angles: Angles = field(default=Angles())
    second_antenna: RtkStatus | None = None
    baseline: Normal | None = None  # to the second antenna, if it is fixed
    odometry_fault: str = ""
    inertia: Inertia | None = None
    imu_fault: str = ""
    rtk: Rtk = Rtk.NONE  # that of the receiver's position, if it was taken
    rtk_position: Normal | None = None  # from the origin, if it is given out as it came
    rtk_fault: str = ""
    arcs: Arcs | None = None  # the carriers against a base's
    resolution: Resolution = _NOT_TRIED
    fixed: Measurement | None = None  # what their integers add to the belief, in this epoch or earlier
    datum: Datum = Datum.UNKNOWN
    datum_number: int = 0  # counts up when the datum is learnt anew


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
    weight_per_m2: Floats
    findings: Findings
    datum_m: Floats | float = 0.0  # what the RTK base's datum adds to the position, and not to the ranges
    # An ionosphere that is far from its model is far from smooth too, and may put a range off by this much.
    unmodelled_m: Floats | float = 0.0
    kind: Rtk = Rtk.NONE
    rtk: RtkStatus | None = None
    inertial: InertialState | None = None

    def position_m(self) -> Floats:
        return self.sight.position_m(self.offset_m + self.datum_m)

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
