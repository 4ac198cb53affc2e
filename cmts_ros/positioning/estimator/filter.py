"""One loop over the sources, and the life of a track: when it starts, coasts, and is given up."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cmts_ros.gnss import GpsTime
from cmts_ros.positioning.estimate import Estimate, Findings, Inputs, NoFix
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.gaussian import Operation
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.motion.constant_rate import Clock, ConstantVelocity
from cmts_ros.positioning.estimator.readout import read_out
from cmts_ros.positioning.estimator.sources.carrier_step import CarrierStep
from cmts_ros.positioning.estimator.sources.pseudorange import Pseudorange
from cmts_ros.positioning.estimator.sources.range_rate import RangeRate
from cmts_ros.positioning.estimator.sources.rtk.carrier_phase import CarrierPhase
from cmts_ros.positioning.estimator.states import POSITION
from cmts_ros.positioning.estimator.track import MotionModel, Source, Track
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.snapshot.coarse import coarse_sight, shortage
from cmts_ros.positioning.snapshot.least_squares import is_near_earth
from cmts_ros.positioning.solution import Note, Use

# Up to here, some two minutes into a tunnel, the height and the delays still steady the next fix.
_LOST_SIGMA_M = 1000.0
# A track that a spare satellite has confirmed can itself check the ranges for this long.
_CONFIRMED_S = 15.0


@dataclass(frozen=True)
class Record:
    """All that a smoother needs of one epoch of a track, whatever states and sources there are."""

    number: int  # it follows the last record that had the number before; zero starts a track
    interval_s: float
    operations: list[Operation]  # on the belief, between the ranges of that epoch and those of this one
    belief: Belief  # after them
    ranges: Measurement | None  # which the smoother weighs anew
    sight: LinesOfSight
    findings: Findings


class Filter:
    def __init__(
        self,
        max_coast_s: float,
        aids: Sequence[Source] = (),
        motion: MotionModel | None = None,
        *,
        stands_alone: bool = False,
        ambiguities: str = "off",
    ) -> None:
        """The aids measure in this order, after Doppler and carriers and before the ranges."""
        self.record: Record | None = None  # of the last epoch, if a track took it
        self.track: Track | None = None
        self._max_coast_s = max_coast_s
        self._motion: list[MotionModel] = [motion or ConstantVelocity(), Clock()]
        self._ranges = Pseudorange(stands_alone=stands_alone)
        phases = [] if ambiguities == "off" else [CarrierPhase(fixes=ambiguities == "fix")]
        self._sources = [RangeRate(), *phases, CarrierStep(), *aids, self._ranges]
        self._calibrated = Belief()  # the last one, whose calibrations a new track takes over
        self._time = GpsTime(0, 0.0)
        self._estimate: Estimate | None = None
        self._fed: GpsTime | None = None  # when signals or odometry last measured the track
        self._confirmed: GpsTime | None = None

    def update(self, inputs: Inputs) -> Estimate:
        time, track, self.record = inputs.epoch.time, self.track, None
        if track is not None and time == self._time:  # a repeated epoch has nothing to add to the track
            is_same = np.array_equal(inputs.epoch.channel, track.inputs.epoch.channel)
            return self._estimate if is_same and self._estimate else single_epoch(inputs)
        if time - self._time < 0:
            track, self._calibrated = None, Belief()
        self._estimate = None
        self._time, self.track = time, None  # stays so if this epoch ends in an error
        track = self._advance(track, inputs)
        estimate = self._measure(track)
        self.track, self._calibrated = track, track.belief
        if len(track.rows) or track.findings.reckoned:
            self._fed = time
        elif not track.findings.rtk and (self._fed is None or time - self._fed > self._max_coast_s):
            raise shortage(inputs, track.sight)
        self._estimate = estimate
        return estimate

    def _advance(self, track: Track | None, inputs: Inputs) -> Track:
        """The track at this epoch, or a new one."""
        if track is None:
            return self._start(inputs)
        track.predict(inputs, self._motion)
        sigma_m = long_sigma_m(track.belief.covariance(POSITION))
        if not (sigma_m < _LOST_SIGMA_M and is_near_earth(track.sight.origin_m)):
            return self._start(inputs)
        # With none usable, any signals that there are lie below the horizon, as seen from a wrong place.
        if self._ranges.refutes_track or (not len(track.rows) and int(Use.USED) in inputs.satellites.use):
            with suppress(NoFix):
                return self._start(inputs, coarse_sight(inputs))
        return track

    def _start(self, inputs: Inputs, sight: LinesOfSight | None = None) -> Track:
        try:
            sight = sight or coarse_sight(inputs)
        except NoFix:
            if not inputs.rtk_fix or (origin_m := inputs.rtk_fix.rtk_position_m) is None:
                raise
            sight = inputs.sight_from(origin_m)
        track, self._fed, self._confirmed = Track(inputs, sight), None, None
        track.findings.notes = Note.RESTARTED
        for model in self._motion:
            model.begin(track.belief)
        for key in self._calibrated:
            if key.outlives_track:
                track.belief.take_over(key, self._calibrated)
        for source in self._sources:
            source.start(track)
        return track

    def _measure(self, track: Track) -> Estimate:
        belief, findings, ranged = track.belief, track.findings, None
        for source in self._sources:
            source.measure(track)
        ranges = self._ranges.measurement(track)
        record = Record(
            track.number, track.interval_s, belief.operations, belief.copy(), ranges, track.sight, findings
        )
        belief.operations = []
        if ranges is not None:
            ranged = ranges, belief.update(ranges)
            del belief.operations[0]  # their evidence, for which the record has the measurement itself
            self._ranges.review(track, *ranged)
        for source in self._sources:
            source.report(track)
            if source.trust.rival_m is not None:
                findings.rivals_m.append(source.trust.rival_m)

        if findings.spare > 0 or findings.rtk or (findings.reckoned and self._confirmed):
            self._confirmed = self._time
        if self._confirmed and self._time - self._confirmed <= _CONFIRMED_S:
            findings.spare = max(findings.spare, 1)
        self.record = record
        return read_out(belief, track.inputs, track.sight, findings, ranged)


def single_epoch(inputs: Inputs) -> Estimate:
    """The mode `robust`: the first epoch of a track that does not go on."""
    estimate = Filter(0.0, stands_alone=True).update(replace(inputs, rtk_fix=None))
    estimate.findings.notes &= ~Note.RESTARTED
    return estimate
