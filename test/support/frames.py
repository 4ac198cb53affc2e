"""UBX and RTCM 3 frames made up for tests, from the protocols' tables and not by the package's code."""

import struct

import pyrtcm
from pyubx2 import calc_checksum

from cmts_ros.formats.common.scanner import Scanner
from cmts_ros.formats.rtcm.frames import RTCM, payload_of

WEEK = 2304  # 3 to 9 March 2024
LOCKED = 0b0111  # code and carrier valid, half cycle resolved


def ubx(message_class, message_id, payload):
    body = struct.pack("<BBH", message_class, message_id, len(payload)) + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def signal(gnss=0, sv=5, sig=0, *, freq=0, lock_ms=64_500, status=LOCKED, carrier_sigma=2, range_m=2.2e7):
    numbers = (
        range_m,
        range_m * 5.25,
        -1687.5,
        gnss,
        sv,
        sig,
        freq,
        lock_ms,
        45,
        4,
        carrier_sigma,
        6,
        status,
    )
    return struct.pack("<ddfBBBBHBBBBBx", *numbers)


def rawx(tow_s, *signals, week=WEEK, receiver_status=1):
    return ubx(
        2,
        0x15,
        struct.pack("<dHbBBB2x", tow_s, week, 18, len(signals), receiver_status, 1) + b"".join(signals),
    )


def sfrbx(gnss, sv, sig, words, freq=0):
    return ubx(2, 0x13, struct.pack(f"<BBBBBxBx{len(words)}I", gnss, sv, sig, freq, len(words), 2, *words))


def nmea(body="GNGGA,120000.00,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,"):
    checksum = 0
    for byte in body.encode():
        checksum ^= byte
    return f"${body}*{checksum:02X}\r\n".encode()


def rtcm(payload):
    start = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return start + pyrtcm.calc_crc24q(start).to_bytes(3, "big")


