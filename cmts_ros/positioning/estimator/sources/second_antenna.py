"""Heading from two antennas: `single difference = line of sight · baseline + clock + ambiguity`.

The known distance leaves so few integers that one epoch can find them. Only they are carried to the next, so
the vehicle may turn at any rate.
"""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Floats
from cmts_ros.gnss.arrays import or_zero
from cmts_ros.gnss.robust import median
from cmts_ros.positioning.ambiguities.carriers import Carriers
from cmts_ros.positioning.ambiguities.problem import FloatSolution
from cmts_ros.positioning.ambiguities.resolver import MISFIT, SAME_PLACE_M, Resolution, Resolver
from cmts_ros.positioning.estimate import Angles
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.gaussian import Evidence, Normal
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.readout import clocks_m
from cmts_ros.positioning.estimator.states import POSITION, VELOCITY, Key
from cmts_ros.positioning.estimator.track import Source, Track
from cmts_ros.positioning.estimator.trust import GATE_SIGMAS
from cmts_ros.positioning.measurements.error_laws import StudentErrors
from cmts_ros.positioning.measurements.line_of_sight import lines_of_sight
from cmts_ros.positioning.measurements.other_receiver import OtherReceiver, match

_BASELINE = Key("baseline", 3)
# How well the distance is known from a tape measure, and how far a vehicle usually tilts.
_LENGTH_M, _TILT_RAD = 0.015, math.radians(15.0)
# Integers that fit well enough may overrule both by this logarithm, so that a wrong distance can be named.
_LARGEST_PENALTY = 15.0


