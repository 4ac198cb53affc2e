"""What the writers of fixes have in common."""

from abc import ABC, abstractmethod
from datetime import datetime, timedelta
from typing import TextIO

from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.solution import Solution, Use


class FixWriter(ABC):
    """Writes a head, the solutions and a tail. The head waits, since it says whether they are simulated."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self._started = self._finished = False

    def write(self, solution: Solution) -> None:
        self._start(solution.simulated)
        self._file.write(self._entry(solution))

    def finish(self) -> None:
        """Complete the file. A run with several calls this on each before any is put in place."""
        if not self._finished:
            self._finished = True
            self._start(simulated=False)
            self._file.write(self._tail())
            self._file.flush()

    def _start(self, simulated: bool) -> None:
        if not self._started:
            self._started = True
            self._file.write(self._head(simulated))

    @abstractmethod
    def _head(self, simulated: bool) -> str: ...

    @abstractmethod
    def _entry(self, solution: Solution) -> str: ...

    def _tail(self) -> str:
        return ""


def to_milliseconds(moment: datetime, separator: str) -> str:
    """ISO 8601, rounded: `isoformat` alone would cut x.9996 s down to x.999."""
    return (moment + timedelta(microseconds=500)).isoformat(separator, "milliseconds")


def satellites_used(solution: Solution) -> int:
    """Other formats count satellites where `Solution.n_used` counts signals."""
    signals = solution.signals
    return len(set(satellite_ids(signals.channel[signals.use <= Use.SUSPECT_KEPT]).tolist()))