def pack(fields):
    """From pairs of value and width."""
    text = "".join(f"{value & (1 << width) - 1:0{width}b}" for value, width in fields)
    size = -(-len(text) // 8)
    return int(text.ljust(8 * size, "0"), 2).to_bytes(size, "big")


def random_message(number, random, **given):
    """Random bits in every field of an RTCM message but those given, whose values are the raw counts."""
    given["DF002"] = number
    widths = ((name, pyrtcm.RTCM_DATA_FIELDS[name][1]) for name in pyrtcm.RTCM_PAYLOADS_GET[str(number)])
    return rtcm(pack((given.get(name, random.getrandbits(width)), width) for name, width in widths))


def ephemeris_message(number, random, week=WEEK, toe_s=216_000, slot=7):
    """A random ephemeris that could be a satellite's: only its times, size and shape are chosen."""
    sqrt_a, eccentricity = 5300 << 19, random.getrandbits(26)
    galileo = (
        252,
        slot,
        289,
        week - 1024,
        293,
        toe_s // 60,
        304,
        toe_s // 60,
        303,
        sqrt_a,
        301,
        eccentricity,
    )
    numbers = {
        1019: (9, slot, 76, week, 81, toe_s // 16, 93, toe_s // 16, 92, sqrt_a, 90, eccentricity, 137, 0),
        1020: (38, slot, 40, 3, 107, 14 << 7 | 61, 110, 59, 112, 15_000 << 11, 115, 15_000 << 11,
               118, 14_000 << 11, 111, 1 << 20, 114, 3 << 19, 117, 5 << 18, 123, 0, 136, 0),
        1041: (516, slot, 517, week, 522, toe_s // 16, 537, toe_s // 16, 539, sqrt_a, 538, eccentricity),
        1042: (488, slot, 489, week - 1356, 493, toe_s // 8, 505, toe_s // 8, 504, sqrt_a, 502, eccentricity),
        1044: (429, slot, 452, week, 430, toe_s // 16, 442, toe_s // 16, 441, sqrt_a, 439, eccentricity,
               457, 0),
        1045: (*galileo, 291, 107),
        1046: (*galileo, 286, 60),
    }[number]  # fmt: skip
    return random_message(
        number, random, **{f"DF{n:03d}": v for n, v in zip(numbers[::2], numbers[1::2], strict=True)}
    )


def msm(number, time_field, random, *, last=True, lock=None, half=0, channel=5, none=False, second=None):
    """Five signals of three satellites, with random values. With `none`, the first signal has none."""
    kind = number % 10
    second_signal = second or {107: 16, 108: 8, 109: 15, 110: 23, 111: 16, 112: 14}[number // 10]
    fields = [(number, 12), (0, 12), (time_field, 30), (not last, 1), (0, 18)]
    fields += [(0b0101001 << 57, 64), (1 << 30 | 1 << 32 - second_signal, 32), (0b111110, 6)]

    def column(width, count, low, high, missing=None):
        values = [random.randrange(low, high) for _ in range(count)]
        return [
            (missing if none and missing and not index else value, width)
            for index, value in enumerate(values)
        ]

    def fine(width):
        return column(width, 5, 1 - 2 ** (width - 1), 2 ** (width - 1), missing=-(2 ** (width - 1)))

    has_rates, extended = kind in (5, 7), kind >= 6
    fields += column(8, 3, 67, 90) + [(channel + 7, 4)] * 3 * has_rates + column(10, 3, 0, 1024)
    fields += (
        column(14, 3, -800, 800) * has_rates + fine(20 if extended else 15) + fine(24 if extended else 22)
    )
    fields += [((500 if extended else 12) if lock is None else lock, 10 if extended else 4)] * 5 + [
        (half, 1)
    ] * 5
    fields += (column(10, 5, 300, 800) if extended else column(6, 5, 20, 55)) + fine(15) * has_rates
    return rtcm(pack(fields))


def msm_epoch(kind, tow_s, random, **options):
    """Six systems' messages for one instant, each stamped on its own time scale."""
    tow_ms = round(tow_s * 1000)
    day, moscow_ms = divmod((tow_ms - 18_000 + 3 * 3_600_000) % 604_800_000, 86_400_000)
    stamps = {1070: tow_ms, 1080: day << 27 | moscow_ms, 1090: tow_ms, 1100: tow_ms, 1110: tow_ms}
    stamps[1120] = (tow_ms - 14_000) % 604_800_000
    return b"".join(
        msm(base + kind, stamp, random, last=base == 1120, **options) for base, stamp in stamps.items()
    )


def legacy(number, tow_s, *, last=True, slots=(2, 4), lead_m=1.5, lock=127, codes=(0, 3), station=0):
    """Message 1001 to 1004 or 1009 to 1012. Both carriers lead the L1 code by `lead_m`; None for no value."""
    is_glonass, kind = number > 1004, (number - 1001) % 4
    is_whole, has_l2 = kind % 2, kind >= 2
    tow_ms = round(tow_s * 1000)
    stamp = ((tow_ms - 18_000 + 3 * 3_600_000) % 86_400_000, 27) if is_glonass else (tow_ms, 30)
    fields = [(number, 12), (station, 12), stamp, (not last, 1), (len(slots), 5), (0, 4)]
    carrier = [(-(2**19) if lead_m is None else round(lead_m / 0.0005), 20), (lock, 7)]
    for slot in slots:
        fields += [(slot, 6), (codes[0], 1), *[(12, 5)] * is_glonass, (300_007 * slot, 24 + is_glonass)]
        fields += carrier + [(36 if is_glonass else 71, 8 - is_glonass), (181, 8)] * is_whole
        fields += ([(codes[1], 2), (-123, 14), *carrier] + [(150, 8)] * is_whole) * has_l2
    return rtcm(pack(fields))


def glonass_biases(*biases_m, is_aligned=False, station=0):
    """Message 1230, for 1C, 1P, 2C and 2P. None leaves one out."""
    fields = [(1230, 12), (station, 12), (is_aligned, 1), (0, 3), *((b is not None, 1) for b in biases_m)]
    return rtcm(pack(fields + [(round(b / 0.02), 16) for b in biases_m if b is not None]))


def rtcm_payloads(stream):
    return [payload_of(frame) for frame in Scanner(RTCM).feed(stream)]
