"""Messages 1005 and 1006: where a base station's antenna is."""

import numpy as np

from cmts_ros.formats.rtcm.frames import message_number
from cmts_ros.gnss.arrays import Floats

_STATION_MESSAGES = (1005, 1006)
_PAYLOAD_BYTES = 19  # of 1005. 1006 adds the antenna's height, which its position includes
_BITS, _UNIT_M = 38, 1e-4


def station_position_m(payload: bytes) -> Floats | None:
    """Earth-fixed; None for any other message."""
    if message_number(payload) not in _STATION_MESSAGES or len(payload) < _PAYLOAD_BYTES:
        return None
    bits = int.from_bytes(payload[:_PAYLOAD_BYTES], "big")
    half = 2 ** (_BITS - 1)
    return _UNIT_M * np.array([((bits >> shift) + half) % 2**_BITS - half for shift in (80, 40, 0)])
