"""Fixes for map programs: GPX 1.1 and KML 2.2. Times are UTC; epochs with no position are left out."""

import math
from abc import abstractmethod

from cmts_ros.gnss import GpsTime
from cmts_ros.positioning.solution import Solution
from cmts_ros.results.writer import FixWriter, satellites_used, to_milliseconds

# After a longer gap a straight line would run through the buildings. Logs of one epoch in 30 s stay whole.
_LONGEST_JOINED_GAP_S = 35.0

_XML_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_HEIGHT_REMARK = "Heights are above the WGS 84 ellipsoid, not above sea level."

# KML orders a colour as alpha, blue, green, red.
_KML_BLUE = "ffb27200"


class _TrackWriter(FixWriter):
    """Cuts the track into segments wherever fixes are missing."""

    _END: str  # of the file
    _last: GpsTime | None = None  # of the open segment

    def _entry(self, solution: Solution) -> str:
        if not solution.has_position:
            return self._end_segment()
        joined = self._last is not None and 0 <= solution.time - self._last <= _LONGEST_JOINED_GAP_S
        closing = "" if joined else self._end_segment()
        self._last = solution.time
        return closing + self._point(solution, is_first=not joined)

    def _end_segment(self) -> str:
        was_open, self._last = self._last is not None, None
        return self._closing() if was_open else ""

    def _tail(self) -> str:
        return self._end_segment() + self._END

    @abstractmethod
    def _point(self, solution: Solution, *, is_first: bool) -> str:
        """A segment's first point comes with its opening."""

    @abstractmethod
    def _closing(self) -> str: ...


class GpxWriter(_TrackWriter):
    _END = "</trk>\n</gpx>\n"

    def _head(self, simulated: bool) -> str:
        return (
            f'{_XML_DECLARATION}<gpx version="1.1" creator="cmts" xmlns="http://www.topografix.com/GPX/1/1">\n'
            f"<trk><name>{_title(simulated)}</name><desc>{_HEIGHT_REMARK}</desc>\n"
        )

    def _point(self, solution: Solution, *, is_first: bool) -> str:
        hdop = f"<hdop>{solution.hdop:.2f}</hdop>" if math.isfinite(solution.hdop) else ""
        # GPX has one word for every corrected fix.
        is_corrected = solution.kind != "standalone"
        kind, fix = (f"<src>{solution.kind}</src>", "<fix>dgps</fix>") if is_corrected else ("", "")
        return "<trkseg>\n" * is_first + (
            f'<trkpt lat="{solution.lat_deg:.9f}" lon="{solution.lon_deg:.9f}">'
            f"<ele>{solution.height_m:.3f}</ele><time>{_utc(solution.time)}</time>"
            f"{kind}<type>{solution.status.name.lower()}</type>{fix}<sat>{satellites_used(solution)}</sat>{hdop}</trkpt>\n"
        )

    def _closing(self) -> str:
        return "</trkseg>\n"


class KmlWriter(_TrackWriter):
    """A line on the ground for each segment, which every program that reads KML can draw."""

    _END = "</Document>\n</kml>\n"
    _lone_point = ""  # the open segment's, while it has only one

    def _head(self, simulated: bool) -> str:
        return (
            f'{_XML_DECLARATION}<kml xmlns="http://www.opengis.net/kml/2.2">\n'
            f"<Document><name>{_title(simulated)}</name><description>{_HEIGHT_REMARK}</description>\n"
            f'<Style id="track"><LineStyle><color>{_KML_BLUE}</color><width>3</width></LineStyle></Style>\n'
        )

    def _point(self, solution: Solution, *, is_first: bool) -> str:
        point = f"{solution.lon_deg:.9f},{solution.lat_deg:.9f},{solution.height_m:.3f}\n"
        self._lone_point = point if is_first else ""
        if not is_first:
            return point
        start = _utc(solution.time)
        return (
            f"<Placemark><name>{start}</name><TimeSpan><begin>{start}</begin></TimeSpan>"
            f"<styleUrl>#track</styleUrl>\n<LineString><tessellate>1</tessellate><coordinates>\n{point}"
        )

    def _closing(self) -> str:
        return f"{self._lone_point}</coordinates></LineString></Placemark>\n"  # a line must have two points


def _title(simulated: bool) -> str:
    return "cmts fixes (simulated)" if simulated else "cmts fixes"


def _utc(time: GpsTime) -> str:
    return to_milliseconds(time.utc(), "T") + "Z"
