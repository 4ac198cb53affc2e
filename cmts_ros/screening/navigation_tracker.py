"""Joins each epoch to the navigation data that had been broadcast before it."""

from collections.abc import Iterable, Iterator

from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.records import ReceiverFix, Record, Station
from cmts_ros.gnss.time import GpsTime
from cmts_ros.screening.navigation_store import NavigationStore


class NavigationTracker:
    """Follows a stream of records, and knows the navigation data that goes with its next epoch."""

    def __init__(self) -> None:
        self.store = NavigationStore()
        self._given: Navigation | None = None

    def add(self, record: Record) -> None:
        if isinstance(record, Navigation):
            self._given = record
        elif not isinstance(record, Epoch | ReceiverFix | Station):
            self.store.add(record)

    def at(self, time: GpsTime) -> Navigation:
        """A bag's own snapshot if it has orbits and no other source has, and otherwise the store's choice."""
        chosen = self.store.at(time)
        return chosen if self._given is None or chosen.ephemerides else self._given


def with_navigation(records: Iterable[Record]) -> Iterator[tuple[Epoch, Navigation]]:
    """Each epoch of a stream, with what had been broadcast before it."""
    tracker = NavigationTracker()
    for record in records:
        if isinstance(record, Epoch):
            yield record, tracker.at(record.time)
        else:
            tracker.add(record)
