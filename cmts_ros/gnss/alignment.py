"""Carrying per-channel state from one epoch's rows to the next one's."""

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats, Ints


class Alignment:
    """Where each of the `new` channels was among the `old` ones. Both are in rising order."""

    def __init__(self, old: Ints, new: Ints) -> None:
        self.unchanged = old.tobytes() == new.tobytes()
        self.known: Bools
        if self.unchanged:
            self.known = old == new
        elif len(old):
            self._index = old.searchsorted(new)
            self.known = old.take(self._index, mode="clip") == new
        else:
            self.known = np.zeros(len(new), dtype=bool)

    def carry(self, state: Floats, fill: float = np.nan) -> Floats:
        """The state, whose last axis is the channel, in the new order, with `fill` for the new channels."""
        if self.unchanged:
            return state
        if not state.shape[-1]:
            return np.full((*state.shape[:-1], len(self.known)), fill)
        return np.where(self.known, state.take(self._index, axis=-1, mode="clip"), fill)
