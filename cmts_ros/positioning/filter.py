"""The life of a track: when it starts, how long it coasts, and when it is given up as wrong."""

import math
from contextlib import suppress
from dataclasses import replace

from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate, Inputs, NoFix
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.least_squares import is_near_earth
from cmts_ros.positioning.solution import Note, Use
from cmts_ros.positioning.start import first_view, shortage
from cmts_ros.positioning.track import Track

# Up to here, some two minutes into a tunnel, the height and the delays still steady the next fix.
_LOST_SIGMA_M = 1000.0

# Above this mean loss the ranges fit the track so badly that a fix without it is tried as well.
_SUSPECT_MISFIT = 1.5
# Any single epoch fits its own errors somewhat. To take over, a rival has to be better by this much, with
# this many spare satellites, for this long.
_RIVAL_ADVANTAGE = 1.0
_RIVAL_SPARE = 2
_RIVAL_S = 5.0
# With few satellites there is no such rival, so a track that fits this badly for this long is dropped too.
_HOPELESS_MISFIT = 3.0
_HOPELESS_S = 20.0


def single_epoch(inputs: Inputs) -> tuple[Track, Estimate]:
    view = first_view(inputs)
    track = Track(view, inputs.epoch.time)
    return track, track.correct(inputs, view)


class Filter:
    def __init__(self, max_coast_s: float) -> None:
        self._max_coast_s = max_coast_s
        self._track: Track | None = None
        self._fed = GpsTime(0, 0.0)  # when the track last had a usable signal
        self._spare = 0
        self._doubt = 0.0  # at 1 the track is given up

    def update(self, inputs: Inputs) -> Estimate:
        time, track = inputs.epoch.time, self._track
        self._track = None
        if track is None or time - track.time <= 0:
            return self._adopt(*single_epoch(inputs))
        interval_s = time - track.time
        track.predict(time)
        if long_sigma_m(track.state.covariance) > _LOST_SIGMA_M or not is_near_earth(track.state.origin_m):
            return self._adopt(*single_epoch(inputs))

        view = inputs.view_from(track.state.origin_m)
        estimate = track.correct(inputs, view)
        self._track = track
        if (view.use == int(Use.USED)).any():
            self._fed = time
        elif time - self._fed > self._max_coast_s:
            raise shortage(inputs, view)
        elif (inputs.sky.use == int(Use.USED)).any():
            track.misfit = math.inf  # all below the horizon, as seen from a wrong place
        if rival := self._better_rival(inputs, track, interval_s):
            return self._adopt(*rival)
        # A track that spare satellites have confirmed checks the few that come after.
        self._spare = max(self._spare, estimate.spare)
        notes = estimate.notes | (Note.FAULT_NOT_ISOLATED if self._doubt else 0)
        return replace(estimate, spare=self._spare, notes=notes)

    def _better_rival(self, inputs: Inputs, track: Track, interval_s: float) -> tuple[Track, Estimate] | None:
        """A robust filter defends a wrong position against good ranges, so a fresh fix may challenge it."""
        rival = None
        if track.misfit > _SUSPECT_MISFIT:
            with suppress(NoFix):
                rival = single_epoch(inputs)
        interval_s = min(interval_s, _RIVAL_S / 2)  # one epoch never decides
        if rival and rival[1].spare >= _RIVAL_SPARE and rival[0].misfit < track.misfit - _RIVAL_ADVANTAGE:
            self._doubt += interval_s / _RIVAL_S
        elif rival and track.misfit > _HOPELESS_MISFIT:
            self._doubt += interval_s / _HOPELESS_S
        else:
            self._doubt = max(self._doubt - interval_s / _RIVAL_S, 0.0)
        return rival if self._doubt >= 1 else None

    def _adopt(self, track: Track, estimate: Estimate) -> Estimate:
        self._track, self._fed, self._spare, self._doubt = track, track.time, estimate.spare, 0.0
        return replace(estimate, notes=estimate.notes | Note.RESTARTED)
