"""Bit strings, and the tables that name their fields."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

# The interface specifications fix π to these digits.
SEMICIRCLE_RAD = 3.1415926535898


class Field(NamedTuple):
    """An empty name passes over the bits, and a field with no scale stays a whole number."""

    name: str
    width: int
    scale: float | None = None
    sign: str = ""


unsigned = Field


def signed(name: str, width: int, scale: float | None = None) -> Field:
    return Field(name, width, scale, "complement")


def angle(name: str, width: int, exponent: int) -> Field:
    """Semicircles, or semicircles a second, with a last bit of 2 to the `exponent`; read as radians."""
    return signed(name, width, 2.0**exponent * SEMICIRCLE_RAD)


def sign_and_magnitude(name: str, width: int, scale: float) -> Field:
    return Field(name, width, scale, "bit")


def spare(width: int) -> Field:
    return Field("", width)


class Bits(NamedTuple):
    """Bit 0 is the first one sent and the most significant."""

    value: int
    width: int

    @classmethod
    def join(cls, parts: Iterable[tuple[int, int]]) -> Bits:
        """From pairs of value and width. Higher bits of a value are dropped."""
        joined = total = 0
        for value, width in parts:
            joined = joined << width | value & (1 << width) - 1
            total += width
        return cls(joined, total)

    def cut(self, start: int, width: int) -> Bits:
        return Bits(self.number(start, width), width)

    def number(self, start: int, width: int) -> int:
        return self.value >> self.width - start - width & (1 << width) - 1

    def as_bytes(self) -> bytes:
        """With zeros in front to fill the first byte, which leaves a CRC as it is."""
        return self.value.to_bytes(-(-self.width // 8), "big")

    def read(self, fields: Sequence[Field], start: int = 0) -> dict[str, Any]:
        """The values of fields that follow one another from `start`."""
        values = {}
        for name, width, scale, sign in fields:
            if name:
                number = self.number(start, width)
                if sign and number >> width - 1:
                    number = number - (1 << width) if sign == "complement" else (1 << width - 1) - number
                values[name] = number if scale is None else number * scale
            start += width
        return values
