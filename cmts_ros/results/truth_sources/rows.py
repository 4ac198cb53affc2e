"""Reference positions as a reader finds them, and the `Truth` that they make."""

import math
from array import array
from pathlib import Path

import numpy as np

from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.gnss import WEEK_S, Bools, Floats, InputError
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.results.truth import LONGEST_STEP_S, Truth

Vector = tuple[float, float, float]
NOWHERE: Vector = (math.nan, math.nan, math.nan)

NO_FIX = "row{s} with no fix or at 0,0"


class Rows:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.skipped = Skipped()
        self.is_fixed = False  # one place, whatever its time
        self.is_undated = False  # the times count from a midnight in UTC
        self.why_no_height = "it has no heights"
        self._values = array("d")

    def __len__(self) -> int:
        return len(self._values) // 7

    def add(self, time_s: float, place: Vector, velocity_enu_mps: Vector = NOWHERE) -> None:
        """`place` is latitude and longitude in degrees, and the height above the ellipsoid or NaN."""
        if place[0] == place[1] == 0:  # what loggers write while they have no fix
            self.skipped.add(NO_FIX)
        else:
            self._values.extend((time_s, *place, *velocity_enu_mps))

    def truth(self) -> Truth:
        if not len(self):
            detail = f" ({self.skipped})" if str(self.skipped) else ""
            raise InputError(f"{self.path}: no row with a position{detail}; give a truth that has fixes")
        table = np.array(self._values).reshape(-1, 7)
        if not self.is_fixed:
            table = self._by_time(table)
        height_m, lacks_height = _heights(table[:, 0], table[:, 3])
        if lacks_height.all():
            self.skipped.remark(f"{self.why_no_height}, so the vertical error is not scored")
        elif lacks_height.any():
            count = f"{lacks_height.sum()} of its {len(table)} rows"
            self.skipped.remark(f"the vertical error is not scored at {count}, which have no height")

        places = np.radians(table[:, 1:3]).tolist()
        position_m = np.array(list(map(ecef_from_geodetic, *np.transpose(places), height_m)))
        velocity_mps = None
        if np.isfinite(table[:, 4:]).any():
            pairs = zip(places, table[:, 4:], strict=True)
            velocity_mps = np.array([enu_mps @ enu_rotation(*place) for place, enu_mps in pairs])
        return Truth(
            time_s=None if self.is_fixed else table[:, 0],
            position_ecef_m=position_m,
            velocity_ecef_mps=velocity_mps,
            has_height=not lacks_height.all(),
            lacks_height=lacks_height if lacks_height.any() else None,
            is_undated=self.is_undated,
            remark=str(self.skipped),
        )

    def _by_time(self, table: Floats) -> Floats:
        _, order, group = np.unique(table[:, 0], return_index=True, return_inverse=True)
        # A spreadsheet that rounds the times would otherwise pass for a truth of a lower rate.
        clashes = (table[order[group], 1:3] != table[:, 1:3]).any(axis=1)
        if clashes.any():
            week, tow_s = divmod(table[clashes][0, 0], WEEK_S)
            when = f"{tow_s:.3f} s after midnight" if self.is_undated else f"week {week:.0f}, {tow_s:.3f} s"
            raise InputError(f"{self.path}: two positions for {when}; were the times rounded?")
        return table[order]


def _heights(time_s: Floats, height_m: Floats) -> tuple[Floats, Bools]:
    """A height for every row, and the rows where that is a guess: it bridges more than a short step."""
    known = np.isfinite(height_m)
    if known.all() or not known.any():
        return np.nan_to_num(height_m), ~known
    known_s = np.concatenate([[-np.inf], time_s[known], [np.inf]])
    after = np.searchsorted(known_s, time_s)
    bridged = known_s[after] - known_s[after - 1] <= LONGEST_STEP_S
    return np.interp(time_s, time_s[known], height_m[known]), ~(known | bridged)
