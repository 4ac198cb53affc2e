from dataclasses import replace

import numpy as np
import pytest
from support.drives import drive, lengthened, only

from cmts_ros import Detector, InputError, Note, PositioningSettings, Smoother, Status, Verdict


def solve(run):
    """The forward fixes and the smoothed ones."""
    detector = Detector()
    with Smoother() as smoother:
        for epoch in run.epochs:
            smoother.update(epoch, run.navigation, detector.update(epoch))
        return list(zip(*(step[3:] for step in smoother.smoothed()), strict=True))


def test_reflections_that_misled_the_start_are_found_from_later_epochs():
    run = drive()
    run.change(slice(6), only(run.satellites()[:5]))
    blocked = run.satellites()[-1]
    run.change(slice(6), lengthened({blocked: 40.0}))
    forward, smoothed = solve(run)
    assert [s.lat_deg for s in forward] == [s.lat_deg for s in run.solve()]
    assert run.errors(forward).horizontal_m[0] > 10.0
    errors = run.errors(smoothed)
    assert errors.horizontal_m.max() < 2.0
    assert (errors.horizontal_m < errors.hpl_m)[6:].all()
    assert smoothed[0].covariance_enu_m2[0, 0] < forward[0].covariance_enu_m2[0, 0] / 4
    assert all(Note.SMOOTHED in solution.notes for solution in smoothed)
    verdicts = smoothed[0].verdicts
    row = list(verdicts.satellite).index(blocked)
    assert (verdicts.verdict[row], verdicts.used[row]) == (Verdict.REFLECTED, False)
    assert verdicts.error_m[row] == pytest.approx(40.0, abs=3.0)


def test_tunnel_repeats_and_time_running_backwards_keep_every_epoch():
    run = drive(duration_s=70.0)
    run.change(slice(20, 40), only([]))
    run.epochs = [*run.epochs, run.epochs[-1], *run.epochs[:10]]
    forward, smoothed = solve(run)
    assert [s.time for s in smoothed] == [epoch.time for epoch in run.epochs]
    assert [s.has_position for s in smoothed] == [s.has_position for s in forward]
    errors = run.errors(smoothed)
    assert errors.is_good.sum() == 61
    assert errors.horizontal_m[errors.is_good].max() < 2.0
    assert smoothed[21].status == Status.COASTING


def test_recording_without_a_fix_is_passed_through():
    run = drive(duration_s=70.0)
    run.epochs = [replace(epoch, pseudorange_m=epoch.pseudorange_m * np.nan) for epoch in run.epochs[:3]]
    assert [solution.status for solution in solve(run)[1]] == [Status.TOO_FEW_SATELLITES] * 3


def test_other_modes_are_refused():
    with pytest.raises(InputError, match="the mode is robust"):
        Smoother(PositioningSettings(mode="robust"))
