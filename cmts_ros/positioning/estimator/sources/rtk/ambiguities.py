"""The float ambiguities as states: `single difference = line of sight · position + clock + ambiguity`.

An ambiguity is in metres, and holds its carrier's slow errors too, so it wanders a little.
"""

import math

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Floats, Ints
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.epoch import SLIP
from cmts_ros.gnss.robust import SIGMA_PER_MEDIAN, median
from cmts_ros.positioning.ambiguities.carriers import AGEING_MPS, ATMOSPHERE_S, Arcs, Carriers
from cmts_ros.positioning.ambiguities.ionosphere import Activity
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.sources.range_rate import CORRELATION_S
from cmts_ros.positioning.estimator.states import POSITION, Key, ambiguities
from cmts_ros.positioning.estimator.track import Track
from cmts_ros.positioning.measurements.error_laws import StudentErrors
from cmts_ros.positioning.measurements.other_receiver import OtherReceiver

_CLOCK = Key("carrier clock")  # of the two receivers, and new in every epoch
# The shares of a carrier's sigma that are new in each epoch, and that last.
_WHITE, _LASTING = 0.8, 0.8
# The times in which multipath becomes another, and the error of extrapolating an old epoch of the base's.
_MULTIPATH_S, _EXTRAPOLATION_S = 60.0, 10.0
# Up to this age that error hides in the multipath.
_USUAL_AGE_S = 5.0
# A carrier that has just been found is at the edge of a shadow, and errs by this much more for a while.
_YOUNG_EXCESS, _YOUNG_S = 0.7, 10.0
# In a street few carriers are there at once. One that has ended still tells of the integers for this long.
_KEPT_S = 30.0
_SLIP_SIGMAS = 4.0
# The noise that the carriers show is believed slowly when it falls, and quickly when it rises.
_NOISE_MEMORY_S, _LEAST_LOG_NOISE = (10.0, 3.0), math.log(0.5)


