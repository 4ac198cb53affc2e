"""The indicators of a reflection that one receiver shows without a position."""

import math

import numpy as np

from cmts_ros.detection.bands import BandComparison
from cmts_ros.detection.deficit import Deficit
from cmts_ros.detection.differences import Differences
from cmts_ros.detection.error_size import LARGEST_M, weakening
from cmts_ros.gnss import Epoch, Floats, Ints
from cmts_ros.gnss.alignment import Alignment

NAMES = (
    "constant",
    "deficit",
    "fading",
    "scatter",
    "level",
    "continuity",
    "excess",
    "alone",
    "surroundings",
    "interruption",
)

# What is remembered of each channel, and for how many seconds.
_DEFICIT, _SLOW_DEFICIT, _FADING, _SCATTER, _LEVEL, _CONTINUITY, _MOVE, _FOLLOWED = range(8)
_MEMORY_S = np.array([1.0, 3.0, 5.0, 4.0, 60.0, 20.0, 3.0, 4.0])
_DEFICITS = slice(_DEFICIT, _SLOW_DEFICIT + 1)
_SURROUNDINGS_MEMORY_S = 30.0

# Lengths count by their logarithm above these, and hardly at all below.
_QUIET_M, _SHORT_M, _STEADY_DB = 0.3, 3.0, 0.3
_KNEES = np.array([[_STEADY_DB], [_QUIET_M], [_SHORT_M]])  # of fading, scatter and level
_USUAL_FADING_DB = 1.0
# White noise's part in those three. It lies two sigmas above its own lowest of some tens of samples.
_NOISE_SIGMAS = np.array([[0.0], [1.0], [2.0]])
# The mean logarithm of the codes' moves in a light street. Deeper ones add little to a signal's own signs.
_LIGHT_STREET = 0.6
# A receiver that has only just started may be in the deepest, which counts as one second's evidence.
_DEEP_STREET, _FIRST_EVIDENCE_S = 1.5, 1.0
# Further below the strongest signals than any antenna's pattern puts a direct one.
_UNVOUCHED_DB = 20.0


class Indicators:
    """Remembers every channel that it has seen: a reflection outlasts a short loss of the signal."""

    def __init__(self) -> None:
        self._channel = np.zeros(0, dtype=np.int64)
        self._memory = np.zeros((len(_MEMORY_S), 0))
        self._unseen_s = np.zeros(0)
        self._deficit = Deficit()
        self._bands = BandComparison()
        self._surroundings, self._age_s = _DEEP_STREET, _FIRST_EVIDENCE_S

    def update(self, epoch: Epoch, new: Differences, white_m2: Floats, interval_s: float) -> Floats:
        """A row for each of `NAMES`, and a column for each channel."""
        deficit_db = self._deficit.update_db(epoch)
        columns = self._columns(epoch, deficit_db)
        kept = np.exp(-interval_s / _MEMORY_S)
        self._memory[_LEVEL:] *= kept[_LEVEL:, None]
        memory, gain = self._memory.take(columns, axis=1), (1 - kept).tolist()
        followed = np.isfinite(new.step_m)
        step_m = np.minimum(np.fmax(new.step_m, -LARGEST_M), LARGEST_M) * followed
        if new.smoothing_m:  # steps up to this size are a drifting receiver's own
            step_m -= np.clip(step_m, -new.smoothing_m, new.smoothing_m)

        # A signal that returns may come by another path, so its strength ages through the whole loss.
        self._unseen_s += interval_s
        remembered = np.exp(self._unseen_s[columns] / -_MEMORY_S[_DEFICITS, None])
        memory[_DEFICITS] = deficit_db + remembered * (memory[_DEFICITS] - deficit_db)
        self._unseen_s[columns] = 0.0
        fading_db = np.where(epoch.cn0_dbhz > 0, np.abs(deficit_db - memory[_SLOW_DEFICIT]), _USUAL_FADING_DB)
        memory[_FADING] += gain[_FADING] * (fading_db - memory[_FADING])
        memory[_MOVE] = (memory[_MOVE] + step_m) * followed
        moved_m = np.abs(memory[_MOVE])
        memory[_SCATTER] += gain[_SCATTER] * followed * (moved_m - memory[_SCATTER])
        memory[_CONTINUITY] += gain[_CONTINUITY] * followed
        memory[_FOLLOWED] += gain[_FOLLOWED] * followed
        # Reflections only lengthen a range, so the lowest recent level is the best guess at the direct one.
        memory[_LEVEL] = np.maximum(memory[_LEVEL] + step_m, 0.0)
        self._memory[:, columns] = memory

        # The receiver's own white noise, as its best signal has it, moves a code without any reflection.
        noise_m = math.sqrt(white_m2.min(initial=math.inf))
        table = np.empty((len(NAMES), len(epoch)))
        table[0] = 1.0
        table[1] = weakening(memory[_DEFICIT])
        beyond_noise = np.maximum(memory[_FADING : _LEVEL + 1] - _NOISE_SIGMAS * noise_m, 0.0)
        table[2:5] = np.log1p(beyond_noise / _KNEES)
        # A code that was not followed shows no scatter, which is no sign that it is direct.
        table[3] *= memory[_FOLLOWED]
        table[5] = memory[_CONTINUITY]
        excess_m, table[7] = self._bands.update(epoch.channel, epoch.pseudorange_m, interval_s)
        table[6] = np.log1p(excess_m / _SHORT_M)
        if count := np.count_nonzero(followed):
            self._age_s += interval_s
            mean = float(np.log1p(moved_m / _QUIET_M).sum()) / count
            share = min(interval_s / min(self._age_s, _SURROUNDINGS_MEMORY_S), 1.0)
            self._surroundings += share * (mean - self._surroundings)
        # Quiet surroundings vouch for a weak signal only while its carrier holds.
        unvouched = np.minimum(memory[_DEFICIT] / _UNVOUCHED_DB, 1.0) * ~new.by_carrier
        table[8] = np.maximum(math.tanh(self._surroundings / _LIGHT_STREET), unvouched)
        # Against the best signal, since a start or a gap of the whole receiver says nothing of any one.
        table[9] = memory[_FOLLOWED].max(initial=0.0) - memory[_FOLLOWED]
        return table

    def _columns(self, epoch: Epoch, deficit_db: Floats) -> Ints:
        """Where the epoch's channels are in the memory, which grows by those that are new."""
        columns = self._channel.searchsorted(epoch.channel)
        if len(self._channel) and (self._channel.take(columns, mode="clip") == epoch.channel).all():
            return columns
        rows = Alignment(self._channel, channel := np.union1d(self._channel, epoch.channel))
        self._channel, self._memory = channel, rows.carry(self._memory, 0.0)
        self._unseen_s = rows.carry(self._unseen_s, 0.0)
        columns = channel.searchsorted(epoch.channel)
        new = ~rows.known[columns]
        self._memory[_DEFICITS, columns[new]] = deficit_db[new]
        self._memory[_FADING, columns[new]] = _USUAL_FADING_DB
        return columns
