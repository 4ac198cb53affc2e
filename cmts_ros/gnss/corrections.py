"""What comes with an epoch from outside its own observations: a base station's, and the receiver's RTK."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.gnss.records import ReceiverFix
from cmts_ros.gnss.settings import numbers

# A base's epoch corrects for this long at most.
BASE_REACH_S = 120.0

_HEIGHT_LIMITS_M = (-1000.0, 10_000.0)


@dataclass(frozen=True, eq=False)
class BaseEpoch:
    epoch: Epoch
    position_m: Floats  # of the base's antenna, Earth-fixed; NaN until it is known


@dataclass(frozen=True, eq=False)
class Corrections:
    base: tuple[BaseEpoch, ...] = ()  # those that have come since the rover's previous epoch
    rtk_fix: ReceiverFix | None = None  # the receiver's, for this very epoch, if it is float or fixed
    reach_receiver: bool = False  # the driver was given corrections for the receiver
    second: Epoch | None = None  # of a second receiver on the vehicle, for this very epoch


def amended(epoch: Epoch, **changes: object) -> Epoch:
    """The epoch with these fields of its corrections set."""
    return replace(epoch, corrections=replace(epoch.corrections or Corrections(), **changes))  # type: ignore[arg-type]


def parse_base_position(text: str) -> Floats | None:
    """Earth-fixed, from `LAT LON HEIGHT` in degrees and metres above the ellipsoid. None for no text."""
    if not text.strip():
        return None
    try:
        lat_deg, lon_deg, height_m = numbers("base_position", text, "LAT LON HEIGHT")
    except ValueError:
        lat_deg = lon_deg = height_m = math.nan
    lowest_m, highest_m = _HEIGHT_LIMITS_M
    if not (abs(lat_deg) <= 90 and -180 <= lon_deg <= 360 and lowest_m <= height_m <= highest_m):
        raise InputError(
            "the base's position must be its latitude and longitude in degrees and its height in metres "
            f'above the ellipsoid, such as "35.1347 136.9776 104.85", not {text!r}'
        )
    return ecef_from_geodetic(math.radians(lat_deg), math.radians(lon_deg), height_m)
