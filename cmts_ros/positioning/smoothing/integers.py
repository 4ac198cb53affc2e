"""The carriers' integers over a whole track: carried backward from where they were found, then forward."""

from dataclasses import replace

import numpy as np

from cmts_ros.positioning.ambiguities.resolver import Resolution, Resolver
from cmts_ros.positioning.estimator.filter import Record
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.states import POSITION
from cmts_ros.positioning.smoothing.spool import Spool

# Fixed positions share their errors over many epochs, so each counts as less certain than it is.
_SHARED_M2 = 0.05**2 * np.eye(3)


class Integers:
    """Takes each record with the smoothed error of its belief, last to first and then first to last."""

    def __init__(self, *, fixes: bool) -> None:
        self._fixes = fixes
        self._backward, self._forward, self._last = Resolver(), Resolver(), Resolver()
        self._found: Spool[Resolution] = Spool()  # backward, and then forward
        self._count = 0

    def close(self) -> None:
        self._found.close()

    def backward(self, record: Record, known: Normal) -> None:
        self._count += 1
        self._resolve(self._backward, record, known, record.findings.resolution)

    def forward(self, record: Record, known: Normal) -> None:
        self._resolve(self._forward, record, known, self._found[self._count - 1 - record.number])

    def applied(self, record: Record) -> Record:
        """With its fixed position as one more measurement, which so reaches the epochs that have none."""
        found, operations = self._found[self._count + record.number], record.operations
        if found.fix:
            position = Normal(found.fix.position.mean, found.fix.position.covariance + _SHARED_M2)
            measurement = record.belief.measurement_of(POSITION, position)
            weighed = measurement.weigh(record.belief.error, record.belief.elements((POSITION,)))
            operations = [*operations, weighed.evidence]
        findings = replace(record.findings, resolution=found, fixed=None)
        return replace(record, operations=operations, findings=findings)

    def completed(self, record: Record, known: Normal) -> Record:
        """A search for an epoch that is still float, now that the fixed ones round it narrow its position."""
        found, arcs = record.findings.resolution, record.findings.arcs
        if found.fix:
            self._last = Resolver(held=found.fix)
        elif self._fixes and arcs and not found.is_disputed:
            found = self._last.update(arcs.floats(record.belief.revised(known)), record.interval_s)
        return replace(record, findings=replace(record.findings, resolution=found))

    def _resolve(self, resolver: Resolver, record: Record, known: Normal, other: Resolution) -> None:
        found = other
        if self._fixes and (arcs := record.findings.arcs):
            found = resolver.update(
                arcs.floats(record.belief.revised(known)), record.interval_s, offered=other.fix
            )
            found = other if other.is_disputed else found
        self._found.append(found)
