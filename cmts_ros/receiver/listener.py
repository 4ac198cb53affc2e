"""What a link's bytes say about the receiver, apart from the measurements in them."""

import math
import re
from collections import deque
from collections.abc import Callable, Generator
from functools import reduce
from operator import xor
from typing import TypeVar

from cmts_ros.formats.common.scanner import Scanner
from cmts_ros.formats.rtcm import frames as rtcm
from cmts_ros.formats.rtcm.header import WHOLE_RANGE_MESSAGES
from cmts_ros.formats.sbf import blocks as sbf
from cmts_ros.formats.sbf.measurements import is_scrambled
from cmts_ros.formats.ubx.decoder import RXM_RAW, RXM_RAWX, RXM_SFRB, RXM_SFRBX
from cmts_ros.formats.ubx.frames import Frame, Framer
from cmts_ros.receiver.condition import Condition
from cmts_ros.receiver.notices import Clock

_T = TypeVar("_T")

# A procedure that waits by yielding. It is resumed after each read, so records flow while it waits.
Steps = Generator[None, None, _T]

UBX, SBF, NMEA, RTCM = "UBX", "SBF", "NMEA", "RTCM 3"

_REPLY_CLASSES = {0x05, 0x06, 0x0A}  # ACK, CFG, MON

_SENTENCE = re.compile(rb"\$([A-Z][ -#%-)+-~]{4,120})\*([0-9A-F]{2})\r?\n")
_SENTENCE_BYTES = 128
_HELD_BYTES = 131_072  # two of the longest frames

# Receivers send every second or faster; reference stations every 5, 10, 15 or 30 s.
_USUAL_PAUSE_S = 4.0
_LONGEST_PAUSE_S = 35.0


class Listener:
    """Notes which protocols come, when measurements last did, and the replies to commands."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.received_bytes = 0
        self.received_s = clock()
        self.raw_frames = 0
        self.measured_s = -math.inf
        self.pause_s = _USUAL_PAUSE_S  # the longest to be expected between measurements
        self._paused_s = -math.inf
        self.has_subframes = False
        self.is_scrambled = False
        self.condition = Condition(clock)
        self.replies: deque[Frame] = deque(maxlen=256)
        self.restart()

    def restart(self) -> None:
        """Forget what was heard, and any frame in progress: the baud rate or the receiver has changed."""
        self.heard: set[str] = set()
        self._ubx = Framer()
        self._rtcm = Scanner(rtcm.RTCM)
        self._sbf = Scanner(sbf.SBF)
        self._tail = b""
        self._held = b""

    def feed(self, data: bytes) -> bytes:
        """Returns the bytes worth decoding: noise at a wrong baud rate is held back, and never released."""
        if not data:
            return b""
        self.received_bytes += len(data)
        self.received_s = self.clock()
        for frame in self._ubx.feed(data):
            self._note(frame)
        if not self.raw_frames or UBX not in self.heard:
            self._hear_others(data)
        self._held = (self._held + data)[-_HELD_BYTES:]
        if not self.heard:
            return b""
        data, self._held = self._held, b""
        return data

    def wait(self, timeout_s: float, done: Callable[[], object] = bool) -> Steps[bool]:
        """Whether `done` came true in time. Without one, this is a pause."""
        deadline_s = self.clock() + timeout_s
        while not done():
            if self.clock() >= deadline_s:
                return False
            yield
        return True

    def _note(self, frame: Frame) -> None:
        self.heard.add(UBX)
        self.condition.hear_ubx(frame)
        if frame[:2] in (RXM_RAWX, RXM_RAW):
            self.raw_frames += 1
            self._note_measurements()
        elif frame[:2] in (RXM_SFRBX, RXM_SFRB):
            self.has_subframes = True
        elif frame.message_class in _REPLY_CLASSES:
            self.replies.append(frame)

    def _note_measurements(self) -> None:
        if _USUAL_PAUSE_S < (pause_s := self.received_s - self.measured_s) <= _LONGEST_PAUSE_S:
            self.pause_s, self._paused_s = pause_s, self.received_s
        elif self.received_s - self._paused_s > _LONGEST_PAUSE_S:  # that was a gap, not the period
            self.pause_s = _USUAL_PAUSE_S
        self.measured_s = self.received_s

    def _hear_others(self, data: bytes) -> None:
        for block in self._sbf.feed(data):
            self.heard.add(SBF)
            self.condition.hear_sbf(block)
            if sbf.block_number(block) == sbf.MEAS_EPOCH:
                self.is_scrambled = is_scrambled(block)
                if not self.is_scrambled:
                    self.raw_frames += 1
                    self._note_measurements()
        for frame in self._rtcm.feed(data):
            self.heard.add(RTCM)
            if rtcm.message_number(rtcm.payload_of(frame)) in WHOLE_RANGE_MESSAGES:
                self._note_measurements()
        if NMEA not in self.heard:
            text = self._tail + data
            self._tail = text[-_SENTENCE_BYTES:]
            if any(reduce(xor, body) == int(check, 16) for body, check in _SENTENCE.findall(text)):
                self.heard.add(NMEA)
