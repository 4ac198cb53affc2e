"""The records that every source yields."""

import math
from dataclasses import dataclass
from enum import IntEnum

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.ephemeris import Broadcast
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.time import GpsTime

_EARTH_RADIUS_M, _SURFACE_WITHIN_M = 6.37e6, 3e4


class Rtk(IntEnum):
    """How far a receiver has resolved its carriers against a base station's."""

    NONE = 0
    FLOAT = 1
    FIXED = 2


@dataclass(frozen=True)
class ReceiverFix:
    """The receiver's own solution. It is passed on, and our solver takes it only where it is RTK."""

    time: GpsTime
    valid: bool
    lat_deg: float
    lon_deg: float
    height_m: float  # above the ellipsoid
    horizontal_accuracy_m: float = math.nan
    vertical_accuracy_m: float = math.nan
    differential: bool = False  # corrected in any way, by SBAS too
    rtk: Rtk = Rtk.NONE

    @property
    def rtk_position_m(self) -> Floats | None:
        """Earth-fixed, if it is RTK and a place on Earth."""
        if not (
            self.rtk and abs(self.lat_deg) <= 90 and abs(self.lon_deg) <= 360 and abs(self.height_m) < 1e5
        ):
            return None
        return ecef_from_geodetic(math.radians(self.lat_deg), math.radians(self.lon_deg), self.height_m)


@dataclass(frozen=True, eq=False)
class Station:
    """The base station that the next epochs are from. Only a stream that is read as a base yields this."""

    position_m: Floats  # of its antenna, Earth-fixed; NaN until it has said
    number: int | None = None  # RTCM's
    remark: str = ""  # what the user should know of it

    @property
    def is_located(self) -> bool:
        """Many write zeros when they do not know their position."""
        return abs(math.hypot(*self.position_m) - _EARTH_RADIUS_M) < _SURFACE_WITHIN_M


# A whole `Navigation` comes from a bag, which holds the choice that the driver had made.
Record = Epoch | Broadcast | Navigation | ReceiverFix | Station
