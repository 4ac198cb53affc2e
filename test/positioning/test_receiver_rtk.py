"""The receiver's RTK position as a measurement, on a real walk and on a simulated drive."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.base_station import BASE, BASE_M, ROVER, observed
from support.records import warnings

from cmts_ros import Detector, Note, Positioner, PositioningSettings, Status, read, simulation
from cmts_ros.gnss.corrections import BaseEpoch, amended
from cmts_ros.gnss.frames import ecef_from_geodetic, geodetic_from_ecef
from cmts_ros.gnss.records import ReceiverFix, Rtk
from cmts_ros.positioning.smoothing.smoother import Smoother

TRUE_M = simulation.truth(ROVER).position_ecef_m
EAST = BASE.frame()[1][0]


def flagged(pairs):
    detector = Detector()
    return [(epoch, navigation, detector.update(epoch)) for epoch, navigation in pairs]


@pytest.fixture(scope="module")
def walk(data):
    """At 4 Hz. The first 23 s have no ephemeris."""
    return flagged(read(data / "ubx/triple-band-walk/gnss_1730.ubx"))


@pytest.fixture(scope="module")
def drive():
    return flagged(observed(ROVER))


def position_m(fix):
    return ecef_from_geodetic(*np.radians([fix.lat_deg, fix.lon_deg]), fix.height_m)


def solve_walk(walk, change=lambda time_s, fix: fix):
    """The solutions, and their distances from the receiver's true positions."""
    positioner = Positioner(PositioningSettings(receiver_rtk=True))
    solutions = [
        positioner.update(amended(epoch, rtk_fix=change(index / 4, epoch.corrections.rtk_fix)), *rest)
        for index, (epoch, *rest) in enumerate(walk)
    ]
    true_m = np.array([position_m(epoch.corrections.rtk_fix) for epoch, *_ in walk])
    return solutions, np.linalg.norm([s.position_ecef_m for s in solutions] - true_m, axis=1)


def fix_at(time, place_m, rtk):
    lat_rad, lon_rad, height_m = geodetic_from_ecef(place_m)
    return ReceiverFix(time, True, *np.degrees([lat_rad, lon_rad]), height_m, 0.014, 0.01, True, rtk)


def solve_drive(drive, state, *, reach_receiver=True, positioner=None, **settings):
    """`state` gives, for each second, the kind of RTK and its error to the east, or None."""
    positioner, solutions = positioner or Positioner(PositioningSettings(**settings)), []
    for second, (epoch, *rest) in enumerate(drive):
        found = state(second)
        fix = found and fix_at(epoch.time, TRUE_M[second] + found[1] * EAST, found[0])
        solutions.append(positioner.update(amended(epoch, rtk_fix=fix, reach_receiver=reach_receiver), *rest))
    return solutions, ([s.position_ecef_m for s in solutions] - TRUE_M[: len(drive)]) @ EAST


def test_fix_is_the_receivers_and_the_bases_datum_is_told_once(walk, caplog):
    solutions, error_m = solve_walk(walk)
    assert Counter(s.kind for s in solutions) == {"rtk_fixed": 349, "rtk_float": 187}
    assert all(s.status == Status.FIX for s in solutions)
    assert np.sqrt(np.mean(error_m[[s.kind == "rtk_fixed" for s in solutions]] ** 2)) < 0.1
    (warning,) = warnings(caplog)
    assert "datum" in warning
    assert np.nanmedian(np.abs(solutions[300].verdicts.error_m)) < 1.5  # and not the datum's 8 m


def test_carriers_bridge_twenty_seconds_without_rtk(walk):
    solutions, error_m = solve_walk(walk[:260], lambda time_s, fix: None if 40 <= time_s < 60 else fix)
    gap = solutions[160:240]
    assert error_m.max() < 0.3
    assert {s.kind for s in gap} == {"standalone"} and solutions[240].kind == "rtk_fixed"
    assert gap[0].hpl_m < gap[-1].hpl_m < 2.0


def test_step_of_two_metres_is_refused_for_as_long_as_it_lasts(walk, caplog):
    def stepped(time_s, fix):
        return replace(fix, lat_deg=fix.lat_deg + 2 / 111_000) if 40 <= time_s < 125 else fix

    solutions, error_m = solve_walk(walk, stepped)
    assert error_m.max() < 1.0
    assert {(s.kind, "jumped" in s.detail) for s in solutions[160:500]} == {("standalone", True)}
    assert solutions[500].kind == "rtk_float"
    assert sum("jumped" in text for text in warnings(caplog)) == 1


