"""The last B differences of every channel, and the test on them."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.detection.differences import Differences
from cmts_ros.detection.statistic import orthogonalize_unequal
from cmts_ros.gnss import Floats, Ints
from cmts_ros.gnss.alignment import Alignment

# Faster epochs are summed into differences this long, so that a window spans the same time at 1 and 20 Hz.
# It is just short of a second, because receivers' clocks are not exact.
SHORTEST_DIFFERENCE_S = 0.95

# Twice the ionosphere's rate of change on a disturbed day.
DIVERGENCE_SIGMA_MPS = 0.01

# The fields of a difference. The first three are orthogonalized together: what was seen, a unit ramp, and a
# unit drift of the ionosphere. The others add up to the variance.
_STEP, _SPAN, _UNCORRECTED, _EXTRA, _WALK, _WHITE_BEFORE, _WHITE = range(7)


@dataclass(frozen=True)
class Outcome:
    statistic: Floats
    dof: Ints
    jump_gain_per_m2: Floats  # the non-centrality that a jump of 1 m in the newest sample would add
    ramp_gain_s2pm2: Floats  # likewise for a ramp of 1 m/s through the window


class Window:
    def __init__(self, length: int) -> None:
        # Difference (oldest first) × field × channel; all zero where there is none. The last is still open.
        self._table = np.zeros((length, 7, 0))
        self._open_s = 0.0

    @property
    def newest_is_whole(self) -> bool:
        return self._open_s >= SHORTEST_DIFFERENCE_S

    def newest(self) -> tuple[Floats, Floats]:
        """The newest difference, and its span."""
        return self._table[-1, _STEP], self._table[-1, _SPAN]

    def resize(self, length: int) -> None:
        padding = np.zeros((length, *self._table.shape[1:]))
        self._table = np.concatenate([padding, self._table])[-length:]

    def add(
        self, rows: Alignment, interval_s: float, new: Differences, white_m2: Floats, walk_m2: Floats
    ) -> None:
        """Append one interval. A step of NaN empties that channel's window.

        The code's noise has a white part, which neighbouring differences share, and a part that wanders.
        """
        table = self._table = rows.carry(self._table, 0.0)
        if self.newest_is_whole:
            white_before_m2 = table[-1, _WHITE].copy()
            table[:-1] = table[1:]
            table[-1] = 0.0
            table[-1, _WHITE_BEFORE] = white_before_m2
            self._open_s = 0.0
        self._open_s += interval_s
        newest = table[-1]
        newest[_STEP] += new.step_m
        newest[_SPAN] += interval_s
        newest[_EXTRA] += new.extra_m2
        newest[_UNCORRECTED] += ~new.ionosphere_free * interval_s
        newest[_WALK] = walk_m2
        newest[_WHITE] = white_m2
        if np.count_nonzero(restart := np.isnan(new.step_m)):
            table[:, :, restart] = 0.0
            newest[_WHITE_BEFORE:, restart] = white_m2[restart]

    def test(self) -> Outcome:
        """Equation 14 on the differences that each channel has, less what the ionosphere's drift explains."""
        table = self._table
        present = table[:, _SPAN] > 0
        variance_m2 = table[:, _EXTRA:].sum(axis=1)
        shared_m2 = table[:, _WHITE_BEFORE].copy()
        shared_m2[1:] *= present[:-1]
        columns = table[:, :_EXTRA]
        columns, variance_m2 = orthogonalize_unequal(columns, np.where(present, variance_m2, 1.0), shared_m2)
        weighted = columns / variance_m2[:, None]
        products = np.einsum("bin,bjn->ijn", weighted, columns)

        # The drift adds a term of rank one to the covariance, and the Sherman-Morrison formula takes it out.
        drift = 1 / (products[2, 2] + DIVERGENCE_SIGMA_MPS**-2)
        return Outcome(
            statistic=products[0, 0] - drift * products[0, 2] ** 2,
            dof=present.sum(axis=0),
            jump_gain_per_m2=1 / variance_m2[-1] - drift * weighted[-1, 2] ** 2,
            ramp_gain_s2pm2=products[1, 1] - drift * products[1, 2] ** 2,
        )