class SecondAntenna(Source):
    def __init__(self, baseline_m: list[float]) -> None:
        super().__init__()
        self._baseline_m, self._length_m = baseline_m, math.hypot(*baseline_m)
        level_m = math.hypot(*baseline_m[:2])
        sigma_m = (
            np.array([level_m, level_m, _TILT_RAD * self._length_m]) + [_TILT_RAD * abs(baseline_m[2])] * 3
        )
        self._prior = Normal(np.array([0.0, 0.0, baseline_m[2]]), np.diag(sigma_m**2))

    def start(self, track: Track) -> None:
        # The distance and the level stand for two satellites.
        self._resolver = Resolver(np.minimum(0.05 + 0.01 * self._length_m, SAME_PLACE_M), known=2)

    def measure(self, track: Track) -> None:
        findings, floats = track.findings, self._floats(track)
        found, baseline = Resolution(detail="the second receiver has too few carriers for this epoch"), None
        if floats:
            found = self._resolver.update(floats, track.interval_s, log_prior=self._log_prior)
        if found.detail == MISFIT:
            found = replace(found, detail=f"{MISFIT}; if that lasts, measure `second_antenna` again")
        if found.fix and (baseline := self._with_length(found.fix.position)) is None:
            length_m = math.hypot(*found.fix.position.mean)
            detail = f"the carriers put the antennas {length_m:.2f} m apart, and not {self._length_m:.2f} m"
            found = replace(found, fix=None, detail=detail)
            self.start(track)
        satellites = len(set((floats.channel >> 16).tolist())) if floats else 0
        findings.second_antenna = found.status(
            satellites, 0.0, baseline.mean if baseline else np.full(3, np.nan)
        )
        if baseline:
            findings.baseline, findings.angles = baseline, self._angles(baseline)

    def _floats(self, track: Track) -> FloatSolution | None:
        inputs, sight, belief = track.inputs, track.sight, track.belief
        if inputs.second is None:
            return None
        epoch, states = inputs.second
        seen = lines_of_sight(states, sight.origin_m, epoch.time.tow_s, inputs.ionosphere, 0.0)
        place, _, group = match(inputs.epoch.channel, epoch.channel)
        code_m, carrier_m = (
            np.append([seen.code_m, seen.carrier_m], [[np.nan]] * 2, 1)[:, place] - inputs.satellites.taken_m
        )
        tracking = np.append(epoch.tracking, np.uint8(0))[place]
        other = OtherReceiver(sight.origin_m, 0.0, code_m, carrier_m, code_m, tracking, group)
        rows, carriers = Carriers.of(inputs.epoch, sight, other, track.code_error_m)
        # Both antennas see the same reflection, so only the position tells a signal that comes by one.
        residual_m = sight.code_m - sight.gradient.dot(belief[POSITION])
        residual_m = or_zero(residual_m - clocks_m(belief, inputs.satellites.clock_group))[rows]
        if len(rows) < 4:
            return None
        carriers = carriers.with_residuals(residual_m - median(residual_m))
        taken = np.sort(carriers.newcomers(rows[:0]))
        taken = taken[carriers.outlier_odds[taken] < 1]
        if len(taken) < 4:
            return None
        rows, carriers = rows[taken], carriers.part(taken)
        code_m, carrier_m = (code_m - sight.code_m)[rows], (carrier_m - sight.carrier_m)[rows]
        # The two receivers measure some milliseconds apart, in which a car moves by centimetres.
        later_s = epoch.time - inputs.epoch.time - median(code_m) / SPEED_OF_LIGHT_MPS
        carrier_m -= carriers.gradient.dot(belief[VELOCITY]) * later_s
        baseline = self._by_codes(carriers, code_m, 1 + track.code_error_m[rows])
        is_glonass = carriers.channel >> 24 == ord("R")
        clock_m = median((code_m - carriers.gradient.dot(baseline.mean))[is_glonass | ~is_glonass.any()])
        joint = baseline.mapped(np.concatenate([np.eye(3), -carriers.gradient]))
        joint.mean[3:] += carrier_m - clock_m
        return carriers.floats(joint, carriers.channel, np.ones(len(rows), dtype=bool))

    def _by_codes(self, carriers: Carriers, code_m: Floats, sigma_m: Floats) -> Normal:
        """They narrow the search only between antennas that are metres apart, as on a ship."""
        if self._length_m < 1.5:
            return self._prior
        same = np.equal.outer(carriers.group, np.unique(carriers.group))
        belief, delays = Belief(), Key("delays", same.shape[1])
        belief.add(_BASELINE, self._prior.mean, np.sqrt(self._prior.covariance.diagonal()))
        belief.add(delays, 0.0, 100.0)
        innovation_m = code_m - median(code_m) - carriers.gradient.dot(self._prior.mean)
        jacobians = {_BASELINE: carriers.gradient, delays: same}
        belief.update(Measurement(jacobians, innovation_m, StudentErrors(sigma_m**2), is_search=True))
        return belief.marginal(_BASELINE)

    def _log_prior(self, baselines_m: Floats) -> Floats:
        """From the normal law that the search took, to a ring of the known radius."""
        (east_m2, *_), level_m = self._prior.covariance.diagonal(), math.hypot(*self._baseline_m[:2])
        sigma_m = 1.5 * _LENGTH_M
        off = (np.linalg.norm(baselines_m, axis=1) - self._length_m) / sigma_m
        peak = math.log(east_m2 / (self._length_m * sigma_m * math.sqrt(math.tau))) + level_m**2 / east_m2 / 2
        return peak - np.minimum(off**2 / 2, _LARGEST_PENALTY)

    def _with_length(self, baseline: Normal) -> Normal | None:
        """None if the two disagree."""
        along = baseline.mean / np.linalg.norm(baseline.mean)
        variance_m2 = _LENGTH_M**2 + along.dot(baseline.covariance).dot(along)
        if abs(along.dot(baseline.mean) - self._length_m) > (GATE_SIGMAS - 1) * math.sqrt(variance_m2):
            return None
        weighted = along / _LENGTH_M**2
        length = Evidence(np.arange(3), np.outer(weighted, along), weighted * self._length_m)
        return length.forward(baseline)

    def _angles(self, baseline: Normal) -> Angles:
        """The turn about the baseline itself is unknown, and taken as none."""
        (east_m, north_m, up_m), (ahead_m, left_m, above_m) = baseline.mean.tolist(), self._baseline_m
        level_m, stated_m = math.hypot(east_m, north_m), math.hypot(ahead_m, left_m)
        across = np.array([north_m, -east_m, 0.0]) / level_m**2
        # With one antenna higher than the other, that turn moves it sideways.
        unknown_rad = _TILT_RAD / 3 * above_m / stated_m
        sigma_rad = math.sqrt(across.dot(baseline.covariance).dot(across) + unknown_rad**2)
        heading_deg = math.degrees(math.atan2(east_m, north_m) + math.atan2(left_m, ahead_m)) % 360
        angles = Angles(heading_deg, math.degrees(sigma_rad))
        rise_deg = math.degrees(math.atan2(up_m, level_m) - math.atan2(above_m, stated_m))
        sigma_deg = math.degrees(math.sqrt(baseline.covariance[2, 2]) / level_m)
        if abs(left_m) < 0.1 * stated_m:
            return angles._replace(pitch_deg=rise_deg * math.copysign(1, ahead_m), pitch_sigma_deg=sigma_deg)
        if abs(ahead_m) < 0.1 * stated_m:
            return angles._replace(roll_deg=rise_deg * math.copysign(1, left_m), roll_sigma_deg=sigma_deg)
        return angles
