"""What the diagnostics are counted with."""

import time
from collections import deque

import numpy as np

# Rates, latencies and shares are over this much of the recent past.
WINDOW_S = 10.0
_MOST_SAMPLES = 2000
# A stream is silent after this long, or after three of its own intervals if that is longer.
_SILENCE_S = 3.0


class Meter:
    """The recent events of one stream, each with a few numbers. One thread may add while another reads."""

    def __init__(self) -> None:
        self.count = 0
        self._samples: deque[tuple[float, ...]] = deque(maxlen=_MOST_SAMPLES)

    def add(self, *numbers: float) -> None:
        self.count += 1
        self._samples.append((time.monotonic(), *numbers))

    def recent(self) -> np.ndarray:
        """A row per recent event: its time, then its numbers. The last two always count."""
        samples = self._samples.copy()
        horizon_s = time.monotonic() - WINDOW_S
        while len(samples) > 2 and samples[0][0] < horizon_s:
            samples.popleft()
        return np.array(samples)

    def rate_hz(self) -> float:
        rows = self.recent()
        if len(rows) < 2 or self.is_silent():
            return 0.0
        return float((len(rows) - 1) / max(rows[-1, 0] - rows[0, 0], 1e-9))

    def is_silent(self) -> bool:
        if not self._samples:
            return True
        interval_s = self._samples[-1][0] - self._samples[-2][0] if len(self._samples) > 1 else 0.0
        return time.monotonic() - self._samples[-1][0] > max(_SILENCE_S, 3 * min(interval_s, 30.0))
