"""Systems whose messages are stamped whole seconds off, as by an encoder that lacks a leap second.

The messages of one epoch come in a *burst*, whose last has its flag cleared, and must agree on the time.
"""

from typing import NamedTuple

from cmts_ros.formats.rtcm import header
from cmts_ros.gnss import BEIDOU_LAG_S, DAY_S, GpsTime
from cmts_ros.gnss.signals import SYSTEM_NAMES

# Those first whose stamps need no conversion, and so are least likely to be wrong.
_MOST_TRUSTED_FIRST = "GEJSICR"
# A system may come more slowly than the rest, so its next message is awaited for this many bursts.
_MAX_HELD_BURSTS = 6
_MAX_BURST_MESSAGES = 64
_CURE = "check the leap seconds and time scales of the RTCM encoder"


class Stamped(NamedTuple):
    payload: bytes
    time: GpsTime

    @property
    def system(self) -> str:
        return header.system_in(self.payload)

    def moved(self, by_s: int) -> "Stamped":
        if not by_s:
            return self
        time = self.time.plus(by_s)
        return Stamped(self.payload, GpsTime(time.week, round(time.tow_s * 1000) / 1000))


class Restamper:
    """Lost messages can mimic an offset once, so a burst that shows one waits for a second that does."""

    def __init__(self, remarks: dict[str, None]) -> None:
        self._remarks = remarks
        self._offsets_s: dict[str, int] = {}
        self._suspected_s: dict[str, int] = {}
        self._burst: list[Stamped] = []
        self._held: list[list[Stamped]] = []

    def feed(self, message: Stamped) -> list[Stamped]:
        """The messages that may go on, with their true times. None goes before its burst has ended."""
        ready = []
        is_next = any(other.system == message.system and other.time != message.time for other in self._burst)
        if is_next or len(self._burst) >= _MAX_BURST_MESSAGES:
            ready += self._end_burst(is_whole=False)
        self._burst.append(message)
        return ready + self._end_burst(is_whole=True) if header.is_last_of_epoch(message.payload) else ready

    def finish(self) -> list[Stamped]:
        return self._end_burst(is_whole=False) + self._release()

    def _end_burst(self, *, is_whole: bool) -> list[Stamped]:
        burst, self._burst = self._burst, []
        # GLONASS may tell only the time of day, and then takes its day from the others.
        if dated := next((message.time for message in burst if message.system != "R"), None):
            burst = [m.moved(DAY_S * round((dated - m.time) / DAY_S) * (m.system == "R")) for m in burst]
        times = [message.time for message in burst]
        # With no flag to end it, a burst in rising order may be the ends of two.
        if is_whole or times != sorted(times):
            self._compare(burst)
        self._held.append(burst)
        return [] if self._suspected_s and len(self._held) < _MAX_HELD_BURSTS else self._release()

    def _compare(self, burst: list[Stamped]) -> None:
        times = {message.system: message.time for message in burst}
        trusted = min(times, key=_MOST_TRUSTED_FIRST.index)
        true_time = times.pop(trusted).plus(-self._offsets_s.get(trusted, 0))
        for system, time in times.items():
            offset_s = round(time - true_time)
            suspected_s = self._suspected_s.pop(system, None)
            if abs(time - true_time - offset_s) > 1e-4 or offset_s == self._offsets_s.get(system, 0):
                continue
            if offset_s != suspected_s:
                self._suspected_s[system] = offset_s
                continue
            self._offsets_s[system] = offset_s
            # Firmware from before BeiDou's messages were standard has GPS time there by design.
            if offset_s and (system, offset_s) != ("C", BEIDOU_LAG_S):
                how = f"{abs(offset_s)} s {'late' if offset_s > 0 else 'early'}"
                self._remarks[f"{SYSTEM_NAMES[system]} is stamped {how}, which is repaired; {_CURE}"] = None

    def _release(self) -> list[Stamped]:
        held, self._held, self._suspected_s = self._held, [], {}
        return [message.moved(-self._offsets_s.get(message.system, 0)) for burst in held for message in burst]
