"""Tells the user when measurements come but a fix cannot follow: no satellites, no week or no ephemerides."""

import math
from collections import Counter

from cmts_ros.gnss import Ephemeris, Epoch
from cmts_ros.gnss.navigation import is_current
from cmts_ros.gnss.signals import SYSTEM_NAMES
from cmts_ros.receiver.cache import EphemerisCache
from cmts_ros.receiver.listener import SBF, Listener
from cmts_ros.receiver.notices import Notices

_FIX_SATELLITES = 4
_REVIEW_S = 1.0
_GRACE_S = 3.0  # a decoder may hold an epoch until the next one begins
_PATIENCE_S = 90.0  # three broadcast cycles of 30 s

_SUBJECT = "readiness"
_MESSAGE_OF_SYSTEM = {"G": 1019, "R": 1020, "C": 1042, "J": 1044, "E": 1046}
_RTCM_CURE = (
    "turn on RTCM messages 1019, 1020, 1042, 1044 and 1046, or set corrections to a stream that has them; "
    "a u-blox cannot send them, so turn on its UBX output instead"
)


class FixReadiness:
    def __init__(self, listener: Listener, cache: EphemerisCache, notices: Notices) -> None:
        self._listener = listener
        self._cache = cache
        self._notices = notices
        self._epoch: Epoch | None = None
        self._epoch_s = -math.inf
        self._has_date = False
        self._judged_s = -math.inf
        self._lacking_since_s = math.inf
        self._system_due_s: dict[str, float] = {}

    def note(self, epoch: Epoch) -> None:
        self._has_date = True
        if len(epoch):
            self._epoch, self._epoch_s = epoch, self._listener.clock()

    def judge(self) -> None:
        """Look again, if new measurements have come since the last look."""
        measured_s = self._listener.measured_s
        if not measured_s - self._judged_s >= _REVIEW_S:
            return
        self._judged_s = measured_s
        epoch = self._epoch if measured_s - self._epoch_s < _GRACE_S + self._listener.pause_s else None
        if epoch is not None and self._usable_satellites(epoch) >= _FIX_SATELLITES:
            self._lacking_since_s = math.inf
            self._notices.clear(_SUBJECT)
            self._tell_of_systems(epoch, measured_s)
            return
        self._lacking_since_s = min(self._lacking_since_s, measured_s)
        waited_s = measured_s - self._lacking_since_s
        if epoch is not None or waited_s >= _GRACE_S:
            is_overdue = waited_s >= _PATIENCE_S
            self._notices.report(_SUBJECT, self._cause(epoch, is_overdue), expected=not is_overdue)

    def _tell_of_systems(self, epoch: Epoch, now_s: float) -> None:
        """Once for each system that is tracked well for minutes, and brings no ephemeris at all."""
        held = {record.satellite[0] for record in self._cache.held.values() if isinstance(record, Ephemeris)}
        tracked = Counter(satellite[0] for satellite in set(epoch.satellite))
        for system, number in _MESSAGE_OF_SYSTEM.items():
            is_lacking = system not in held and tracked[system] >= _FIX_SATELLITES
            if is_lacking and now_s >= self._system_due_s.setdefault(system, now_s + 2 * _PATIENCE_S):
                self._system_due_s[system] = math.inf
                is_rtcm = not self._listener.raw_frames
                cure = f"turn on {number}" if is_rtcm else "check that the receiver sends them"
                self._notices.tell(f"{SYSTEM_NAMES[system]} is tracked, but has no ephemerides; {cure}")

    def _usable_satellites(self, epoch: Epoch) -> int:
        ephemerides = (record for record in self._cache.held.values() if isinstance(record, Ephemeris))
        known = {record.satellite for record in ephemerides if is_current(record, epoch.time.seconds)}
        return len(known.intersection(epoch.satellite))

    def _cause(self, epoch: Epoch | None, is_overdue: bool) -> str:
        is_rtcm = not self._listener.raw_frames
        if epoch is None and self._has_date:
            return "no signals; the antenna is under cover, jammed or disconnected"
        if epoch is None and is_rtcm:
            return f"no ephemeris yet, and RTCM has no week without one; {_RTCM_CURE}"
        if epoch is None:
            return "no satellite has told the date yet; check the antenna, and give it a view of the sky"
        if len(set(epoch.satellite)) < _FIX_SATELLITES:
            return "too few satellites are tracked; check the antenna, and give it a view of the sky"
        if not is_overdue:
            return "no ephemeris yet for enough satellites; the first fix takes 30 to 60 s under an open sky"
        if is_rtcm:
            cure = _RTCM_CURE
        elif SBF in self._listener.heard:
            cure = "turn on GPSRawCA, GLORawCA, GALRawINAV and BDSRaw, and give the antenna an open sky"
        elif self._listener.has_subframes:
            cure = "the signals are too weak to carry one: move the antenna under an open sky"
        else:
            cure = "turn on RXM-SFRBX, of which none has come"
        return f"still no ephemeris for enough satellites after {_PATIENCE_S:g} s; {cure}"
