"""What the messages of observations, legacy and MSM, say before their first satellite."""

from cmts_ros.formats.broadcast.glonass import MOSCOW_AHEAD_OF_UTC_S
from cmts_ros.formats.common.utc import gps_from_utc
from cmts_ros.formats.rtcm.frames import message_number
from cmts_ros.gnss import BEIDOU_LAG_S, DAY_S, WEEK_S, GpsTime
from cmts_ros.gnss.time import nearest_congruent

LEGACY_SYSTEMS = dict.fromkeys(range(1001, 1005), "G") | dict.fromkeys(range(1009, 1013), "R")
_MSM_SYSTEMS = {1070 + 10 * at + kind: system for at, system in enumerate("GRESJCI") for kind in range(1, 8)}
# The system of each message of observations.
OBSERVATION_MESSAGES = LEGACY_SYSTEMS | _MSM_SYSTEMS
# The others give a range only within a light-millisecond, or within two.
WHOLE_RANGE_MESSAGES = frozenset({1002, 1004, 1010, 1012, *(n for n in _MSM_SYSTEMS if n % 10 >= 4)})
WHOLE_RANGE_CURE = "set the receiver or base to send MSM4 to MSM7, or 1004 and 1012"

_UNKNOWN_DAY = 7


def system_in(payload: bytes) -> str:
    return OBSERVATION_MESSAGES[message_number(payload)]


def is_legacy(payload: bytes) -> bool:
    return message_number(payload) in LEGACY_SYSTEMS


def station_number(payload: bytes) -> int:
    return int.from_bytes(payload[1:3], "big") & 0xFFF


def header_bits(payload: bytes) -> int:
    if is_legacy(payload):
        return 61 if system_in(payload) == "R" else 64
    return 169


def is_last_of_epoch(payload: bytes) -> bool:
    return not _stamp(payload) & 1


def epoch_time(payload: bytes, near_s: float) -> GpsTime:
    """A message has only the time of week or day, on its system's scale; this is the nearest such time."""
    system = system_in(payload)
    time_ms, period_s = _stamp(payload) >> 1, WEEK_S
    if system == "R":
        day, time_ms = divmod(time_ms, 2**27)
        day, period_s = (0, DAY_S) if day == _UNKNOWN_DAY else (day, WEEK_S)
        time_ms += (day * DAY_S - MOSCOW_AHEAD_OF_UTC_S) * 1000
    if time_ms > WEEK_S * 1000:
        raise ValueError("no such time of week")
    time_ms = int(nearest_congruent(time_ms, period_s * 1000, near_s * 1000))
    if system == "R":
        utc = GpsTime.from_seconds(time_ms // 1000)
        time_ms += round(gps_from_utc(utc) - utc) * 1000
    week, tow_ms = divmod(time_ms + (BEIDOU_LAG_S * 1000 if system == "C" else 0), WEEK_S * 1000)
    return GpsTime(week, tow_ms / 1000)


def _stamp(payload: bytes) -> int:
    """The time in MSM's form, and then the bit which says that more of the epoch follows."""
    bits = int.from_bytes(payload[3:7], "big")
    return _UNKNOWN_DAY << 28 | bits >> 4 if LEGACY_SYSTEMS.get(message_number(payload)) == "R" else bits >> 1
