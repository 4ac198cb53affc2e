"""Joins a base station's epochs to the rover's."""

import math
from collections import deque

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.corrections import BASE_REACH_S, BaseEpoch, amended
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S

_MAX_BASE_EPOCHS = 128


class BaseQueue:
    """Hands each of a base's epochs to the first of the rover's that is not older."""

    def __init__(self, position_m: Floats | None = None) -> None:
        """A `position_m` overrules what the base says of itself."""
        self.position_m = np.full(3, np.nan) if position_m is None else position_m
        self.handed_on = 0
        self.lag_s = math.nan  # of the base's newest epoch behind the rover's; negative if it is ahead
        self._is_given = position_m is not None
        self._waiting: deque[BaseEpoch] = deque(maxlen=_MAX_BASE_EPOCHS)
        self._newest: Epoch | None = None

    @property
    def has_position(self) -> bool:
        return not math.isnan(self.position_m[0])

    def locate(self, position_m: Floats) -> None:
        """Take the position that the base states. Many write zeros when they do not know it."""
        if not self._is_given and abs(float(np.linalg.norm(position_m)) - 6.37e6) < 3e4:
            self.position_m = position_m

    def add(self, epoch: Epoch) -> None:
        self._waiting.append(BaseEpoch(epoch, self.position_m))
        self._newest = epoch

    def attach(self, epoch: Epoch) -> Epoch:
        due = []
        while self._waiting:
            lag_s = epoch.time - self._waiting[0].epoch.time
            if -BASE_REACH_S < lag_s < -MAX_CLOCK_OFFSET_S:
                break
            base = self._waiting.popleft()
            if abs(lag_s) < BASE_REACH_S:
                due.append(BaseEpoch(base.epoch, self.position_m) if math.isnan(base.position_m[0]) else base)
        self.handed_on += len(due)
        self.lag_s = math.nan if self._newest is None else epoch.time - self._newest.time
        return amended(epoch, base=tuple(due))
