"""RXM-SFRBX and RXM-SFRB: hands each signal's words to the decoder of its message."""

import struct

from cmts_ros.formats.broadcast.bits import Bits
from cmts_ros.formats.broadcast.decoders import Decoders
from cmts_ros.formats.broadcast.galileo import FROM_E1B, FROM_E5B
from cmts_ros.formats.broadcast.glonass import channel_number
from cmts_ros.formats.ubx.measurements import SIGNALS, legacy_satellite_of, satellite_of
from cmts_ros.gnss import Broadcast

_SFRBX_HEADER = struct.Struct("<BBBBB3x")
_SFRB = struct.Struct("<xB10I")


def decode_sfrbx(decoders: Decoders, payload: bytes, now_s: float) -> list[Broadcast]:
    """This and `decode_sfrb` raise struct.error for a payload of the wrong length."""
    gnss_id, sv_id, signal_id, frequency_id, count = _SFRBX_HEADER.unpack_from(payload)
    words = struct.unpack(f"<{count}I", payload[_SFRBX_HEADER.size :])
    if (satellite := satellite_of(gnss_id, sv_id)) is None:
        return []
    # The length alone does not tell the message: CNAV has ten words like LNAV, F/NAV eight like I/NAV.
    system, signal = satellite[0], SIGNALS[gnss_id][1].get(signal_id)
    if system in "GJ" and signal in ("1C", "1E") and count == 10:
        return decoders.lnav.add(satellite, Bits.join((word >> 6, 24) for word in words), now_s)
    if system == "C" and signal in ("2I", "7I", "6I") and count == 10:
        return decoders.beidou.add(satellite, words, now_s)
    bits = Bits.join((word, 32) for word in words)
    if system == "E" and signal in ("1C", "1B", "7I") and count >= 8:
        source = FROM_E5B if signal == "7I" else FROM_E1B
        return decoders.galileo.add_inav(satellite, bits.cut(0, 128), bits.cut(128, 128), source, now_s)
    if system == "E" and signal == "5I" and count >= 8:
        return decoders.galileo.add_fnav(satellite, bits, now_s)
    if system == "R" and signal and count == 4 and (channel := channel_number(frequency_id)) is not None:
        # The receiver puts its count of superframes and frames in the last word.
        string, frame = bits.cut(0, 85), words[3]
        return decoders.glonass.add(satellite, channel, string, frame, now_s, decoders.repeats.leap_s)
    return []


def decode_sfrb(decoders: Decoders, payload: bytes, now_s: float) -> list[Broadcast]:
    prn, *words = _SFRB.unpack(payload)
    satellite = legacy_satellite_of(prn)
    if satellite is None or satellite[0] != "G":
        return []
    return decoders.lnav.add(satellite, Bits.join((word, 24) for word in words), now_s)
