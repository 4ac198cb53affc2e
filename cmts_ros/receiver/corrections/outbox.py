"""Frames on their way to the receiver. They wait while it is away, and never outrun its UART."""

from collections import deque

from cmts_ros.receiver.commands import BITS_PER_BYTE
from cmts_ros.receiver.link import Link
from cmts_ros.receiver.notices import Clock, Notices

_USEFUL_S = 60.0  # a u-blox takes no older corrections
# A backlog that takes longer to send only keeps fresh corrections waiting.
_BACKLOG_S = 3.0
# The most that is written at once. The kernel's buffer holds it, so no write waits, and no command for long.
_BURST_BYTES = 2048
# For USB and TCP: far above any stream of corrections, and what a receiver's fastest UART would take.
_FAST_BAUD = 921_600
_CALM_S = 30.0
_SUBJECT = "outbox"


class Outbox:
    """One thread writes both these frames and the commands, each whole, so they cannot mingle."""

    def __init__(self, notices: Notices, clock: Clock) -> None:
        self.written = self.dropped = 0
        self._notices, self._clock = notices, clock
        self._frames: deque[tuple[float, bytes]] = deque()
        self._bytes = 0
        self._free_s = 0.0  # when the link will have sent all that it was given
        self._overruns_s: deque[float] = deque(maxlen=2)

    def add(self, frames: list[bytes]) -> None:
        now_s = self._clock()
        self._frames.extend((now_s, frame) for frame in frames)
        self._bytes += sum(map(len, frames))
        while self._frames and now_s - self._frames[0][0] > _USEFUL_S:
            self._drop()
        self._shorten(_FAST_BAUD)

    def send(self, link: Link, baud: int) -> None:
        """Write what the link has room for. `baud` is that of the receiver's UART, or 0."""
        baud = baud or _FAST_BAUD
        now_s, bytes_per_s = self._clock(), baud / BITS_PER_BYTE
        self._judge(self._shorten(baud), link, baud)
        self._free_s = max(self._free_s, now_s)
        while self._frames and (self._free_s - now_s) * bytes_per_s < _BURST_BYTES:
            frame = self._frames[0][1]
            link.write(frame)  # if this fails, the frame stays for the next link
            self._frames.popleft()
            self._bytes -= len(frame)
            self._free_s += len(frame) / bytes_per_s
            self.written += 1

    def _shorten(self, baud: int) -> bool:
        before = self.dropped
        while self._bytes > _BACKLOG_S * baud / BITS_PER_BYTE:
            self._drop()
        return self.dropped > before

    def _drop(self) -> None:
        self._bytes -= len(self._frames.popleft()[1])
        self.dropped += 1

    def _judge(self, has_overrun: bool, link: Link, baud: int) -> None:
        """One overrun is the backlog of an interruption. A second means that the link is too slow."""
        if has_overrun:
            self._overruns_s.append(self._clock())
        if len(self._overruns_s) > 1 and self._clock() - self._overruns_s[0] < _CALM_S:
            cause = f"more corrections come than {baud} baud carry, so some are lost"
            cure = "raise the baud rate, or choose a mount point with fewer messages"
            self._notices.report(_SUBJECT, f"{link.name}: {cause}; {cure}")
        else:
            self._notices.clear(_SUBJECT)
