from dataclasses import replace

import numpy as np
import pytest
from support.drives import drive, lengthened, only, without

from cmts_ros import Detector, InputError, Navigation, Positioner, PositioningSettings, Status
from cmts_ros.gnss.constants import MILLISECOND_M
from cmts_ros.positioning import Note, Use
from cmts_ros.positioning.settings import MODES
from cmts_ros.positioning.snapshot.classic import parity_test


def left_out(solution, *uses):
    return {
        name
        for name, use in zip(solution.signals.satellite, solution.signals.use, strict=True)
        if use in uses
    }


@pytest.mark.parametrize("mode", MODES)
def test_every_mode_finds_position_and_velocity_on_a_clean_drive(mode):
    run = drive(duration_s=40.0)
    solutions = run.solve(mode=mode)
    errors = run.errors(solutions)
    assert {solution.status for solution in solutions} == {Status.FIX}
    assert errors.horizontal_m.max() < 1.5
    assert np.abs(errors.position_enu_m[:, 2]).max() < 3.0
    assert np.abs(errors.velocity_enu_mps).max() < 0.4


@pytest.mark.parametrize("mode", MODES)
def test_signals_are_enough_for_a_tightly_coupled_filter(mode):
    solution = drive(duration_s=40.0).solve(mode=mode)[-1]
    signals, used = solution.signals, solution.signals.use == Use.USED
    range_m = np.linalg.norm(signals.satellite_position_m - solution.position_ecef_m, axis=1)
    expected_m = signals.pseudorange_m - range_m - signals.clock_m
    assert signals.residual_m[used] == pytest.approx(expected_m[used], abs=1e-3)
    assert np.abs(signals.residual_m[used]).max() < 2.0
    assert np.abs(signals.rate_residual_mps[used]).max() < 0.3
    assert ((signals.weight_per_m2 > 0) == used).all()
    assert 0.5 < solution.hdop < solution.vdop < 3


def test_parity_statistic_is_the_sum_of_squared_residuals_and_names_the_worst():
    rng = np.random.default_rng(1)
    design, measured_m = rng.normal(size=(9, 4)), rng.normal(size=9)
    for faulty in range(9):
        faulty_m = measured_m + 200.0 * np.eye(9)[faulty]
        test = parity_test(design, faulty_m, 7.5, 0.5)
        assert test.statistic == pytest.approx(np.linalg.lstsq(design, faulty_m, rcond=None)[1][0] / 7.5**2)
        assert (test.suspect, round(test.threshold, 4)) == (faulty, 4.3515)


@pytest.mark.parametrize(
    ("mode", "use"),
    [("parity", Use.OUTLIER), ("cmts", Use.MULTIPATH), ("robust", Use.MULTIPATH), ("filter", Use.MULTIPATH)],
)
def test_faulty_satellite_is_left_out_and_named(mode, use):
    run = drive(duration_s=40.0)
    faulty = run.satellites()[3]
    run.change(slice(30, None), lengthened({faulty: 60.0}))
    solutions = run.solve(mode=mode)
    assert left_out(solutions[-1], use) == {faulty}
    assert run.errors(solutions).horizontal_m.max() < 2.0
    assert run.errors(run.solve(mode="plain")).horizontal_m[-1] > 8.0


@pytest.mark.parametrize("errors_m", [(40.0, 90.0), (MILLISECOND_M, 50.0)])
def test_robust_mode_leaves_out_several_faults_that_the_detector_cannot_see(errors_m):
    run = drive(duration_s=40.0, satellites_per_plane=7)
    faulty = dict(zip(run.satellites()[4::3], errors_m, strict=False))
    run.change(slice(None), lengthened(faulty, carrier_too=True))
    solutions = run.solve(mode="robust")
    assert left_out(solutions[-1], Use.OUTLIER) == set(faulty)
    assert run.errors(solutions).horizontal_m.max() < 2.0


