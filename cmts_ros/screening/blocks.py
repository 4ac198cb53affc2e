"""Joins an epoch that was written in several blocks with one time, such as a block for each system."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cmts_ros.gnss import Epoch, Record
from cmts_ros.gnss.epoch import MEASURED_COLUMNS

# RTCM rounds times to the millisecond.
SAME_EPOCH_S = 0.0006
# Copies of one pseudorange differ by rounding, 2 cm at most; two receivers or instants differ by far more.
_SAME_RANGE_M = 0.1
# An epoch does not wait for a further block behind more than this many other records.
_MAX_HELD_RECORDS = 200


class BlockJoiner:
    """An epoch waits for the next time. On a live link only the first does, unless blocks have been seen."""

    def __init__(self, *, is_live: bool) -> None:
        self.repeated_epochs = 0  # with a time that has been seen, and nothing to add to it
        self._is_live = is_live
        self._epoch: Epoch | None = None
        self._is_held = False
        self._behind: list[Record] = []
        self._blocks = 0
        self._most_blocks = 0

    def feed(self, record: Record) -> list[Record]:
        """The records that may go on. Those that came after an epoch's first block stay behind it."""
        if not isinstance(record, Epoch):
            self._behind.append(record)
            return [] if self._is_held and len(self._behind) < _MAX_HELD_RECORDS else self.finish()
        if self._epoch is None or abs(record.time - self._epoch.time) >= SAME_EPOCH_S:
            self._most_blocks = max(self._most_blocks, self._blocks)
            ready = self.finish()
            self._epoch, self._is_held, self._blocks = record, True, 1
        else:
            ready, whole = [], union([self._epoch, record])
            if are_different(self._epoch, record) or _values(whole) == _values(self._epoch):
                self.repeated_epochs += 1
                return []
            self._epoch = whole
            self._blocks += 1
        return ready + self.finish() if self._is_live and self._blocks == self._most_blocks else ready

    def finish(self) -> list[Record]:
        ready: list[Record] = [self._epoch] if self._is_held and self._epoch is not None else []
        ready, self._behind, self._is_held = ready + self._behind, [], False
        return ready


def are_different(one: Epoch, other: Epoch) -> bool:
    """Whether most of the signals that both have differ in range."""
    _, here, there = np.intersect1d(one.channel, other.channel, return_indices=True)
    differs = np.abs(one.pseudorange_m[here] - other.pseudorange_m[there]) > _SAME_RANGE_M
    return bool(differs.sum() > max(len(here) / 2, 1))


def union(epochs: Sequence[Epoch]) -> Epoch:
    """One epoch with the values of all. Of a value that several have, the first counts."""
    channel = np.unique(np.concatenate([epoch.channel for epoch in epochs]))
    table, tracking = np.full((len(MEASURED_COLUMNS), len(channel)), np.nan), np.zeros(len(channel), np.uint8)
    carrier = MEASURED_COLUMNS.index("carrier_cycles")
    for epoch in reversed(epochs):
        rows = channel.searchsorted(epoch.channel)
        # The tracking bits go with the carrier.
        is_own = np.isfinite(epoch.carrier_cycles) | np.isnan(table[carrier, rows])
        tracking[rows[is_own]] = epoch.tracking[is_own]
        given = np.array([getattr(epoch, name) for name in MEASURED_COLUMNS])
        table[:, rows] = np.where(np.isnan(given), table[:, rows], given)
    columns: dict[str, Any] = dict(zip(MEASURED_COLUMNS, table, strict=True))
    return replace(
        epochs[0],
        channel=channel,
        tracking=tracking,
        clock_reset=any(epoch.clock_reset for epoch in epochs),
        simulated=any(epoch.simulated for epoch in epochs),
        corrections=next(filter(None, (epoch.corrections for epoch in epochs)), None),
        **columns,
    )


def _values(epoch: Epoch) -> int:
    observed = [epoch.pseudorange_m, epoch.carrier_cycles, epoch.doppler_hz, epoch.cn0_dbhz]
    return int(np.isfinite(observed).sum())
