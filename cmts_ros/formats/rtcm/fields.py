"""The bits of a message, and the signal that they describe."""

import math
from typing import NamedTuple


class Cell(NamedTuple):
    channel: int
    half_cycle: bool
    frequency_hz: float
    pseudorange_m: float
    carrier_cycles: float
    doppler_hz: float
    cn0_dbhz: float
    lock_time_s: float
    lock_shortfall_s: float
    is_legacy: bool = False
    bias_m: float = 0.0  # that has been added to the carrier


class Fields:
    """Reads runs of equal fields, one run after the other."""

    def __init__(self, payload: bytes, start: int) -> None:
        self._bits, self._left = int.from_bytes(payload, "big"), 8 * len(payload) - start

    def unsigned(self, count: int, width: int) -> list[int]:
        self._left -= count * width
        if self._left < 0:
            raise ValueError("shorter than its fields")
        run, ones = self._bits >> self._left & (1 << count * width) - 1, (1 << width) - 1
        return [run >> shift & ones for shift in range((count - 1) * width, -1, -width)]

    def each(self, *widths: int) -> list[int]:
        """One field of each width, which may be zero."""
        return [width and self.unsigned(1, width)[0] for width in widths]

    def signed(self, count: int, width: int, unit: float) -> list[float]:
        """The most negative value means "none"."""
        half, raws = 1 << width - 1, self.unsigned(count, width)
        return [math.nan if raw == half else ((raw ^ half) - half) * unit for raw in raws]

    def mask(self, width: int) -> list[int]:
        """The bits that are set, counted from 1."""
        return [number for number, bit in enumerate(self.unsigned(width, 1), start=1) if bit]
