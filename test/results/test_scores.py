import math

import numpy as np
import pytest
from support.results import START, ecef_at, solution_at

from cmts_ros.positioning import Status
from cmts_ros.results import Scorer, Truth

FIXED = Truth(None, ecef_at()[None])


def eastward(times_s):
    """At 10 m/s."""
    return Truth(START.seconds + np.array(times_s, float), np.array([ecef_at(10 * t) for t in times_s]))


def score(truth, solutions):
    scorer = Scorer(truth)
    for solution in solutions:
        scorer.add(solution)
    return scorer.score()


def test_errors_availability_and_protection_are_those_worked_out_on_paper():
    result = score(
        FIXED,
        [
            solution_at(0, 3, 4, 2, hpl_m=4.9),
            solution_at(1, 0, -1, 2, hpl_m=10.0, velocity_enu_mps=np.array([0.3, 0.4, 9.0])),
            solution_at(2, -12, 5, -2, status=Status.POOR),
            solution_at(3, status=Status.NO_SOLUTION),
        ],
    )
    assert (result.epochs, result.fixes, result.availability, result.good_availability) == (4, 3, 0.75, 0.5)
    figures = (result.median_m, result.rms_m, result.p95_m, result.max_m, result.vertical_rms_m)
    assert figures == pytest.approx((5, math.sqrt(65), 12.2, 13, 2), abs=1e-4)
    assert result.velocity_rms_mps == pytest.approx(0.5)
    assert (result.hpl_available, result.hpl_held) == pytest.approx((2 / 3, 0.5))


def test_the_ellipse_of_a_true_covariance_holds_95_percent():
    covariance = np.array([[9.0, -5.0, 0.0], [-5.0, 4.0, 0.0], [0.0, 0.0, 1.0]])
    errors_m = np.random.default_rng(1).multivariate_normal(np.zeros(3), covariance, 3000)
    result = score(FIXED, [solution_at(0, *error_m, covariance_enu_m2=covariance) for error_m in errors_m])
    assert result.ellipse_held == pytest.approx(0.95, abs=0.012)
    assert result.ellipse_axis_m == pytest.approx(
        math.sqrt(5.9915 * np.linalg.eigvalsh(covariance)[-1]), 1e-4
    )


def test_truth_at_another_rate_is_interpolated():
    velocity_mps = np.array([10.0, 0.0, 0.0])
    times_s = np.arange(0.2, 3.9, 0.2)
    result = score(
        eastward(range(5)), [solution_at(t, 10 * t, velocity_enu_mps=velocity_mps) for t in times_s]
    )
    assert result.epochs == len(times_s)
    assert result.max_m < 1e-4 and result.velocity_rms_mps < 1e-3


@pytest.mark.parametrize(
    ("time_s", "scored"),
    [(-0.5, False), (-0.001, True), (2.005, True), (2.5, False), (9.999, True), (11.001, True), (12, False)],
)
def test_epochs_in_a_hole_or_beyond_the_truth_are_not_scored(time_s, scored):
    assert score(eastward([0, 1, 2, 10, 11]), [solution_at(time_s, 10 * time_s)]).epochs == scored


def test_the_receiver_clock_is_taken_off_the_epoch_time():
    assert score(eastward([0, 1, 2]), [solution_at(1.1, 10, clock_m=0.1 * 299_792_458)]).max_m < 1e-4


def test_what_cannot_be_told_is_said_to_be_unavailable():
    rows = dict(score(Truth(None, ecef_at()[None], has_height=False), [solution_at(0, 1)]).rows())
    assert rows["Horizontal error"].startswith("median 1.00 m")
    assert rows["Vertical error"] == rows["Velocity error"] == rows["Protection level"] == "not available"
    assert math.isnan(score(FIXED, []).rms_m)
