"""Wheels and a gyro in the filter: on simulated vehicles whose samples a test spoils, and on a real car."""

import cmath
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.drives import only

from benchmarks.recordings import paths, truth_path
from cmts_ros import (
    Detector,
    Epoch,
    Navigation,
    Note,
    Odometry,
    Positioner,
    PositioningSettings,
    Rtk,
    Smoother,
    Status,
    read,
    simulation,
)
from cmts_ros.gnss import ReceiverFix
from cmts_ros.gnss.corrections import amended
from cmts_ros.results import Scorer, read_truth
from cmts_ros.results.odometry_table import read_odometry
from cmts_ros.screening import with_navigation
from cmts_ros.simulation.motion import Route

# It turns left at 22 s, stands from 36 to 50 s, and has turned three more times by 83 s.
CAR = replace(simulation.SCENES["tunnel"], duration_s=88.0, walls=(), tunnels_s=(), wheel_rate_hz=20.0)
# It turns on the spot from 35 to 39 s, stands until 47 s, and then reverses.
ROBOT = replace(simulation.SCENES["robot"], duration_s=70.0, rate_hz=2.0, tunnels_s=())


@cache
def recorded(scene):
    detector = Detector()
    epochs = [(e, orbits, detector.update(e)) for e, orbits in with_navigation(simulation.records(scene))]
    return epochs, list(simulation.odometry(scene))


def solve(epochs, samples, *, edit=lambda epoch: epoch, suggested=None, **settings):
    """`edit` may return None, for an epoch that does not come. `suggested` has headings by epoch."""
    positioner, solutions, waiting = Positioner(PositioningSettings(**settings)), [], samples[::-1]
    for number, (epoch, navigation, flags) in enumerate(epochs):
        if suggested and number in suggested:
            positioner.suggest_heading(suggested[number])
        while waiting and waiting[-1].time - epoch.time < 0.005:
            positioner.add_odometry(waiting.pop())
        if (edited := edit(epoch)) is not None:
            solutions += positioner.dead_reckon(epoch.time)
            solutions.append(positioner.update(edited, navigation, flags if edited is epoch else None))
    return solutions


def drive(scene, spoil=lambda sample, since_s: sample, **options):
    epochs, samples = recorded(scene)
    return solve(epochs, list(filter(None, (spoil(at, at.time - scene.start) for at in samples))), **options)


def between(start_s, end_s, edit=lambda epoch: Epoch.build(epoch.time, []), start=CAR.start):
    return lambda epoch: edit(epoch) if start_s <= epoch.time - start < end_s else epoch


def scored(truth, solutions):
    scorer = Scorer(truth)
    for solution in solutions:
        scorer.add(solution)
    return scorer


def errors_m(scene, solutions):
    return scored(simulation.truth(scene), solutions).errors().horizontal_m


def heading_errors_deg(scene, solutions, askew_deg=0.0):
    true_rad = Route(scene.route).at(np.array([each.time - scene.start for each in solutions])).yaw_rad
    found_deg = np.array([each.heading_deg for each in solutions])
    return np.abs((found_deg - 90 + np.degrees(true_rad) + askew_deg + 180) % 360 - 180)


def test_tunnel_is_driven_through_alike_whether_its_epochs_are_empty_or_absent():
    empty, absent = drive(CAR, edit=between(55, 85)), drive(CAR, edit=between(55, 85, lambda _: None))
    assert [each.time for each in absent] == [each.time for each in empty]
    np.testing.assert_allclose(
        *([s.position_ecef_m for s in run] for run in (empty, absent)), rtol=0, atol=0.02
    )
    assert {(s.status, Note.DEAD_RECKONING in s.notes) for s in empty[55:85]} == {(Status.DEGRADED, True)}
    assert errors_m(CAR, empty)[55:].max() < 3.0
    assert empty[84].hpl_m > empty[55].hpl_m
    assert empty[-1].status == Status.FIX
    assert not any(each.notes & (Note.RESTARTED | Note.ODOMETRY_FAULT) for each in empty[1:])


def test_dead_reckoning_is_not_fit_to_fuse_past_the_limit_on_sigma_and_ends_with_the_odometry():
    limit_m = math.sqrt(np.linalg.eigvalsh(drive(CAR, edit=between(20, 88))[27].covariance_enu_m2[:2, :2])[1])
    fixes = drive(CAR, lambda at, s: at if s < 72 else None, edit=between(20, 88), max_sigma_m=limit_m)
    assert [fixes[n].status for n in (25, 70, 76)] == [Status.DEGRADED, Status.POOR, Status.COASTING]
    assert "late or has stopped" in fixes[76].detail
    assert not fixes[-1].has_position