def test_least_suspect_are_kept_when_too_few_would_remain():
    run = drive(duration_s=40.0)
    satellites = run.satellites()[:7]
    run.change(slice(None), only(satellites))
    run.change(slice(35, None), lengthened(dict(zip(satellites[-3:], (50.0, 4.0, 30.0), strict=True))))
    solution = run.solve(mode="cmts")[-1]
    assert (solution.status, Note.SUSPECTS_KEPT in solution.notes) == (Status.DEGRADED, True)
    assert satellites[-2] in left_out(solution, Use.SUSPECT_KEPT)
    assert satellites[-3] in left_out(solution, Use.MULTIPATH)


@pytest.mark.parametrize("mode", MODES)
def test_no_fix_says_why(mode):
    run = drive(duration_s=40.0)
    epoch, settings = run.epochs[0], PositioningSettings(mode=mode)
    waiting = Positioner(settings).update(epoch, Navigation())
    assert (waiting.status, waiting.has_position, np.isnan(waiting.lat_deg)) == (
        Status.NO_EPHEMERIS,
        False,
        True,
    )
    assert "without ephemeris" in waiting.detail
    few = Positioner(settings).update(only(run.satellites()[:3])(epoch), run.navigation)
    assert (few.status, few.detail[:19]) == (Status.TOO_FEW_SATELLITES, "3 usable satellites")
    stale = Positioner(settings).update(replace(epoch, time=epoch.time.plus(86_400)), run.navigation)
    assert stale.status == Status.NO_EPHEMERIS


@pytest.mark.parametrize("mode", MODES)
def test_fix_with_no_spare_satellite_is_poor_and_has_no_protection_level(mode):
    run = drive(duration_s=40.0)
    run.change(slice(None), only(run.satellites()[::2][:4]))
    solution = run.solve(mode=mode)[-1]
    assert (solution.status, solution.is_good, np.isnan(solution.hpl_m)) == (Status.POOR, False, True)


def test_unhealthy_and_low_satellites_are_left_out():
    run = drive(duration_s=40.0)
    highest, *_, lowest = run.satellites()
    ephemerides = dict(run.navigation.ephemerides)
    ephemerides[highest] = replace(ephemerides[highest], health=63)
    run.navigation = replace(run.navigation, ephemerides=ephemerides)
    solution = run.solve(elevation_mask_deg=25.0)[-1]
    assert left_out(solution, Use.UNHEALTHY) == {highest}
    assert lowest in left_out(solution, Use.LOW_ELEVATION)


def test_missing_flags_ionosphere_and_doppler_are_survived_and_said():
    run = drive(duration_s=40.0)
    run.navigation = replace(run.navigation, ionosphere={})
    run.change(slice(None), without("doppler_hz"))
    solution = run.solve(detector=False, mode="robust")[-1]
    assert (solution.status, solution.notes) == (Status.FIX, Note.NO_FLAGS | Note.NO_IONOSPHERE)
    assert np.isnan(solution.velocity_enu_mps).all()


def test_flags_of_another_epoch_are_refused():
    run = drive(duration_s=40.0)
    with pytest.raises(ValueError, match="another epoch"):
        Positioner().update(run.epochs[1], run.navigation, Detector().update(run.epochs[0]))


def test_unknown_system_is_refused():
    with pytest.raises(InputError, match="systems must be letters out of GRECJ"):
        PositioningSettings(systems="GX")


@pytest.mark.parametrize("mode", MODES)
def test_garbage_in_any_column_gives_no_crash_and_the_fixes_come_back(mode):
    run, rng = drive(duration_s=60.0), np.random.default_rng(1)
    garbage = [0.0, -1.0, 1e-300, 3e7, 1e15, 1e300, -1e300, np.nan]

    def spoil(epoch):
        name = rng.choice(["pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz", "frequency_hz"])
        spoilt = rng.random(len(epoch)) < rng.choice([0.1, 0.5, 1.0])
        return replace(
            epoch, **{name: np.where(spoilt, rng.choice(garbage, len(epoch)), getattr(epoch, name))}
        )

    run.change(slice(2, 45), spoil)
    solutions = run.solve(mode=mode)
    for solution in solutions:
        assert solution.has_position == np.isfinite(solution.covariance_enu_m2).all()
    assert solutions[-1].is_good
    assert run.errors(solutions).horizontal_m[-1] < 3.0
