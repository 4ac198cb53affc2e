"""The life of a track: when it starts, how long it coasts, and when it is given up."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate, Inputs, Step
from cmts_ros.positioning.filter.aiding import Aiding
from cmts_ros.positioning.filter.reinitialization import DivergenceMonitor, single_epoch
from cmts_ros.positioning.filter.state import RATE, STEP
from cmts_ros.positioning.filter.track import Track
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
        self._track: Track | None = None
        self._divergence = DivergenceMonitor()
        self._fed = GpsTime(0, 0.0)  # when the track last had a usable signal
        self._confirmed: GpsTime | None = None

    def update(self, inputs: Inputs) -> Estimate:
        time, track = inputs.epoch.time, self._track
        if track is not None and time == track.time:  # a repeated epoch has nothing to add to it
            return single_epoch(inputs)[1]
        self._track = None  # stays so if this epoch ends in an error
        if track is None or (interval_s := time - track.time) < 0:
            return self._adopt(*single_epoch(inputs))
        track.predict(time)
        if long_sigma_m(track.state.covariance) > _LOST_SIGMA_M or not is_near_earth(track.state.origin_m):
            return self._adopt(*single_epoch(inputs))

        sight = inputs.sight_from(track.state.origin_m)
        predicted_m = track.state.mean[RATE][:3] * interval_s
        estimate = track.correct(inputs, sight, self.aiding)
        step_m2 = track.state.covariance[STEP, STEP][:3, :3].copy()
        estimate = replace(estimate, step=Step(predicted_m + track.state.mean[STEP][:3], step_m2))
        self._track = track
        fed = bool((sight.use == int(Use.USED)).any())
        # With none usable, any signals that there are lie below the horizon, as seen from a wrong place.
        if successor := self._divergence.successor(
            inputs, track.misfit if fed else math.inf, estimate, interval_s
        ):
            return self._adopt(*successor)
        if fed or estimate.reckoned:
            self._fed = time
        elif time - self._fed > self._max_coast_s:
            raise shortage(inputs, sight)
        return self._qualified(estimate, time)

    def _qualified(self, estimate: Estimate, time: GpsTime) -> Estimate:
        """The estimate with what the track's past adds to it, and what a candidate takes away."""
        if estimate.spare > 0 or (estimate.reckoned and self._confirmed):  # odometry checks the ranges too
            self._confirmed = time
        if estimate.spare < 1 and self._confirmed and time - self._confirmed <= _CONFIRMED_S:
            estimate = replace(estimate, spare=1)
        if not self._divergence.doubt:
            return estimate
        apart_m = self._divergence.apart_m
        covariance_m2 = estimate.covariance_m2 + self._divergence.doubt * np.outer(apart_m, apart_m)
        return replace(estimate, covariance_m2=covariance_m2, notes=estimate.notes | Note.FAULT_NOT_ISOLATED)

    def _adopt(self, track: Track, estimate: Estimate) -> Estimate:
        self._track, self._divergence, self._fed, self._confirmed = (
            track,
            DivergenceMonitor(),
            track.time,
            None,
        )
        return self._qualified(replace(estimate, notes=estimate.notes | Note.RESTARTED), track.time)
