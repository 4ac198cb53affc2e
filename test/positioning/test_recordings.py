import subprocess

import numpy as np
import pytest
from support.drives import only
from support.recordings import flagged, score

from benchmarks import cold_starts
from benchmarks.recordings import paths, truth_path
from cmts_ros import Detector, Note, Positioner, PositioningSettings, Status
from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.gnss.records import ReceiverFix
from cmts_ros.recordings import read_records
from cmts_ros.results import Scorer, read_truth


@pytest.mark.parametrize(
    ("name", "rms_m"), [("hk-2019", 2.2), ("hk-2021-f9p", 2.3), ("hk-2021-m8t", 4.0), ("berlin", 5.0)]
)
def test_city_fixes_are_within_metres_and_say_how_far(data, name, rms_m):
    result = score(data, name)
    assert result.availability >= 0.99
    assert result.rms_m <= rms_m
    assert result.ellipse_held >= 0.92
    assert result.ellipse_axis_m <= 3 * result.rms_m
    assert result.hpl_available >= 0.9
    assert result.hpl_held == 1


def test_start_in_a_street_waits_a_few_seconds_and_is_then_honest(data):
    truth = read_truth(truth_path("hk-2021-m8t", data))
    runs = list(cold_starts.runs([step[:2] for step in flagged(data, "hk-2021-m8t")], truth))
    result = cold_starts.score((cold_starts.solve(run[:25]) for run in runs), truth)
    assert result.rms_m <= 6.0
    assert result.ellipse_held >= 0.92
    assert result.hpl_exceeded == 0
    assert result.wait_s <= 5.01


@pytest.mark.parametrize(("name", "good"), [("pixel5", 0.98), ("charleston", 0.9)])
def test_phones_are_followed_through_band_delays_and_duty_cycling(data, name, good):
    positioner, scorer = Positioner(), Scorer(read_truth(truth_path(name, data)))
    solutions = [positioner.update(*step) for step in flagged(data, name, 300)]
    for solution in solutions:
        scorer.add(solution)
    result = scorer.score()
    assert sum(Note.RESTARTED in solution.notes for solution in solutions) == 1
    assert result.good_availability >= good
    assert result.rms_m <= 4.0
    assert result.ellipse_held >= 0.92


@pytest.mark.parametrize("mode", ["plain", "filter"])
@pytest.mark.parametrize(("name", "rtklib_m"), [("nagoya", 2.5), ("kamakura", 0.2), ("tlse", 0.6)])
def test_open_sky_drops_no_fix_and_is_at_most_half_a_metre_worse_than_rtklib(data, name, rtklib_m, mode):
    result = score(data, name, epochs=300, mode=mode)
    assert result.good_availability == 1
    assert result.median_m <= rtklib_m + 0.5


@pytest.mark.parametrize(("system", "mask"), [("G", 1), ("R", 4), ("E", 8), ("C", 32)])
def test_each_system_solves_alone_and_sees_the_ranges_that_rtklib_sees(data, rtklib, tmp_path, system, mask):
    """Differences between satellites' residuals check orbits, clocks, delays and the atmosphere at once."""
    options = tmp_path / "single.conf"
    options.write_text(f"pos1-navsys={mask}\npos1-ionoopt=brdc\npos1-tropopt=saas\nout-solformat=xyz\n")
    epoch, navigation, _ = flagged(data, "nagoya")[0]
    end = epoch.time.calendar().strftime("%Y/%m/%d %H:%M:%S").split()
    command = ["rnx2rtkp", "-k", options, "-p", "0", "-te", *end, "-y", "2", "-o", tmp_path / "out.pos"]
    subprocess.run([*command, *paths("nagoya", data)], check=True, capture_output=True)
    theirs_m = np.array((tmp_path / "out.pos").read_text().splitlines()[-1].split()[2:5], dtype=float)
    rows = [line.split(",") for line in (tmp_path / "out.pos.stat").read_text().splitlines()]
    residual_m = {row[3]: float(row[7]) for row in rows if row[0] == "$SAT"}

    solution = Positioner(PositioningSettings(mode="plain", systems=system)).update(epoch, navigation)
    signals = solution.signals
    ours_m = signals.pseudorange_m - np.linalg.norm(signals.satellite_position_m - theirs_m, axis=1)
    apart_m = [
        ours_m[row] - residual_m[satellite]
        for row, satellite in enumerate(signals.satellite)
        if signals.weight_per_m2[row] and satellite in residual_m
    ]
    assert solution.status == Status.FIX
    assert np.linalg.norm(solution.position_ecef_m - theirs_m) < 8.0
    assert len(apart_m) >= 5
    assert np.ptp(apart_m) < 0.25  # the troposphere's mapping functions differ by 0.15 m at 15°


def test_systems_come_and_go_without_a_jump(data):
    detector, positioner, positions_m = Detector(), Positioner(), []
    for k, (epoch, navigation, _) in enumerate(flagged(data, "nagoya")[:120]):
        systems = ("G", "GC", "C", "E", "R", "GRECJ")[k // 20]
        epoch = only(name for name in epoch.satellite if name[0] in systems)(epoch)
        solution = positioner.update(epoch, navigation, detector.update(epoch))
        assert solution.status == Status.FIX
        positions_m.append(solution.position_ecef_m)
    assert np.linalg.norm(np.diff(positions_m[5:], axis=0), axis=1).max() < 1.0


def test_city_walk_stays_near_the_receivers_own_fix(data):
    own = {
        round(record.time.tow_s): np.radians([record.lat_deg, record.lon_deg])
        for record in read_records(paths("city-walk", data))
        if isinstance(record, ReceiverFix)
    }
    positioner, apart_m, heights_m = Positioner(), [], []
    for step in flagged(data, "city-walk"):
        solution = positioner.update(*step)
        if solution.is_good and (place := own.get(round(solution.time.tow_s))) is not None:
            line_m = solution.position_ecef_m - ecef_from_geodetic(*place, solution.height_m)
            apart_m.append(np.hypot(*(enu_rotation(*place) @ line_m)[:2]))
            heights_m.append(solution.height_m)
    assert len(apart_m) >= 130
    assert np.ptp(heights_m) < 20.0  # level ground, and an oscillator that wanders by metres a second
    assert np.median(apart_m) <= 8.0
