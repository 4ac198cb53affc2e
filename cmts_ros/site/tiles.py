"""One division of the Earth for all sites, so that no map depends on where its first run began."""

from __future__ import annotations

import math
from itertools import product
from typing import Any, NamedTuple

from cmts_ros.gnss import Floats

CELL_M = 4.0  # about what a smoothed fix among buildings is good to
CELLS = 64  # along a tile's side
# The sphere that this implies is true to 0.6%, which turns no direction by more than 0.2°.
_ROW_DEG = CELLS * CELL_M / 111_200


class Tile(NamedTuple):
    """A square of 256 m. Within it, x and y count cells east and north of its south-west corner."""

    row: int
    column: int

    @classmethod
    def at(cls, lat_deg: float, lon_deg: float) -> Tile:
        row = math.floor(lat_deg / _ROW_DEG)
        return cls(row, math.floor(lon_deg % 360 / _column_deg(row)))

    def cells(self, lat_deg: Any, lon_deg: Any) -> tuple[Floats, Floats]:
        width_deg = _column_deg(self.row)
        east_deg = (lon_deg - self.column * width_deg + 180) % 360 - 180
        return CELLS * east_deg / width_deg, CELLS * (lat_deg / _ROW_DEG - self.row)

    def degrees(self, x: Any, y: Any) -> tuple[Floats, Floats]:
        lon_deg = (self.column + x / CELLS) * _column_deg(self.row)
        return (self.row + y / CELLS) * _ROW_DEG, (lon_deg + 180) % 360 - 180

    def around(self) -> list[Tile]:
        """Itself, and those within a quarter of its side."""
        steps = (-CELLS / 4, CELLS / 2, 5 * CELLS / 4)
        return sorted({Tile.at(*map(float, self.degrees(x, y))) for x, y in product(steps, steps)})


def _column_deg(row: int) -> float:
    return 360 / max(round(360 / _ROW_DEG * math.cos(math.radians((row + 0.5) * _ROW_DEG))), 4)
