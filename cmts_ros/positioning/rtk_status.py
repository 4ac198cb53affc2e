"""What a user judges RTK by."""

import math
from dataclasses import dataclass, field

import numpy as np

from cmts_ros.gnss import Floats, Rtk


@dataclass(frozen=True, eq=False)
class RtkStatus:
    """Of our own carriers against another receiver's: a base station, or a second antenna on the vehicle."""

    state: Rtk = Rtk.NONE
    detail: str = ""  # why it is not fixed, in words
    satellites: int = 0  # whose carriers both receivers have
    satellites_fixed: int = 0
    signals_fixed: int = 0
    ratio: float = math.nan  # the second-best integers' misfit over the best ones', at the last search
    log10_odds: float = math.nan  # for the integers, against all others and against chance
    age_s: float = math.nan  # of the other receiver's epoch
    # From our antenna to the other one, east, north and up.
    baseline_enu_m: Floats = field(default_factory=lambda: np.full(3, np.nan))

    @property
    def distance_m(self) -> float:
        return math.hypot(*self.baseline_enu_m.tolist())
