"""Signal strengths that are not in dB-Hz."""

from dataclasses import replace

import numpy as np

from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.signals import group_ids
from cmts_ros.screening.groups import names

# No signal from orbit is stronger than the upper limit, and no carrier is tracked below the lower.
_WEAKEST_DBHZ, _STRONGEST_DBHZ = 10.0, 65.0
# RINEX's digit is the strength in steps of 6 dB, rounded down.
_DIGIT_DB = 6.0
# Indoors a few codes do fade below the limit. This many do not, without one that stays above it.
_MANY_SIGNALS = 4
_NOTE_EVERY_EPOCHS = 8  # which groups are in dB-Hz

_DIGITS = "are on RINEX's scale of 1 to 9, and were turned into dB-Hz, to within 3 dB"
_UNKNOWN = "are not in dB-Hz, and are left out"


class Strengths:
    def __init__(self) -> None:
        self._faults: dict[int, str] = {}
        self._sound: set[int] = set()  # groups that have been seen in dB-Hz
        self._count = 0

    def mended(self, epoch: Epoch) -> Epoch:
        given = epoch.cn0_dbhz
        odd = (given < _WEAKEST_DBHZ) | (given > _STRONGEST_DBHZ)
        is_due, self._count = self._count % _NOTE_EVERY_EPOCHS == 0, self._count + 1
        if not (is_due or self._faults or np.count_nonzero(odd)):
            return epoch
        ids = group_ids(epoch.channel)
        usual = set(ids[~odd & (given > 0)].tolist())
        odd &= given != 0  # which some formats write for "none"
        suspects = set(ids[odd].tolist())
        self._sound |= usual - suspects
        # The others of a group may dip into the usual range on a larger scale, but not on the digits'.
        for group in usual & self._faults.keys():
            if group not in suspects or self._faults[group] == _DIGITS:
                del self._faults[group]
        for group in sorted(suspects - self._faults.keys()):
            if group not in usual or group not in self._sound:
                self._judge(group, epoch, is_all_odd=not usual and int(odd.sum()) >= _MANY_SIGNALS)
        if not self._faults:
            return epoch
        faults = [self._faults.get(group) for group in ids.tolist()]
        digits, unknown = (
            np.array([f == fault for f in faults], dtype=bool) for fault in (_DIGITS, _UNKNOWN)
        )
        mended = np.where(digits & (given > 0), (given + 0.5) * _DIGIT_DB, given)
        return replace(epoch, cn0_dbhz=np.where(unknown, np.nan, mended))

    def findings(self) -> dict[str, str]:
        return {
            fault: f"the signal strengths of {names(g for g, f in self._faults.items() if f == fault)} "
            f"{fault}; have the receiver or converter write dB-Hz"
            for fault in sorted(set(self._faults.values()))
        }

    def _judge(self, group: int, epoch: Epoch, *, is_all_odd: bool) -> None:
        rows = (group_ids(epoch.channel) == group) & (np.abs(epoch.cn0_dbhz) > 0)
        values = epoch.cn0_dbhz[rows]
        if np.count_nonzero(values > _STRONGEST_DBHZ) > len(values) / 2:
            self._faults[group] = _UNKNOWN
        elif values.max() < _WEAKEST_DBHZ:
            # P(Y) is tracked without its key, with the help of the civil signal, and does get this weak.
            carriers = np.count_nonzero(np.isfinite(epoch.carrier_cycles[rows])) * (chr(group & 0xFF) != "W")
            if group in self._sound:
                is_certain = carriers >= _MANY_SIGNALS or (is_all_odd and bool(self._faults))
            else:
                is_certain = is_all_odd or carriers > 0 or len(values) >= _MANY_SIGNALS
            if is_certain:
                are_digits = values.min() >= 1 and (values == values.round()).all()
                self._faults[group] = _DIGITS if are_digits else _UNKNOWN
