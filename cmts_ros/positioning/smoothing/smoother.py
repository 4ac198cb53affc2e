"""The solver for recordings, whose every fix also uses the epochs after it."""

from array import array
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from types import TracebackType

import numpy as np

from cmts_ros.detection.flags import Flags
from cmts_ros.gnss import Epoch, Floats, Imu, InputError, Navigation
from cmts_ros.positioning.estimate import Datum, Estimate, Inputs, NoFix
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.filter import Record
from cmts_ros.positioning.estimator.inertial.samples import Samples
from cmts_ros.positioning.estimator.measurement import Innovation, Measurement
from cmts_ros.positioning.estimator.readout import read_out
from cmts_ros.positioning.estimator.sources.wheels.calibration import Calibration
from cmts_ros.positioning.estimator.states import RANGE_BIAS
from cmts_ros.positioning.integrity import COMMON_DILUTION
from cmts_ros.positioning.measurements.error_laws import NormalErrors
from cmts_ros.positioning.outcome import with_position
from cmts_ros.positioning.pose import ImuCalibration, Pose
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
        self._samples: Spool[list[Imu]] = Spool()  # those that came before each epoch
        self._pending: list[Imu] = []
        self._mounting: Floats | None = None  # the last that was known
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

    @property
    def imu_calibration(self) -> ImuCalibration | None:
        return self._positioner.imu_calibration

    @property
    def imu_lead_s(self) -> float:
        return self._positioner.imu_lead_s

    def add_imu(self, sample: Imu) -> None:
        self._positioner.add_imu(sample)
        self._pending.append(sample)

    def __enter__(self) -> "Smoother":
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    def close(self) -> None:
        self._epochs.close()
        self._records.close()
        self._samples.close()

    def smoothed(
        self, poses: Callable[[Pose], object] | None = None
    ) -> Iterator[tuple[Epoch, Navigation, Flags | None, Solution, Solution]]:
        """Every epoch so far, with its navigation data, its flags, its forward fix and its smoothed one.

        `poses` is called on the way, with a pose for each sample of the IMU from the time that it is aligned.
        """
        places = (place for track in self._tracks for place in track)
        fixes = self.settings.ambiguities == "fix"
        beliefs = (each for track in self._tracks for each in smooth(track, self._record_at, fixes=fixes))
        navigation, next_place, samples, last = Navigation(), next(places, None), Samples(), None
        for place in range(len(self._epochs)):
            inputs, changed, forward = self._epochs[place]
            navigation, solution, state = changed or navigation, forward, None
            if place == next_place:
                with np.errstate(all="ignore"), suppress(NoFix):
                    smoothed, next_place = next(beliefs), next(places, None)
                    if forward.has_position:
                        estimate = self._estimate(inputs, *smoothed)
                        solution, state = with_position(inputs, estimate, self.settings), estimate.inertial
            if poses:
                deque(map(samples.add, self._samples[place]), 0)
                if last and state:
                    deque(map(poses, last.poses_until(state, samples, is_good=solution.is_good)), 0)
                samples.forget_before(inputs.epoch.time.seconds)
            last = state or last
            yield inputs.epoch, navigation, inputs.flags, forward, solution

    def poses(self) -> Iterator[Pose]:
        """Those of `smoothed` alone."""
        found: list[Pose] = []
        for _ in self.smoothed(found.append):
            yield from found
            found.clear()

    def _keep(
        self, inputs: Inputs, navigation: Navigation, solution: Solution, record: Record | None
    ) -> None:
        if record is not None:
            if not record.number:
                self._tracks.append(array("q"))
            # An epoch that came late takes the place of those that were dead-reckoned for it.
            self._tracks[-1][record.number :] = array("q", [len(self._epochs)])
            self._datums[record.findings.datum_number] = record.findings.datum
            if record.findings.inertia and record.findings.inertia.mounting is not None:
                self._mounting = record.findings.inertia.mounting
        self._epochs.append((inputs, None if navigation is self._navigation else navigation, solution))
        self._records.append(record)
        self._samples.append(self._pending)
        self._navigation, self._pending = navigation, []

    def _record_at(self, place: int) -> Record:
        record = self._records[place]
        assert record is not None
        return record

    def _estimate(self, inputs: Inputs, record: Record, belief: Belief, found: Innovation | None) -> Estimate:
        """Which sources were taken stays as the filter decided."""
        notes, datum = record.findings.notes | Note.SMOOTHED, self._datums[record.findings.datum_number]
        findings = replace(record.findings, notes=notes, settling=False, datum=datum)
        if not (findings.rtk or findings.rtk_fault or Note.FAULT_NOT_ISOLATED in notes):
            findings.rivals_m = []  # the doubt was about a datum, which is now known or dropped
        if findings.inertia and findings.inertia.mounting is None:
            findings.inertia = findings.inertia._replace(mounting=self._mounting)
        # The bias was sized for the street behind. The one ahead halves what reflections add to it.
        errors = NormalErrors(belief.covariance(RANGE_BIAS).diagonal() + 4 * COMMON_DILUTION**2)
        belief = belief.conditioned(Measurement({RANGE_BIAS: np.eye(3)}, np.zeros(3), errors))
        ranged = (record.ranges, found) if record.ranges and found else None
        return read_out(belief, inputs, record.sight, findings, ranged)
