"""Joins the receiver's own RTK fixes to its epochs."""

from collections.abc import Iterable, Iterator

from cmts_ros.gnss import Epoch, ReceiverFix, Record, Rtk
from cmts_ros.gnss.corrections import amended
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S


class RtkPairing:
    """Gives each epoch the receiver's RTK fix for it. A u-blox sends that after the epoch, which then waits.

    The order of the records is kept. A live epoch waits only for a receiver that has shown RTK, and that
    sent a fix for the epoch before. From the first RTK fix on, every epoch has `corrections`.
    """

    def __init__(self, *, is_live: bool) -> None:
        self._is_live = is_live
        self._held: list[Record] = []  # an epoch, and what has followed it
        self._fix: ReceiverFix | None = None
        self._last: Epoch | None = None
        self._has_rtk = False

    def add(self, record: Record) -> list[Record]:
        """What can be passed on now."""
        if isinstance(record, ReceiverFix):
            self._fix = record
            self._has_rtk |= record.valid and record.rtk != Rtk.NONE
        if not isinstance(record, Epoch):
            if not self._held:
                return [record]
            self._held.append(record)
            return self.flush() if self._fix_for(self._last) else []
        released, waits = self.flush(), self._expects_fix()
        self._held, self._last = [record], record
        return released if waits and not self._fix_for(record) else released + self.flush()

    def flush(self) -> list[Record]:
        """Stop waiting."""
        records, self._held = self._held, []
        if records and self._has_rtk and (epoch := self._last) is not None:
            fix = self._fix_for(epoch)
            if fix is not None and fix.valid and fix.rtk != Rtk.NONE and not _has_rtk_fix(epoch):
                records[0] = amended(epoch, rtk_fix=fix)
            elif epoch.corrections is None:
                records[0] = amended(epoch)
        return records

    def _expects_fix(self) -> bool:
        if self._last is None:
            return True
        return self._has_rtk and self._fix_for(self._last) is not None if self._is_live else bool(self._fix)

    def _fix_for(self, epoch: Epoch | None) -> ReceiverFix | None:
        is_same = self._fix and epoch is not None and abs(self._fix.time - epoch.time) < MAX_CLOCK_OFFSET_S
        return self._fix if is_same else None


def with_rtk_fixes(records: Iterable[Record]) -> Iterator[Record]:
    pairing = RtkPairing(is_live=False)
    for record in records:
        yield from pairing.add(record)
    yield from pairing.flush()


def _has_rtk_fix(epoch: Epoch) -> bool:
    return epoch.corrections is not None and epoch.corrections.rtk_fix is not None
