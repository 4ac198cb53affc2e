"""Whether an epoch of RINEX 3 is complete although it announces another number of satellites.

A wrong count may also be all that shows of a hole, which joins the start of one epoch to the end of another.
"""

from dataclasses import dataclass

from cmts_ros.gnss import GpsTime

# A hole that took an epoch line leaves at least twice the interval.
_HOLE_INTERVALS = 1.5


@dataclass(frozen=True)
class Listing:
    """What an epoch announces, and what it has."""

    time: GpsTime
    announced: int
    satellites: list[bytes]

    @property
    def excess(self) -> int:
        return self.announced - len(self.satellites)


def is_complete(epoch: Listing, before: Listing | None, after: Listing | None) -> bool:
    """It is if the writer miscounts its neighbours too, or if it has the satellites of one of them."""
    own = set(epoch.satellites)
    neighbours = [other for other in (before, after) if other is not None]
    if not own or len(own) < len(epoch.satellites):
        return False
    if any(other.excess == epoch.excess for other in neighbours):
        return True
    if before and after and after.time - epoch.time > _HOLE_INTERVALS * (epoch.time - before.time):
        return False
    # The last epoch of a file may have been cut.
    return any(set(other.satellites) == own or (after and other.excess) for other in neighbours)
