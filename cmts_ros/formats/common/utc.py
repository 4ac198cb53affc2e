"""Times that a format gives in UTC, and leap seconds that a format claims."""

from cmts_ros.gnss import BEIDOU_LAG_S, WEEK_S, GpsTime
from cmts_ros.gnss.time import leap_seconds

_GPS_ORIGIN_UNIX_S = GpsTime(0, 0.0).unix_ns() // 10**9
_NEWEST_KNOWN_LEAP_S = leap_seconds(GpsTime(10_000, 0.0))

# More new leap seconds than this would take decades; such a number is a mistake.
_MAX_NEW_LEAP_S = 5


def gps_from_utc(utc: GpsTime, claimed_leap_s: int | None = None) -> GpsTime:
    """`utc` holds a UTC date and time. A claimed count matters only past the leap seconds known here."""
    known_s = leap_seconds(utc.plus(leap_seconds(utc) + 1))
    is_new = claimed_leap_s is not None and _is_new(claimed_leap_s, known_s)
    return utc.plus(claimed_leap_s if claimed_leap_s and is_new else known_s)


def gps_from_unix(seconds: int, nanoseconds: int = 0) -> GpsTime:
    """From UTC as computers count it, since 1970."""
    week, tow_s = divmod(seconds - _GPS_ORIGIN_UNIX_S, WEEK_S)
    return gps_from_utc(GpsTime(week, tow_s + nanoseconds / 1e9))


def believable_leap_s(claimed_s: int, time: GpsTime) -> int | None:
    """GPS minus UTC from a header that may count from BeiDou time instead, or may simply be wrong."""
    known_s = leap_seconds(time)
    if known_s in (claimed_s, claimed_s + BEIDOU_LAG_S):
        return known_s
    return claimed_s if _is_new(claimed_s, known_s) else None


def _is_new(claimed_s: int, known_s: int) -> bool:
    return known_s == _NEWEST_KNOWN_LEAP_S and known_s < claimed_s <= known_s + _MAX_NEW_LEAP_S