def test_odometry_leaves_a_moving_fix_to_satellites_that_suffice():
    """So a slip that is too slight to be named cannot reach it."""
    moving = recorded(CAR)[0][5:35]
    slipping = [
        replace(at, speed_mps=at.speed_mps * (1 + 0.001 * (at.time - CAR.start))) for at in recorded(CAR)[1]
    ]
    aided, unaided = solve(moving, slipping), solve(moving, [])
    assert Note.HEADING in aided[-1].notes
    np.testing.assert_allclose(
        *([s.position_ecef_m for s in run] for run in (aided, unaided)), rtol=0, atol=1e-6
    )


def test_two_satellites_are_no_worse_than_none():
    fixes = drive(CAR, edit=between(55, 85, only(sorted(set(recorded(CAR)[0][55][0].satellite))[:2])))
    assert all(each.is_good for each in fixes[55:])
    assert errors_m(CAR, fixes)[55:].max() < 3.0


def test_epochs_that_were_only_late_give_the_fixes_of_punctual_ones():
    (epochs, samples), punctual = recorded(CAR), drive(CAR)
    positioner, waiting, fixes = Positioner(), samples[::-1], []
    for number, (epoch, navigation, flags) in enumerate(epochs[:40]):
        while waiting[-1].time - epoch.time < (4.0 if number == 30 else 0.005):
            positioner.add_odometry(waiting.pop())
        assert len(positioner.dead_reckon()) == (4 if number == 30 else 0) or number > 30
        fixes.append(positioner.update(epoch, navigation, flags))
    assert not any(Note.RESTARTED in each.notes for each in fixes[1:])
    assert fixes[-1].position_ecef_m == pytest.approx(punctual[39].position_ecef_m, abs=0.02)


@pytest.mark.parametrize("antenna", ["0.4 0.2 0", ""])
def test_slow_robot_finds_its_heading_and_keeps_it_on_the_spot_at_rest_and_in_reverse(antenna):
    fixes = drive(ROBOT, antenna=antenna)
    errors_deg, sigmas_deg = heading_errors_deg(ROBOT, fixes), np.array([s.heading_sigma_deg for s in fixes])
    assert np.isnan(errors_deg[:10]).all() and np.isnan(sigmas_deg[:10]).all()  # it has not moved yet
    assert (errors_deg[30:] < np.minimum(3 * sigmas_deg[30:], 5.0)).all()  # from 5 m on
    assert sigmas_deg[-1] < 3.0
    assert np.ptp([each.heading_deg for each in fixes[82:94]]) < 0.5
    assert not any(each.odometry_fault for each in fixes)


@pytest.mark.parametrize("off_deg", [0, 30, 115, 180])
def test_suggested_heading_holds_at_rest_and_a_wrong_one_is_replaced_in_the_first_metres(off_deg, caplog):
    epochs, samples = recorded(ROBOT)
    # The second mends the first, and the third comes when the course has told better.
    fixes = solve(epochs[:50], samples, suggested={0: 10, 3: 90 + off_deg, 40: 200}, antenna="0.4 0.2 0")
    errors_deg = heading_errors_deg(ROBOT, fixes)
    assert errors_deg[1:3] == pytest.approx(80, abs=1) and errors_deg[3:10] == pytest.approx(off_deg, abs=1)
    assert errors_deg[24:].max() < 5.0  # from 2 m on
    assert ("the first heading was" in caplog.text) == bool(off_deg)
    assert errors_m(ROBOT, fixes).max() < errors_m(ROBOT, solve(epochs[:50], samples)).max() + 0.1
    assert not any(each.odometry_fault for each in fixes)


def test_two_antennas_overrule_a_suggestion_and_the_gyro_carries_their_heading_on(caplog):
    scene = replace(ROBOT, duration_s=42.0, second_antenna_m=(-0.1, 0.2, 0.0))

    def for_a_while(epoch):
        return epoch if 1 <= epoch.time - scene.start < 5 else amended(epoch, second=None)

    fixes = drive(
        scene, edit=for_a_while, suggested={0: 200}, antenna="0.4 0.2 0", second_antenna="-0.1 0.2 0"
    )
    errors_deg = heading_errors_deg(scene, fixes)
    assert errors_deg[1] > 100 and errors_deg[7:].max() < 2.0
    assert max(each.heading_sigma_deg for each in fixes[7:34]) < 1.5  # until the first bend
    assert caplog.text.count("the first heading was") == 1


