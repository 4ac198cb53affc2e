"""`pseudorange = line of sight · (position + range bias) + clock + delay + shapes · ionosphere`."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.estimator.measurement import Innovation, Measurement
from cmts_ros.positioning.estimator.readout import clocks_m, uses
from cmts_ros.positioning.estimator.sources.contradiction import SUSPECT_MISFIT, Contradiction
from cmts_ros.positioning.estimator.sources.lasting_errors import LastingErrors, add_delays, loosen
from cmts_ros.positioning.estimator.states import CLOCK, IONOSPHERE, POSITION, RANGE_BIAS, delay
from cmts_ros.positioning.estimator.track import Source, Track
from cmts_ros.positioning.estimator.trust import Trust
from cmts_ros.positioning.integrity import long_sigma_m, residual_variance_m2
from cmts_ros.positioning.measurements.error_laws import RangeErrors
from cmts_ros.positioning.snapshot.least_squares import redundancy
from cmts_ros.positioning.solution import Note
from cmts_ros.positioning.verdicts import HARMFUL_M

# A range's error is new again after this time, or this distance past the buildings. At rest a reflection
# stays put, and changes only as the satellites move.
_CORRELATION_S, _CORRELATION_M, _STANDING_CORRELATION_S = 5.0, 7.0, 100.0
# A first epoch shares its errors with those that will follow, and so counts for about as little as they do.
_FIRST_SHARE = 0.2
# A passing wall misleads for a few seconds. After this long, ranges that agree on a place are believed.
_DECISION_S = 3.5
# For this long after a search, the ranges that were judged from a poor position are partly forgotten.
_YOUNG_S = 30.0
# No oscillator moves the clock this far from its prediction in one epoch.
_CLOCK_STEP_M = 20.0


class Pseudorange(Source):
    """The filter's last source. `stands_alone` is for an epoch that no other will follow."""

    def __init__(self, *, stands_alone: bool = False) -> None:
        super().__init__()
        self._stands_alone = stands_alone

    @property
    def refutes_track(self) -> bool:
        return self.trust.refused_s > _DECISION_S

    def start(self, track: Track) -> None:
        self._replaces_track = self._is_unproven = self.refutes_track
        self.trust, self._contradiction, self._lasting = Trust(), Contradiction(), LastingErrors(track.belief)
        self._variance_m2 = -math.inf  # of the position, when it was last ranged
        self._standing_s = self._searched_s = self._unreviewed_s = 0.0
        self._moved_m = np.zeros(2)  # by the ranges of the last seconds
        self._was_search = False

    def measurement(self, track: Track) -> Measurement | None:
        """Also gives the belief the delays and the clock that the ranges need."""
        belief, sight, rows = track.belief, track.sight, track.rows
        self._searched_s += track.interval_s
        self._unreviewed_s += track.interval_s
        self._lasting.follow_base(track)
        if not len(rows):
            return None
        group, gradient = track.inputs.satellites.clock_group[rows], sight.gradient[rows]
        jacobians = {POSITION: gradient, RANGE_BIAS: gradient, IONOSPHERE: sight.ionosphere_shapes_m()[rows]}
        innovation_m = sight.code_m[rows] - sum(matrix.dot(belief[key]) for key, matrix in jacobians.items())
        groups = add_delays(belief, group, innovation_m)
        jacobians[CLOCK] = np.ones((len(rows), 1))
        jacobians.update(zip(map(delay, groups), np.equal.outer(groups, group)[:, :, None], strict=True))
        innovation_m = self._follow_clock(track, innovation_m - clocks_m(belief, group))
        self._share, errors = self._independent_share(track), track.scales.code_errors
        self._before = belief.sum_of(POSITION, RANGE_BIAS)

        sigma_m = long_sigma_m(belief.covariance(POSITION))
        if sigma_m**2 - self._variance_m2 > HARMFUL_M**2:  # the motion no longer ties it to earlier ranges
            is_alone = self._stands_alone or self._was_search  # as when epochs are far apart
            share = 1.0 if is_alone else max(self._share * (track.number > 0), _FIRST_SHARE)
            self._searched_s *= self._was_search
            self._unreviewed_s = 1.0
            self._lasting.forget()
            return Measurement(jacobians, innovation_m, errors, share, is_search=True)
        if self._searched_s < _YOUNG_S and track.speed_mps > 1 and sigma_m > HARMFUL_M / 2:
            variance_m2 = np.minimum(belief.covariance(POSITION), self._before.covariance).diagonal()
            loosen(track, variance_m2 * track.interval_s / (self._searched_s + 1))
            belief.operations.pop()  # a smoother judges those ranges again instead
        white = track.scales.white_share
        measurement = Measurement(jacobians, innovation_m, errors, 1 / (white + (1 - white) / self._share))
        return with_uncertainty(measurement, 1.5 * belief.covariance(POSITION))  # errors have heavy tails

    def review(self, track: Track, measurement: Measurement, innovation: Innovation) -> None:
        """Learn from the residuals, once the belief has taken the measurement."""
        inputs, rows, findings = track.inputs, track.rows, track.findings
        *_, heeded = uses(measurement, innovation, inputs.flagged[rows])
        checked, track.residual_m[rows] = rows[heeded], innovation.residual
        # What refuted the last track may have been the ranges' fault, so the new one has to fit them well.
        if self._is_unproven:
            self._is_unproven = track.scales.code_errors.misfit(innovation.residual) > SUSPECT_MISFIT / 2
        findings.discord = 2 * len(checked) < len(rows) or self._is_unproven
        satellite = satellite_ids(inputs.epoch.channel[checked])
        findings.spare = redundancy(satellite, inputs.satellites.clock_group[checked])
        self._was_search, after = measurement.is_search, track.belief.sum_of(POSITION, RANGE_BIAS)
        self._moved_m *= math.exp(-track.interval_s / _DECISION_S)
        if not self._was_search:
            self._lasting.pull(self._before, after, min(track.interval_s, 10 * self._share))
            self._moved_m += (after.mean - self._before.mean)[:2]
        is_unsettled = self._searched_s < _DECISION_S or math.hypot(*self._moved_m) > 3 * HARMFUL_M
        findings.settling = is_unsettled and (self._replaces_track or track.scales.among_walls)
        # Just short of a second, because receivers' clocks are not exact. Faster epochs repeat their errors.
        if self._unreviewed_s > 0.95:
            self._lasting.resize(track, innovation.weight, self._unreviewed_s)
            self.trust.rival_m = self._contradiction.rival_m(track, innovation)
            self.trust.judge(0.0 if self.trust.rival_m is None else math.inf, self._unreviewed_s)
            self._unreviewed_s = 0.0
        findings.notes |= self.trust.is_refused * Note.FAULT_NOT_ISOLATED
        self._variance_m2 = long_sigma_m(track.belief.covariance(POSITION)) ** 2

    def _follow_clock(self, track: Track, innovation_m: Floats) -> Floats:
        """What all the ranges share goes to the clock, which is doubted by as much.

        So a steady clock is believed, and one that jumps or is restarted every epoch is not.
        """
        shift_m = median(innovation_m)
        spread_m = median(np.abs(innovation_m - shift_m))
        track.belief.shift(CLOCK, shift_m, min(abs(shift_m), _CLOCK_STEP_M) + spread_m)
        if abs(shift_m) > _CLOCK_STEP_M + 5 * spread_m and math.isfinite(self._variance_m2):
            track.findings.notes |= Note.CLOCK_STEP
        return innovation_m - shift_m

    def _independent_share(self, track: Track) -> float:
        self._standing_s = (self._standing_s + track.interval_s) * track.is_standing
        track.findings.notes |= track.is_standing * Note.STANDING
        correlation_s = min(_CORRELATION_S + self._standing_s, _STANDING_CORRELATION_S)
        return track.independent_share(1 / (1 / correlation_s + track.speed_mps / _CORRELATION_M))


def with_uncertainty(ranges: Measurement, position_m2: Floats) -> Measurement:
    """The measurement, with each residual as uncertain as this covariance of the position leaves it."""
    law = ranges.law
    assert isinstance(law, RangeErrors)
    variance_m2 = residual_variance_m2(ranges.jacobians[POSITION], 1 / law.variance, position_m2)
    return replace(ranges, law=RangeErrors(law.variance, law.short_m2, variance_m2), is_search=False)
