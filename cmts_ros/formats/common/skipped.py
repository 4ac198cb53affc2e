"""The tally of what a reader had to pass over, which becomes one warning per file."""

from collections import Counter

from cmts_ros.gnss import logger
from cmts_ros.gnss.signals import SYSTEM_NAMES


def unknown_signal(protocol: str, system: str, number: int) -> str:
    """The remark on a signal that has no name."""
    return f"{SYSTEM_NAMES[system]}'s signal {number} of {protocol} is not known, and is left out"


class Skipped:
    """Counts by kind, such as `incomplete epoch`, and keeps the first place and any remarks."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._first_line: int | None = None
        self._remarks: dict[str, None] = {}

    def add(self, what: str, count: int = 1, *, line: int | None = None) -> None:
        """`what` is a singular noun phrase whose last word takes an s, or has `{s}` where the s goes."""
        if count:
            self.counts[what] += count
            if line is not None:
                self._first_line = min(line, self._first_line or line)

    def remark(self, text: str) -> None:
        self._remarks[text] = None

    def __str__(self) -> str:
        parts = list(self._remarks)
        if self.counts:
            counted = ", ".join(
                f"{count} {what if '{s}' in what else what + '{s}'}".format(s="" if count == 1 else "s")
                for what, count in self.counts.items()
            )
            place = "" if self._first_line is None else f" (the first at line {self._first_line})"
            parts.insert(0, f"skipped {counted}{place}")
        return "; ".join(parts)

    def warn(self, name: str) -> None:
        if text := str(self):
            logger.warning("%s: %s", name, text)
