"""A site's buildings and forecast: one HTML file that opens offline."""

from base64 import b64encode
from collections.abc import Sequence

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.report import markup
from cmts_ros.site.forecast import Forecast, level_m
from cmts_ros.site.site import Site
from cmts_ros.site.tiles import CELLS


def site_page(
    title: str,
    site: Site,
    forecast: Forecast,
    times: Sequence[str],
    route: Floats | None,
    rows: Sequence[tuple[str, str]],
) -> str:
    datum = forecast.degrees[0, 0], forecast.degrees[0, 1]
    tiles = [
        {
            "corners": level_m(np.column_stack(tile.degrees(*np.array([[0, CELLS]] * 2))), datum).tolist(),
            "heights": _bytes(np.nan_to_num(np.ceil(each.buildings_m()) + 1)),  # so that 0 is unseen
        }
        for tile, each in site.obstacles.items()
    ]
    data = {
        "times": times,
        "tiles": tiles,
        "degrees": forecast.degrees.round(6).tolist(),
        "places": level_m(forecast.degrees, datum).round(1).tolist(),
        "route": [] if route is None else level_m(route, datum).round(1).tolist(),
        "direct": _bytes(4 * forecast.direct),
        "error": _bytes(5 * forecast.error_m),
    }
    parts = {"rows": markup.labelled_rows(rows), "script": markup.asset("place.js") + markup.asset("site.js")}
    return markup.filled(markup.asset("site.html"), title, site.simulated, data, parts)


def _bytes(values: Floats) -> str:
    return b64encode(values.round().clip(0, 255).astype(np.uint8).tobytes()).decode()
