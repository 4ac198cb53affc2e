import csv
from dataclasses import replace

import numpy as np
import pytest
from support.drives import drive, lengthened, only
from support.recordings import flagged

from benchmarks.range_errors import BAD_M, GOOD_M, range_errors_m
from benchmarks.recordings import truth_path
from cmts_ros import Detector, Positioner, State, Verdict, simulation
from cmts_ros.positioning.verdicts import classify
from cmts_ros.results import read_truth
from cmts_ros.screening import with_navigation
from cmts_ros.simulation import Reception

WRONG = (Verdict.MULTIPATH, Verdict.REFLECTED)


def joined(records, *names):
    return [np.concatenate([getattr(record, name) for record in records]) for name in names]


@pytest.mark.parametrize(
    ("error_m", "sigma_m", "deficit_db", "expected"),
    [
        (2.5, 0.3, 25.0, Verdict.DIRECT),  # weak, and right all the same
        (4.0, 0.3, 0.0, Verdict.MULTIPATH),
        (4.0, 2.0, 0.0, Verdict.DIRECT),  # the fix may be as far off
        (10.0, 2.0, 3.0, Verdict.MULTIPATH),
        (10.0, 2.0, 15.0, Verdict.REFLECTED),
        (40.0, 2.0, 0.0, Verdict.REFLECTED),
        (-40.0, 2.0, 15.0, Verdict.MULTIPATH),  # a reflection alone is never short
        (1.0, 20.0, 0.0, Verdict.UNKNOWN),
        (15.0, 20.0, 15.0, Verdict.UNKNOWN),
        (90.0, 20.0, 15.0, Verdict.REFLECTED),
        (np.nan, np.nan, 0.0, Verdict.UNKNOWN),
    ],
)
def test_verdict_follows_from_the_error_its_doubt_and_the_strength(error_m, sigma_m, deficit_db, expected):
    assert classify(*np.array([[error_m], [sigma_m], [0.8], [deficit_db]])).tolist() == [expected]


@pytest.mark.parametrize("mode", ["filter", "robust", "parity"])
def test_steady_reflection_that_the_detector_cannot_see_is_sized_and_reported_as_left_out(mode):
    run = drive(duration_s=15.0)
    culprit = run.satellites()[3]
    run.change(slice(None), lengthened({culprit: 60.0}, carrier_too=True))
    last = run.solve(mode=mode)[-1]
    found, its = last.verdicts, np.array(last.verdicts.satellite) == culprit
    judged = np.isfinite(found.error_m) & (found.elevation_deg > 15)
    assert (found.verdict[judged] == np.where(its, Verdict.REFLECTED, Verdict.DIRECT)[judged]).all()
    assert found.error_m[its & judged] == pytest.approx(60.0, abs=3.0)
    assert not found.used[its].any()
    assert not last.signals.weight_per_m2[~found.used].any()
    assert (last.n_excluded, last.n_used) == ((its & judged).sum(), found.used.sum())
    assert last.n_excluded > 0


@pytest.mark.parametrize(("mode", "count"), [("filter", 3), ("filter", 4), ("filter", 5), ("plain", 4)])
def test_too_few_satellites_to_check_one_another_vouch_for_none(mode, count):
    run = drive(duration_s=15.0)
    kept = run.satellites()[:count]
    run.change(slice(None), lambda epoch: lengthened({kept[0]: 60.0}, carrier_too=True)(only(kept)(epoch)))
    solutions = run.solve(mode=mode)
    assert solutions[-1].has_position == (count > 3)
    assert set(*joined([solution.verdicts for solution in solutions], "verdict")) == {Verdict.UNKNOWN}


def test_satellite_without_an_orbit_is_unknown_and_unused():
    run = drive(duration_s=15.0)
    epoch = run.epochs[0]
    last = np.array(epoch.satellite) == epoch.satellite[-1]
    stranger = replace(epoch, channel=epoch.channel + last * (60 << 16))
    found = Positioner().update(stranger, run.navigation).verdicts
    assert (found.verdict[last] == Verdict.UNKNOWN).all()
    assert np.isnan(found.error_m[last]).all()
    assert not found.used[last].any()
    assert Verdict.DIRECT in found.verdict


