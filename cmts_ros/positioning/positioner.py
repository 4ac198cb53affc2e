"""The solver as the node and the command line use it."""

import math
from abc import ABC
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache

import numpy as np

from cmts_ros.detection.deficit import Deficit
from cmts_ros.detection.flags import Flags
from cmts_ros.gnss import Epoch, Floats, GpsTime, Imu, InputError, Navigation, Odometry, ReceiverFix, logger
from cmts_ros.gnss.settings import numbers
from cmts_ros.positioning.estimate import Estimate, Inputs, NoFix
from cmts_ros.positioning.estimator.filter import Filter, Record, single_epoch
from cmts_ros.positioning.estimator.inertial.rotations import rotation
from cmts_ros.positioning.estimator.inertial.samples import Samples
from cmts_ros.positioning.estimator.inertial.source import Inertial
from cmts_ros.positioning.estimator.inertial.state import Carried
from cmts_ros.positioning.estimator.sources.rtk.receiver import ReceiverRtk
from cmts_ros.positioning.estimator.sources.second_antenna import SecondAntenna
from cmts_ros.positioning.estimator.sources.wheels.calibration import Calibration
from cmts_ros.positioning.estimator.sources.wheels.source import Wheels
from cmts_ros.positioning.estimator.sources.wheels.streams import Streams
from cmts_ros.positioning.estimator.track import Source
from cmts_ros.positioning.measurements.base import BaseStation, only_corrected
from cmts_ros.positioning.measurements.line_of_sight import ionosphere_coefficients
from cmts_ros.positioning.measurements.satellites import Satellites
from cmts_ros.positioning.missing_epochs import MissingEpochs
from cmts_ros.positioning.outcome import with_position, without_position
from cmts_ros.positioning.pose import ImuCalibration, Pose
from cmts_ros.positioning.settings import TUNABLE, PositioningSettings
from cmts_ros.positioning.snapshot.classic import solve_classic
from cmts_ros.positioning.snapshot.coarse import coarse_sight
from cmts_ros.positioning.solution import Solution, Status

# An epoch is overdue when the odometry has got this far past it.
_OVERDUE_S = 0.1


