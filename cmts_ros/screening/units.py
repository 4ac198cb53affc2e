"""Units that the size of the values gives away: ranges in kilometres, and strengths not in dB-Hz."""

from dataclasses import replace

import numpy as np

from cmts_ros.gnss import Epoch
from cmts_ros.gnss.signals import group_ids, satellite_ids
from cmts_ros.screening.faults import PLAIN, SOUND, SUGGESTIVE, Cause, Fault, Faults, Subject
from cmts_ros.screening.stage import Check

# From a GLONASS satellite at the zenith to QZSS at the horizon, with some milliseconds of clock error.
_NEAREST_KM, _FARTHEST_KM = 1.5e4, 5e4
# A clock that is far off can make one range this short, but not several, which differ by thousands of km.
_FEWEST_SHORT = 3
_KILOMETRES = Fault(Cause.SCALE, "are in kilometres", 1e3, evidence=PLAIN)

# No signal from orbit is stronger than the upper limit, and few receivers track below the lower.
_WEAKEST_DBHZ, _STRONGEST_DBHZ = 10.0, 65.0
# Indoors a few codes do fade below the limit. This many do not, without one that stays above it.
_MANY_SIGNALS = 4
# RINEX's digit is the strength in steps of 6 dB, rounded down.
_DIGITS = Fault(Cause.DIGITS, "are on RINEX's scale of 1 to 9", 6.0, 3.0, evidence=PLAIN)
_NOT_DB_HZ = Fault(Cause.NOT_DB_HZ, "are not in dB-Hz", evidence=PLAIN)


class Kilometres(Check):
    def __init__(self) -> None:
        self._has_voted = False

    def votes(self, epoch: Epoch, believed: Faults, is_due: bool) -> Faults:
        short = epoch.pseudorange_m < _FARTHEST_KM
        if not (self._has_voted or np.count_nonzero(short)):
            return {}
        short &= epoch.pseudorange_m > _NEAREST_KM
        ids = group_ids(epoch.channel)
        in_metres = ids[~short & np.isfinite(epoch.pseudorange_m)].tolist()
        short &= ~np.isin(ids, in_metres)
        votes = dict.fromkeys(in_metres, SOUND)
        if _KILOMETRES in believed.values() or len(set(satellite_ids(epoch.channel[short]))) >= _FEWEST_SHORT:
            votes |= dict.fromkeys(ids[short].tolist(), _KILOMETRES)
            self._has_voted = True
        return {Subject("pseudorange_m", group): fault for group, fault in votes.items()}


class Strengths(Check):
    def __init__(self) -> None:
        self._seen_sound: set[int] = set()
        self._suspects: set[int] = set()  # voted against, and not sound since

    def votes(self, epoch: Epoch, believed: Faults, is_due: bool) -> Faults:
        given, ids = epoch.cn0_dbhz, group_ids(epoch.channel)
        is_odd = ((given < _WEAKEST_DBHZ) | (given > _STRONGEST_DBHZ)) & (given != 0)
        odd, usual = set(ids[is_odd].tolist()), set(ids[~is_odd & (given > 0)].tolist())
        self._seen_sound |= usual - odd
        is_all_odd = not usual and int(is_odd.sum()) >= _MANY_SIGNALS
        votes = {}
        for group in odd | (usual & self._suspects):
            fault = self._judge(epoch, group, is_all_odd)
            if fault and (fault != SOUND or group in self._suspects):
                votes[Subject("cn0_dbhz", group)] = fault
                (self._suspects.discard if fault == SOUND else self._suspects.add)(group)
        return votes

    def _judge(self, epoch: Epoch, group: int, is_all_odd: bool) -> Fault | None:
        rows = (group_ids(epoch.channel) == group) & (np.abs(epoch.cn0_dbhz) > 0)
        values = epoch.cn0_dbhz[rows]
        if values.max() > _STRONGEST_DBHZ:  # on a larger scale, a few may dip into the usual range
            return _NOT_DB_HZ if np.count_nonzero(values > _STRONGEST_DBHZ) > len(values) / 2 else None
        if values.max() >= _WEAKEST_DBHZ:
            return SOUND
        fault = _DIGITS if values.min() >= 1 and (values == values.round()).all() else _NOT_DB_HZ
        if is_all_odd and not self._seen_sound:
            return fault
        # P(Y) is tracked without its key, with the help of the civil signal, and does get this weak.
        carriers = np.count_nonzero(np.isfinite(epoch.carrier_cycles[rows])) * (chr(group & 0xFF) != "W")
        is_new = group not in self._seen_sound
        if carriers >= _MANY_SIGNALS or (is_new and (carriers or len(values) >= _MANY_SIGNALS)):
            return replace(fault, evidence=SUGGESTIVE)  # a phone tracks such weak signals for a while
        return None
