"""The error of each signal at a base station, whose place is known: what a rover nearby has in common."""

import math

import numpy as np

from cmts_ros.detection import Detector, State
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.corrections import BASE_REACH_S
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.navigation import Navigation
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

_MASK_DEG = 5.0
# Hatch's filter. Over longer times the ionosphere parts code from carrier by more than the noise saved.
_SMOOTHING_S = 100.0
# A code's noise and multipath at the zenith of an open site, and the time in which they are new again.
_CODE_SIGMA_M = 0.25
_CORRELATION_S = 30.0
# A carrier that moves further against the others, in metres and in metres a second, has slipped.
_SLIP_M, _SLIP_MPS = 0.08, 0.01
_RATE_SMOOTHING_S = 30.0
# Each band's errors are kept about zero, so gently that the rover's delays can follow.
_CENTRING_S = 600.0

# The rows of the table. Times count back from the base's last epoch.
_ERROR, _RATE, _SIGMA, _ARC, _RATE_ARC, _UNSEEN, _GROUP, _CODE, _CARRIER = range(9)


class BaseErrors:
    """A column per channel, in rising order. A channel that the base has lost stays for `BASE_REACH_S`.

    What the signals of one system and band have in common is the base's clock and delay, and is left out.
    """

    def __init__(self, position_m: Floats) -> None:
        self.position_m = position_m
        self.channel: Ints = np.zeros(0, dtype=np.int64)
        self.epoch: Epoch | None = None
        self._table = np.zeros((_CARRIER + 1, 0))
        self._navigation = Navigation()
        self._satellites = Satellites(PositioningSettings())
        self._detector = Detector()

    @property
    def columns(self) -> Floats:
        """Each code's error, the rate of its carrier's, its standard deviation, and its age at `epoch`."""
        return self._table[[_ERROR, _RATE, _SIGMA, _UNSEEN]]

    def follow(self, navigation: Navigation) -> None:
        """An error is that of one ephemeris, so it changes when the rover takes another."""
        if navigation is self._navigation:
            return
        self._navigation = navigation
        if self.epoch is not None:
            table = Alignment(self.channel, self.epoch.channel).carry(self._table)
            sight = self.view(self.epoch)[1]
            table[_ERROR] += sight.code_m - table[_CODE]
            table[_CODE], table[_CARRIER] = sight.code_m, sight.carrier_m
            kept = np.isfinite(table[_ERROR]) & (table[_UNSEEN] == 0)
            self.channel, self._table = self.epoch.channel[kept], table[:, kept]

    def view(self, epoch: Epoch) -> tuple[SatelliteStates, LinesOfSight]:
        states, ionosphere = (
            self._satellites.at(epoch, self._navigation),
            ionosphere_coefficients(self._navigation),
        )
        return states, lines_of_sight(states, self.position_m, epoch.time.tow_s, ionosphere, _MASK_DEG)

    def update(self, epoch: Epoch) -> tuple[SatelliteStates, LinesOfSight]:
        """Take an epoch that is newer than the last."""
        interval_s = epoch.time - self.epoch.time if self.epoch is not None else math.inf
        flagged = self._detector.update(epoch).state == int(State.MULTIPATH)
        states, sight = self.view(epoch)
        seen = sight.use == int(Use.USED)
        channel = epoch.channel[seen]
        self._table[_UNSEEN] += interval_s
        self._keep(self._table[_UNSEEN] < BASE_REACH_S)

        table = Alignment(self.channel, channel).carry(self._table).copy()
        _follow_carriers(table, sight.carrier_m[seen], interval_s)
        # What parts BeiDou's two generations is mostly the satellites' doing, so it stays in their errors.
        table[_GROUP] = 10 * system_of(states.clock_group[seen]) + band_of(states.clock_group[seen])
        sigma_m = _CODE_SIGMA_M / np.sqrt(-sight.gradient[seen, 2])
        _smooth_codes(table, sight.code_m[seen], sigma_m, flagged[seen], interval_s)

        self._keep(~Alignment(channel, self.channel).known)
        self._table[_CARRIER] = np.nan
        channel, table = np.append(self.channel, channel), np.append(self._table, table, axis=1)
        order = channel.argsort()
        self.epoch, self.channel, self._table = epoch, channel[order], table[:, order]
        return states, sight

    def _keep(self, kept: Bools) -> None:
        self.channel, self._table = self.channel[kept], self._table[:, kept]


def _follow_carriers(table: Floats, carrier_m: Floats, interval_s: float) -> None:
    """Move each error on by its carrier's step, and learn its rate from that."""
    rate_mps = np.nan_to_num(table[_RATE])
    step_m = carrier_m - table[_CARRIER]
    if (known := np.isfinite(step_m)).any():
        step_m -= median(step_m[known])
    unbroken = np.abs(step_m - rate_mps * interval_s) < _SLIP_M + _SLIP_MPS * interval_s
    table[_CARRIER] = carrier_m
    table[_ERROR] += np.where(unbroken, step_m, 0.0)
    table[_ARC][known & ~unbroken] = np.nan  # the satellite's clock may have jumped, and its code with it
    table[_RATE_ARC] = np.where(unbroken, table[_RATE_ARC] + interval_s, 0.0)
    gain = np.minimum(interval_s / np.minimum(table[_RATE_ARC], _RATE_SMOOTHING_S), 1.0)
    table[_RATE] = np.where(unbroken, rate_mps + gain * (step_m / interval_s - rate_mps), 0.0)


def _smooth_codes(table: Floats, code_m: Floats, sigma_m: Floats, flagged: Bools, interval_s: float) -> None:
    is_new = np.isnan(table[_ARC])
    error_m = np.nan_to_num(table[_ERROR])
    surprise_m = code_m - error_m
    for group in set(table[_GROUP].tolist()):
        members = table[_GROUP] == group
        if (old := members & ~is_new).any():
            surprise_m[members] -= median(surprise_m[old])
            error_m[members] -= median(error_m[old]) * min(interval_s / _CENTRING_S, 1.0)
        else:
            surprise_m[members] -= median(code_m[members])
    arc_s = np.where(is_new, 0.0, table[_ARC] + interval_s)
    gain = np.minimum(interval_s / np.minimum(arc_s + interval_s, _SMOOTHING_S), 1.0)
    gain *= np.where(flagged, np.minimum((sigma_m / surprise_m) ** 2, 1.0), 1.0)
    table[_ERROR] = error_m + np.where(is_new, 1.0, gain) * surprise_m
    averaged_m = sigma_m / np.sqrt(1 + np.minimum(arc_s, _SMOOTHING_S) / max(_CORRELATION_S, interval_s))
    # A code that is flagged before it has a past gives no better an error than its own.
    table[_SIGMA] = np.where(
        flagged & (arc_s < _CORRELATION_S), np.hypot(averaged_m, table[_ERROR]), averaged_m
    )
    table[_ARC], table[_UNSEEN], table[_CODE] = arc_s, 0.0, code_m
