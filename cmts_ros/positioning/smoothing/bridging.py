"""The receiver's RTK in a smoothed track: each gap is also bridged from the fixed position that ends it."""

from dataclasses import dataclass, replace

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.records import Rtk
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate
from cmts_ros.positioning.filter.datum import Datum, Place
from cmts_ros.positioning.filter.receiver_rtk import Guided


@dataclass(frozen=True)
class Passage:
    """One epoch of the forward pass."""

    time: GpsTime
    guided: Guided | None
    steps_m: Floats  # the sum of all steps so far, Earth-fixed
    steps_m2: Floats
    gap: int  # counts up after each fixed position, and each break in the steps or in the RTK positions


class Bridges:
    """`note` each epoch of the forward pass. Then `begin` a pass, and ask `guide` for each epoch in turn."""

    def __init__(self) -> None:
        self._steps_m, self._steps_m2 = np.zeros(3), np.zeros((3, 3))
        self._gap, self._is_open = 0, False
        self._ends: dict[int, tuple[Passage, Place]] = {}  # by gap
        self._has_datum = False
        self.begin()

    def note(self, time: GpsTime, own: Estimate | None, guided: Guided | None) -> Passage:
        if own is None or own.step is None or (guided and guided.has_jumped):
            self._gap, self._is_open = self._gap + 1, False
        else:
            self._steps_m = self._steps_m + own.step.offset_m @ own.sight.to_enu
            self._steps_m2 = self._steps_m2 + own.step.covariance_m2
        if guided is not None:
            self._has_datum = bool(guided.datum_m.any())
        passage = Passage(time, guided, self._steps_m, self._steps_m2, self._gap)
        if guided is None or guided.rtk != Rtk.FIXED:
            self._is_open = True
        else:
            if self._is_open:
                self._ends[self._gap] = passage, guided.place
            self._gap, self._is_open = self._gap + 1, False
        return passage

    def begin(self) -> None:
        # The forward pass's datum holds that pass's own error, so it is measured again.
        self._datum = Datum(self._has_datum)
        self._time: GpsTime | None = None

    def guide(self, passage: Passage, own: Estimate) -> Guided | None:
        """`own` is the smoothed estimate. Which RTK positions are taken stays as the forward pass decided."""
        forward, interval_s = passage.guided, passage.time - self._time if self._time else 0.0
        self._time, rtk = passage.time, forward.rtk if forward else Rtk.NONE
        if interval_s < 0:
            self._datum = Datum(self._has_datum)
        if forward and forward.has_jumped:
            self._datum.forget_mean()
        place = carried = self._carried(passage, own, rtk)
        if carried is not None and (rtk != Rtk.NONE or forward is None):  # the latter before the first RTK
            self._datum.observe(carried, own, interval_s)
        if rtk == Rtk.NONE:
            place = self._datum.joined(own, carried)
        if place is None:
            return None
        guided = forward or Guided(place, self._datum.offset_m, rtk, carried)
        return replace(guided, place=place, datum_m=self._datum.offset_m)

    def _carried(self, passage: Passage, own: Estimate, rtk: Rtk) -> Place | None:
        before = passage.guided.carried if passage.guided else None
        if rtk == Rtk.FIXED or passage.gap not in self._ends:
            return before
        end, fixed = self._ends[passage.gap]
        after = fixed.moved(
            passage.steps_m - end.steps_m, end.steps_m2 - passage.steps_m2, end.time - passage.time
        )
        if before is None:
            return None if self._datum.outweighs(own, after) else after
        return before.joined(after, own.sight.to_enu)