def test_float_that_was_far_off_gives_way_to_the_first_fixed_position(drive):
    solutions, east_m = solve_drive(drive[:65], lambda s: (Rtk.FLOAT, 3.0) if s < 60 else (Rtk.FIXED, 0.0))
    assert east_m[59] == pytest.approx(3.0, abs=0.2) and abs(east_m[60]) < 0.01
    assert (solutions[59].kind, solutions[60].kind) == ("rtk_float", "rtk_fixed")


@pytest.mark.parametrize(("false_m", "by_second"), [(0.6, 145), (30.0, 50)])
def test_first_fix_that_was_the_false_one_is_given_up(drive, false_m, by_second):
    solutions, east_m = solve_drive(drive[: by_second + 1], lambda s: (Rtk.FIXED, false_m * (s < 50)))
    assert solutions[-1].kind == "rtk_fixed" and abs(east_m[-1]) < 0.01


def test_smoothing_keeps_each_kind_and_carries_rtk_back_in_the_bases_datum(drive):
    def state(second):
        if 80 <= second < 85:
            return Rtk.FLOAT, 8.5
        return (Rtk.FIXED, 8.0 + 2.0 * (90 < second < 95)) if 50 <= second < 65 or second >= 85 else None

    with Smoother() as smoother:
        forward, forward_m = solve_drive(drive[:100], state, positioner=smoother)
        smoothed = [solution for *_, solution in smoother.smoothed()]
    error_m = np.abs(([s.position_ecef_m for s in smoothed] - TRUE_M[:100]) @ EAST - 8.0)
    assert [s.kind for s in smoothed] == [s.kind for s in forward]
    assert error_m[[s.kind == "rtk_fixed" for s in smoothed]].max() < 1e-6
    assert error_m[35:].max() < 0.1 < 5.0 < abs(forward_m[49] - 8.0)
    assert smoothed[79].hpl_m < forward[79].hpl_m * 0.7


def test_datum_is_kept_when_rtk_is_lost_for_good(drive):
    solutions, east_m = solve_drive(drive, lambda s: (Rtk.FIXED, 20.0) if s < 60 else None)
    sigma_m = np.sqrt([s.covariance_enu_m2[0, 0] for s in solutions])
    assert (np.abs(east_m - 20.0) < 3 * sigma_m).all() and sigma_m[-1] > 5 * sigma_m[59]


def test_datum_is_not_counted_twice_once_the_base_corrects_our_own_ranges(drive):
    base = [
        (BaseEpoch(epoch, BASE_M + 8.0 * EAST),) * (s >= 60) for s, (epoch, _) in enumerate(observed(BASE))
    ]
    rows = [(amended(epoch, base=base[second]), *rest) for second, (epoch, *rest) in enumerate(drive[:70])]
    solutions, _ = solve_drive(rows, lambda s: (Rtk.FIXED, 8.0))
    assert np.nanstd(solutions[-1].verdicts.error_m) < 0.7


def test_ranges_errors_are_exact_against_a_fixed_position(drive):
    def lengthened(epoch):  # by so little, on so many, that our own fix takes most of it for a move
        return replace(epoch, pseudorange_m=epoch.pseudorange_m + added_m)

    solution = solve_drive(drive[:41], lambda s: None)[0][-1]
    added_m = np.nan_to_num(1.5 * np.sin(np.radians(solution.signals.azimuth_deg)))
    shifted = [(lengthened(epoch), *rest) for epoch, *rest in drive[40:50]]
    missed_m = []
    for setting in (True, False):
        positioner = Positioner(PositioningSettings(receiver_rtk=setting))
        for second, (epoch, *rest) in enumerate(shifted, start=40):
            fix = fix_at(epoch.time, TRUE_M[second], Rtk.FIXED)
            verdicts = positioner.update(amended(epoch, rtk_fix=fix), *rest).verdicts
        missed_m.append(np.nanstd(verdicts.error_m - added_m))
    assert missed_m[0] < 0.4 < 0.6 < missed_m[1]


@pytest.mark.parametrize(
    ("settings", "reach_receiver", "kind"),
    [
        ({}, True, "rtk_fixed"),
        ({}, False, "standalone"),
        ({"receiver_rtk": True}, False, "rtk_fixed"),
        ({"receiver_rtk": "false"}, True, "standalone"),
        ({"mode": "robust"}, True, "standalone"),
    ],
)
def test_rtk_is_followed_by_default_only_with_corrections(drive, settings, reach_receiver, kind):
    solutions, _ = solve_drive(
        drive[:36], lambda s: (Rtk.FIXED, 0.0), reach_receiver=reach_receiver, **settings
    )
    assert solutions[-1].kind == kind


