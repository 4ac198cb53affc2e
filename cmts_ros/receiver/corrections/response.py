"""A caster's response: HTTP in version 2, and something like it in version 1."""

import re
import time
from contextlib import suppress

from cmts_ros.receiver.link import LinkError
from cmts_ros.receiver.tcp import TcpLink

_MAX_HEAD_BYTES = 16_384
_MAX_SIZE_LINE_BYTES = 256
_SLICE_S = 0.1
# A table follows its head at once, while a stream may wait for the robot's position.
_TABLE_WITHIN_S = 1.0
_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/\d\.\d) +(\d{3})\b|ERROR - Bad (Password)")
_TABLE_START = re.compile(rb"(STR|CAS|NET);|ENDSOURCETABLE")


class NotUnderstood(Exception):
    """The other end hung up, or answered in another protocol."""


class Response:
    """Reads the head when it is made, and is then a link that gives the body."""

    def __init__(self, link: TcpLink, patience_s: float) -> None:
        """Raises `NotUnderstood`, or `TimeoutError` if nothing comes."""
        self._link = link
        self._deadline_s = time.monotonic() + patience_s
        self._waiting = self._peeked = b""
        self._head_bytes = 0
        self._chunk_bytes = 0  # still to come of the present chunk
        if not (found := _STATUS.match(self._line())):
            raise NotUnderstood
        self.status = 401 if found[3] else int(found[2])
        # After ICY the stream may start at once. Any header lines are then noise to the framer.
        headers = self._headers() if self.status // 100 in (2, 3) and found[1] != b"ICY" else {}
        self.location = headers.get(b"location", b"").decode(errors="replace")  # of a redirect
        self._is_chunked = b"chunked" in headers.get(b"transfer-encoding", b"").lower()
        kind = headers.get(b"content-type", b"").lower()
        self.is_table = found[1] == b"SOURCETABLE" or b"sourcetable" in kind or kind.startswith(b"text/html")
        if kind.startswith(b"text/") and not self.is_table:  # casters label tables so, and streams too
            self.is_table = bool(_TABLE_START.match(self._peek()))

    def read(self, timeout_s: float) -> bytes:
        peeked, self._peeked = self._peeked, b""
        return peeked or self._take() or self._take(self._link.read(timeout_s))

    def write(self, data: bytes) -> None:
        self._link.write(data)

    def close(self) -> None:
        self._link.close()

    def _peek(self) -> bytes:
        deadline_s = time.monotonic() + _TABLE_WITHIN_S
        with suppress(LinkError):  # the next read meets it again
            while not self._peeked and time.monotonic() < deadline_s:
                self._peeked = self.read(_SLICE_S)
        return self._peeked

    def _line(self) -> bytes:
        while b"\n" not in self._waiting and self._head_bytes <= _MAX_HEAD_BYTES:
            if time.monotonic() > self._deadline_s:
                raise NotUnderstood if self._head_bytes else TimeoutError
            try:
                data = self._link.read(_SLICE_S)
            except LinkError:
                if not self._waiting:
                    raise NotUnderstood from None
                data = b"\n"
            self._waiting += data
            self._head_bytes += len(data)
        line, end, self._waiting = self._waiting.partition(b"\n")
        if not end:
            raise NotUnderstood
        return line.strip()

    def _headers(self) -> dict[bytes, bytes]:
        headers = {}
        while line := self._line():
            if _TABLE_START.match(line):  # no empty line came before it
                self._waiting = line + b"\n" + self._waiting
                break
            name, _, value = line.partition(b":")
            headers[name.strip().lower()] = value.strip()
        return headers

    def _take(self, data: bytes = b"") -> bytes:
        """As much of the body as has come. A part of a chunk is not held back for the rest."""
        waiting, body = self._waiting + data, []
        while self._is_chunked and waiting:
            if self._chunk_bytes:
                body.append(waiting[: self._chunk_bytes])
                waiting, self._chunk_bytes = waiting[self._chunk_bytes :], self._chunk_bytes - len(body[-1])
                continue
            line, end, rest = waiting.partition(b"\n")
            if not end and len(line) < _MAX_SIZE_LINE_BYTES:
                break
            if size := re.fullmatch(rb"([0-9A-Fa-f]{1,8}) *(;.*)?\r?", line):
                self._chunk_bytes, waiting = int(size[1], 16), rest
            elif line.strip():  # some casters announce chunks and send none
                self._is_chunked = False
            else:
                waiting = rest
        if not self._is_chunked:
            body.append(waiting)
            waiting = b""
        self._waiting = waiting
        return b"".join(body)
