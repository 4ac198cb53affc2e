"""The true error of each pseudorange, given the true track."""

import numpy as np

from cmts_ros import Epoch, Solution
from cmts_ros.gnss.arrays import Floats

GOOD_M, BAD_M = 3.0, 10.0


def range_errors_m(epochs: list[Epoch], solutions: list[Solution], true_m: Floats) -> Floats:
    """Each corrected pseudorange less the true range, the receiver's clock and its delay for that signal.

    The truth has no clock. It is taken from the strongest third of the signals, a little below their median
    since reflections lengthen, and the delays likewise over the whole recording.
    """
    raw_m = [
        s.signals.pseudorange_m - np.linalg.norm(s.signals.satellite_position_m - place_m, axis=1)
        for s, place_m in zip(solutions, true_m, strict=True)
    ]
    error_m = np.concatenate(raw_m)
    error_m[~(np.concatenate([s.signals.elevation_deg for s in solutions]) > 10)] = np.nan
    strength = np.concatenate([epoch.cn0_dbhz for epoch in epochs])
    by_epoch = np.split(np.arange(len(error_m)), np.cumsum([len(epoch) for epoch in epochs])[:-1])
    kind = np.concatenate([epoch.channel & 0xFF00FF00 for epoch in epochs])
    by_kind = [np.flatnonzero(kind == one) for one in np.unique(kind)]
    for rows in (*by_epoch, *by_kind, *by_epoch, *by_kind, *by_epoch):
        known = rows[np.isfinite(error_m[rows])]
        if len(known):
            best = known[np.argsort(-strength[known])[: max(4, len(known) // 3)]]
            error_m[rows] -= np.percentile(error_m[best], 40)
    return error_m
