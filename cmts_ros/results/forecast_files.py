"""A forecast as GeoJSON and as a map for Nav2, and the route that it is asked about."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from cmts_ros.gnss import Floats, InputError
from cmts_ros.gnss.frames import geodetic_from_ecef
from cmts_ros.results.truth_file import read_truth
from cmts_ros.site.forecast import Datum, Forecast
from cmts_ros.site.tiles import CELL_M


def write_geojson(file: TextIO, forecast: Forecast, times: Sequence[str], simulated: bool) -> None:
    file.write(f'{{"type": "FeatureCollection", "times": {json.dumps(times)}, ')
    file.write(f'"simulated": {json.dumps(simulated)}, "features": [')
    for place, degrees in enumerate(forecast.degrees.round(7).tolist()):
        direct, error_m = (
            v[:, place].astype(float).round(1).tolist() for v in (forecast.direct, forecast.error_m)
        )
        properties = {
            "direct_satellites": direct[0],
            "error_m": error_m[0],
            "worst_error_m": max(error_m),
            "direct_satellites_by_time": direct,
            "error_m_by_time": error_m,
            "directions_seen": int(forecast.directions_seen[place]),
        }
        point = {"type": "Point", "coordinates": degrees[::-1]}
        feature = {"type": "Feature", "geometry": point, "properties": properties}
        file.write(f"{',' * bool(place)}\n{json.dumps(feature)}")
    file.write("\n]}\n")


def nav2_map(forecast: Forecast, datum: Datum, image: str, remark: str) -> tuple[str, bytes]:
    """The YAML and its PGM image. In the mode `raw` a pixel is the cell's value, and 255 is unknown."""
    (east_m, north_m), costs = forecast.grid(datum)
    text = (
        f"# {remark}, about the datum {datum[0]:.8f} {datum[1]:.8f}\n"
        f"image: {json.dumps(image, ensure_ascii=False)}\nmode: raw\nresolution: {CELL_M}\n"
        f"origin: [{east_m}, {north_m}, 0.0]\nnegate: 0\noccupied_thresh: 1.0\nfree_thresh: 0.0\n"
    )
    return text, b"P5\n%d %d\n255\n" % costs.shape[::-1] + costs[::-1].tobytes()


def read_route(path: Path) -> Floats:
    """Rows of latitude and longitude, from a GeoJSON line or from any track that serves as truth."""
    if path.suffix.lower() not in (".geojson", ".json"):
        return np.degrees([geodetic_from_ecef(each)[:2] for each in read_truth(path).position_ecef_m])
    try:
        document = json.loads(path.read_bytes())
        shapes = [each.get("geometry", each) or {} for each in document.get("features", [document])]
        (line,) = (each["coordinates"] for each in shapes if each.get("type") == "LineString")
        degrees = np.array([(point[1], point[0]) for point in line], dtype=float)
        if len(degrees) and (np.abs(degrees) <= [90, 180]).all():
            return degrees
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError):
        pass
    raise InputError(f"{path}: must be GeoJSON with one LineString, of longitudes and then latitudes")
