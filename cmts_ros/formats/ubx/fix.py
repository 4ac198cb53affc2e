"""NAV-PVT, the receiver's own solution."""

import struct

from cmts_ros.gnss import WEEK_S, GpsTime, ReceiverFix, Rtk
from cmts_ros.gnss.time import nearest_congruent

_PVT = struct.Struct("<IHBB3xB8xBB2xiii4xII")
_DATE_VALID = 1
_FIX_OK, _DIFFERENTIAL = 1, 2
_RTK_BY_CARRIER_SOLUTION = (Rtk.NONE, Rtk.FLOAT, Rtk.FIXED, Rtk.NONE)  # the two highest flags
_FIX_TYPES_FROM_SATELLITES = (2, 3, 4)  # 2-D, 3-D, and 3-D with dead reckoning


def decode_pvt(payload: bytes, near: GpsTime | None) -> ReceiverFix | None:
    """None until the message's date or `near` tells the week. May raise ValueError or struct.error."""
    tow_ms, year, month, day, known, fix_type, flags, *position = _PVT.unpack_from(payload)
    lon, lat, height_mm, horizontal_mm, vertical_mm = position
    if known & _DATE_VALID:
        near = GpsTime.from_calendar(year, month, day, 12)
    if near is None:
        return None
    week, tow_ms = divmod(int(nearest_congruent(tow_ms, WEEK_S * 1000, near.seconds * 1000)), WEEK_S * 1000)
    if not 0 <= week < 2**13:
        raise ValueError("no such time")
    return ReceiverFix(
        GpsTime(week, tow_ms / 1000),
        valid=bool(flags & _FIX_OK) and fix_type in _FIX_TYPES_FROM_SATELLITES,
        lat_deg=lat / 1e7,
        lon_deg=lon / 1e7,
        height_m=height_mm / 1000,
        horizontal_accuracy_m=horizontal_mm / 1000,
        vertical_accuracy_m=vertical_mm / 1000,
        differential=bool(flags & _DIFFERENTIAL),
        rtk=_RTK_BY_CARRIER_SOLUTION[flags >> 6],
    )
