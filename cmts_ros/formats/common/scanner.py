"""Finds checksummed frames in a byte stream, in the same way however the stream is cut into pieces."""

import re
from collections.abc import Callable
from dataclasses import dataclass

# NMEA sentences and comments stand between frames by right, and so do the idle bytes of SPI and I²C.
_NOT_TEXT = re.compile(rb"[^\0\t\n\r -~\xff]")


@dataclass(frozen=True)
class Protocol:
    sync: bytes
    header_bytes: int
    # The size of the whole frame from its header, or None if no frame has that header.
    frame_bytes: Callable[[bytes], int | None]
    is_intact: Callable[[bytes], bool]


class Scanner:
    """After a bad checksum the search goes on at the next byte, so a wrong length hides no good frame."""

    def __init__(self, *protocols: Protocol) -> None:
        self.bad_frames = 0
        # Bytes of the gaps between good frames that hold anything but text.
        self.stray_bytes = 0
        self._protocols = {protocol.sync: protocol for protocol in protocols}
        self._sync = re.compile(b"|".join(map(re.escape, self._protocols)))
        self._waiting = b""
        self._gap_bytes = 0
        self._gap_is_stray = False
        # Where the last bad frame claimed to end. A sync pattern before that is chance, not one more frame.
        self._bad_until = 0

    def feed(self, data: bytes, *, last: bool = False) -> list[bytes]:
        """The frames that these bytes complete. With `last`, no more bytes are waited for."""
        data = self._waiting + data
        frames = []
        done = position = 0
        keep = len(data) if last else len(data) - 1  # the last byte may be half a sync pattern
        while found := self._sync.search(data, position):
            start, position = found.start(), found.start() + 1
            protocol = self._protocols[found[0]]
            header = data[start : start + protocol.header_bytes]
            size = protocol.frame_bytes(header) if len(header) == protocol.header_bytes else len(header) + 1
            if size is None:
                continue
            if start + size > len(data):
                if last:
                    continue
                keep = start
                break
            if protocol.is_intact(frame := data[start : start + size]):
                frames.append(frame)
                self._pass_over(data[done:start], closes_gap=True)
                done = position = start + size
                self._bad_until = 0
            elif start >= self._bad_until:
                self.bad_frames += 1
                self._bad_until = start + size
        keep = max(keep, done)
        self._pass_over(data[done:keep], closes_gap=last)
        self._waiting = data[keep:]
        self._bad_until -= keep
        return frames

    def _pass_over(self, gap: bytes, *, closes_gap: bool) -> None:
        if gap:
            self._gap_bytes += len(gap)
            self._gap_is_stray = self._gap_is_stray or _NOT_TEXT.search(gap) is not None
        if closes_gap:
            self.stray_bytes += self._gap_bytes * self._gap_is_stray
            self._gap_bytes, self._gap_is_stray = 0, False