def test_simulated_echoes_are_told_from_reflections_with_no_direct_signal():
    scene, detector, positioner = (
        replace(simulation.SCENES["city"], duration_s=90.0),
        Detector(),
        Positioner(),
    )
    steps = with_navigation(simulation.records(scene))
    found = [
        positioner.update(epoch, navigation, detector.update(epoch)).verdicts for epoch, navigation in steps
    ]
    verdict, error_m, elevation_deg = joined(found, "verdict", "error_m", "elevation_deg")
    reception, true_m = joined(
        [step.labels for step in simulation.simulate(scene)], "reception", "code_error_m"
    )
    high, harmful = elevation_deg > 10, np.abs(true_m) > 6
    for rows, expected in [
        (reception == Reception.DIRECT, Verdict.DIRECT),
        (harmful & (reception == Reception.MULTIPATH), Verdict.MULTIPATH),
        (harmful & (reception == Reception.REFLECTION_ONLY), Verdict.REFLECTED),
    ]:
        assert np.mean(verdict[high & rows] == expected) > 0.85
    assert np.median(np.abs(error_m - true_m)[high & harmful]) < 2.0


def test_open_sky_has_no_reflection_though_the_atmosphere_lengthens_ranges_at_the_horizon(data):
    positioner = Positioner()
    found = [positioner.update(*step).verdicts for step in flagged(data, "nagoya")[:30]]
    verdict, error_m, elevation_deg = joined(found, "verdict", "error_m", "elevation_deg")
    assert (error_m[elevation_deg < 5] > 10).any()
    assert Verdict.REFLECTED not in verdict
    assert np.mean(verdict[elevation_deg > 5] == Verdict.DIRECT) > 0.97


def test_flags_and_verdicts_in_berlin_match_the_true_errors_and_the_published_labels(data):
    steps, positioner = flagged(data, "berlin"), Positioner()
    epochs, _, flags = zip(*steps, strict=True)
    solutions = [positioner.update(*step) for step in steps]
    places_m, _ = read_truth(truth_path("berlin", data)).at(np.array([e.time.seconds for e in epochs]))
    true_m = range_errors_m(epochs, solutions, places_m)
    known, good, bad = np.isfinite(true_m), np.abs(true_m) < GOOD_M, np.abs(true_m) > BAD_M

    state, size_m = joined(flags, "state", "code_error_m")
    assert np.mean(state[good] == State.MULTIPATH) <= 0.2
    assert np.mean(state[bad] == State.CLEAN) <= 0.2
    assert size_m[known].mean() == pytest.approx(np.abs(true_m[known]).mean(), rel=0.4)

    found = [solution.verdicts for solution in solutions]
    verdict, error_m, used = joined(found, "verdict", "error_m", "used")
    assert np.mean(verdict[good] == Verdict.DIRECT) >= 0.9
    assert np.mean(np.isin(verdict[bad], WRONG)) >= 0.9
    assert np.nanmedian(np.abs(error_m - true_m)) <= 2.0
    assert used[good].mean() > 0.9 > 0.1 > used[bad].mean()
    assert sum(solution.n_excluded for solution in solutions) > 0.9 * bad.sum()

    with truth_path("berlin", data).with_name("nlos.csv").open() as file:
        blocked = {
            (float(row["gps_tow_s"]), row["satellite"]): row["nlos"] == "1" for row in csv.DictReader(file)
        }
    keys = [(round(one.time.tow_s, 1), satellite) for one in found for satellite in one.satellite]
    agreed = [
        blocked[key] == (its == Verdict.REFLECTED)
        for key, its, judged in zip(keys, verdict, known, strict=True)
        if judged and key in blocked
    ]
    assert len(agreed) > 15_000
    assert np.mean(agreed) >= 0.85
