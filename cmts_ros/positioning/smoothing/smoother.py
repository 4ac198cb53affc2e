"""The solver for recordings, whose every fix also uses the epochs after it."""

from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from types import TracebackType

import numpy as np

from cmts_ros.detection.flags import Flags
from cmts_ros.gnss import Epoch, InputError, Navigation
from cmts_ros.positioning.estimate import Datum, Inputs, NoFix
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.filter import Record
from cmts_ros.positioning.estimator.measurement import Innovation, Measurement
from cmts_ros.positioning.estimator.readout import read_out
from cmts_ros.positioning.estimator.sources.wheels.calibration import Calibration
from cmts_ros.positioning.estimator.states import RANGE_BIAS
from cmts_ros.positioning.integrity import COMMON_DILUTION
from cmts_ros.positioning.measurements.error_laws import NormalErrors
from cmts_ros.positioning.outcome import with_position
from cmts_ros.positioning.positioner import Positioner
from cmts_ros.positioning.settings import PositioningSettings
from cmts_ros.positioning.smoothing.spool import Spool
from cmts_ros.positioning.smoothing.sweeps import smooth
from cmts_ros.positioning.solution import Note, Solution


@Positioner.register
class Smoother:
    """Stands in for a `Positioner`, and keeps the epochs in temporary files. Close it, or use `with`."""

    def __init__(self, settings: PositioningSettings | None = None) -> None:
        self._positioner = positioner = Positioner(settings, recorder=self._keep)
        if self.settings.mode != "filter":
            raise InputError(f"smoothing refines the filter's track, and the mode is {self.settings.mode}")
        self.update, self.add_odometry = positioner.update, positioner.add_odometry
        self.dead_reckon, self.suggest_heading = positioner.dead_reckon, positioner.suggest_heading
        self._epochs: Spool[tuple[Inputs, Navigation | None, Solution]] = Spool()
        self._records: Spool[Record | None] = Spool()
        self._tracks: list[array[int]] = []  # where each one's epochs are in the spools
        self._datums: dict[int, Datum] = {}  # what each turned out to be
        self._navigation: Navigation | None = None

    @property
    def settings(self) -> PositioningSettings:
        return self._positioner.settings

    @settings.setter
    def settings(self, settings: PositioningSettings) -> None:
        self._positioner.settings = settings

    @property
    def calibration(self) -> Calibration | None:
        return self._positioner.calibration

    def __enter__(self) -> "Smoother":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self._epochs.close()
        self._records.close()

    def smoothed(self) -> Iterator[tuple[Epoch, Navigation, Flags | None, Solution, Solution]]:
        """Every epoch so far, with its navigation data, its flags, its forward fix and its smoothed one."""
        places = (place for track in self._tracks for place in track)
        fixes = self.settings.ambiguities == "fix"
        beliefs = (each for track in self._tracks for each in smooth(track, self._record_at, fixes=fixes))
        navigation, next_place = Navigation(), next(places, None)
        for place in range(len(self._epochs)):
            inputs, changed, forward = self._epochs[place]
            navigation, solution = changed or navigation, forward
            if place == next_place:
                with np.errstate(all="ignore"), suppress(NoFix):
                    smoothed, next_place = next(beliefs), next(places, None)
                    solution = self._solution(inputs, *smoothed) if forward.has_position else forward
            yield inputs.epoch, navigation, inputs.flags, forward, solution

    def _keep(
        self, inputs: Inputs, navigation: Navigation, solution: Solution, record: Record | None
    ) -> None:
        if record is not None:
            if not record.number:
                self._tracks.append(array("q"))
            # An epoch that came late takes the place of those that were dead-reckoned for it.
            self._tracks[-1][record.number :] = array("q", [len(self._epochs)])
            self._datums[record.findings.datum_number] = record.findings.datum
        self._epochs.append((inputs, None if navigation is self._navigation else navigation, solution))
        self._records.append(record)
        self._navigation = navigation

    def _record_at(self, place: int) -> Record:
        record = self._records[place]
        assert record is not None
        return record

    def _solution(self, inputs: Inputs, record: Record, belief: Belief, found: Innovation | None) -> Solution:
        """Which sources were taken stays as the filter decided."""
        notes, datum = record.findings.notes | Note.SMOOTHED, self._datums[record.findings.datum_number]
        findings = replace(record.findings, notes=notes, settling=False, datum=datum)
        if not (findings.rtk or findings.rtk_fault or Note.FAULT_NOT_ISOLATED in notes):
            findings.rivals_m = []  # the doubt was about a datum, which is now known or dropped
        # The bias was sized for the street behind. The one ahead halves what reflections add to it.
        errors = NormalErrors(belief.covariance(RANGE_BIAS).diagonal() + 4 * COMMON_DILUTION**2)
        belief = belief.conditioned(Measurement({RANGE_BIAS: np.eye(3)}, np.zeros(3), errors))
        ranged = (record.ranges, found) if record.ranges and found else None
        return with_position(inputs, read_out(belief, inputs, record.sight, findings, ranged), self.settings)
