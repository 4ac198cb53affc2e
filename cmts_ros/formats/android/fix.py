"""`Fix` lines, the phone's own positions."""

from collections.abc import Sequence

from cmts_ros.formats.android.columns import number, whole
from cmts_ros.formats.common.utc import gps_from_unix
from cmts_ros.gnss.records import ReceiverFix

TITLES = (
    "Provider", "UnixTimeMillis", "MockLocation", "LatitudeDegrees", "LongitudeDegrees", "AltitudeMeters",
    "AccuracyMeters", "VerticalAccuracyMeters",
)  # fmt: skip


def parse_fix(cells: Sequence[str]) -> ReceiverFix | None:
    """From the cells of `TITLES`. None for a fix from Wi-Fi, a fused one or a mock; ValueError for damage."""
    provider, unix_ms, mock, *place = cells
    if provider.lower() not in ("gps", "gnss") or mock.lower() in ("1", "true"):
        return None
    lat_deg, lon_deg, height_m, horizontal_m, vertical_m = map(number, place)
    time = gps_from_unix(*divmod(whole(unix_ms) * 10**6, 10**9))
    if not (0 < time.week < 2**13 and abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        raise ValueError("no such time or place")
    return ReceiverFix(time, True, lat_deg, lon_deg, height_m, horizontal_m, vertical_m)
