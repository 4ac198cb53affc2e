"""SBF blocks made up for tests, from the reference guide's tables and not by the package's code."""

import struct

from pysbf2 import crc2bytes

WEEK = 2304


def sealed(identity_and_rest):
    """The block whose number and body these are, with its padding, length and CRC."""
    identity, rest = identity_and_rest[:2].ljust(2, b"\0"), identity_and_rest[2:]
    rest += bytes(-len(rest) % 4)
    checked = identity + struct.pack("<H", len(rest) + 8) + rest
    return b"$@" + crc2bytes(checked) + checked


def block(number, tow_s, body=b"", *, revision=0, week=WEEK):
    return sealed(struct.pack("<HIH", number | revision << 13, round(tow_s * 1000), week) + body)


def other(number=3, *, lock_s=254, cn0=120, code_mm=1500, carrier=-2250, doppler=-30, info=0):
    """A Type2 sub-block. `carrier` is in millicycles, and `doppler` in 0.1 mHz."""
    highs = (code_mm >> 16 & 7) | (doppler >> 16 & 31) << 3
    lows = code_mm & 0xFFFF, carrier & 0xFFFF, doppler & 0xFFFF
    return struct.pack("<BBBBbBHHH", number, lock_s, cn0, highs, carrier >> 16, info, *lows)


def first(svid=5, number=0, *others, lock_s=3000, cn0=140, code_mm=22 * 10**9, carrier=1250, info=0, **more):
    """A Type1 sub-block and its others, on the receiver's channel `svid`."""
    kind, doppler = number | more.get("antenna", 0) << 5, more.get("doppler", -16_875_000)
    code, phase = (code_mm >> 32, code_mm & 0xFFFFFFFF), (carrier & 0xFFFF, carrier >> 16)
    whole = struct.pack(
        "<BBBBIiHbBHBB", svid, kind, svid, *code, doppler, *phase, cn0, lock_s, info, len(others)
    )
    padding = bytes(more.get("padding", 0))
    return padding.join([whole, *others]) + padding


def meas_epoch(tow_s, *satellites, flags=0, jumps_ms=0, padding=0, week=WEEK):
    head = bytes([len(satellites), 20 + padding, 12 + padding, flags, jumps_ms, 0])
    return block(4027, tow_s, head + b"".join(satellites), revision=1, week=week)


def meas_extra(tow_s, *signals):
    """Each signal is its channel, its number, and its count of lost locks."""
    rows = (struct.pack("<BB4xHHHB2xB", *signal[:2], 2500, 100, 9, signal[2], 4) for signal in signals)
    return block(4000, tow_s, struct.pack("<BBf", len(signals), 16, 400.0) + b"".join(rows), revision=3)


def pvt(tow_s, mode=1, place=(0.9, -0.1, 50.0), number=4007):
    body = struct.pack("<BBddd", mode, 0, *place) + bytes(50) + struct.pack("<HHB", 300, 500, 0)
    return block(number, tow_s, body, revision=2)


def log(epochs=6):
    def one(tow_s):
        satellites = [first(svid, 0, other(), code_mm=22 * 10**9 + 321_123 * tow_s) for svid in range(1, 9)]
        return meas_epoch(tow_s, *satellites) + meas_extra(tow_s, (1, 0, 0), (2, 3, 0)) + pvt(tow_s)

    return b"".join(map(one, range(100, 100 + epochs)))


def blocks_of(data):
    """Of an undamaged log."""
    found, start = [], 0
    while (start := data.find(b"$@", start)) >= 0:
        found.append(data[start : start + int.from_bytes(data[start + 6 : start + 8], "little")])
        start += len(found[-1])
    return found


def number_of(whole):
    return int.from_bytes(whole[4:6], "little") & 0x1FFF
