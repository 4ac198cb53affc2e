"""CRC-24Q, the check of RTCM 3 frames and of Galileo's pages."""

_POLYNOMIAL = 0x1864CFB


def _remainder(byte: int) -> int:
    value = byte << 16
    for _ in range(8):
        value = value << 1 ^ (_POLYNOMIAL if value & 0x800000 else 0)
    return value


_TABLE = [_remainder(byte) for byte in range(256)]


def crc24q(data: bytes) -> int:
    """Zero for data that ends in its own correct check."""
    value = 0
    for byte in data:
        value = (value & 0xFFFF) << 8 ^ _TABLE[value >> 16 ^ byte]
    return value
