"""UBX frames: two sync bytes, class, id, length, payload and a Fletcher checksum."""

import struct
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cmts_ros.formats.common.scanner import Protocol, Scanner

_SYNC = b"\xb5\x62"
_HEADER_BYTES, _CHECKSUM_BYTES = 6, 2

# The longest message is an RXM-RAWX of 255 signals. A longer length is damage, and is not waited for.
MAX_PAYLOAD_BYTES = 8192

# How often each byte enters the second sum. Bytes wrap round, just as the checksum does.
_WEIGHTS = np.arange(2**16 + 4, 0, -1).astype(np.uint8)
_NUMPY_PAYS_FROM_BYTES = 200


class Frame(NamedTuple):
    message_class: int
    message_id: int
    payload: bytes

    @classmethod
    def of(cls, whole: bytes) -> "Frame":
        return cls(whole[2], whole[3], whole[_HEADER_BYTES:-_CHECKSUM_BYTES])


def frame_bytes(message_class: int, message_id: int, payload: bytes = b"") -> bytes:
    body = struct.pack("<BBH", message_class, message_id, len(payload)) + payload
    return _SYNC + body + _checksum(body)


def _checksum(body: bytes) -> bytes:
    if len(body) < _NUMPY_PAYS_FROM_BYTES:
        return bytes((sum(body) & 0xFF, sum(accumulate(body)) & 0xFF))
    values = np.frombuffer(body, dtype=np.uint8)
    return bytes((int(values.sum(dtype=np.uint8)), int(values @ _WEIGHTS[-len(body) :])))


def _size(header: bytes) -> int | None:
    length = header[4] | header[5] << 8
    return _HEADER_BYTES + length + _CHECKSUM_BYTES if length <= MAX_PAYLOAD_BYTES else None


UBX = Protocol(_SYNC, _HEADER_BYTES, _size, lambda whole: _checksum(whole[2:-2]) == whole[-2:])


class Framer:
    """Cuts a stream into frames. NMEA and other bytes are passed over, and a bad checksum costs one frame."""

    def __init__(self) -> None:
        self._scanner = Scanner(UBX)

    @property
    def bad_frames(self) -> int:
        return self._scanner.bad_frames

    def feed(self, data: bytes) -> list[Frame]:
        return [Frame.of(whole) for whole in self._scanner.feed(data)]
