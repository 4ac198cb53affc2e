"""Settings that choose signals, at the start and between two epochs."""

from dataclasses import replace

import numpy as np
import pytest
from support.drives import drive

from cmts_ros import Detector, InputError, Positioner, PositioningSettings
from cmts_ros.positioning import Note, Use


def used(solution):
    return np.isin(solution.signals.use, (Use.USED, Use.SUSPECT_KEPT))


@pytest.mark.parametrize("name", ["elevation_mask_deg", "cn0_mask_dbhz", "excluded_satellites"])
def test_signals_leave_and_return_without_losing_the_track(name):
    run = drive()
    del run.epochs[30:]
    before = run.solve()[10]
    unwanted = {
        "elevation_mask_deg": lambda value: before.signals.elevation_deg < value,
        "cn0_mask_dbhz": lambda value: run.epochs[10].cn0_dbhz < value,
        "excluded_satellites": lambda value: np.array(before.signals.satellite) == value,
    }[name]
    value = {
        "elevation_mask_deg": np.sort(before.signals.elevation_deg[used(before)])[1] + 1,
        "cn0_mask_dbhz": float(np.sort(run.epochs[10].cn0_dbhz[used(before)])[2]),
        "excluded_satellites": run.satellites()[0],
    }[name]
    detector, positioner, solutions = Detector(), Positioner(), []
    for index, epoch in enumerate(run.epochs):
        if index in (10, 20):
            positioner.settings = PositioningSettings(**{name: value} if index == 10 else {})
        solutions.append(positioner.update(epoch, run.navigation, detector.update(epoch)))
    assert (used(before) & unwanted(value)).any()
    assert (used(solutions[10]) == used(before) & ~unwanted(value)).all()
    assert solutions[-1].n_used == before.n_used
    assert all(solution.is_good and Note.RESTARTED not in solution.notes for solution in solutions[1:])
    assert run.errors(solutions).horizontal_m[10:].max() < 2


def test_setting_that_cannot_change_is_refused_and_the_old_ones_stay():
    positioner = Positioner()
    with pytest.raises(InputError, match="max_coast_s is read at the start only"):
        positioner.settings = replace(positioner.settings, max_coast_s=1.0, systems="E")
    assert positioner.settings == PositioningSettings()


def test_satellites_and_systems_may_be_written_in_any_usual_way():
    settings = PositioningSettings(systems="g, e", excluded_satellites="[g5, E11] C30")
    assert (settings.systems, settings.excluded_satellites) == ("GE", "G05,E11,C30")
    for text in ("5", "G", "G00", "G123", "X05"):
        with pytest.raises(InputError, match=f"such as G05,E11, not '{text}'"):
            PositioningSettings(excluded_satellites=text)
