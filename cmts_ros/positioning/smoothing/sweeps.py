"""A whole track as one least-squares problem, solved by sweeps in time that keep one epoch in memory.

Each sweep carries what the epochs behind it say of the state, and meets at every epoch what the last sweep
brought from the other side. Their product is all that the rest of the track says, so the epoch's ranges are
weighed against that. Every state is smoothed, whichever source added it.
"""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing

import numpy as np

from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.filter import Record
from cmts_ros.positioning.estimator.gaussian import Evidence, Normal
from cmts_ros.positioning.estimator.measurement import Innovation
from cmts_ros.positioning.estimator.sources.pseudorange import with_uncertainty
from cmts_ros.positioning.estimator.states import POSITION, RANGE_BIAS
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.smoothing.integers import Integers
from cmts_ros.positioning.smoothing.spool import Spool
from cmts_ros.positioning.verdicts import HARMFUL_M


def smooth(
    numbers: Sequence[int], record_at: Callable[[int], Record], *, fixes: bool = False
) -> Iterator[tuple[Record, Belief, Innovation | None]]:
    """For each record of a track: the belief given all of them, and what became of its ranges.

    There are two rounds, each backward and forward: one leaves a misled start half mended, and three add
    little. The first also settles the carriers' integers, if it `fixes` them, and the second uses those.
    """
    with (
        closing(Spool[Normal]()) as earlier,
        closing(Spool[Normal]()) as later,
        closing(Integers(fixes=fixes)) as integers,
    ):
        for record, known in _backward(map(record_at, reversed(numbers)), earlier, later):
            integers.backward(record, known)
        for record, before, known, _ in _forward(map(record_at, numbers), later):
            earlier.append(before)
            integers.forward(record, known)
        later.clear()
        deque(_backward(map(integers.applied, map(record_at, reversed(numbers))), earlier, later), 0)
        for record, _, known, found in _forward(map(integers.applied, map(record_at, numbers)), later):
            known = found.evidence.forward(known) if found else known
            yield integers.completed(record, known), record.belief.revised(known), found


def _backward(
    records: Iterator[Record], earlier: Spool[Normal], later: Spool[Normal]
) -> Iterator[tuple[Record, Normal]]:
    """Fill `later`, last epoch first. With nothing in `earlier`, the filter's own beliefs stand in."""
    after = None
    for count, record in enumerate(records):
        before = earlier[len(earlier) - 1 - count] if len(earlier) else record.belief.error
        after = after or Normal(0 * before.mean, 0 * before.covariance)
        later.append(after)
        known, found = _weigh(record, before, after)
        yield record, known
        after = found.evidence.backward(after) if found else after
        for operation in reversed(record.operations):
            after = operation.backward(after)


def _forward(
    records: Iterator[Record], later: Spool[Normal]
) -> Iterator[tuple[Record, Normal, Normal, Innovation | None]]:
    """Each record, with the error of its belief by the earlier epochs, and by all but its own ranges."""
    before = Belief().error
    for count, record in enumerate(records):
        for operation in record.operations:
            before = operation.forward(before)
        known, found = _weigh(record, before, later[len(later) - 1 - count])
        yield record, before, known, found
        before = found.evidence.forward(before) if found else before


def _weigh(record: Record, before: Normal, after: Normal) -> tuple[Normal, Innovation | None]:
    known = Evidence(np.arange(len(before.mean)), after.covariance, after.mean).forward(before)
    if record.ranges is None:
        return known, None
    ranges = record.ranges
    _, covariance_m2 = record.belief.revised(known).sum_of(POSITION, RANGE_BIAS)
    if not (ranges.is_search and long_sigma_m(covariance_m2) > HARMFUL_M):
        ranges = with_uncertainty(ranges, covariance_m2)
    return known, ranges.weigh(known, record.belief.elements(ranges.jacobians))