@pytest.mark.parametrize("suggested", [None, {0: 200}])
def test_heading_comes_from_the_receivers_rtk_before_there_are_ephemerides(suggested):
    (epochs, samples), random = recorded(ROBOT), np.random.default_rng(0)
    true_m = simulation.motion.Vehicle(ROBOT).at(np.arange(50) / ROBOT.rate_hz).position_m
    blind = []
    for (epoch, *_), place_m in zip(epochs, true_m + random.normal(0, 0.01, true_m.shape), strict=False):
        fix = ReceiverFix(epoch.time, True, *ROBOT.geodetic(place_m), 0.014, 0.02, True, Rtk.FIXED)
        blind.append((amended(epoch, rtk_fix=fix, reach_receiver=True), Navigation(), None))
    fixes = solve(blind, samples, suggested=suggested, antenna="0.4 0.2 0")
    assert heading_errors_deg(ROBOT, fixes)[24:].max() < 5.0
    assert errors_m(ROBOT, fixes).max() < 0.06
    assert not any(each.odometry_fault for each in fixes)


def test_skid_steered_wheels_that_overstate_every_turn_are_calibrated():
    fixes = drive(ROBOT, lambda at, _: replace(at, yaw_rate_radps=1.5 * at.yaw_rate_radps))
    assert heading_errors_deg(ROBOT, fixes)[60:].max() < 6.0  # after the first bend, and through the spin
    assert not any(each.odometry_fault for each in fixes)


def test_drive_that_moves_sideways_has_the_heading_of_its_body():
    def crabbing(sample, _):
        velocity_mps = cmath.rect(sample.speed_mps, math.radians(-70))
        return replace(sample, speed_mps=velocity_mps.real, lateral_mps=velocity_mps.imag)

    fixes = drive(CAR, crabbing, edit=between(55, 85))
    assert heading_errors_deg(CAR, fixes, askew_deg=70)[10:].max() < 2.0
    assert errors_m(CAR, fixes)[55:].max() < 3.0


@pytest.mark.parametrize("absent", ["speed_mps", "yaw_rate_radps"])
def test_either_sensor_alone_gives_a_heading_and_an_honest_outage(absent):
    fixes = drive(CAR, lambda at, _: replace(at, **{absent: math.nan}), edit=between(21, 28))
    assert heading_errors_deg(CAR, fixes)[10:21].max() < 2.0
    assert math.isnan(fixes[45].heading_deg) == (absent == "yaw_rate_radps")  # at rest, only a gyro holds it
    assert all(Note.DEAD_RECKONING in each.notes for each in fixes[21:28])
    assert scored(simulation.truth(CAR), fixes[21:28]).score().hpl_held == 1
    assert not any(each.odometry_fault for each in fixes)


def test_stamps_that_are_a_little_late_are_allowed_for():
    fixes = drive(CAR, lambda at, _: replace(at, time=at.time.plus(0.2)), edit=between(62, 85))
    assert errors_m(CAR, fixes)[62:].max() < 3.0
    assert heading_errors_deg(CAR, fixes)[62:].max() < 2.0


@pytest.mark.parametrize(
    ("words", "lasts", "spoil"),
    [
        ("wrong sign", True, lambda at, _: replace(at, yaw_rate_radps=-at.yaw_rate_radps)),
        ("in degrees", True, lambda at, _: replace(at, yaw_rate_radps=math.degrees(at.yaw_rate_radps))),
        ("speed is frozen", True, lambda at, s: replace(at, speed_mps=10.0) if s > 15 else at),
        ("yaw rate is frozen", True, lambda at, s: replace(at, yaw_rate_radps=0.0) if s > 15 else at),
        ("times theirs", True, lambda at, _: replace(at, speed_mps=3.6 * at.speed_mps)),
        ("s late", True, lambda at, _: replace(at, time=at.time.plus(1.5))),
        ("speed has the wrong sign", True, lambda at, _: replace(at, speed_mps=-at.speed_mps)),
        ("wheel slip", False, lambda at, s: replace(at, speed_mps=at.speed_mps + 3 * (12 < s < 16))),
        ("has stopped", False, lambda at, s: None if 20 < s < 30 else at),
    ],
)
def test_fault_is_named_and_kept_out_of_the_fix(words, lasts, spoil):
    fixes, unaided = drive(CAR, spoil), solve(recorded(CAR)[0], [])
    assert any(words in each.odometry_fault and words in each.detail for each in fixes)
    assert (Note.ODOMETRY_FAULT in fixes[-1].notes) == lasts
    apart_m = [
        np.linalg.norm(a.position_ecef_m - b.position_ecef_m) for a, b in zip(fixes, unaided, strict=True)
    ]
    assert max(apart_m) < 0.5
    assert lasts or heading_errors_deg(CAR, fixes)[-1] < 2.0


