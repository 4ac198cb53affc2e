"""The error of each signal at a base station, whose place is known: what a rover nearby has in common."""

import math
from typing import NamedTuple

import numpy as np

from cmts_ros.detection import Detector, State
from cmts_ros.gnss import Bools, Epoch, Floats, GpsTime, Ints, Navigation
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.corrections import BASE_REACH_S
from cmts_ros.gnss.epoch import SLIP
from cmts_ros.gnss.robust import median
from cmts_ros.positioning.measurements.delays import band_of, system_of
from cmts_ros.positioning.measurements.line_of_sight import (
    LinesOfSight,
    ionosphere_coefficients,
    lines_of_sight,
)
from cmts_ros.positioning.measurements.satellites import Satellites, SatelliteStates
from cmts_ros.positioning.settings import PositioningSettings
from cmts_ros.positioning.solution import Use
from cmts_ros.positioning.verdicts import LOWEST_DEG

# Hatch's filter. Over longer times the ionosphere parts code from carrier by more than the noise saved.
_SMOOTHING_S = 100.0
# A code's noise and multipath at the zenith of an open site, and the time in which they are new again.
_CODE_SIGMA_M = 0.25
_CORRELATION_S = 30.0
# A carrier that moves further against the others, in metres and in metres a second, has slipped.
_SLIP_M, _SLIP_MPS = 0.08, 0.01
# If most do so unmarked, the antenna has moved. A longer move than this would show in the codes.
_UNSEEN_MOVE_M = 10.0
# A base that has moved sends its new position within this time.
_POSITION_WAIT_S = 60.0
_RATE_SMOOTHING_S = 30.0
# Each band's errors are kept about zero, so gently that the rover's delays can follow.
_CENTRING_S = 600.0


class Table(NamedTuple):
    """The rows of a table that has a column for each channel. Times count back from the base's last epoch."""

    error_m: Floats  # of the code
    rate_mps: Floats  # of the carrier's error
    sigma_m: Floats
    unseen_s: Floats
    arc_s: Floats
    rate_arc_s: Floats
    code_m: Floats
    carrier_m: Floats
    since_s: Floats  # the time at which the carrier last broke
    tracking: Floats


class BaseErrors:
    """A column per channel, in rising order. A channel that the base has lost stays for `BASE_REACH_S`.

    What the signals of one system and band have in common is the base's clock and delay, and is left out.
    """

    def __init__(self, position_m: Floats) -> None:
        self.position_m = position_m
        self.channel: Ints = np.zeros(0, dtype=np.int64)
        self.epoch: Epoch | None = None
        self.moved: GpsTime | None = None  # when its carriers showed that, while its position is awaited
        self.table = np.zeros((len(Table._fields), 0))
        self._navigation = Navigation()
        self._satellites = Satellites(PositioningSettings())
        self._detector = Detector()

    def follow(self, navigation: Navigation) -> None:
        """An error is that of one ephemeris, so it changes when the rover takes another."""
        if navigation is self._navigation:
            return
        self._navigation = navigation
        if self.epoch is not None:
            table = Alignment(self.channel, self.epoch.channel).carry(self.table)
            sight = self.view(self.epoch)[1]
            rows = Table(*table)
            rows.error_m[:] += sight.code_m - rows.code_m
            rows.code_m[:], rows.carrier_m[:] = sight.code_m, sight.carrier_m
            kept = np.isfinite(rows.error_m) & (rows.unseen_s == 0)
            self.channel, self.table = self.epoch.channel[kept], table[:, kept]

    def view(self, epoch: Epoch) -> tuple[SatelliteStates, LinesOfSight]:
        states = self._satellites.at(epoch, self._navigation)
        ionosphere = ionosphere_coefficients(self._navigation)
        return states, lines_of_sight(states, self.position_m, epoch.time.tow_s, ionosphere, LOWEST_DEG)

    def update(self, epoch: Epoch, states: SatelliteStates, sight: LinesOfSight) -> None:
        """Take an epoch that is newer than the last, with its `view`."""
        interval_s = epoch.time - self.epoch.time if self.epoch is not None else math.inf
        flagged = self._detector.update(epoch).state == int(State.MULTIPATH)
        seen = sight.use == int(Use.USED)
        if self.moved is None and self._has_moved(epoch, sight.carrier_m, interval_s):
            self.moved = epoch.time
        if self.moved is not None and epoch.time - self.moved < _POSITION_WAIT_S:
            return
        self.moved = None
        channel, group = epoch.channel[seen], states.clock_group[seen]
        unseen_s = Table(*self.table).unseen_s
        unseen_s += interval_s
        self._keep(unseen_s < BASE_REACH_S)

        table = Alignment(self.channel, channel).carry(self.table).copy()
        _follow_carriers(
            Table(*table), sight.carrier_m[seen], epoch.tracking[seen], epoch.time.seconds, interval_s
        )
        # What parts BeiDou's two generations is mostly the satellites' doing, so it stays in their errors.
        group = 10 * system_of(group) + band_of(group)
        sigma_m = _CODE_SIGMA_M / np.sqrt(-sight.gradient[seen, 2])
        _smooth_codes(Table(*table), sight.code_m[seen], group, sigma_m, flagged[seen], interval_s)

        self._keep(~Alignment(channel, self.channel).known)
        Table(*self.table).carrier_m[:] = np.nan
        channel, table = np.append(self.channel, channel), np.append(self.table, table, axis=1)
        order = channel.argsort()
        self.epoch, self.channel, self.table = epoch, channel[order], table[:, order]

    def _has_moved(self, epoch: Epoch, carrier_m: Floats, interval_s: float) -> bool:
        step_m = carrier_m - Alignment(self.channel, epoch.channel).carry(Table(*self.table).carrier_m)
        if len(step_m := step_m[np.isfinite(step_m) & (epoch.tracking & SLIP == 0)]) < 5:
            return False
        step_m = np.abs(step_m - median(step_m))
        return median(np.where(step_m < _UNSEEN_MOVE_M, step_m, 0.0)) > _SLIP_M + _SLIP_MPS * interval_s

    def _keep(self, kept: Bools) -> None:
        self.channel, self.table = self.channel[kept], self.table[:, kept]