def is_honest(solutions, east_m):
    return all(abs(error_m) < s.hpl_m for s, error_m in zip(solutions, east_m, strict=True) if s.is_good)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (lambda s: (Rtk.FIXED, 50_000.0), "beyond any base's datum"),
        (lambda s: (Rtk.FLOAT, 30.0) if s >= 50 else (Rtk.FIXED, 0.0), "has jumped"),
        (lambda s: (Rtk.FIXED, (TRUE_M[min(s, 50)] - TRUE_M[s]) @ EAST), "has jumped"),
        (lambda s: (Rtk.FLOAT, 8.0) if 40 <= s < 55 else None, ""),
        (lambda s: (Rtk.FIXED, 20.0) if s == 50 else None, ""),
    ],
    ids=["another town", "float jumps", "left behind", "only float", "one false fix"],
)
def test_false_rtk_is_never_called_good_and_leaves_no_datum(drive, state, words):
    solutions, east_m = solve_drive(drive[:100], lambda s: state(s) if s >= 35 else None)
    assert is_honest(solutions[35:], east_m[35:])
    assert all(s.is_good for s in solutions[35:]) and abs(east_m[-1]) < 1.0
    assert any(words in s.detail for s in solutions[35:])


def test_frozen_position_stays_refused_when_the_vehicle_stops(drive, caplog):
    positioner, solutions = Positioner(PositioningSettings(receiver_rtk=True)), []
    for second, (epoch, *rest) in enumerate(drive):
        fix = fix_at(epoch.time, TRUE_M[min(second, 50)], Rtk.FIXED)
        solutions.append(positioner.update(amended(epoch, rtk_fix=fix), *rest))
    assert {(s.kind, s.is_good) for s in solutions[51:]} == {("standalone", True)}
    assert (
        np.linalg.norm([s.position_ecef_m for s in solutions[51:]] - TRUE_M[51 : len(drive)], axis=1).max()
        < 0.5
    )
    assert any(Note.STANDING in s.notes for s in solutions[51:])
    assert ["frozen" in text for text in warnings(caplog)] == [True]


def test_covariance_covers_both_while_nothing_tells_which_fix_is_right(drive):
    solutions, east_m = solve_drive(drive[:80], lambda s: (Rtk.FIXED, 1.0 * (s < 60)))
    assert is_honest(solutions[60:], east_m[60:])
    assert [s.kind for s in solutions[59:71]] == ["rtk_fixed", *["standalone"] * 9, "rtk_fixed", "rtk_fixed"]
    assert abs(east_m[-1]) < 0.01 and solutions[-1].hpl_m > 1.0


def test_jump_across_broken_carriers_is_followed_and_so_is_its_end(drive):
    rows = [
        (epoch, navigation, None if 58 <= s < 61 else flags)
        for s, (epoch, navigation, flags) in enumerate(drive)
    ]
    solutions, east_m = solve_drive(
        rows[:75], lambda s: None if 58 <= s < 60 else (Rtk.FIXED, 2.5 * (60 <= s < 66))
    )
    assert {s.kind for s in solutions[60:]} == {"rtk_fixed"}
    assert is_honest(solutions[60:], east_m[60:]) and solutions[-1].hpl_m < 0.1


def test_drift_against_the_carriers_is_refused_and_the_right_position_is_taken_again(drive):
    solutions, east_m = solve_drive(drive, lambda s: (Rtk.FIXED, 0.08 * (s - 60) * (60 <= s < 100)))
    assert np.abs(east_m[40:]).max() < 0.6 and is_honest(solutions[70:], east_m[70:])
    assert {s.kind for s in solutions[70:100]} == {"standalone"} and solutions[100].kind == "rtk_fixed"


def test_briefly_seen_datum_does_not_outlast_its_evidence(drive):
    solutions, east_m = solve_drive(drive, lambda s: (Rtk.FIXED, 20.0) if 40 <= s < 55 else None)
    assert is_honest(solutions[71:], east_m[71:]) and abs(east_m[-1]) < 1.0


def test_one_false_epoch_after_a_gap_is_not_defended_and_a_repeated_epoch_keeps_its_rtk(drive):
    rows = [(e, n, None if 58 <= s < 61 else flags) for s, (e, n, flags) in enumerate(drive[:70])]
    positioner = Positioner()
    solutions, east_m = solve_drive(
        rows, lambda s: None if 58 <= s < 60 else (Rtk.FIXED, 8.0 + 0.3 * (s == 60)), positioner=positioner
    )
    assert solutions[-1].kind == "rtk_fixed" and east_m[-1] == pytest.approx(8.0, abs=0.01)
    again = positioner.update(*rows[-1])
    assert again.kind == "rtk_fixed" and (again.position_ecef_m == solutions[-1].position_ecef_m).all()
