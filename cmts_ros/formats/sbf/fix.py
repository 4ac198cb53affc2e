"""PVTGeodetic and PVTCartesian, the receiver's own solution."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from cmts_ros.gnss import GpsTime, ReceiverFix, Rtk
from cmts_ros.gnss.frames import geodetic_from_ecef

# Of `Mode`. The one left out is 3, a position that the user typed in.
_STAND_ALONE = 1
_CORRECTED = (2, 4, 5, 6, 7, 8, 10)  # DGNSS, RTK fixed and float, SBAS, the same from a moving base, PPP
_RTK = {4: Rtk.FIXED, 5: Rtk.FLOAT, 7: Rtk.FIXED, 8: Rtk.FLOAT}

_NO_ACCURACY = (0, 65_535)  # revisions before 2 end earlier, which reads as zero
_FARTHEST_M = 1e8


def decode_pvt(values: Mapping[str, Any], time: GpsTime) -> ReceiverFix:
    lat_rad, lon_rad, height_m = _place(values)
    has_place = abs(lat_rad) <= math.pi / 2 and abs(lon_rad) <= math.pi and abs(height_m) < _FARTHEST_M
    if not has_place:
        return ReceiverFix(time, False, math.nan, math.nan, math.nan)
    # Centimetres at twice the RMS error, where other receivers give it once.
    accuracies_cm = values["HAccuracy"], values["VAccuracy"]
    horizontal_m, vertical_m = (math.nan if each in _NO_ACCURACY else each / 200 for each in accuracies_cm)
    return ReceiverFix(
        time,
        valid=not values["Error"] and values["Type"] in (_STAND_ALONE, *_CORRECTED),
        lat_deg=math.degrees(lat_rad),
        lon_deg=math.degrees(lon_rad),
        height_m=height_m,
        horizontal_accuracy_m=horizontal_m,
        vertical_accuracy_m=vertical_m,
        differential=values["Type"] in _CORRECTED,
        rtk=_RTK.get(values["Type"], Rtk.NONE),
    )


def _place(values: Mapping[str, Any]) -> tuple[float, float, float]:
    if "Latitude" in values:
        return values["Latitude"], values["Longitude"], values["Height"]
    position_m = [values[axis] for axis in "XYZ"]
    if not 1e6 < math.hypot(*position_m) < _FARTHEST_M:
        return math.nan, math.nan, math.nan
    return geodetic_from_ecef(np.array(position_m))
