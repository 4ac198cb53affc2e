"""A simulated run under an open sky, which a test disturbs before the detector and the solver see it."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from cmts_ros import Detector, Epoch, Positioner, PositioningSettings, simulation
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.epoch import MEASURED_COLUMNS
from cmts_ros.gnss.frames import enu_rotation
from cmts_ros.results import Scorer
from cmts_ros.screening import with_navigation


@dataclass
class Drive:
    scene: simulation.Scene
    epochs: list
    navigation: object

    def change(self, span, edit):
        """Apply `edit(epoch)` to a slice of the epochs."""
        self.epochs[span] = map(edit, self.epochs[span])

    def solve(self, detector=True, **settings):
        flagger, positioner = Detector(), Positioner(PositioningSettings(**settings))
        return [
            positioner.update(epoch, self.navigation, flagger.update(epoch) if detector else None)
            for epoch in self.epochs
        ]

    def errors(self, solutions):
        scorer = Scorer(simulation.truth(self.scene))
        for solution in solutions:
            scorer.add(solution)
        return scorer.errors()

    def satellites(self):
        """Those in use, highest first."""
        signals = Positioner().update(self.epochs[0], self.navigation).signals
        order = np.argsort(-signals.elevation_deg)
        return list(dict.fromkeys(signals.satellite[row] for row in order if signals.weight_per_m2[row]))

    def displaced(self, offset_enu_m):
        """An edit that makes the codes agree on a place that far from the true one."""
        fix = Positioner().update(self.epochs[0], self.navigation)
        lines_m = fix.position_ecef_m - fix.signals.satellite_position_m
        offset_m = offset_enu_m @ enu_rotation(*np.radians([fix.lat_deg, fix.lon_deg]))
        longer_m = dict(
            zip(fix.signals.satellite, lines_m @ offset_m / np.linalg.norm(lines_m, axis=1), strict=True)
        )
        return lengthened(longer_m)


@cache
def _simulated(scene):
    steps = list(with_navigation(simulation.records(scene)))
    return [epoch for epoch, _ in steps], steps[-1][1]


def drive(moving=True, **changes):
    """Two minutes of the city's route with the buildings taken away, or of standing."""
    route = simulation.SCENES["city"].route if moving else ()
    scene = replace(simulation.SCENES["open-sky"], **{"duration_s": 120.0, "route": route, **changes})
    epochs, navigation = _simulated(scene)
    return Drive(scene, list(epochs), navigation)


def lengthened(longer_m, carrier_too=False):
    """An edit that adds to the codes of the satellites in the mapping."""

    def edit(epoch):
        extra_m = np.array([longer_m.get(satellite, 0.0) for satellite in epoch.satellite])
        cycles = carrier_too * extra_m * epoch.frequency_hz / SPEED_OF_LIGHT_MPS
        return replace(
            epoch, pseudorange_m=epoch.pseudorange_m + extra_m, carrier_cycles=epoch.carrier_cycles + cycles
        )

    return edit


def only(satellites):
    """An edit that drops every other satellite."""

    def edit(epoch):
        rows = np.isin(epoch.satellite, list(satellites))
        columns = {name: getattr(epoch, name)[rows] for name in (*MEASURED_COLUMNS, "tracking")}
        return Epoch.build(epoch.time, epoch.channel[rows], **columns)

    return edit


def without(*columns):
    return lambda epoch: replace(epoch, **{name: np.full(len(epoch), np.nan) for name in columns})
