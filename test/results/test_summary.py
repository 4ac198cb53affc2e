from dataclasses import replace

import numpy as np
import pytest
from support.results import CHANNELS, solution_at, verdicts_at

from cmts_ros import Status, Verdict
from cmts_ros.results import Summary, aligned
from cmts_ros.results.verdict_tally import percent

UNKNOWN, DIRECT, MULTIPATH, REFLECTED, FAULT = Verdict


def summary_of(solutions):
    summary = Summary()
    for solution in solutions:
        summary.add(solution.time, None, solution)
    return summary


def test_it_leads_with_which_satellites_were_wrong_by_how_much_in_what_direction_and_where():
    """G07 is reflected for a third of the run, either side of north. R11 has an echo for ten seconds."""

    def solution(time_s):
        g07, r11 = time_s >= 400, 450 <= time_s < 460
        verdicts = verdicts_at(
            time_s,
            verdict=[DIRECT, UNKNOWN, REFLECTED if g07 else DIRECT, MULTIPATH if r11 else DIRECT],
            error_m=[0.5, 999.0, 40.0 + time_s % 5 if g07 else 0.0, -70.0 if r11 else 0.0],
            azimuth_deg=[90.0, 90.0, 357.0 if time_s % 2 else 5.0, 225.0],
            elevation_deg=[80.0, 80.0, 20.0, 35.0],
            used=[True, False, not g07, True],
        )
        return solution_at(time_s, 0.0, time_s, verdicts=verdicts)

    there = solution(450)
    assert aligned(summary_of(map(solution, range(600))).rows()).splitlines()[1:-1] == [
        "Verdicts          2400 observations, by the fix: "
        "8.3% reflected, 0.4% multipath, 66.2% direct, 25.0% unknown",
        "Wrong signals     210, median 42 m off, at most 70 m; the fix relied on 5% of them",
        "Their directions  north 95%, south-west 5%",
        "Worst satellites  G07: 33% wrong, median 42 m, at azimuth 1 and elevation 20 deg",
        "                  R11: 2% wrong, median 70 m, at azimuth 225 and elevation 35 deg",
        f"Worst stretch     50% wrong from 450 to 459 s, at {there.lat_deg:.5f}, {there.lon_deg:.5f}",
    ]


def test_a_signals_own_fault_is_named_apart_and_is_in_no_direction():
    def solution(time_s):
        verdicts = verdicts_at(
            time_s,
            verdict=[DIRECT, FAULT, REFLECTED if time_s < 5 else DIRECT, DIRECT],
            error_m=[0.0, 16_000.0, 20.0, 0.0],
            azimuth_deg=[90.0, 270.0, 0.0, 90.0],
        )
        return solution_at(time_s, verdicts=verdicts)

    rows = dict(summary_of(map(solution, range(20))).rows())
    faulty = verdicts_at(0)
    assert "25.0% fault, 6.2% reflected, 0.0% multipath" in rows["Verdicts"]
    assert (
        rows["Faulty signals"]
        == f"{faulty.satellite[1]} {faulty.signal[1]}: 20 observations, median 16000 m off"
    )
    assert rows["Wrong signals"].startswith("5, median 20 m off, at most 20 m")
    assert rows["Their directions"] == "north 100%"


def test_the_median_is_right_to_two_digits_at_any_size():
    for scale_m in (8.0, 300.0, 3e5):
        error_m = scale_m * np.random.default_rng(1).lognormal(size=(301, len(CHANNELS)))
        solutions = (
            solution_at(n, verdicts=verdicts_at(n, verdict=[REFLECTED] * 4, error_m=row))
            for n, row in enumerate(error_m)
        )
        whole = summary_of(solutions).verdicts.whole()
        assert whole.median_m == pytest.approx(np.median(error_m), rel=0.05)
        assert whole.largest_m == error_m.max()


def test_a_few_are_not_rounded_to_none_nor_most_to_all():
    shares = (0, 4 / 83768, 0.004, 0.5, 0.9997, 1)
    assert list(map(percent, shares)) == ["0%", "0.005%", "0.4%", "50%", "99.97%", "100%"]


def test_it_says_only_what_the_fixes_could_tell():
    clean = solution_at(0, verdicts=verdicts_at(0))
    unjudged = solution_at(0, status=Status.NO_SOLUTION, verdicts=verdicts_at(0, verdict=[UNKNOWN] * 4))
    assert list(dict(summary_of([clean]).rows())) == ["Recording", "Verdicts", "Fixes"]
    for solution in (unjudged, replace(clean, verdicts=None)):
        assert list(dict(summary_of([solution]).rows())) == ["Recording", "Fixes"]
