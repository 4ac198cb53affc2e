"""The life of a track: when it starts, how long it coasts, and when it is given up."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate, Inputs, NoFix
from cmts_ros.positioning.filter.aiding import Aiding
from cmts_ros.positioning.filter.contradiction import DECISION_S
from cmts_ros.positioning.filter.ranging import FIRST_SHARE
from cmts_ros.positioning.filter.track import Track, single_epoch
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.snapshot.coarse import shortage
from cmts_ros.positioning.snapshot.least_squares import is_near_earth
from cmts_ros.positioning.solution import Note, Use

# Up to here, some two minutes into a tunnel, the height and the delays still steady the next fix.
_LOST_SIGMA_M = 1000.0

# A track that a spare satellite has confirmed can itself check the ranges for this long.
_CONFIRMED_S = 15.0


class Filter:
    def __init__(self, max_coast_s: float) -> None:
        self._max_coast_s = max_coast_s
        self.aiding: Aiding | None = None
        self.track: Track | None = None
        self._fed = GpsTime(0, 0.0)  # when the track last had a usable signal
        self._confirmed: GpsTime | None = None

    def update(self, inputs: Inputs) -> Estimate:
        time, track = inputs.epoch.time, self.track
        if track is not None and time == track.time:  # a repeated epoch has nothing to add to it
            return single_epoch(inputs)[1]
        self.track = None  # stays so if this epoch ends in an error
        if track is None or time - track.time < 0:
            return self._start(inputs)
        track.predict(time)
        if long_sigma_m(track.state.covariance) > _LOST_SIGMA_M or not is_near_earth(track.state.origin_m):
            return self._start(inputs)

        sight = inputs.sight_from(track.state.origin_m)
        estimate = track.correct(inputs, sight, self.aiding)
        self.track, fed = track, track.ranged is not None
        # With none usable, any signals that there are lie below the horizon, as seen from a wrong place.
        if track.ranging.contradiction.lasted_s >= DECISION_S or (
            not fed and int(Use.USED) in inputs.satellites.use
        ):
            with suppress(NoFix):
                return self._start(inputs)
        if fed or estimate.reckoned:
            self._fed = time
        elif time - self._fed > self._max_coast_s:
            raise shortage(inputs, sight)
        return self._qualified(track, estimate)

    def _qualified(self, track: Track, estimate: Estimate) -> Estimate:
        """The estimate with what the track's past adds to it, and what contradicting ranges take away."""
        time, contradiction = track.time, track.ranging.contradiction
        if estimate.spare > 0 or (estimate.reckoned and self._confirmed):  # odometry checks the ranges too
            self._confirmed = time
        if estimate.spare < 1 and self._confirmed and time - self._confirmed <= _CONFIRMED_S:
            estimate = replace(estimate, spare=1)
        if not contradiction.lasted_s:
            return estimate
        apart_m, chance = contradiction.apart_m, min(contradiction.lasted_s / DECISION_S, 1.0)
        covariance_m2 = estimate.covariance_m2 + chance * np.outer(apart_m, apart_m)
        return replace(estimate, covariance_m2=covariance_m2, notes=estimate.notes | Note.FAULT_NOT_ISOLATED)

    def _start(self, inputs: Inputs) -> Estimate:
        track, estimate = single_epoch(inputs, FIRST_SHARE)
        self.track, self._fed, self._confirmed = track, track.time, None
        return self._qualified(track, replace(estimate, notes=estimate.notes | Note.RESTARTED))
