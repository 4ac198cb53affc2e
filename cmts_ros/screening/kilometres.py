"""Pseudoranges in kilometres."""

from dataclasses import replace

import numpy as np

from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.signals import group_ids
from cmts_ros.screening.groups import names

# From a GLONASS satellite at the zenith to QZSS at the horizon, with some milliseconds of clock error.
_RANGES_KM = (1.5e4, 5e4)
# A clock that is far off can make one range this short, but not several, which differ by thousands of km.
_FEWEST_SIGNALS = 3


class Kilometres:
    def __init__(self) -> None:
        self._groups: set[int] = set()

    def mended(self, epoch: Epoch) -> Epoch:
        short = epoch.pseudorange_m < _RANGES_KM[1]
        if np.count_nonzero(short) < (1 if self._groups else _FEWEST_SIGNALS):
            return epoch
        short &= epoch.pseudorange_m > _RANGES_KM[0]
        ids = group_ids(epoch.channel)
        groups = set(ids[short].tolist()) - set(ids[~short & np.isfinite(epoch.pseudorange_m)].tolist())
        short &= np.isin(ids, list(groups))
        if len(set(epoch.channel[short] >> 16)) < (1 if self._groups else _FEWEST_SIGNALS):
            return epoch
        self._groups |= groups
        return replace(epoch, pseudorange_m=np.where(short, 1e3, 1.0) * epoch.pseudorange_m)

    def findings(self) -> dict[str, str]:
        text = "are in kilometres, which is repaired; check the settings of the converter"
        return {"kilometres": f"the pseudoranges of {names(self._groups)} {text}"} if self._groups else {}
