"""A solution as gps_msgs/GPSFix."""

import math
from typing import Any

import numpy as np

from cmts_ros.positioning import Solution

# Of gps_msgs/GPSStatus. Its older releases lack the names of the last two.
_STATUS = {"standalone": 0, "differential": 18, "rtk_fixed": 19, "rtk_float": 20}
_NO_FIX, _SOURCE_GPS, _SOURCE_DOPPLER = -1, 1, 4
# NMEA's numbers, as gpsd extends them.
_FIRST_PRN = {"G": 0, "R": 64, "S": 100, "J": 192, "E": 300, "C": 400, "I": 500}


def fill_extended_fix(message: Any, fix: Any, solution: Solution) -> Any:
    """`fix` is the same solution's NavSatFix. Errors are at 95%, and what is unknown is NaN."""
    status, signals, has_fix = message.status, solution.signals, fix.status.status >= 0
    message.header = status.header = fix.header
    for name in ("latitude", "longitude", "altitude", "position_covariance", "position_covariance_type"):
        setattr(message, name, getattr(fix, name))
    status.status = _STATUS[solution.kind] if has_fix else _NO_FIX
    status.position_source, status.motion_source = _SOURCE_GPS * has_fix, _SOURCE_DOPPLER * has_fix
    prn = np.array([_FIRST_PRN.get(name[0], 0) + int(name[1:]) for name in signals.satellite], dtype=int)
    status.satellite_used_prn = used = np.unique(prn[signals.weight_per_m2 > 0]).tolist()
    placed = np.isfinite(signals.elevation_deg + signals.azimuth_deg).nonzero()[0]
    rows = placed[np.unique(prn[placed], return_index=True)[1]]
    status.satellites_used, status.satellites_visible = len(used), len(rows)
    status.satellite_visible_prn = prn[rows].tolist()
    status.satellite_visible_z = signals.elevation_deg[rows].round().astype(int).tolist()
    status.satellite_visible_azimuth = (signals.azimuth_deg[rows].round().astype(int) % 360).tolist()
    east, north, up = solution.velocity_enu_mps.tolist()
    m2, m2ps2 = solution.covariance_enu_m2.diagonal(), solution.velocity_covariance_enu_m2ps2.diagonal()
    values = {
        "track": math.degrees(math.atan2(east, north)) % 360,
        "speed": math.hypot(east, north),
        "climb": up,
    }
    values |= {"hdop": solution.hdop, "vdop": solution.vdop, "pdop": math.hypot(solution.hdop, solution.vdop)}
    values |= {"pitch": solution.pitch_deg, "roll": solution.roll_deg}
    variances = {
        "": m2.sum(),
        "_horz": m2[:2].sum(),
        "_vert": m2[2],
        "_speed": m2ps2[:2].max(),
        "_climb": m2ps2[2],
    }
    values |= {f"err{name}": 2 * math.sqrt(abs(variance)) for name, variance in variances.items()}
    for name, kind in message.get_fields_and_field_types().items():
        if kind == "double" and not hasattr(fix, name):
            setattr(message, name, float(values.get(name, math.nan)) if has_fix else math.nan)
    message.time = solution.time.unix_ns() / 1e9
    return message
