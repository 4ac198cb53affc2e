"""Reads an MCAP file from front to back, without the index at its end that a recorder writes last."""

import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from io import BytesIO
from itertools import starmap
from pathlib import Path
from typing import IO

from cmts_ros.recordings.bags.paths import MCAP_MAGIC
from cmts_ros.recordings.bags.stored import MAX_RECORD_BYTES, Stored, Topic, decompress, unpack

_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F

_RECORD = struct.Struct("<BQ")  # kind, length
_MESSAGE_HEAD = struct.Struct("<H4xQ8x")  # channel, time of recording
_CHUNK_HEAD = struct.Struct("<24xI")  # CRC-32 of the content, or 0


def scan_mcap(path: Path, types: Collection[str], on_damage: Callable[[], None]) -> Iterator[Stored]:
    """Every whole message of these types. A damaged record costs only itself, if its length is right."""
    scan = _Scan(types)
    with path.open("rb") as file:
        file.seek(len(MCAP_MAGIC))
        for kind, body in _records(file):
            if kind == _DATA_END:
                return
            try:
                records = _records(BytesIO(_unpacked(body))) if kind == _CHUNK else [(kind, body)]
                yield from filter(None, starmap(scan.take, records))
            except (struct.error, ValueError, KeyError):
                on_damage()
    on_damage()


class _Scan:
    def __init__(self, types: Collection[str]) -> None:
        self._types = types
        self._schemas: dict[int, tuple[str, str]] = {}
        self._topics: dict[int, Topic] = {}

    def take(self, kind: int, body: bytes) -> Stored | None:
        if kind == _SCHEMA:
            name, encoding, text = _strings(body[2:], 3)
            self._schemas[struct.unpack_from("<H", body)[0]] = name, text if encoding == "ros2msg" else ""
        elif kind == _CHANNEL:
            channel, schema = struct.unpack_from("<HH", body)
            self._topics[channel] = Topic(_strings(body[4:], 1)[0], *self._schemas.get(schema, ("", "")))
        elif kind == _MESSAGE:
            channel, time_ns = _MESSAGE_HEAD.unpack_from(body)
            if self._topics[channel].type in self._types:
                return Stored(self._topics[channel], time_ns, body[_MESSAGE_HEAD.size :])
        return None


def _unpacked(chunk: bytes) -> bytes:
    (crc,) = _CHUNK_HEAD.unpack_from(chunk)
    (compression,) = _strings(chunk[_CHUNK_HEAD.size :], 1)
    start = _CHUNK_HEAD.size + 4 + len(compression) + 8
    (length,) = struct.unpack_from("<Q", chunk, start - 8)
    content = chunk[start : start + length]
    if len(content) < length:  # the file was cut here: no checksum can be met, but the start is good
        return _start_of(content, compression) if compression else content
    if compression:
        content = decompress(content, compression)
    if crc and zlib.crc32(content) != crc:
        raise ValueError("wrong checksum")
    return content


def _start_of(cut: bytes, compression: str) -> bytes:
    content = bytearray()
    with suppress(ValueError):
        for block in unpack(BytesIO(cut), compression, MAX_RECORD_BYTES):
            content += block
    return bytes(content)


def _records(file: IO[bytes]) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and body. Of a record that is cut short, only a chunk is worth having."""
    while len(head := file.read(_RECORD.size)) == _RECORD.size:
        kind, length = _RECORD.unpack(head)
        if kind == 0 or length > MAX_RECORD_BYTES:
            return
        body = file.read(length)
        if len(body) == length or kind == _CHUNK:
            yield kind, body


def _strings(data: bytes, count: int) -> list[str]:
    strings, offset = [], 0
    for _ in range(count):
        (length,) = struct.unpack_from("<I", data, offset)
        strings.append(data[offset + 4 : offset + 4 + length].decode(errors="replace"))
        offset += 4 + length
    return strings
