"""The sky view and the track for RViz, drawn round the antenna with north along y. They need no TF."""

import math
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from cmts_ros.gnss import Floats, GpsTime
from cmts_ros.gnss.frames import enu_rotation
from cmts_ros.positioning import Solution, Verdict, Verdicts

_Colour = tuple[float, float, float]
_Place = tuple[float, float]  # east and north

# Okabe and Ito's, which colour-blind readers can tell apart.
_BLUE, _VERMILION, _GREY, _YELLOW = (0.34, 0.71, 0.91), (0.84, 0.37, 0.0), (0.6, 0.6, 0.6), (0.94, 0.89, 0.26)
_WHITE, _PURPLE = (1.0, 1.0, 1.0), (0.8, 0.47, 0.65)
_VERDICT_COLOURS = {
    Verdict.UNKNOWN: _GREY,
    Verdict.DIRECT: _BLUE,
    Verdict.MULTIPATH: _YELLOW,
    Verdict.REFLECTED: _VERMILION,
    Verdict.FAULT: _PURPLE,
}
_TRACK_COLOURS = [ColorRGBA(r=r, g=g, b=b, a=1.0) for r, g, b in np.linspace(_WHITE, _VERMILION, 11).tolist()]

_HORIZON_M = 60.0  # the radius at which the sky view's horizon is drawn
_BALL_M = 4.0
_DOUBLE_BALL_ERROR_M = 50.0
_TRACK_POINTS = 1000
_TRACK_STEP_M = 1.0
_SIGMAS_95 = math.sqrt(-2 * math.log(0.05))  # the half-axes of the ellipse that holds 95%
_ANGLES_RAD = np.linspace(0, math.tau, 49)
_CIRCLE = np.column_stack([np.cos(_ANGLES_RAD), np.sin(_ANGLES_RAD)])


class Track:
    """The last kilometre or so of good fixes, coloured by how many signals were wrong at each."""

    def __init__(self) -> None:
        self._points: deque[tuple[Floats, ColorRGBA]] = deque(maxlen=_TRACK_POINTS)
        self._time = GpsTime(0, 0.0)

    def add(self, solution: Solution) -> None:
        if solution.time < self._time:  # a bag has looped
            self._points.clear()
        self._time = solution.time
        position_m = solution.position_ecef_m
        moved = not self._points or math.dist(position_m, self._points[-1][0]) >= _TRACK_STEP_M
        if solution.is_good and moved:
            self._points.append((position_m, _track_colour(solution.verdicts)))

    def markers(self, header: Any, solution: Solution) -> MarkerArray:
        status = ("SIMULATED " if solution.simulated else "") + solution.status.name.lower().replace("_", " ")
        drawing = _Drawing(header)
        drawing.text("status", (0.0, -_HORIZON_M - 12), status, _WHITE)
        if solution.has_position and np.isfinite(covariance_m2 := solution.covariance_enu_m2[:2, :2]).all():
            rotation = enu_rotation(math.radians(solution.lat_deg), math.radians(solution.lon_deg))
            here_m = solution.position_ecef_m
            points_m, shades = zip(*self._points, (here_m, _track_colour(solution.verdicts)), strict=True)
            drawing.line("track", (np.array(points_m) - here_m) @ rotation[:2].T, _WHITE, shades)
            variances_m2, axes = np.linalg.eigh(covariance_m2)
            ellipse_m = _SIGMAS_95 * _CIRCLE * np.sqrt(np.maximum(variances_m2, 0.0)) @ axes.T
            drawing.line("ellipse", ellipse_m, _BLUE if solution.is_good else _VERMILION)
            if math.isfinite(solution.hpl_m):
                drawing.line("protection_level", solution.hpl_m * _CIRCLE, _YELLOW)
        return drawing.array


