"""The blocks with a navigation message's own bits: hands them to the decoder of that message."""

import struct

from cmts_ros.formats.broadcast.bits import Bits
from cmts_ros.formats.broadcast.decoders import Decoders
from cmts_ros.formats.broadcast.galileo import FROM_E1B, FROM_E5B
from cmts_ros.formats.sbf.blocks import BODY_START, block_number
from cmts_ros.formats.sbf.signals import GALILEO_E5B, glonass_channel_of, satellite_of, signal_number
from cmts_ros.gnss import Broadcast

_GPS_CA, _QZSS_CA, _GLONASS_CA, _INAV, _FNAV, _BEIDOU = 4017, 4066, 4026, 4023, 4022, 4047
# By block number: the system, and the count of 32-bit words.
RAW_BLOCKS = {
    _GPS_CA: ("G", 10),
    _QZSS_CA: ("J", 10),
    _GLONASS_CA: ("R", 3),
    _INAV: ("E", 8),
    _FNAV: ("E", 8),
    _BEIDOU: ("C", 10),
}
_HEADER = struct.Struct("<BBxBBx")


def decode_raw_bits(decoders: Decoders, block: bytes, now_s: float) -> list[Broadcast]:
    """Raises struct.error for a block that is too short."""
    number = block_number(block)
    system, count = RAW_BLOCKS[number]
    svid, passed, source, frequency_number = _HEADER.unpack_from(block, BODY_START)
    words = struct.unpack_from(f"<{count}I", block, BODY_START + _HEADER.size)
    satellite = satellite_of(svid)
    if not passed or satellite is None or satellite[0] != system:
        return []
    if number in (_GPS_CA, _QZSS_CA):
        return decoders.lnav.add(satellite, Bits.join((word >> 6, 24) for word in words), now_s)
    bits = Bits.join((word, 32) for word in words)
    if number == _INAV:
        signal = FROM_E5B if signal_number(source) == GALILEO_E5B else FROM_E1B
        return decoders.galileo.add_inav(satellite, bits.cut(0, 114), bits.cut(114, 120), signal, now_s)
    if number == _FNAV:
        return decoders.galileo.add_fnav(satellite, bits, now_s)
    if number == _BEIDOU:
        return decoders.beidou.add(satellite, [bits.number(30 * word, 30) for word in range(10)], now_s)
    if (channel := glonass_channel_of(frequency_number)) is None:
        return []
    # Frames are not numbered here, but strings that are recent enough belong to one.
    return decoders.glonass.add(satellite, channel, bits.cut(0, 85), 0, now_s, decoders.repeats.leap_s)
