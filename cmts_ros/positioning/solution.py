"""The solver's answer for one epoch. The numbers of the enumerations are stored in bags: only add."""

import math
from dataclasses import dataclass, field
from enum import IntEnum, IntFlag
from typing import Any, ClassVar

import numpy as np

from cmts_ros.gnss import Floats, GpsTime, Ints
from cmts_ros.gnss.signals import PerChannel
from cmts_ros.positioning.rtk_status import RtkStatus
from cmts_ros.positioning.verdicts import Verdicts


class Status(IntEnum):
    """The first three have no position; only `FIX` and `DEGRADED` are fit to fuse."""

    NO_EPHEMERIS = 0
    TOO_FEW_SATELLITES = 1
    NO_SOLUTION = 2  # the measurements agree on no place near the Earth
    POOR = 3  # too uncertain, or with too few satellites to check
    COASTING = 4  # the filter's prediction, with no usable signal
    DEGRADED = 5  # flagged signals were kept, a fault is not isolated, or the track or odometry carries it
    FIX = 6


class Note(IntFlag):
    """What else is worth knowing about a solution."""

    NO_FLAGS = 1  # solved without the detector
    SUSPECTS_KEPT = 2  # leaving out all flagged signals would have left too few, or poor geometry
    NO_IONOSPHERE = 4  # no coefficients have been received, so typical ones stand in
    RESTARTED = 8  # the filter started afresh
    STANDING = 16  # the antenna is at rest, so the filter heeds the same ranges less and less
    CLOCK_STEP = 32
    FAULT_NOT_ISOLATED = 64
    DEAD_RECKONING = 128  # no usable signal; the position follows the odometry
    ODOMETRY_FAULT = 256  # speed or yaw rate is left out; `odometry_fault` says why
    SMOOTHED = 512  # later epochs went into it too
    # The kind of fix. At most one of these is set, and none in a stand-alone fix.
    DIFFERENTIAL = 1024  # the ranges are corrected by a base station's
    RTK_FLOAT = 2048  # by carriers against a base, ours or the receiver's, whose integers are not known
    RTK_FIXED = 4096
    HEADING = 8192  # the heading is known
    RTK_DISPUTED = 16384  # the receiver's RTK position is not believed; `detail` says why


class Use(IntEnum):
    """Whether a pseudorange went into the fix, or why not."""

    USED = 0
    SUSPECT_KEPT = 1  # flagged, and used all the same
    MULTIPATH = 2  # flagged by the detector
    OUTLIER = 3  # at odds with the other signals
    LOW_ELEVATION = 4
    UNHEALTHY = 5
    NO_EPHEMERIS = 6
    NO_CODE = 7
    NOT_SELECTED = 8  # a system that is switched off, or a second signal in a mode that takes one
    NO_FIX = 9


@dataclass(frozen=True, eq=False)
class Signals(PerChannel):
    """A row for each row of the epoch, with all that a tightly coupled filter needs. Unknowns are NaN.

    The satellite's state is that at transmission, in the Earth-fixed frame of the reception time, so that
    `pseudorange_m ≈ |satellite − antenna| + clock_m`.
    """

    channel: Ints
    use: Ints
    satellite_position_m: Floats  # n × 3
    satellite_velocity_mps: Floats  # n × 3
    azimuth_deg: Floats
    elevation_deg: Floats
    pseudorange_m: Floats  # freed of the satellite's clock, group delay, ionosphere and troposphere
    range_rate_mps: Floats  # from Doppler, freed of the satellite's clock drift
    clock_m: Floats  # the receiver's clock as this system and band see it
    residual_m: Floats
    rate_residual_mps: Floats
    sigma_m: Floats  # the pseudorange's standard deviation before the residual is seen
    rate_sigma_mps: Floats
    weight_per_m2: Floats  # the weight that it got in the end; zero if left out
    _ENUMERATIONS: ClassVar = {"use": Use}


_KINDS = {Note.DIFFERENTIAL: "differential", Note.RTK_FLOAT: "rtk_float", Note.RTK_FIXED: "rtk_fixed"}


def _unknown(*shape: int) -> Floats:
    return np.full(shape, np.nan)


