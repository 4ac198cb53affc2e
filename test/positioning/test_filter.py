from dataclasses import replace

import numpy as np
import pytest
from support.drives import drive, lengthened, only, without

from cmts_ros import Detector, GpsTime, Positioner, Status
from cmts_ros.gnss.constants import MILLISECOND_M, SPEED_OF_LIGHT_MPS
from cmts_ros.positioning import Note
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.simulation import SCENES
from cmts_ros.simulation.scene import Leg


def noted(solutions, note):
    return [k for k, solution in enumerate(solutions) if note in solution.notes]


@pytest.mark.parametrize("carrier_too", [False, True])
@pytest.mark.parametrize("step_m", [MILLISECOND_M, -MILLISECOND_M, 150.0])
def test_clock_step_leaves_the_track_where_it_was(step_m, carrier_too):
    run = drive()
    before_m = run.errors(run.solve()).position_enu_m
    longer = lengthened(dict.fromkeys(run.navigation.ephemerides, step_m), carrier_too)
    run.change(slice(60, None), lambda e: replace(longer(e), time=e.time.plus(step_m / SPEED_OF_LIGHT_MPS)))
    solutions = run.solve()
    assert (noted(solutions, Note.CLOCK_STEP), noted(solutions, Note.RESTARTED)) == ([60], [0])
    assert np.abs(run.errors(solutions).position_enu_m - before_m).max() < 0.1


def test_tunnel_is_coasted_then_has_no_fix_and_ends_well():
    run = drive()
    run.change(slice(10, 50), only([]))
    solutions = run.solve()
    expected = (
        [Status.FIX] * 10 + [Status.COASTING] * 10 + [Status.TOO_FEW_SATELLITES] * 30 + [Status.FIX] * 70
    )
    assert [solution.status for solution in solutions] == expected
    errors = run.errors(solutions)
    assert (errors.horizontal_m[10:20] < errors.hpl_m[10:20]).all()
    assert errors.horizontal_m[50:].max() < 1.5


@pytest.mark.parametrize("gap_s", [3, 15, 60])
def test_gap_in_the_epochs_is_survived(gap_s):
    run = drive()
    del run.epochs[15 : 15 + gap_s]
    assert run.errors(run.solve()).horizontal_m.max() < 1.5


def test_three_satellites_carry_a_track_for_a_while():
    run = drive()
    run.change(slice(60, 70), only(run.satellites()[1:7:2]))
    solutions = run.solve()
    errors = run.errors(solutions)
    assert (errors.horizontal_m < np.minimum(errors.hpl_m, 10.0)).all()
    assert long_sigma_m(solutions[69].covariance_enu_m2) > long_sigma_m(solutions[59].covariance_enu_m2)


@pytest.mark.parametrize("offset_m", [20.0, 60.0, 3000.0])
def test_bad_first_fixes_are_not_locked_on_to(offset_m):
    run = drive()
    run.change(slice(15), run.displaced(np.array([0.6, 0.8, 0.0]) * offset_m))
    errors = run.errors(run.solve())
    assert errors.horizontal_m[14] == pytest.approx(offset_m, rel=0.1)
    assert errors.horizontal_m[30:].max() < 3.0


def test_start_among_walls_is_not_led_away_by_a_satellite_that_returns_as_a_reflection():
    run = drive(**vars(replace(SCENES["city"], duration_s=60.0, imu_rate_hz=0.0)))
    detector, positioner = Detector(), Positioner()
    flagged = [(epoch, run.navigation, detector.update(epoch)) for epoch in run.epochs[23:]]
    solutions = [positioner.update(*step) for step in flagged[7:]]
    assert run.errors(solutions).horizontal_m.max() < 10


def test_two_epochs_that_agree_on_a_wrong_place_do_not_move_the_track():
    run = drive()
    run.change(slice(60, 62), run.displaced(np.array([200.0, 0.0, 0.0])))
    flagged, unflagged = run.solve(), run.solve(detector=False)
    assert run.errors(flagged + unflagged).horizontal_m.max() < 2.0
    assert Status.FIX not in (flagged[61].status, unflagged[61].status)


def test_time_running_backwards_gives_the_fixes_of_a_new_filter():
    run = drive(duration_s=40.0)
    run.epochs *= 2
    positions_m = np.array([solution.position_ecef_m for solution in run.solve()])
    assert (positions_m[:40] == positions_m[40:]).all()


