"""`Nav` lines, which are Android's GnssNavigationMessage: hands their bits to each message's decoder."""

import struct
from collections.abc import Mapping, Sequence

from cmts_ros.formats.android.columns import whole
from cmts_ros.formats.android.signals import satellite_of
from cmts_ros.formats.broadcast.bits import Bits
from cmts_ros.formats.broadcast.decoders import Decoders
from cmts_ros.formats.broadcast.galileo import FROM_E1B
from cmts_ros.gnss import Record

# The high byte of a type is its ConstellationType.
_GPS_LNAV, _GLONASS, _QZSS_LNAV, _D1, _D2, _INAV, _FNAV = 0x101, 0x301, 0x401, 0x501, 0x502, 0x601, 0x602
_BYTES = {_GPS_LNAV: 40, _GLONASS: 11, _QZSS_LNAV: 40, _D1: 40, _D2: 40, _INAV: 29, _FNAV: 30}
_PARITY_PASSED_OR_REBUILT = 0b11


def decode_nav(
    decoders: Decoders, cells: Sequence[str], now_s: float, glonass_channels: Mapping[int, int]
) -> list[Record]:
    """What is new after this line. Raises ValueError for a damaged one."""
    svid, kind, status, frame, _, *octets = (whole(cell) for cell in cells[1:] if cell)
    satellite = satellite_of(kind >> 8, svid)
    if satellite is None or kind not in _BYTES:
        return []
    if len(octets) < _BYTES[kind]:
        raise ValueError("cut short")
    data = bytes(octet & 0xFF for octet in octets[: _BYTES[kind]])
    bits = Bits(int.from_bytes(data, "big"), 8 * len(data))
    records = []
    if kind == _INAV:
        records = decoders.galileo.add_inav(satellite, bits.cut(0, 114), bits.cut(114, 114), FROM_E1B, now_s)
    elif kind == _FNAV:
        records = decoders.galileo.add_fnav(satellite, bits, now_s)
    elif kind == _GLONASS:
        if (channel := glonass_channels.get(svid)) is not None:
            string = bits.cut(0, 85)
            records = decoders.glonass.add(satellite, channel, string, frame, now_s, decoders.repeats.leap_s)
    elif status & _PARITY_PASSED_OR_REBUILT:  # the others' checks are made here, and these by the phone
        words = struct.unpack(">10I", data)
        if kind in (_D1, _D2):
            records = decoders.beidou.add(satellite, words, now_s)
        else:
            records = decoders.lnav.add(satellite, Bits.join((word >> 6, 24) for word in words), now_s)
    return decoders.repeats.new_among(records)
