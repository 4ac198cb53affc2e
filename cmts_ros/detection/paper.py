"""The method as printed: white noise of a fixed size, and a full window of unbroken carrier."""

import numpy as np

from cmts_ros.detection.cadence import Cadence
from cmts_ros.detection.design import design
from cmts_ros.detection.flags import Flags, Reason, Source, State
from cmts_ros.detection.settings import PAPER_CODE_SIGMA_M, DetectorSettings
from cmts_ros.detection.statistic import scatter_statistic, stdd_variance_m2
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Epoch, Ints
from cmts_ros.gnss.alignment import Alignment
from cmts_ros.gnss.epoch import SLIP


class PaperTest:
    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._cadence = Cadence()
        self._channel = np.zeros(0, dtype=np.int64)
        # The last B + 1 values of ρ − Φ, oldest first, and NaN from before a restart.
        self._window_m = np.zeros((settings.window + 1, 0))
        self._arc_s = np.zeros(0)

    def retune(self, settings: DetectorSettings) -> None:
        self._settings = settings
        padding_m = np.full((settings.window, len(self._channel)), np.nan)
        self._window_m = np.vstack([padding_m, self._window_m])[-settings.window - 1 :]

    def update(self, epoch: Epoch) -> Flags:
        interval_s = self._cadence.advance(epoch.time)
        rows = Alignment(self._channel, epoch.channel)
        self._channel = epoch.channel
        newest_m = epoch.pseudorange_m - epoch.carrier_cycles * SPEED_OF_LIGHT_MPS / epoch.frequency_hz
        slipped = epoch.tracking & SLIP > 0

        window_m = np.vstack([rows.carry(self._window_m)[1:], newest_m])
        window_m[:-1, slipped | (interval_s is None)] = np.nan
        self._window_m = window_m
        unbroken = np.isfinite(window_m[-2:]).all(axis=0)
        self._arc_s = np.where(unbroken, rows.carry(self._arc_s) + (interval_s or 0.0), 0.0)

        obstacles = {
            Reason.NO_CODE: np.isnan(epoch.pseudorange_m),
            Reason.UNKNOWN_FREQUENCY: np.isnan(epoch.frequency_hz),
            Reason.NO_CARRIER: np.isnan(epoch.carrier_cycles),
            Reason.NEW_SIGNAL: ~rows.known,
            Reason.GAP: np.full(len(epoch), interval_s is None),
            Reason.SLIP: slipped,
        }
        untested = np.select(list(obstacles.values()), list(map(int, obstacles)), int(Reason.WINDOW_FILLING))
        return self._judge(epoch, untested, np.where(unbroken, Source.CARRIER, Source.NONE))

    def _judge(self, epoch: Epoch, untested: Ints, source: Ints) -> Flags:
        settings, window_m = self._settings, self._window_m
        code_sigma_m = settings.code_sigma_m or PAPER_CODE_SIGMA_M
        sigmas_m = code_sigma_m, settings.carrier_sigma_m
        limits = design(settings.window, settings.false_alarm_probability, settings.pmd, *sigmas_m)
        statistic = scatter_statistic(window_m, stdd_variance_m2(*sigmas_m))
        tested, flagged = np.isfinite(statistic), statistic > limits.threshold
        state = np.select([flagged, tested], [State.MULTIPATH, State.CLEAN], State.UNTESTED)
        if_tested = np.where(tested, 1.0, np.nan)
        return Flags(
            time=epoch.time,
            channel=epoch.channel,
            state=state.astype(np.uint8),
            reason=np.select([flagged, tested], [Reason.STATISTIC, Reason.NONE], untested).astype(np.uint8),
            source=source.astype(np.uint8),
            dof=tested * settings.window,
            statistic=statistic,
            threshold=if_tested * limits.threshold,
            noise_m=if_tested * code_sigma_m,
            mdj_m=if_tested * limits.mdj_m,
            mdr_mps=if_tested * limits.mdr_m_per_sample / self._cadence.usual_s,
            code_error_m=code_sigma_m * np.sqrt(np.maximum(statistic / settings.window, 1.0)),
            code_offset_m=window_m[-1] - window_m[:-1].mean(axis=0),
            arc_s=self._arc_s,
            carrier_arc_s=self._arc_s,
            profile="paper",
        )