class Positioner(ABC):  # noqa: B024 (so that a Smoother can count as one)
    """Turns a stream of epochs into fixes. It starts afresh when time runs backwards."""

    def __init__(
        self,
        settings: PositioningSettings | None = None,
        *,
        sources: Sequence[Source] = (),
        recorder: Callable[[Inputs, Navigation, Solution, Record | None], None] | None = None,
    ) -> None:
        """The filter also takes `sources`. A `recorder` is told of every epoch, dead-reckoned ones too."""
        self._settings, self._recorder = settings or PositioningSettings(), recorder
        self._satellites, self._base, self._deficit = Satellites(self._settings), BaseStation(), Deficit()
        self._odometry, self._missing, self._navigation = Streams(), MissingEpochs(), Navigation()
        self._wheels = Wheels(self._odometry, complex(*self._settings.antenna_m[:2]))
        self._second = Satellites(PositioningSettings())
        antennas = [SecondAntenna(self._settings.baseline_m)] if self._settings.second_antenna else []
        self._samples = Samples()
        self._carried: Carried | None = None  # from the last epoch
        self._imu = Inertial(self._samples, self._settings.antenna_m, self._settings.baseline_m)
        aids = [ReceiverRtk(), *antennas, *sources, self._wheels, self._imu]
        coast_s, ambiguities = self._settings.max_coast_s, self._settings.ambiguities
        self._filter = Filter(coast_s, aids, self._imu, ambiguities=ambiguities)
        self._before_gap = self._filter, self._wheels, self._imu
        self._has_warned = self._imu_is_timely = False

    @property
    def settings(self) -> PositioningSettings:
        """May be replaced between epochs, in the fields of `TUNABLE`. The filter keeps its track."""
        return self._settings

    @settings.setter
    def settings(self, settings: PositioningSettings) -> None:
        for name in settings.specs():
            if name not in TUNABLE and getattr(settings, name) != getattr(self._settings, name):
                raise InputError(f"{name} is read at the start only")
        self._settings, self._satellites = settings, Satellites(settings)

    def update(self, epoch: Epoch, navigation: Navigation, flags: Flags | None = None) -> Solution:
        """Solve one epoch with the detector's flags for it. Without them it goes on, and says so."""
        if flags is not None and (
            flags.time != epoch.time or flags.channel.tolist() != epoch.channel.tolist()
        ):
            raise ValueError("the flags belong to another epoch")
        if epoch is not self._missing.made:
            if self._missing.is_late(epoch):
                self._filter, self._wheels, self._imu = self._before_gap
            self._missing.see(epoch)
            self._navigation, self._imu_is_timely = (
                navigation,
                self._samples.newest_s < epoch.time.seconds + 1.5,
            )
        self._imu.mounting, self._carried = _mounting(self._settings.imu_mounting), None
        second = epoch.corrections.second if epoch.corrections else None
        with np.errstate(all="ignore"):  # NaN marks what is missing, and runs through every column
            inputs = Inputs(
                epoch,
                self._base.correct(epoch, navigation, self._satellites.at(epoch, navigation)),
                flags,
                ionosphere_coefficients(navigation),
                self._settings.elevation_mask_deg,
                self._deficit.update_db(epoch),
                self._rtk_fix(epoch),
                (second, self._second.at(second, navigation)) if second is not None else None,
            )
            solution = self._solve(inputs)
        record, self._filter.record = self._filter.record, None
        if self._recorder:
            self._recorder(inputs, navigation, solution, record)
        return solution

    def add_odometry(self, sample: Odometry) -> None:
        """Take samples in order of time, each before the epoch that follows it. Only `filter` uses them."""
        self._odometry.add(sample)

    def add_imu(self, sample: Imu) -> None:
        """Take samples in order of time. An epoch uses those that are stamped up to `imu_lead_s` past it."""
        self._samples.add(sample)

    @property
    def imu_lead_s(self) -> float:
        """How late the IMU's stamps have been found to be; at most 0.6 s."""
        return self._imu.lead_s

    @property
    def imu_calibration(self) -> ImuCalibration | None:
        return self._imu.calibration

    def pose(self, stamp: GpsTime) -> Pose | None:
        """The last fix, carried forward by the IMU to one of its samples. None while it has no attitude."""
        return self._carried.pose(self._samples, stamp.seconds) if self._carried else None

    def suggest_heading(self, heading_deg: float, sigma_deg: float = 5.0) -> None:
        """One to start from, clockwise from true north. It needs a yaw rate; the first metres check it."""
        if not (math.isfinite(heading_deg) and 0 < sigma_deg <= 20):
            raise InputError(
                f"a heading needs a sigma above 0 and up to 20°, not {heading_deg} ± {sigma_deg}"
            )
        self._wheels.suggested = heading_deg, sigma_deg

    @property
    def calibration(self) -> Calibration | None:
        """What the filter has learnt of the odometry."""
        return self._wheels.calibration

    def dead_reckon(self, before: GpsTime | None = None) -> list[Solution]:
        """Fixes from odometry or an IMU, for the receiver's epochs that are missing before that time.

        With no time, for those that the newest samples show to be overdue. Should one come after all,
        `update` goes on from the last real epoch.
        """
        if self._settings.mode != "filter":
            return []
        # Samples that were far ahead of the last epoch are by another clock, and make no epoch overdue.
        inertial_s = self._samples.newest_s - self.imu_lead_s if before or self._imu_is_timely else -math.inf
        if not math.isfinite(newest_s := max(self._odometry.newest_s, inertial_s)):
            return []
        newest = GpsTime.from_seconds(newest_s)
        end = min(before, newest.plus(1.0)) if before else newest.plus(-_OVERDUE_S)
        starts_gap, solutions = self._missing.made is None, []
        for epoch in self._missing.before(end):
            if starts_gap:
                self._before_gap, starts_gap = deepcopy((self._filter, self._wheels, self._imu)), False
            solutions.append(self.update(epoch, self._navigation))
            if not solutions[-1].has_position:
                self._missing.give_up()
        return solutions

    def _rtk_fix(self, epoch: Epoch) -> ReceiverFix | None:
        given, mode = epoch.corrections, self._settings.mode
        if not (given and given.rtk_fix and self._settings.takes_rtk(has_corrections=given.reach_receiver)):
            return None
        if mode != "filter" and not self._has_warned:
            self._has_warned = True
            logger.warning("the receiver's RTK is taken in the mode filter only, not in %s", mode)
        return given.rtk_fix

    def _solve(self, inputs: Inputs) -> Solution:
        try:
            estimate = self._estimate(inputs)
            solution = with_position(inputs, estimate, self._settings)
            if estimate.inertial:
                self._carried = Carried(estimate.inertial, self._settings.max_sigma_m * solution.is_good)
            return solution
        except np.linalg.LinAlgError:
            failure = NoFix(Status.NO_SOLUTION, "the satellites' geometry fixes no position")
        except NoFix as raised:
            failure = raised
        return without_position(inputs, failure, self._settings)

    def _estimate(self, inputs: Inputs) -> Estimate:
        if self._settings.mode == "filter":
            return self._filter.update(inputs)
        if self._settings.mode == "robust":
            return single_epoch(inputs)
        inputs = replace(inputs, satellites=only_corrected(inputs.satellites, inputs.epoch.channel))
        return solve_classic(inputs, coarse_sight(inputs), self._settings)


@lru_cache(maxsize=1)
def _mounting(text: str) -> Floats | None:
    if not text:
        return None
    return (
        rotation()
        .from_euler("xyz", numbers("imu_mounting", text, "roll pitch yaw"), degrees=True)
        .as_matrix()
    )
