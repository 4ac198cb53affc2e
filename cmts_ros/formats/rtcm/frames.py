"""RTCM 3 frames: a sync byte, a 10-bit length, the payload and a CRC."""

from typing import Any

from cmts_ros.formats.common.crc import crc24q
from cmts_ros.formats.common.scanner import Protocol
from cmts_ros.gnss import require

_HEADER_BYTES = _CRC_BYTES = 3


def _size(header: bytes) -> int | None:
    length = header[1] << 8 | header[2]
    return _HEADER_BYTES + length + _CRC_BYTES if length < 1024 else None


RTCM = Protocol(b"\xd3", _HEADER_BYTES, _size, lambda whole: crc24q(whole) == 0)


def payload_of(whole: bytes) -> bytes:
    return whole[_HEADER_BYTES:-_CRC_BYTES]


def message_number(payload: bytes) -> int:
    """Zero for the empty frames that keep a link alive."""
    return int.from_bytes(payload[:2], "big") >> 4


def parse(payload: bytes) -> dict[str, Any]:
    """A message's values by pyrtcm's names, such as `DF002`. Raises ValueError if it is too short."""
    pyrtcm = require("pyrtcm", "reading RTCM 3")
    try:
        return dict(vars(pyrtcm.RTCMMessage(payload=payload)))
    except (pyrtcm.RTCMMessageError, pyrtcm.RTCMTypeError) as error:
        raise ValueError(str(error)) from error