class Ambiguities:
    """The state has an element for each arc, oldest first."""

    def __init__(self) -> None:
        self._carriers, self._activity = Carriers.none(), Activity()
        self._arc, self._is_first = np.zeros(0, dtype=int), True
        self._rows = np.zeros(0, dtype=int)  # in the epoch; −1 for an arc that has ended
        self._times_s = np.zeros((2, 0))  # when each was first and last seen
        self._time_s = math.nan
        self._clock_m = self._clock_s = 0.0  # by GLONASS's codes, and for how long that has been averaged
        self._log_noise = 0.0  # of the carriers, over what their sigmas say

    def forget(self, track: Track) -> None:
        track.belief.remove(ambiguities(len(self._arc)))

    def measure(self, track: Track, base: OtherReceiver) -> None:
        inputs, time_s = track.inputs, track.inputs.epoch.time.seconds
        self._noise = math.exp(max(self._log_noise, _LEAST_LOG_NOISE))
        rows, carriers = Carriers.of(inputs.epoch, track.sight, base, track.code_error_m)
        self._distance_m, self._age_s = math.dist(base.position_m, track.sight.origin_m), base.age_s
        difference_m = (track.sight.carrier_m - base.carrier_m)[rows]
        is_unbroken = inputs.flags.carrier_arc_s > 0 if inputs.flags else inputs.epoch.tracking & SLIP == 0
        marks = np.array([np.arange(len(rows)), np.where(is_unbroken[rows], carriers.mark, np.nan)])
        place, mark = Alignment(carriers.channel, self._carriers.channel).carry(marks)
        live = ((mark == self._carriers.mark) & (self._rows >= 0)).nonzero()[0]
        index, fits = place[live].astype(int), np.zeros(len(live), dtype=bool)
        if len(live) > 1:
            fits = self._update(track, carriers.part(index), live, difference_m[index], time_s - self._time_s)
            track.phased = rows[index]
        else:  # nothing ties the clock to the last epoch's
            track.belief.add(_CLOCK, 0.0, 1.0)
            self._clock_s, self._times_s[1, self._carriers.channel >> 24 == ord("R")] = 0.0, -math.inf
        self._times_s[1, live] = np.where(fits, time_s, -math.inf)  # one that slipped is of no further use
        live, index, self._time_s = live[fits], index[fits], time_s
        self._renew(track, carriers, rows, (live, index), difference_m)
        difference_m = np.append(track.sight.carrier_m - base.carrier_m, np.nan)[self._rows]
        self._activity.update(time_s, self._arc, self._carriers, difference_m, self._distance_m)

    def arcs(self, track: Track, base: OtherReceiver) -> Arcs:
        """Once the ranges have been taken, whose residuals tell which carriers to doubt."""
        is_live, belief, sight = self._rows >= 0, track.belief, track.sight
        self._carriers = carriers = self._carriers.with_residuals(track.residual_m[self._rows] * is_live)
        if len(rows := self._rows[is_live & (carriers.channel >> 24 == ord("R"))]):
            code_m = (sight.code_m - base.code_m)[rows] - sight.gradient[rows].dot(belief[POSITION])
            change_m = median(code_m) - belief[_CLOCK].item() - self._clock_m
            if self._clock_s:  # some receivers step their codes by a millisecond, and not their carriers
                change_m = math.remainder(change_m, 1e-3 * SPEED_OF_LIGHT_MPS)
            interval_s = max(track.interval_s, 1e-3)
            self._clock_s = min(self._clock_s + interval_s, _MULTIPATH_S)
            self._clock_m += min(interval_s / self._clock_s, 1.0) * change_m
        excess = _YOUNG_EXCESS * np.exp((self._times_s[0] - self._times_s[1]) / _YOUNG_S)
        factor = _LASTING * math.sqrt(max(self._noise, 1.0)) * (1 + excess)
        carriers = carriers._replace(sigma_m=factor * carriers.sigma_m)
        return Arcs(carriers, self._arc, is_live, self._distance_m, self._activity.gradient, self._clock_m)

    def _update(
        self, track: Track, carriers: Carriers, live: Ints, difference_m: Floats, interval_s: float
    ) -> Bools:
        """Returns which carriers fit their ambiguities."""
        belief, key = track.belief, ambiguities(len(self._arc))
        select = np.eye(key.size)[live]
        walk_m2ps = carriers.atmosphere_m2(self._distance_m, self._activity.gradient) / ATMOSPHERE_S
        walk_m2ps += np.diag((_LASTING * self._noise * carriers.sigma_m) ** 2 / _MULTIPATH_S)
        walk_m2ps += (
            np.eye(len(live)) * (AGEING_MPS * max(self._age_s - _USUAL_AGE_S, 0.0)) ** 2 / _EXTRAPOLATION_S
        )
        belief.propagate((key,), None, select.T.dot(2 * interval_s * walk_m2ps).dot(select))
        innovation_m = difference_m - carriers.gradient.dot(belief[POSITION]) - belief[key][live]
        shift_m = median(innovation_m)
        belief.shift(_CLOCK, shift_m - belief[_CLOCK], 1.0 + 3 * interval_s)
        jacobians = {POSITION: carriers.gradient, _CLOCK: np.ones((len(live), 1)), key: select}
        errors = StudentErrors((_WHITE * self._noise * carriers.sigma_m) ** 2)
        share = track.independent_share(CORRELATION_S)
        found = belief.update(Measurement(jacobians, innovation_m - shift_m, errors, share))
        track.findings.carriers, sigmas = len(live), np.abs(found.residual) / np.sqrt(errors.variance)
        if len(live) > 7:  # any four fit, and the others show the noise. Some phones make their carriers up.
            noise = SIGMA_PER_MEDIAN * median(np.sort(sigmas)[4:]) + 1e-3
            change = math.log(noise) - min(self._log_noise - _LEAST_LOG_NOISE, 0.0)
            self._log_noise += min(interval_s / _NOISE_MEMORY_S[change > 0], 1.0) * change
        return sigmas * min(self._noise, 1.0) < _SLIP_SIGMAS

    def _renew(
        self, track: Track, carriers: Carriers, rows: Ints, going_on: tuple[Ints, Ints], difference_m: Floats
    ) -> None:
        """Drop the arcs that have had their time, and start new ones from the position as it stands."""
        belief, old, (live, index) = track.belief, ambiguities(len(self._arc)), going_on
        new = carriers.newcomers(index)
        taken = np.append(index, new)
        bands = set((carriers.channel[taken[carriers.outlier_odds[taken] < 1]] >> 8).tolist())
        is_kept = (self._times_s[1] > self._time_s - _KEPT_S) & (self._carriers.outlier_odds < 1)
        is_kept &= np.array(
            [band not in bands for band in (self._carriers.channel >> 8).tolist()], dtype=bool
        )
        is_kept[live] = True
        origin = np.arange(old.size) + len(rows)  # among this epoch's carriers and then the last one's
        origin[live], kept = index, is_kept.nonzero()[0]
        origin = np.append(origin[kept], new)
        self._carriers = carriers.joined(self._carriers).part(origin)
        self._rows = np.append(rows, np.full(old.size, -1))[origin]
        key = ambiguities(len(origin))
        track.offset_effects[key] = -self._carriers.gradient
        if not len(new) and len(kept) == old.size:
            return
        born_s = -math.inf if self._is_first else self._time_s  # the first are as old as any
        self._times_s = np.column_stack([self._times_s[:, kept], *[[born_s, self._time_s]] * len(new)])
        self._arc = np.append(self._arc[kept], 1000 * track.number + np.arange(len(new)))
        self._is_first = False
        belief.resize(old, key, kept)
        if len(new):
            transition, start = np.eye(4 + key.size), 4 + len(kept)
            transition[start:] = 0.0
            transition[start:, :3], transition[start:, 3] = -carriers.gradient[new], -1.0
            noise_m2 = np.append(np.zeros(start), (_WHITE * self._noise * carriers.sigma_m[new]) ** 2)
            belief.propagate((POSITION, _CLOCK, key), transition, np.diag(noise_m2))
            belief.shift(key, np.append(np.zeros(len(kept)), difference_m[new]))
