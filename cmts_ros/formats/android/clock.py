"""The receiver time of a phone, from its hardware clock and its estimates of that clock's bias."""

from typing import NamedTuple

_MILLISECOND_NS = 10**6


class ClockReading(NamedTuple):
    """GnssClock. GPS time is about `time_ns - full_bias_ns - bias_ns`."""

    time_ns: int
    full_bias_ns: int
    bias_ns: float
    discontinuities: int
    leap_s: int

    @property
    def whole_bias_ns(self) -> int:
        return self.full_bias_ns + round(self.bias_ns)


class Clock:
    """Holds the first bias for as long as the hardware clock runs on.

    Carrier and Doppler are measured against that clock. Taking each epoch's own estimate would put its noise
    into every code, and part the codes from the carriers at the clock's drift, tens of metres a second.
    """

    def __init__(self) -> None:
        self._last: ClockReading | None = None
        self._bias_ns = 0

    def is_broken_by(self, reading: ClockReading) -> bool:
        """Whether the clock has stopped since the last reading, as it does whenever the receiver sleeps."""
        last = self._last or reading
        return reading.discontinuities != last.discontinuities or reading.time_ns < last.time_ns

    def receiver_ns(self, reading: ClockReading) -> int:
        """Since the start of GPS week 0. Like a receiver's, it keeps near GPS time by millisecond steps."""
        if self._last is None or self.is_broken_by(reading):
            return reading.time_ns - reading.whole_bias_ns
        steps = int((reading.whole_bias_ns - self._bias_ns) / _MILLISECOND_NS)
        return reading.time_ns - self._bias_ns - steps * _MILLISECOND_NS

    def advance(self, reading: ClockReading) -> bool:
        """Move on to a reading that gave an epoch. True if receiver time has jumped."""
        bias_ns = reading.time_ns - self.receiver_ns(reading)
        jumped = self.is_broken_by(reading) or (self._last is not None and bias_ns != self._bias_ns)
        self._last, self._bias_ns = reading, bias_ns
        return jumped
