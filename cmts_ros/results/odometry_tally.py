"""What odometry did for a run, and what was wrong with it."""

import math
import re
from collections import Counter

from cmts_ros.positioning.solution import Note, Solution


class OdometryTally:
    def __init__(self) -> None:
        self._reckoned = self._with_heading = 0
        self._counts: Counter[str] = Counter()
        self._faults: dict[str, tuple[float, str]] = {}  # for each kind: when it began, and its newest words

    def add(self, since_s: float, solution: Solution) -> None:
        self._with_heading += math.isfinite(solution.heading_deg)
        self._reckoned += Note.DEAD_RECKONING in solution.notes
        for fault in filter(None, solution.odometry_fault.split(". ")):
            kind = re.split("[,:;0-9]", fault)[0]
            self._counts[kind] += 1
            self._faults[kind] = self._faults.get(kind, (since_s,))[0], fault

    def rows(self) -> list[tuple[str, str]]:
        if not (self._reckoned or self._with_heading or self._faults):
            return []
        text = f"{self._with_heading} fixes have a heading; {self._reckoned} are by dead reckoning"
        return [("Odometry", "\n".join([text, *self.faults()]))]

    def faults(self) -> list[str]:
        return [
            f"at {count} epochs from {self._faults[kind][0]:.0f} s on, {self._faults[kind][1]}"
            for kind, count in self._counts.most_common()
        ]
