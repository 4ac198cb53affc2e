"""One instant of raw observations, as NumPy columns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cmts_ros.gnss.arrays import Floats, Ints
from cmts_ros.gnss.signals import PerChannel
from cmts_ros.gnss.time import GpsTime

if TYPE_CHECKING:
    from cmts_ros.gnss.corrections import Corrections

# Bits of `Epoch.tracking`. The first two are RINEX's loss-of-lock bits.
SLIP = 1
HALF_CYCLE_UNRESOLVED = 2
HALF_CYCLE_SUBTRACTED = 4

MEASURED_COLUMNS = (
    "frequency_hz",
    "pseudorange_m",
    "carrier_cycles",
    "doppler_hz",
    "cn0_dbhz",
    "pseudorange_sigma_m",
    "carrier_sigma_cycles",
    "doppler_sigma_hz",
    "lock_time_s",
)


@dataclass(frozen=True, eq=False)
class Epoch(PerChannel):
    """A row per channel, in rising order of `channel`. A missing value is NaN.

    The time is the receiver's own. The carrier grows with the range, Doppler is positive when the satellite
    approaches, and the sigmas are the receiver's own estimates. Make one with `Epoch.build`.
    """

    time: GpsTime
    channel: Ints
    frequency_hz: Floats
    pseudorange_m: Floats
    carrier_cycles: Floats
    doppler_hz: Floats
    cn0_dbhz: Floats
    pseudorange_sigma_m: Floats
    carrier_sigma_cycles: Floats
    doppler_sigma_hz: Floats
    lock_time_s: Floats
    tracking: Ints
    clock_reset: bool = False
    simulated: bool = False
    corrections: Corrections | None = None  # a base station's observations, and the receiver's RTK

    @classmethod
    def build(
        cls,
        time: GpsTime,
        channel: ArrayLike,
        *,
        tracking: ArrayLike | None = None,
        clock_reset: bool = False,
        simulated: bool = False,
        **columns: ArrayLike,
    ) -> Epoch:
        """Sort the rows, keep the first of a repeated channel, and fill absent columns with NaN."""
        if unknown := columns.keys() - MEASURED_COLUMNS:
            raise TypeError(f"an epoch has no column {min(unknown)!r}")
        given = np.asarray(channel, dtype=np.int64)
        table = np.full((len(MEASURED_COLUMNS), len(given)), np.nan)
        for row, name in enumerate(MEASURED_COLUMNS):
            if name in columns:
                table[row] = columns[name]
        table[np.isinf(table)] = np.nan
        bits = np.zeros(len(given), dtype=np.uint8)
        if tracking is not None:
            bits[:] = tracking
        order = first_of_each(given)
        return cls.of_table(
            time, given[order], table.take(order, axis=1), bits[order], clock_reset, simulated
        )

    @classmethod
    def of_table(
        cls, time: GpsTime, channel: Ints, table: Floats, tracking: Ints, clock_reset: bool, simulated: bool
    ) -> Epoch:
        """For a reader whose channels are in order already. The table's rows are `MEASURED_COLUMNS`."""
        return cls(time, channel, *table, tracking, clock_reset, simulated)  # type: ignore[arg-type, call-arg]


def first_of_each(keys: Ints) -> Ints:
    """The indices that sort the keys, and leave out a repeat. `numpy.unique` takes four times as long."""
    order = keys.argsort(kind="stable")
    ordered = keys[order]
    is_new = ordered[1:] != ordered[:-1]
    return order if is_new.all() else order[np.append(True, is_new)]
