"""Doppler: `range rate = line of sight · velocity + drift`."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss.robust import median
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.sources.contradiction import MISFIT_RATIO, SUSPECT_MISFIT
from cmts_ros.positioning.estimator.states import DRIFT, POSITION, VELOCITY
from cmts_ros.positioning.estimator.track import Source, Track
from cmts_ros.positioning.measurements.error_laws import StudentErrors
from cmts_ros.positioning.snapshot.least_squares import fit

# The errors of Doppler and of carrier steps are new again after this time.
CORRELATION_S = 0.75
# The speed to allow for until one has been measured.
_ASSUMED_SPEED_MPS = 5.0
# Satellites' range rates differ by some 300 m/s, and no vehicle spreads them by this much. A converter that
# writes Doppler with the wrong sign, or as zero, does.
_ABSURD_MPS = 100.0
# A surprise that all signals share is a jump of the drift once it is larger than this.
_DRIFT_JUMP_MPS = 2.0


class RangeRate(Source):
    def measure(self, track: Track) -> None:
        belief, rows = track.belief, track.rows
        variance = track.scales.rate_errors(track.speed_mps if track.number else _ASSUMED_SPEED_MPS).variance
        track.findings.rate_sigma_mps = np.full(len(track.sight.use), np.nan)
        track.findings.rate_sigma_mps[rows] = np.sqrt(variance)
        if not (known := np.isfinite(track.sight.rate_mps[rows])).any():
            return
        gradient = track.sight.gradient[rows[known]]
        innovation_mps = track.sight.rate_mps[rows[known]] - gradient.dot(belief[VELOCITY]) - belief[DRIFT]
        shift_mps = median(innovation_mps)
        if (spread_mps := median(np.abs(innovation_mps - shift_mps))) > _ABSURD_MPS:
            return
        expected_mps = _DRIFT_JUMP_MPS + 3 * math.sqrt(abs(belief.covariance(DRIFT).item()))
        if abs(shift_mps) > expected_mps + 5 * spread_mps or not track.number:
            belief.shift(DRIFT, shift_mps, _DRIFT_JUMP_MPS + 5 * spread_mps)
            innovation_mps -= shift_mps
        jacobians = {VELOCITY: gradient, DRIFT: np.ones((len(gradient), 1))}
        errors, share = StudentErrors(variance[known]), track.independent_share(CORRELATION_S)
        measurement = Measurement(jacobians, innovation_mps, errors, share, is_search=not track.number)
        found = belief.update(measurement)
        # A robust update takes a sudden manoeuvre for many outliers, which a change of velocity explains.
        if len(gradient) > 6 and (misfit := errors.misfit(found.residual)) > SUSPECT_MISFIT:
            change = fit(measurement.design, found.residual, found.weight)
            if errors.misfit(change.residual) < MISFIT_RATIO * misfit:
                belief.propagate((VELOCITY, DRIFT), None, np.diag(change.state**2) / share)
                belief.update(replace(measurement, innovation=found.residual))
        if track.number:  # after a change that the motion model rules out, the path in between is unknown
            allowed_m2ps2 = 9 * track.predicted.covariance(VELOCITY).diagonal()
            excess_m2ps2 = (belief.corrected(VELOCITY) ** 2 - allowed_m2ps2).max()
            if excess_m2ps2 > 0:
                belief.shift(POSITION, 0.0, math.sqrt(excess_m2ps2 / 12) * track.interval_s)
