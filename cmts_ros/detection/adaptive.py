"""The paper's statistic with the noise, slips and clocks of real receivers, and the size of each error."""

import numpy as np

from cmts_ros.detection.cadence import Cadence
from cmts_ros.detection.design import limits_by_dof
from cmts_ros.detection.differences import Differencer, Differences
from cmts_ros.detection.error_size import expected_error_m
from cmts_ros.detection.flags import Flags, Reason, Source, State
from cmts_ros.detection.indicators import Indicators
from cmts_ros.detection.noise import NoiseModel
from cmts_ros.detection.offset import Offsets
from cmts_ros.detection.settings import DetectorSettings
from cmts_ros.detection.tolerance import Tolerance
from cmts_ros.detection.window import SHORTEST_DIFFERENCE_S, Window
from cmts_ros.gnss import Bools, Epoch, Floats
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.strength import weakness

# Doppler can still vouch for a carrier across one lost epoch at 1 Hz.
_BRIDGED_S = 2.5
# The mean absolute value of normal noise.
_MEAN_PER_SIGMA = 0.8


class AdaptiveTest:
    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._cadence = Cadence()
        self._channel = np.zeros(0, dtype=np.int64)
        self._differencer = Differencer()
        self._noise = NoiseModel()
        self._window = Window(settings.window)
        self._offsets = Offsets()
        self._indicators = Indicators()
        self._tolerance = Tolerance()
        self._has_carrier = False
        self._arcs_s = np.zeros((2, 0))  # of the code, and of the carrier

    def retune(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._window.resize(settings.window)

    def update(self, epoch: Epoch) -> Flags:
        measured_s = self._cadence.advance(epoch.time, _BRIDGED_S)
        interval_s = measured_s or SHORTEST_DIFFERENCE_S
        rows = Alignment(self._channel, epoch.channel)
        self._channel = epoch.channel
        self._noise.follow(rows, epoch.channel)
        weak = weakness(epoch)

        new = self._differencer.update(epoch, rows, measured_s, weak)
        self._arcs_s = rows.carry(self._arcs_s, 0.0) + interval_s
        self._arcs_s[0] *= np.isfinite(new.step_m)
        self._arcs_s[1] *= new.by_carrier
        white_m2, walk_m2 = self._variances_m2(weak, interval_s)
        self._window.add(rows, interval_s, new, white_m2, walk_m2)
        self._offsets.add(rows, interval_s, new)
        flags, detected = self._judge(epoch, new, interval_s, white_m2, walk_m2)
        if self._window.newest_is_whole:
            self._learn(weak, detected)
        return flags

    def _variances_m2(self, weak: Floats, interval_s: float) -> tuple[Floats, Floats]:
        settings = self._settings
        if settings.code_sigma_m is None:
            white_m2, walk_m2 = self._noise.variances_m2(weak)
            # Across a lost epoch the code has had longer to wander.
            walk_m2 *= max(1.0, interval_s / max(1.0, self._cadence.usual_s))
        else:
            white_m2, walk_m2 = np.full(len(weak), settings.code_sigma_m**2), np.zeros(len(weak))
        return white_m2 + settings.carrier_sigma_m**2, walk_m2

    def _learn(self, weak: Floats, detected: Bools) -> None:
        step_m, span_s = self._window.newest()
        whole = span_s >= SHORTEST_DIFFERENCE_S
        voting = whole & (self._arcs_s[1] >= SHORTEST_DIFFERENCE_S)
        self._has_carrier = self._has_carrier or bool(voting.any())
        self._noise.learn(step_m, weak, voting if self._has_carrier else whole, detected)

    def _judge(
        self, epoch: Epoch, new: Differences, interval_s: float, white_m2: Floats, walk_m2: Floats
    ) -> tuple[Flags, Bools]:
        """The flags, and the channels in which the statistic detects something, however small."""
        settings, tested = self._settings, np.isfinite(new.step_m)
        pfa = settings.false_alarm_probability
        thresholds, noncentralities = limits_by_dof(settings.window, pfa, settings.pmd)
        outcome = self._window.test()
        threshold, noncentrality = thresholds[outcome.dof], noncentralities[outcome.dof]
        alarm = outcome.statistic > threshold

        # A sample's variance about the mean of a window, in which a walk of n steps has a sixth of its own.
        code_m2 = white_m2 + walk_m2 * (settings.window / 6)
        if_tested = np.where(tested, 1.0, np.nan)
        offset_m = self._offsets.offset_m * if_tested
        held = self._offsets.hold(alarm, interval_s, 2 * code_m2, thresholds[1], settings.hold_s)

        detected = alarm | held
        error_m = expected_error_m(self._indicators.update(epoch, new, white_m2, interval_s))
        error_m = np.maximum(error_m, _MEAN_PER_SIGMA * np.sqrt(white_m2 + new.smoothing_m**2))
        self._tolerance.observe(tested, detected, error_m, interval_s)
        if self._tolerance.levels_hold:
            error_m = np.fmax(error_m, np.abs(offset_m) * detected)
        error_m[np.isnan(epoch.pseudorange_m)] = np.nan
        flagged, doubtful = self._tolerance.judge(settings.tolerance_m, detected, error_m)
        flagged = flagged & tested

        # Plain integers, since NumPy takes microseconds to find out what an enumeration's member is.
        reason = new.obstacle
        reason[doubtful & tested] = int(Reason.ERROR_SIZE)
        reason[flagged & held] = int(Reason.OFFSET)
        reason[flagged & alarm] = int(Reason.STATISTIC)
        state = (tested & ~doubtful).astype(np.uint8)
        state[flagged] = int(State.MULTIPATH)
        source = tested.astype(np.uint8) * int(Source.DOPPLER)
        source[new.by_carrier] = int(Source.CARRIER)
        flags = Flags(
            time=epoch.time,
            channel=epoch.channel,
            state=state,
            reason=reason,
            source=source,
            dof=outcome.dof,
            statistic=outcome.statistic * if_tested,
            threshold=threshold,
            noise_m=np.sqrt(code_m2) * if_tested,
            mdj_m=np.sqrt(noncentrality / outcome.jump_gain_per_m2),
            mdr_mps=np.sqrt(noncentrality / outcome.ramp_gain_s2pm2),
            code_error_m=error_m,
            code_offset_m=offset_m,
            arc_s=self._arcs_s[0],
            carrier_arc_s=self._arcs_s[1],
        )
        return flags, detected
