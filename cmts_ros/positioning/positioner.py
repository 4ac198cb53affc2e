"""The solver as the node and the command line use it."""

from copy import deepcopy
from dataclasses import replace

import numpy as np

from cmts_ros.detection.deficit import Deficit
from cmts_ros.detection.flags import Flags
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.odometry import Odometry
from cmts_ros.gnss.time import GpsTime
from cmts_ros.positioning.estimate import Estimate, Inputs, NoFix
from cmts_ros.positioning.filter.lifecycle import Filter
from cmts_ros.positioning.filter.odometry.aiding import OdometryAiding
from cmts_ros.positioning.filter.odometry.calibration import Calibration
from cmts_ros.positioning.filter.odometry.missing_epochs import MissingEpochs
from cmts_ros.positioning.filter.odometry.streams import Streams
from cmts_ros.positioning.filter.track import single_epoch
from cmts_ros.positioning.guidance import RtkGuidance
from cmts_ros.positioning.measurements.base import BaseStation, only_corrected, with_kind
from cmts_ros.positioning.measurements.line_of_sight import ionosphere_coefficients
from cmts_ros.positioning.measurements.satellites import Satellites, SatelliteStates
from cmts_ros.positioning.outcome import with_position, without_position
from cmts_ros.positioning.settings import TUNABLE, PositioningSettings
from cmts_ros.positioning.snapshot.classic import solve_classic
from cmts_ros.positioning.snapshot.coarse import coarse_sight
from cmts_ros.positioning.solution import Solution, Status

# An epoch is overdue when the odometry has got this far past it.
_OVERDUE_S = 0.1


class Positioner:
    """Turns a stream of epochs into fixes. It starts afresh when time runs backwards."""

    def __init__(self, settings: PositioningSettings | None = None) -> None:
        self._settings = settings or PositioningSettings()
        self._satellites = Satellites(self._settings)
        self._base = BaseStation()
        self._rtk = RtkGuidance()
        self._deficit = Deficit()
        self._filter = Filter(self._settings.max_coast_s)
        self._odometry, self._missing, self._navigation = Streams(), MissingEpochs(), Navigation()
        self._before_gap = self._filter, self._rtk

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

    def update(
        self,
        epoch: Epoch,
        navigation: Navigation,
        flags: Flags | None = None,
        *,
        _states: SatelliteStates | None = None,
    ) -> Solution:
        """Solve one epoch with the detector's flags for it. Without them it goes on, and says so."""
        if flags is not None and (
            flags.time != epoch.time or flags.channel.tolist() != epoch.channel.tolist()
        ):
            raise ValueError("the flags belong to another epoch")
        if epoch is not self._missing.made:
            if self._missing.is_late(epoch):
                self._filter, self._rtk = self._before_gap
            self._missing.see(epoch)
            self._navigation = navigation
        with np.errstate(all="ignore"):  # NaN marks what is missing, and runs through every column
            states = _states or self._satellites.at(epoch, navigation)  # the command line finds them ahead
            return self._rtk.label(self._solve(epoch, navigation, flags, states), self._settings)

    def add_odometry(self, sample: Odometry) -> None:
        """Take samples in order of time, each before the epoch that follows it. Only `filter` uses them."""
        self._odometry.add(sample)
        if self._filter.aiding is None:
            self._filter.aiding = OdometryAiding(self._odometry, complex(*self._settings.antenna_m[:2]))

    @property
    def calibration(self) -> Calibration | None:
        """What the filter has learnt of the odometry."""
        return self._filter.aiding.calibration if isinstance(self._filter.aiding, OdometryAiding) else None

    def dead_reckon(self, before: GpsTime | None = None) -> list[Solution]:
        """Fixes from odometry, at the receiver's rate, for the epochs that are missing before that time.

        With no time, for those that the newest odometry shows to be overdue. Should one come after all,
        `update` goes on from the last real epoch.
        """
        if not (self._odometry.speed or self._odometry.yaw_rate) or self._settings.mode != "filter":
            return []
        newest = GpsTime.from_seconds(self._odometry.newest_s)
        end = min(before, newest.plus(1.0)) if before else newest.plus(-_OVERDUE_S)
        starts_gap, solutions = self._missing.made is None, []
        for epoch in self._missing.before(end):
            if starts_gap:
                self._before_gap, starts_gap = deepcopy((self._filter, self._rtk)), False
            solutions.append(self.update(epoch, self._navigation))
            if not solutions[-1].has_position:
                self._missing.give_up()
        return solutions

    def _solve(
        self, epoch: Epoch, navigation: Navigation, flags: Flags | None, states: SatelliteStates
    ) -> Solution:
        satellites = self._base.correct(epoch, navigation, states)
        inputs = Inputs(
            epoch,
            satellites,
            flags,
            ionosphere_coefficients(navigation),
            self._settings.elevation_mask_deg,
            self._deficit.update_db(epoch),
        )
        self._solved: tuple[Inputs, Estimate | None] = inputs, None  # with what the ranges alone gave
        try:
            own = with_kind(self._estimate(inputs), satellites)
            self._solved = inputs, own
            return with_position(inputs, self._rtk.guide(epoch, own, self._settings), self._settings)
        except np.linalg.LinAlgError:
            failure = NoFix(Status.NO_SOLUTION, "the satellites' geometry fixes no position")
        except NoFix as raised:
            failure = raised
        self._rtk.guide_without_estimate(epoch, self._settings)
        return without_position(inputs, failure, self._settings)

    def _estimate(self, inputs: Inputs) -> Estimate:
        if self._settings.mode == "filter":
            return self._filter.update(inputs)
        if self._settings.mode == "robust":
            return single_epoch(inputs)[1]
        inputs = replace(inputs, satellites=only_corrected(inputs.satellites, inputs.epoch.channel))
        return solve_classic(inputs, coarse_sight(inputs), self._settings)
