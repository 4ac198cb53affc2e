"""CRC-24Q, the check of RTCM 3 frames and of Galileo's pages."""

from functools import cache

import numpy as np

from cmts_ros.gnss import Ints

_POLYNOMIAL = 0x1864CFB
_MAX_BYTES = 1029  # the longest RTCM frame
_ROW_STARTS = np.arange(_MAX_BYTES - 1, -1, -1) * 256


@cache
def _contributions() -> Ints:
    """A CRC is linear, so each byte adds a share that depends on its value and its distance from the end."""
    table = np.empty((_MAX_BYTES, 256), dtype=np.uint32)
    last = np.arange(256, dtype=np.uint32) << 16
    for _ in range(8):
        last = last << 1 ^ (last >> 23) * _POLYNOMIAL
    table[0] = last
    for distance in range(1, _MAX_BYTES):
        table[distance] = (table[distance - 1] & 0xFFFF) << 8 ^ last[table[distance - 1] >> 16]
    return table.ravel()


def crc24q(data: bytes) -> int:
    """Zero for data that ends in its own correct check."""
    places = _ROW_STARTS[_MAX_BYTES - len(data) :] + np.frombuffer(data, dtype=np.uint8)
    return int(np.bitwise_xor.reduce(_contributions()[places]))
