"""The solver for recordings, whose every fix also uses the epochs after it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import TracebackType

import numpy as np

from cmts_ros.detection.flags import Flags
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.positioning.estimate import Estimate, Inputs, NoFix
from cmts_ros.positioning.filter.batch import Keyframe
from cmts_ros.positioning.filter.track import Track
from cmts_ros.positioning.guidance import guided_estimate, guided_solution
from cmts_ros.positioning.measurements.satellites import SatelliteStates
from cmts_ros.positioning.outcome import with_position
from cmts_ros.positioning.positioner import Positioner
from cmts_ros.positioning.settings import PositioningSettings
from cmts_ros.positioning.smoothing.bridging import Bridges, Passage
from cmts_ros.positioning.smoothing.revision import Trace, between, revised
from cmts_ros.positioning.smoothing.spool import Spool
from cmts_ros.positioning.smoothing.sweeps import Smoothed, Sweeps
from cmts_ros.positioning.solution import Note, Solution


@dataclass(frozen=True)
class _Forward:
    """One epoch of the forward pass."""

    inputs: Inputs
    navigation: Navigation | None  # only when it has changed
    solution: Solution
    estimate: Estimate | None  # none if there is nothing to smooth
    trace: Trace | None  # none if the epoch is no part of a track
    starts_track: bool
    passage: Passage


class Smoother(Positioner):
    """A `Positioner` that keeps its epochs in temporary files. Close it, or use it in a `with` statement."""

    def __init__(self, settings: PositioningSettings | None = None) -> None:
        super().__init__(settings)
        if self.settings.mode != "filter":
            raise InputError(f"smoothing refines the filter's track, and the mode is {self.settings.mode}")
        self._epochs: Spool[_Forward] = Spool()
        self._keyframes: Spool[list[Keyframe]] = Spool()
        self._sweeps: list[Sweeps] = []  # one for each track
        self._bridges = Bridges()
        self._track: Track | None = None
        self._ranged = -1.0  # the time of the last epoch that the track took
        self._spooled_navigation: Navigation | None = None

    def __enter__(self) -> "Smoother":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self._epochs.close()
        self._keyframes.close()

    def update(
        self,
        epoch: Epoch,
        navigation: Navigation,
        flags: Flags | None = None,
        *,
        _states: SatelliteStates | None = None,
    ) -> Solution:
        """The forward fix, as a `Positioner` gives it."""
        solution = super().update(epoch, navigation, flags, _states=_states)
        inputs, estimate = self._solved
        track, trace, starts_track = self._filter.track, None, False
        if track is not None and track.time == epoch.time and not self._repeats(track):
            trace, starts_track = Trace.of(track), self._follow(track)
        changed, self._spooled_navigation = navigation is not self._spooled_navigation, navigation
        passage = self._bridges.note(epoch.time, estimate, self._rtk.guided)
        self._epochs.append(
            _Forward(
                inputs, navigation if changed else None, solution, estimate, trace, starts_track, passage
            )
        )
        return solution

    def smoothed(self) -> Iterator[tuple[Epoch, Navigation, Flags | None, Solution, Solution]]:
        """Every epoch so far, with its navigation data, its flags, its forward fix and its smoothed one."""
        sweeps, navigation = iter(self._sweeps), Navigation()
        keyframes: Iterator[Smoothed] = iter(())
        before = after = None
        self._bridges.begin()
        for index in range(len(self._epochs)):
            past = self._epochs[index]
            navigation, solution = past.navigation or navigation, past.solution
            with np.errstate(all="ignore"):
                if past.starts_track:
                    keyframes = next(sweeps).solve()
                    before, after = None, next(keyframes, None)
                if past.trace is not None and past.trace.is_keyframe:
                    before, after = after, next(keyframes, None)
                if past.trace is not None and past.estimate is not None and before is not None:
                    smoothed = between(before, after, past.trace.drift_m2)
                    solution = self._solution(
                        past, revised(past.inputs, past.estimate, past.trace, *smoothed)
                    )
            yield past.inputs.epoch, navigation, past.inputs.flags, past.solution, solution

    def _repeats(self, track: Track) -> bool:
        repeats, self._ranged = (
            track is self._track and self._ranged == track.time.seconds,
            track.time.seconds,
        )
        return repeats

    def _follow(self, track: Track) -> bool:
        """Hand the track's keyframe to its sweeps. Returns whether the track is a new one."""
        is_new, self._track = track is not self._track, track
        if is_new:
            if self._sweeps:
                self._sweeps[-1].end_block()
            self._sweeps.append(Sweeps(self._keyframes, track.ranging.vague()))
        if track.ranged is not None and track.ranged.is_keyframe:
            self._sweeps[-1].vague = track.ranging.vague()
            self._sweeps[-1].add(track.ranged.frame, track.ranging.unknowns())
        return is_new

    def _solution(self, past: _Forward, estimate: Estimate) -> Solution:
        estimate = replace(estimate, notes=estimate.notes | Note.SMOOTHED)
        guided = self._bridges.guide(past.passage, estimate)
        try:
            if guided is None:
                return with_position(past.inputs, estimate, self.settings)
            solution = with_position(past.inputs, guided_estimate(estimate, guided), self.settings)
        except NoFix:
            return past.solution
        return guided_solution(solution, guided, self.settings.max_sigma_m)
