"""The noise of a clean code, learnt from the receiver at hand.

A difference's standard deviation is a level for the receiver, times a factor for the signal, times the
channel's weakness. Levels move by the channels' vote, so that a few bad ones cannot raise them.
"""

import math

import numpy as np

from cmts_ros.detection.common import FEWEST_SATELLITES
from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.gnss.alignment import Alignment

# Of a difference at 45 dB-Hz: where learning starts, and from a geodetic receiver to a phone.
_FIRST_SIGMA_M = 0.5
_SIGMA_LIMITS_M = (0.01, 10.0)
# How far a signal may be from the receiver's level, and how far above it by one or two satellites' votes.
_LOG_FACTOR_LIMIT = math.log(50.0)
_LOG_LONE_LIMIT = math.log(4.0)

# Votes find the core of the distribution. Real noise has wider tails than a normal law with that core.
_MARGIN = 1.45
# However quiet the code, the ground's reflection moves it by this much, which harms no code fix.
_LEAST_SIGMA_M = 0.12

# A vote is log|z| − _VOTE_CENTRE, clipped to ±1, which averages to zero for a standard normal z.
_VOTE_CENTRE = -0.4725
_MEMORY_DIFFERENCES = 60
_FIRST_DIFFERENCES = 10
# A flagged channel has a small say, or a receiver that really grew noisier would stay flagged for ever.
_FLAGGED_SAY = 0.02

# White noise makes neighbouring differences correlate by −0.5, and a random walk by 0. Some wander is always
# assumed, because neighbours alone cannot show a slow one.
_WHITEST = -0.42


class NoiseModel:
    def __init__(self) -> None:
        self._log_level = math.log(_FIRST_SIGMA_M)
        self._rounds = 0
        self._kind_by_signal: dict[int, int] = {}
        self._kind = np.zeros(0, dtype=np.int64)
        # A column per kind of signal: log of its factor, mean sign of neighbours' product, rounds of votes.
        self._signals = np.zeros((3, 0))
        self._quorum = np.zeros(0)
        self._last_sign = np.zeros(0)

    def follow(self, rows: Alignment, channel: Ints) -> None:
        if rows.unchanged:
            return
        kinds = self._kind_by_signal
        # A kind is a signal of any satellite, except that each SBAS transponder has a noise of its own.
        signals = np.where(channel >> 24 == ord("S"), channel, channel & ~0xFF0000).tolist()
        self._kind = np.array([kinds.setdefault(signal, len(kinds)) for signal in signals], dtype=np.int64)
        if added := len(kinds) - self._signals.shape[1]:
            self._signals = np.hstack([self._signals, np.zeros((3, added))])
            self._quorum = np.where(np.array(list(kinds)) >> 24 == ord("S"), 1, FEWEST_SATELLITES)
        self._last_sign = rows.carry(self._last_sign, 0.0)

    def variances_m2(self, weakness: Floats) -> tuple[Floats, Floats]:
        """The white variance of a sample, and the variance that wandering adds to a difference."""
        total_m2 = (_MARGIN * self._core_m(weakness)) ** 2
        correlation = np.maximum(np.sin(math.pi / 2 * np.minimum(self._signals[1], 0.0)), _WHITEST)
        white_m2 = total_m2 * -correlation[self._kind]
        return white_m2, np.maximum(total_m2, _LEAST_SIGMA_M**2) - 2 * white_m2

    def learn(self, step_m: Floats, weakness: Floats, voting: Bools, flagged: Bools) -> None:
        """Take one whole difference from each voting channel."""
        if not (count := np.count_nonzero(voting)):
            return
        log_factor, agreement, rounds = self._signals
        say = np.where(flagged & (rounds >= _FIRST_DIFFERENCES)[self._kind], _FLAGGED_SAY, 1.0) * voting
        ratio = np.abs(step_m) / (self._core_m(weakness) * math.exp(_VOTE_CENTRE))
        vote = say * np.log(np.minimum(np.maximum(ratio, 1 / math.e), math.e))
        overall = float(vote.sum()) / count
        self._rounds += 1
        lowest, highest = map(math.log, _SIGMA_LIMITS_M)
        self._log_level = min(max(self._log_level + float(_gain(self._rounds)) * overall, lowest), highest)

        sign = np.sign(step_m) * voting
        paired, self._last_sign = say * sign * self._last_sign, sign
        columns = voting, vote, np.abs(paired), paired
        voters, votes, pairs, agreeing = (np.bincount(self._kind, column, len(rounds)) for column in columns)
        rounds += voters > 0
        share = 1 / np.maximum(voters, 1)
        learnt = log_factor + _gain(rounds) * share * (votes - overall * voters)
        ceiling = np.where(voters >= self._quorum, _LOG_FACTOR_LIMIT, np.maximum(log_factor, _LOG_LONE_LIMIT))
        log_factor[:] = np.minimum(np.maximum(learnt, -_LOG_FACTOR_LIMIT), ceiling)
        agreement += share * (agreeing - agreement * pairs) / np.minimum(rounds + 3, _MEMORY_DIFFERENCES)

    def _core_m(self, weakness: Floats) -> Floats:
        return np.exp(self._log_level + self._signals[0])[self._kind] * weakness


def _gain(rounds: Floats | int) -> Floats:
    """Large at first, to cross from a phone's noise to a geodetic receiver's within the first window."""
    return np.maximum(3 / (rounds + 2), 1 / _MEMORY_DIFFERENCES)
