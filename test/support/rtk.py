"""Stretches with a base or a second receiver, which a test disturbs before the detector sees them."""

from dataclasses import replace
from functools import cache
from itertools import islice

import numpy as np

from benchmarks.recordings import antenna_truth_path, base_options, paths
from cmts_ros import Detector, Epoch, Positioner, PositioningSettings, Smoother, read
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.epoch import MEASURED_COLUMNS
from cmts_ros.gnss.frames import enu_rotation, geodetic_from_ecef
from cmts_ros.results import read_truth


@cache
def recorded(data, name, epochs):
    """The first epochs with their navigation data, and the truth."""
    steps = islice(read(*paths(name, data), **base_options(name, data)), epochs)
    return list(steps), read_truth(antenna_truth_path(name, data))


def solve(steps, edit=lambda index, epoch: epoch, *, detector=True, smooth=False, **settings):
    flagger, settings = Detector(), PositioningSettings(**settings)
    edited = [(edit(index, epoch), navigation) for index, (epoch, navigation) in enumerate(steps)]
    rows = [(epoch, navigation, flagger.update(epoch) if detector else None) for epoch, navigation in edited]
    if not smooth:
        positioner = Positioner(settings)
        return [positioner.update(*row) for row in rows]
    with Smoother(settings) as smoother:
        for row in rows:
            smoother.update(*row)
        return [solution for *_, solution in smoother.smoothed()]


def judged(solutions, truth, wrong_m=0.05):
    """Which are fixed. None may be so wrongly, or be fit to fuse and beyond its protection level."""
    true_m, _ = truth.at(np.array([each.time.seconds for each in solutions]))
    to_enu = enu_rotation(*geodetic_from_ecef(truth.position_ecef_m[0])[:2])
    error_m = np.linalg.norm(([each.position_ecef_m for each in solutions] - true_m) @ to_enu[:2].T, axis=1)
    is_fixed = np.array([each.kind == "rtk_fixed" for each in solutions])
    assert not (error_m[is_fixed] > wrong_m).any()
    assert not any(s.is_good and e > max(s.hpl_m, wrong_m) for s, e in zip(solutions, error_m, strict=True))
    return is_fixed


def kept(epoch, rows):
    columns = {name: getattr(epoch, name)[rows] for name in (*MEASURED_COLUMNS, "tracking")}
    return replace(Epoch.build(epoch.time, epoch.channel[rows], **columns), corrections=epoch.corrections)


def added(epoch, cycles=0.0, carrier_m=0.0, code_m=0.0):
    cycles = cycles + carrier_m * epoch.frequency_hz / SPEED_OF_LIGHT_MPS
    return replace(
        epoch, carrier_cycles=epoch.carrier_cycles + cycles, pseudorange_m=epoch.pseudorange_m + code_m
    )