def test_speed_that_freezes_in_a_tunnel_is_not_followed():
    fixes = drive(CAR, lambda at, s: replace(at, speed_mps=9.0) if s > 62 else at, edit=between(55, 85))
    assert "speed is frozen" in fixes[65].odometry_fault
    assert scored(simulation.truth(CAR), fixes[55:85]).score().hpl_held == 1


def test_garbage_samples_are_passed_over():
    values = [math.inf, math.nan, 1e300, -1e30]
    fixes = drive(CAR, lambda at, s: Odometry(at.time, *[values[int(s) % 4]] * 3) if s % 1 == 0.5 else at)
    assert errors_m(CAR, fixes).max() < 3.0
    assert not any(each.odometry_fault for each in fixes)


def test_berlin_through_an_outage_with_a_worse_gyro_and_wheels(data):
    detector, truth = Detector(), read_truth(truth_path("berlin", data))
    epochs = [(epoch, orbits, detector.update(epoch)) for epoch, orbits in read(*paths("berlin", data))][:650]
    table = read_odometry(truth_path("berlin", data).with_name("odometry.csv"))
    samples = [Odometry(at.time, at.speed_mps * 1.03, at.yaw_rate_radps + math.radians(0.5)) for at in table]
    fixes = solve(epochs, samples, edit=between(100, 130, start=epochs[0][0].time))
    inside = scored(truth, [each for each in fixes if Note.DEAD_RECKONING in each.notes]).score()
    assert inside.fixes > 140
    assert inside.max_m < 5.0
    assert inside.ellipse_held >= 0.9
    assert inside.good_availability == 1
    assert not any(each.odometry_fault for each in fixes)


@pytest.mark.parametrize(
    ("words", "spoil"),
    [
        ("speed has jumped", lambda at, s: replace(at, speed_mps=0.0) if s > 65 else at),
        ("yaw rate has jumped", lambda at, s: replace(at, yaw_rate_radps=2.0) if 65 < s < 65.5 else at),
        ("", lambda at, s: replace(at, yaw_rate_radps=35.0) if 65 < s < 65.07 else at),
        ("", lambda at, s: replace(at, speed_mps=0.0) if 65 < s < 65.12 else at),
    ],
)
def test_in_a_tunnel_a_spike_is_dropped_and_an_impossible_jump_is_named_and_allowed_for(words, spoil):
    fixes = drive(CAR, spoil, edit=between(55, 85))[55:85]
    assert scored(simulation.truth(CAR), fixes).score().hpl_held == 1
    if words:
        assert any(words in each.odometry_fault for each in fixes)
    else:
        assert errors_m(CAR, fixes).max() < 3.0 and not any(each.odometry_fault for each in fixes)


def test_wheels_of_another_size_are_named_and_then_calibrated():
    fixes = drive(
        CAR, lambda at, s: replace(at, speed_mps=at.speed_mps * (1.4 if s > 10 else 1)), edit=between(62, 85)
    )
    assert any("times theirs" in each.odometry_fault for each in fixes) and not fixes[61].odometry_fault
    assert errors_m(CAR, fixes)[62:].max() < 3.0


def test_smoother_takes_a_last_epoch_that_came_late_in_place_of_those_reckoned_for_it():
    epochs, samples = recorded(CAR)
    with Smoother() as smoother:
        assert isinstance(smoother, Positioner)
        waiting = samples[::-1]
        for number, (epoch, navigation, flags) in enumerate(epochs[:31]):
            while waiting[-1].time - epoch.time < (4.0 if number == 30 else 0.005):
                smoother.add_odometry(waiting.pop())
            smoother.dead_reckon()
            smoother.update(epoch, navigation, flags)
        fixes = [each for *_, each in smoother.smoothed()]
    assert [Note.SMOOTHED in each.notes for each in fixes[29:]] == [True, False, False, False, False, True]
    assert errors_m(CAR, fixes).max() < 2.0
