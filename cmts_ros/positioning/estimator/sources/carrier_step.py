"""A carrier's change since the last epoch, in which its ambiguity cancels.

`step = line of sight · (position − last position) + clock − last clock`
"""

import numpy as np

from cmts_ros.gnss import Ionosphere
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.robust import median
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.sources.range_rate import CORRELATION_S
from cmts_ros.positioning.estimator.states import CLOCK, LAST_CLOCK, LAST_POSITION, POSITION
from cmts_ros.positioning.estimator.track import Source, Track
from cmts_ros.positioning.measurements.error_laws import StudentErrors

# Over longer intervals Doppler cannot vouch for a moving antenna's carrier.
_LONGEST_STEP_S = 3.0
# Some phones make their carriers up, and those of a street agree only now and then. Carriers are used for
# this long after they last agreed, and for a quarter of that from the start.
_CREDIT_S = 80.0
# The errors of orbits and ionosphere change by millimetres a second, and shift even a carrier track by that.
_CREEP_MPSQRTS = 0.02


class CarrierStep(Source):
    def start(self, track: Track) -> None:
        track.belief.add(LAST_POSITION, 0.0, 0.0, walk_per_root_s=_CREEP_MPSQRTS)
        self._credit_s = _CREDIT_S / 4
        self._channel = np.zeros(0, dtype=np.int64)
        self._last = np.zeros((2, 0))  # each carrier as seen from the last fix, and its ephemeris's version
        self._ionosphere: Ionosphere | None = None

    def measure(self, track: Track) -> None:
        belief, inputs = track.belief, track.inputs
        if not 0 < track.interval_s < _LONGEST_STEP_S or inputs.ionosphere != self._ionosphere:
            return
        last_m, version = Alignment(self._channel, inputs.epoch.channel).carry(self._last)
        step_m = np.where(version == inputs.satellites.version, track.sight.carrier_m - last_m, np.nan)
        step_m[track.phased] = np.nan
        known = track.scales.cleared & np.isfinite(step_m[track.rows])
        if not len(rows := track.rows[known]) or len(track.phased) > 15:
            return
        gradient, ones = track.sight.gradient[rows], np.ones((len(rows), 1))
        unpredicted_m = track.step_m + track.predicted[LAST_POSITION]  # the carriers are seen from the origin
        innovation_m = step_m[rows] - gradient.dot(unpredicted_m) - (belief[CLOCK] - belief[LAST_CLOCK])
        # What all share goes to the clock's step, which is doubted by as much: it need not follow Doppler's.
        innovation_m -= (shift_m := median(innovation_m))
        belief.shift(LAST_CLOCK, -shift_m, min(abs(shift_m), 10.0))
        jacobians = {POSITION: gradient, LAST_POSITION: -gradient, CLOCK: ones, LAST_CLOCK: -ones}
        errors = StudentErrors(track.scales.step_errors(track.interval_s).variance[known])
        measurement = Measurement(jacobians, innovation_m, errors, track.independent_share(CORRELATION_S))
        if self._credit_s > 0:
            found = belief.update(measurement)
            track.findings.carriers += len(rows)
        else:
            found = measurement.weigh(belief.error, belief.elements(jacobians))
        # Any four steps can be fitted. Of the others, a real carrier's mostly agree to a tenth of a cycle.
        if (spare := len(rows) - 4) >= 4:
            agree = np.count_nonzero(np.abs(found.residual) < 0.02) - 4 >= spare / 2
            self._credit_s = _CREDIT_S if agree else self._credit_s - track.interval_s

    def report(self, track: Track) -> None:
        inputs, sight = track.inputs, track.sight
        self._channel, self._ionosphere = inputs.epoch.channel, inputs.ionosphere
        carrier_m = sight.carrier_m - sight.gradient.dot(track.belief[POSITION])
        self._last = np.array([carrier_m, inputs.satellites.version])