def sky_markers(header: Any, solution: Solution) -> MarkerArray:
    """The zenith is at the antenna. A satellite shows the verdict and the error of its worst signal."""
    drawing = _Drawing(header)
    for elevation_deg in (0, 30, 60):
        drawing.line("grid", _HORIZON_M * (1 - elevation_deg / 90) * _CIRCLE, _GREY)
    for letter, (east, north) in zip("NESW", ((0, 1), (1, 0), (0, -1), (-1, 0)), strict=True):
        drawing.text("grid", (1.07 * _HORIZON_M * east, 1.07 * _HORIZON_M * north), letter, _GREY)
    if (verdicts := solution.verdicts) is None:
        return drawing.array
    for satellite, row in _worst_rows(verdicts).items():
        radius_m = _HORIZON_M * (1 - float(verdicts.elevation_deg[row]) / 90)
        azimuth_rad = math.radians(verdicts.azimuth_deg[row])
        east_m, north_m = radius_m * math.sin(azimuth_rad), radius_m * math.cos(azimuth_rad)
        colour, label, size_m = _VERDICT_COLOURS[verdicts.verdict[row]], satellite, _BALL_M
        if verdicts.verdict[row] >= Verdict.MULTIPATH:
            label += f"\n{verdicts.error_m[row]:+.0f}m"  # RViz draws a space far too wide
            size_m *= 1 + min(abs(float(verdicts.error_m[row])) / _DOUBLE_BALL_ERROR_M, 1.0)
            drawing.line("directions", np.array([[0.0, 0.0], [east_m, north_m]]), colour)
        drawing.add("satellites", Marker.SPHERE, (east_m, north_m), colour, size_m).text = satellite
        drawing.text("names", (east_m, north_m + size_m), label, colour)
    return drawing.array


def _worst_rows(verdicts: Verdicts) -> dict[str, int]:
    """For each satellite above the horizon: wrong ranks above direct, and then the error's size counts."""
    rank = np.minimum(verdicts.verdict, int(Verdict.MULTIPATH))
    worst_last = np.lexsort((np.nan_to_num(np.abs(verdicts.error_m)), rank)).tolist()
    satellites = verdicts.satellite
    return {satellites[row]: row for row in worst_last if verdicts.elevation_deg[row] >= 0}


def _track_colour(verdicts: Verdicts | None) -> ColorRGBA:
    """From white where no signal is wrong, to vermilion where half of them are."""
    if not verdicts:
        return _TRACK_COLOURS[0]
    share = np.count_nonzero(verdicts.verdict >= int(Verdict.MULTIPATH)) / len(verdicts)
    return _TRACK_COLOURS[round(min(2 * share, 1.0) * (len(_TRACK_COLOURS) - 1))]


class _Drawing:
    """Markers that replace all those drawn before."""

    def __init__(self, header: Any) -> None:
        self._header = header
        self.array = MarkerArray(markers=[Marker(header=header, action=Marker.DELETEALL)])

    def add(self, group: str, kind: int, place_m: _Place, colour: _Colour, size_m: float) -> Marker:
        marker = Marker(header=self._header, ns=group, id=len(self.array.markers), type=kind)
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
        marker.pose.position.x, marker.pose.position.y = place_m
        marker.scale.z = size_m
        if kind != Marker.TEXT_VIEW_FACING:  # RViz warns of a text that has a width
            marker.scale.x = marker.scale.y = size_m
        self.array.markers.append(marker)
        return marker

    def text(self, group: str, place_m: _Place, text: str, colour: _Colour) -> None:
        self.add(group, Marker.TEXT_VIEW_FACING, place_m, colour, size_m=3.0).text = text

    def line(self, group: str, points_m: Floats, colour: _Colour, shades: Iterable[ColorRGBA] = ()) -> None:
        if len(points_m) > 1:
            marker = self.add(group, Marker.LINE_STRIP, (0.0, 0.0), colour, size_m=0.3)
            marker.scale.y = marker.scale.z = 0.0
            marker.points = [Point(x=east_m, y=north_m) for east_m, north_m in points_m.tolist()]
            marker.colors = list(shades)
