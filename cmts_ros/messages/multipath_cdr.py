"""Multipath straight to and from its serialized form.

A record per signal is easy to read and dear in rclpy: 2 ms for 64 signals, more than finding them takes.
But every record has the same length on the wire, so that the lot is one NumPy table. The tests hold this
to rclpy's own serializer.
"""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import Any

import numpy as np

from cmts_ros.detection import Flags
from cmts_ros.gnss.signals import channel_id
from cmts_ros.messages.decode import time_of
from cmts_ros.messages.schema import FLAG_FLOATS, FLAG_INTEGERS

_LITTLE_ENDIAN_CDR = b"\x00\x01\x00\x00"  # alignment is counted from the end of this

# A string is its length, its bytes and a NUL. The padding aligns the floats.
_NAMES_AND_STATES = [
    ("satellite_bytes", "<u4"), ("satellite", "S4"), ("signal_bytes", "<u4"), ("signal", "S3"),
    ("state", "u1"), ("reason", "u1"), ("source", "u1"), ("dof", "<u2"),
]  # fmt: skip
_PADDING = bytes(4)
_PADDING_AT = np.dtype(_NAMES_AND_STATES).itemsize
_RECORD = np.dtype([*_NAMES_AND_STATES, ("padding", "<u4"), *((name, "<f8") for name in FLAG_FLOATS)])


def serialize_multipath(header: Any, flags: Flags, simulated: bool, profile: str) -> bytes:
    data = struct.pack("<iI", header.stamp.sec, header.stamp.nanosec) + _string(header.frame_id)
    data = _padded(data, 4) + struct.pack("<i", flags.time.week)
    data = _padded(data, 8) + struct.pack("<d?", flags.time.tow_s, simulated)
    data = _padded(_padded(data, 4) + _string(profile), 4) + struct.pack("<I", len(flags))

    table = np.zeros(len(flags), dtype=_RECORD)
    table["satellite_bytes"], table["signal_bytes"] = 4, 3
    for name in ("satellite", "signal", *FLAG_INTEGERS, *FLAG_FLOATS):
        table[name] = getattr(flags, name)
    records = table.tobytes()
    if len(data) % 8:  # the first record's floats are aligned without padding
        records = records[:_PADDING_AT] + records[_PADDING_AT + len(_PADDING) :]
    return _LITTLE_ENDIAN_CDR + data + records


def deserialize_flags(serialized: bytes) -> Flags | None:
    """None for a message in any other layout than ours, which is left to the general deserializer."""
    if serialized[:2] != _LITTLE_ENDIAN_CDR[:2]:
        return None
    data = serialized[len(_LITTLE_ENDIAN_CDR) :]
    try:
        week_at = _past_string(data, 8)
        tow_at = _aligned(week_at + 4, 8)
        count_at = _past_string(data, tow_at + 12)
        profile = data[tow_at + 16 : count_at].partition(b"\0")[0].decode()
        (week,), (tow_s,) = struct.unpack_from("<i", data, week_at), struct.unpack_from("<d", data, tow_at)
        (count,), records = struct.unpack_from("<I", data, count_at), data[count_at + 4 :]
        if (count_at + 4) % 8:
            records = records[:_PADDING_AT] + _PADDING + records[_PADDING_AT:]
        table = np.frombuffer(records, dtype=_RECORD, count=count)
        if (table["satellite_bytes"] != 4).any() or (table["signal_bytes"] != 3).any():
            return None
        channel = np.array(
            list(map(_channel, table["satellite"].tolist(), table["signal"].tolist())), np.int64
        )
    except (struct.error, ValueError):
        return None
    if (channel[1:] <= channel[:-1]).any():
        return None
    return Flags(
        time=time_of(week, tow_s),
        channel=channel,
        profile=profile,
        **{name: table[name].astype(np.int64) for name in FLAG_INTEGERS},
        **{name: table[name].astype(np.float64) for name in FLAG_FLOATS},
    )


@lru_cache(maxsize=1024)
def _channel(satellite: bytes, signal: bytes) -> int:
    return channel_id(satellite.decode(), signal.decode())


def _string(text: str) -> bytes:
    encoded = text.encode() + b"\0"
    return struct.pack("<I", len(encoded)) + encoded


def _past_string(data: bytes, start: int) -> int:
    """Where the 32-bit number after the string at `start` begins."""
    return _aligned(start + 4 + struct.unpack_from("<I", data, start)[0], 4)


def _aligned(offset: int, size: int) -> int:
    return offset + -offset % size


def _padded(data: bytes, size: int) -> bytes:
    return data.ljust(_aligned(len(data), size), b"\0")