def _follow_carriers(
    table: Table, carrier_m: Floats, tracking: Ints, time_s: float, interval_s: float
) -> None:
    """Move each error on by its carrier's step, and learn its rate from that."""
    rate_mps = np.nan_to_num(table.rate_mps)
    step_m = carrier_m - table.carrier_m
    if (known := np.isfinite(step_m)).any():
        step_m -= median(step_m[known])
    unbroken = np.abs(step_m - rate_mps * interval_s) < _SLIP_M + _SLIP_MPS * interval_s
    table.since_s[~unbroken | (tracking & SLIP > 0)] = time_s
    table.carrier_m[:], table.tracking[:] = carrier_m, tracking
    table.error_m[:] += np.where(unbroken, step_m, 0.0)
    table.arc_s[known & ~unbroken] = np.nan  # the satellite's clock may have jumped, and its code with it
    table.rate_arc_s[:] = np.where(unbroken, table.rate_arc_s + interval_s, 0.0)
    gain = np.minimum(interval_s / np.minimum(table.rate_arc_s, _RATE_SMOOTHING_S), 1.0)
    table.rate_mps[:] = np.where(unbroken, rate_mps + gain * (step_m / interval_s - rate_mps), 0.0)


def _smooth_codes(
    table: Table, code_m: Floats, group: Ints, sigma_m: Floats, flagged: Bools, interval_s: float
) -> None:
    is_new = np.isnan(table.arc_s)
    error_m = np.nan_to_num(table.error_m)
    surprise_m = code_m - error_m
    for members in np.equal.outer(np.unique(group), group):
        if (old := members & ~is_new).any():
            surprise_m[members] -= median(surprise_m[old])
            error_m[members] -= median(error_m[old]) * min(interval_s / _CENTRING_S, 1.0)
        else:
            surprise_m[members] -= median(code_m[members])
    arc_s = np.where(is_new, 0.0, table.arc_s + interval_s)
    gain = np.minimum(interval_s / np.minimum(arc_s + interval_s, _SMOOTHING_S), 1.0)
    gain *= np.where(flagged, np.minimum((sigma_m / surprise_m) ** 2, 1.0), 1.0)
    table.error_m[:] = error_m + np.where(is_new, 1.0, gain) * surprise_m
    averaged_m = sigma_m / np.sqrt(1 + np.minimum(arc_s, _SMOOTHING_S) / max(_CORRELATION_S, interval_s))
    # A code that is flagged before it has a past gives no better an error than its own.
    table.sigma_m[:] = np.where(
        flagged & (arc_s < _CORRELATION_S), np.hypot(averaged_m, table.error_m), averaged_m
    )
    table.arc_s[:], table.unseen_s[:], table.code_m[:] = arc_s, 0.0, code_m
