"""A forecast along a route."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats, InputError
from cmts_ros.gnss.time import HOUR_S
from cmts_ros.site.forecast import Forecast, level_m
from cmts_ros.site.tiles import CELL_M

_STRETCH_M = 50.0
_LONGEST_M = 1e6


@dataclass(frozen=True, eq=False)
class RouteForecast:
    length_m: float
    known_share: float
    stretch_m: tuple[float, float]  # the worst at the first time: from and to, along the route
    stretch_degrees: Floats  # of its middle
    stretch_error_m: float
    hour_error_m: Floats  # the route's mean in the hour from each time, while the forecast holds that whole


def along_route(forecast: Forecast, degrees: Floats) -> RouteForecast:
    """For rows of latitude and longitude that are joined by straight lines. Unknown parts are left out."""
    datum = degrees[0, 0], degrees[0, 1]
    corners_m = level_m(degrees, datum)
    reached_m = np.append(0, np.linalg.norm(np.diff(corners_m, axis=0), axis=1).cumsum())
    if reached_m[-1] > _LONGEST_M:
        raise InputError(f"the route is longer than {_LONGEST_M / 1e3:.0f} km; check it for stray points")
    along_m = np.arange(0, reached_m[-1] + CELL_M / 2, CELL_M)
    place = forecast.nearest(np.column_stack([np.interp(along_m, reached_m, v) for v in corners_m.T]), datum)
    if not (is_known := place >= 0).any():
        raise InputError("the route passes no surveyed place; check the order of latitude and longitude")
    steps = min(round(_STRETCH_M / CELL_M), len(place))
    errors_m = np.where(is_known, forecast.error_m[0, place], 0)
    sums_m, counts = (np.convolve(each, np.ones(steps), "valid") for each in (errors_m, is_known))
    first = int(sums_m.argmax())
    stretch = place[first : first + steps][is_known[first : first + steps]]
    mean_m = forecast.error_m @ np.bincount(place[is_known], minlength=len(forecast.degrees)) / is_known.sum()
    time_s = forecast.time_s
    hour_s = time_s[time_s + HOUR_S <= time_s[-1]]
    return RouteForecast(
        length_m=reached_m[-1],
        known_share=is_known.mean(),
        stretch_m=(along_m[first], along_m[first + steps - 1]),
        stretch_degrees=forecast.degrees[stretch[len(stretch) // 2]],
        stretch_error_m=sums_m[first] / counts[first],
        hour_error_m=np.array([mean_m[(time_s >= s) & (time_s <= s + HOUR_S)].mean() for s in hour_s]),
    )