def test_standing_fix_does_not_wander_after_a_reflection_or_grow_sure_of_it():
    run = drive(moving=False, duration_s=400.0)
    run.change(slice(60, None), lengthened({run.satellites()[4]: 4.0}, carrier_too=True))
    solutions = run.solve()
    errors_m = run.errors(solutions).position_enu_m[60:, :2]
    single_m = run.errors(run.solve(mode="plain")).position_enu_m[60:, :2]
    steps_m, single_steps_m = (np.linalg.norm(np.diff(m, axis=0), axis=1) for m in (errors_m, single_m))
    assert steps_m.sum() < single_steps_m.sum() / 20
    assert Note.STANDING in solutions[-1].notes
    sigmas_m = [long_sigma_m(solutions[k].covariance_enu_m2) for k in (120, -1)]
    assert sigmas_m[1] > max(0.8 * sigmas_m[0], np.linalg.norm(errors_m[-1]))


def test_crawling_robot_is_not_taken_for_a_standing_one():
    run = drive(route=(Leg(2, 0.05), Leg(300, 0.05)), duration_s=200.0)
    assert run.errors(run.solve()).horizontal_m.max() < 1.0


@pytest.mark.parametrize(
    "missing", [("doppler_hz",), ("carrier_cycles",), ("doppler_hz", "carrier_cycles", "cn0_dbhz")]
)
def test_drive_is_followed_without_doppler_or_carrier(missing):
    run = drive()
    run.change(slice(None), without(*missing))
    errors = run.errors(run.solve())
    assert errors.horizontal_m.max() < (1.5 if len(missing) == 1 else 8.0)
    assert (errors.horizontal_m < errors.hpl_m).all()


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(1 / 30, 600.0), (0.2, 120.0), (20.0, 25.0)])
def test_same_defaults_serve_any_rate(rate_hz, duration_s):
    run = drive(rate_hz=rate_hz, duration_s=duration_s)
    assert run.errors(run.solve()).horizontal_m.max() < 1.5


def test_cleared_carriers_make_the_steps_precise():
    run = drive()
    with_m, without_m = (run.errors(run.solve(detector=d)).position_enu_m[30:, :2] for d in (True, False))
    assert np.abs(np.diff(with_m, axis=0)).mean() < np.abs(np.diff(without_m, axis=0)).mean() / 2


@pytest.mark.parametrize(("offset_m", "epochs"), [(20.0, 1), (12.0, 30)])
def test_standing_robot_recovers_from_a_bad_start(offset_m, epochs):
    run = drive(moving=False, satellites_per_plane=8)
    run.change(slice(epochs), run.displaced(np.array([offset_m, 0.0, 0.0])))
    assert run.errors(run.solve()).horizontal_m[epochs + 20 :].max() < 2.0


def test_fix_turns_poor_when_no_satellite_has_been_spare_for_a_while():
    run = drive(moving=False, satellites_per_plane=8)
    run.change(slice(50, None), only(run.satellites()[::3][:4]))
    assert [solution.is_good for solution in run.solve()] == [True] * 65 + [False] * 55


def test_repeated_epoch_leaves_the_track_alone():
    run = drive(duration_s=40.0)
    expected_m = run.solve(detector=False)[-1].position_ecef_m
    run.epochs.insert(20, run.epochs[20])
    assert (run.solve(detector=False)[-1].position_ecef_m == expected_m).all()


@pytest.mark.parametrize("factor", [-1.0, 0.0])
def test_doppler_of_the_wrong_sign_or_zero_is_passed_over(factor):
    run = drive()
    run.change(slice(None), lambda epoch: replace(epoch, doppler_hz=factor * epoch.doppler_hz))
    assert run.errors(run.solve()).horizontal_m.max() < 2.0


def test_track_runs_on_through_the_end_of_a_week():
    run = drive(start=GpsTime(2299, 604_760.0), satellites_per_plane=7)
    solutions = run.solve()
    assert (solutions[-1].time.week, noted(solutions, Note.RESTARTED)) == (2300, [0])
    assert run.errors(solutions).horizontal_m.max() < 1.5


def test_new_ephemerides_and_ionosphere_make_no_jump():
    run = drive(moving=False)
    orbits = enumerate(run.navigation.ephemerides.items())
    older = {name: replace(orbit, clock_bias_s=orbit.clock_bias_s + k * 1e-10) for k, (name, orbit) in orbits}
    for before in (replace(run.navigation, ephemerides=older), replace(run.navigation, ionosphere={})):
        detector, positioner = Detector(), Positioner()
        positions_m = [
            positioner.update(
                epoch, before if k < 100 else run.navigation, detector.update(epoch)
            ).position_ecef_m
            for k, epoch in enumerate(run.epochs)
        ]
        assert np.linalg.norm(positions_m[101] - positions_m[99]) < 0.15
