"""SBF blocks: two sync bytes, a CRC, the block's number, its length, a time stamp and the body."""

import struct
from binascii import crc_hqx
from typing import Any

from cmts_ros.formats.common.scanner import Protocol
from cmts_ros.gnss import WEEK_S, GpsTime, require

BODY_START = 14

MEAS_EPOCH, MEAS_EXTRA, END_OF_MEAS, MEAS3_RANGES = 4027, 4000, 5922, 4109
PVT_CARTESIAN, PVT_GEODETIC = 4006, 4007

_HEADER = struct.Struct("<4xHH")
_TIME_STAMP = struct.Struct("<8xIH")
_NO_TOW_MS, _NO_WEEK = 2**32 - 1, 2**16 - 1
_NUMBER_BITS = 0x1FFF  # the other three are the revision
_NUMBERS = range(4000, 6000)

# The measurements of three antennas under a full sky take half of this. A longer length is not waited for.
_MAX_BYTES = 32_768


def _size(header: bytes) -> int | None:
    identity, length = _HEADER.unpack(header)
    is_block = identity & _NUMBER_BITS in _NUMBERS and BODY_START < length <= _MAX_BYTES and length % 4 == 0
    return length if is_block else None


SBF = Protocol(b"$@", _HEADER.size, _size, lambda block: crc_hqx(block[4:], 0) == block[2] | block[3] << 8)


def block_number(block: bytes) -> int:
    return (block[4] | block[5] << 8) & _NUMBER_BITS


def time_stamp(block: bytes) -> GpsTime | None:
    """None while the receiver does not know the time. Raises ValueError for one that does not exist."""
    tow_ms, week = _TIME_STAMP.unpack_from(block)
    if tow_ms == _NO_TOW_MS or week == _NO_WEEK:
        return None
    if tow_ms > WEEK_S * 1000 or not 0 < week < 2**13:
        raise ValueError("no such time")
    return GpsTime(week, 0.0).plus(tow_ms / 1000)


def parse(block: bytes) -> dict[str, Any]:
    """A block's values by pysbf2's names; unscaled, since its scaling rounds. May raise ValueError."""
    pysbf2 = require("pysbf2", "reading SBF")
    try:
        return vars(pysbf2.SBFReader.parse(block, validate=pysbf2.VALNONE, scaling=False))
    except (pysbf2.SBFMessageError, pysbf2.SBFTypeError) as error:
        raise ValueError(str(error)) from error
