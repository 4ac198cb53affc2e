"""How far each signal is below the strongest. Unlike C/N0 itself, that ignores antenna and cable."""

import math

import numpy as np

from cmts_ros.gnss import Epoch, Floats, GpsTime
from cmts_ros.gnss.strength import loss_db

# The strongest signals set the standard at once, and are forgotten slowly, as under a bridge.
_RISE_S, _FALL_S = 5.0, 100.0
# Even a poor antenna gets 37 dB-Hz from a direct signal. If the strongest are weaker, none is direct.
_POOREST_ANTENNA_DB = 8.0
# The mean over all signals, under an open sky as in a city. It stands in for a strength that is not given.
_USUAL_DB = 10.0


class Deficit:
    def __init__(self) -> None:
        self._direct_loss_db = math.nan
        self._last: GpsTime | None = None

    def update_db(self, epoch: Epoch) -> Floats:
        interval_s, self._last = epoch.time - (self._last or epoch.time), epoch.time
        known, loss = epoch.cn0_dbhz > 0, loss_db(epoch)
        if strongest := sorted(loss[known].tolist())[:3]:
            strongest_db = min(sum(strongest) / len(strongest), _POOREST_ANTENNA_DB)
            change_db = strongest_db - self._direct_loss_db
            if math.isnan(change_db) or interval_s < 0:
                self._direct_loss_db = strongest_db
            else:
                memory_s = _FALL_S if change_db > 0 else _RISE_S
                self._direct_loss_db -= change_db * math.expm1(-interval_s / memory_s)
        return np.where(known, loss - self._direct_loss_db, _USUAL_DB)