@dataclass(frozen=True, eq=False)
class Solution:
    """Position, velocity and integrity at the epoch's time. What could not be found is NaN."""

    time: GpsTime
    status: Status
    mode: str
    signals: Signals
    notes: Note = field(default=Note(0))
    detail: str = ""  # the status in words, when there is something to explain
    lat_deg: float = math.nan
    lon_deg: float = math.nan
    height_m: float = math.nan  # above the WGS 84 ellipsoid
    position_ecef_m: Floats = field(default_factory=lambda: _unknown(3))
    covariance_enu_m2: Floats = field(default_factory=lambda: _unknown(3, 3))
    velocity_enu_mps: Floats = field(default_factory=lambda: _unknown(3))
    velocity_covariance_enu_m2ps2: Floats = field(default_factory=lambda: _unknown(3, 3))
    hpl_m: float = math.nan  # horizontal protection level
    hdop: float = math.nan
    vdop: float = math.nan
    clock_m: float = math.nan
    clock_drift_mps: float = math.nan
    simulated: bool = False
    verdicts: Verdicts | None = None  # None only when read from a `solution` message, which lacks them
    heading_deg: float = math.nan  # of the vehicle's forward axis, clockwise from true north
    heading_sigma_deg: float = math.nan
    odometry_fault: str = ""  # what is wrong with the odometry, in words
    rtk: RtkStatus | None = None  # against the base, if there is one
    second_antenna: RtkStatus | None = None
    roll_deg: float = math.nan  # positive with the right side down
    roll_sigma_deg: float = math.nan
    pitch_deg: float = math.nan  # positive with the nose up
    pitch_sigma_deg: float = math.nan

    @property
    def has_position(self) -> bool:
        return self.status >= Status.POOR

    @property
    def is_good(self) -> bool:
        """Whether the fix is fit to fuse and to anchor a map."""
        return self.status >= Status.DEGRADED

    @property
    def kind(self) -> str:
        """`rtk_fixed`, `rtk_float`, `differential` or `standalone`; empty without a position."""
        kinds = (kind for note, kind in _KINDS.items() if note in self.notes)
        return next(kinds, "standalone") if self.has_position else ""

    @property
    def n_used(self) -> int:
        """The number of signals in the fix."""
        return int(np.count_nonzero(self.signals.use <= int(Use.SUSPECT_KEPT)))

    @property
    def n_excluded(self) -> int:
        """The number of signals left out as faulty."""
        uses = self.signals.use.tolist()
        return int(uses.count(Use.MULTIPATH) + uses.count(Use.OUTLIER))

    def columns(self) -> dict[str, Any]:
        """One row of the fixes' table, in numbers and words. `pandas.DataFrame` takes a list of them."""

        def own(names: str) -> dict[str, Any]:
            return {name: getattr(self, name) for name in names.split()}

        (ee, en, _), (_, nn, _), (_, _, uu) = self.covariance_enu_m2.tolist()
        rtk = self.rtk
        return {
            "gps_week": self.time.week,
            "gps_tow_s": self.time.tow_s,
            "status": self.status.name.lower(),
            **own("lat_deg lon_deg height_m"),
            "cov_ee_m2": ee,
            "cov_en_m2": en,
            "cov_nn_m2": nn,
            "cov_uu_m2": uu,
            **dict(zip(("vel_e_mps", "vel_n_mps", "vel_u_mps"), self.velocity_enu_mps.tolist(), strict=True)),
            **own("hpl_m n_used n_excluded hdop vdop clock_m simulated mode"),
            "notes": " ".join(name.lower() for name, note in Note.__members__.items() if note in self.notes),
            **own("detail kind heading_deg heading_sigma_deg"),
            "satellites_fixed": rtk.satellites_fixed if rtk else math.nan,
            "ratio": rtk.ratio if rtk else math.nan,
            "base_age_s": rtk.age_s if rtk else math.nan,
            "base_distance_m": rtk.distance_m if rtk else math.nan,
            "rtk_detail": rtk.detail if rtk else "",
            **own("roll_deg pitch_deg roll_sigma_deg pitch_sigma_deg"),
        }
