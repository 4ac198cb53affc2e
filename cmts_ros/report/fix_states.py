"""The kind of each fix, the age of its corrections, and why it is no better."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cmts_ros.gnss import Epoch, GpsTime, Rtk
from cmts_ros.gnss.corrections import Corrections
from cmts_ros.positioning import Solution

_KINDS = ("", "standalone", "differential", "rtk_float", "rtk_fixed")
_RECEIVER_KINDS = {Rtk.FLOAT: "rtk_float", Rtk.FIXED: "rtk_fixed"}
_LATE_S = 10.0  # bases send every 1 to 5 s


class FixState(NamedTuple):
    kind: int  # higher is better, and 0 is no position
    why: str
    age_s: float
    is_aided: bool  # by a base, or by the receiver's RTK

    def merged(self, later: FixState) -> FixState:
        worst = later if later.kind < self.kind else self
        return FixState(*worst[:2], np.fmax(self.age_s, later.age_s), self.is_aided or later.is_aided)


class FixStates:
    def __init__(self) -> None:
        self._base_time: GpsTime | None = None
        self._receiver_has_rtk = False

    def of(self, epoch: Epoch, fix: Solution) -> FixState:
        corrections, kind = epoch.corrections or Corrections(), _KINDS.index(fix.kind)
        self._base_time = corrections.base[-1].epoch.time if corrections.base else self._base_time
        age_s = fix.rtk.age_s if fix.rtk else math.nan
        if math.isnan(age_s) and self._base_time:
            age_s = abs(epoch.time - self._base_time)
        theirs = _RECEIVER_KINDS.get(corrections.rtk_fix.rtk, "") if corrections.rtk_fix else ""
        self._receiver_has_rtk |= bool(theirs) or corrections.reach_receiver
        causes = [
            "" if len(epoch) else "no signal was tracked",
            fix.rtk.detail if fix.rtk else "",
            fix.detail,
        ]
        if fix.kind != "rtk_fixed" and age_s > _LATE_S:
            causes.append(f"the newest corrections are {age_s:.0f} s old")
        if _KINDS.index(theirs) > kind:
            causes.append("the receiver's own RTK is better, and was not followed")
        elif fix.kind != "rtk_fixed" and self._receiver_has_rtk:
            causes.append(f"the receiver gave {'only a float' if theirs else 'no'} RTK position")
        is_aided = self._receiver_has_rtk or bool(self._base_time) or kind > 1
        return FixState(kind, "; ".join(filter(None, causes)), age_s, is_aided)
