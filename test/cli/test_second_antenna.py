"""A second receiver's recording on the command line and in the library, and what results say of RTK."""

from dataclasses import replace

import numpy as np
import pytest
from support.results import cmts, csv_rows, solution_at

from cmts_ros import Note, Rtk, RtkStatus, read, simulation
from cmts_ros.recordings import read_records
from cmts_ros.recordings.bags import write_bag
from cmts_ros.results import Summary, open_fixes

SCENE = replace(simulation.SCENES["city-robot"], duration_s=8, rate_hz=1, walls=(), imu_rate_hz=0.0)
PLACE = ("--second-antenna", "-0.5 0 0")


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder, steps = tmp_path_factory.mktemp("logs"), list(simulation.simulate(SCENE))
    (folder / "a.ubx").write_bytes(b"".join(step.ubx for step in steps))
    (folder / "b.ubx").write_bytes(b"".join(step.second_ubx for step in steps))
    (folder / "bare.ubx").write_bytes(b"".join(step.ubx for step in steps[1:5]))  # with no ephemeris
    (folder / "later.ubx").write_bytes(b"".join(step.second_ubx for step in steps[5:]))
    (folder / "slow.ubx").write_bytes(b"".join(step.second_ubx for step in steps[::3]))
    write_bag(folder / "one", read_records([folder / "a.ubx"]))
    write_bag(folder / "both", read_records([folder / "a.ubx"], second=[folder / "slow.ubx"]))
    return folder


def partners(*paths, **options):
    seconds = [epoch.corrections.second for epoch, _ in read(*paths, **options)]
    return [second and (second.time - SCENE.start, second.carrier_cycles.tolist()) for second in seconds]


def test_each_epoch_has_its_own_partner_or_none_from_files_and_from_a_bag(logs):
    slow = [(epoch.time - SCENE.start, epoch.carrier_cycles.tolist()) for epoch, _ in read(logs / "slow.ubx")]
    expected = [slow[0], None, None, slow[1], None, None, slow[2], None]
    assert partners(logs / "a.ubx", second=logs / "slow.ubx") == partners(logs / "both") == expected
    assert partners(logs / "one", second=[logs / "both/gnss/second"]) == expected


def test_the_second_receivers_ephemerides_serve_the_first(logs, capsys, monkeypatch):
    monkeypatch.chdir(logs)
    assert cmts(capsys, "solve", "bare.ubx")[0] == 2
    for second in ("b.ubx", "one"):
        assert (
            "4 of 4 epochs have a position"
            in cmts(capsys, "solve", "bare.ubx", "--second", second, *PLACE)[1]
        )


@pytest.mark.parametrize(
    ("arguments", "status", "complaint"),
    [
        (["a.ubx", "--second", "b.ubx"], 2, "add --second-antenna"),
        (["a.ubx", *PLACE], 2, "add --second FILE"),
        (["one", *PLACE], 2, "holds no second receiver"),
        (["both"], 0, "add --second-antenna"),
        (["a.ubx", "--second", "a.ubx", *PLACE], 2, "the other receiver's"),
        (["bare.ubx", "--second", "later.ubx", *PLACE], 2, "later.ubx: the second receiver has no epoch"),
        (["a.ubx", "--sec", "b.ubx"], 2, "ambiguous"),
        (["a.ubx", "--second", "b.ubx", *PLACE, "--mode", "plain"], 2, "leave out --mode"),
        (["a.ubx", "--second", "b.ubx", *PLACE, "-o", "b.ubx"], 2, "b.ubx"),
    ],
)
def test_a_mistake_gets_one_line(logs, capsys, monkeypatch, arguments, status, complaint):
    monkeypatch.chdir(logs)
    ended, _, err = cmts(capsys, "solve", *arguments)
    assert ended == status and complaint in err and err.count("\n") == 1


def test_the_table_the_pos_file_and_the_summary_tell_of_rtk(tmp_path):
    fixed = RtkStatus(Rtk.FIXED, "", 12, 9, 17, np.inf, 5.0, 1.25, np.array([300.0, 400.0, 0.0]))
    solutions = [solution_at(0, notes=Note.RTK_FIXED, rtk=fixed, pitch_deg=-2.5), solution_at(1)]
    for detail in ("the base is lost", "too few, nan: 3", "too few, nan: 4"):
        solutions.append(solution_at(len(solutions), rtk=RtkStatus(Rtk.FLOAT, detail, 4, ratio=1.26)))
    summary = Summary()
    with open_fixes(tmp_path / "a.csv") as table, open_fixes(tmp_path / "a.pos") as pos:
        for solution in solutions:
            table.write(solution)
            pos.write(solution)
            summary.add(solution.time, None, solution)
    names = (
        "satellites_fixed",
        "ratio",
        "base_age_s",
        "base_distance_m",
        "rtk_detail",
        "roll_deg",
        "pitch_deg",
    )
    first, second, *_, last = ([row[name] for name in names] for row in csv_rows(tmp_path / "a.csv"))
    assert first == ["9", "inf", "1.25", "500.000", "", "", "-2.50"] and second == [""] * 7
    assert last == ["0", "1.3", "", "", "too few, nan: 4", "", ""]
    columns = np.loadtxt(tmp_path / "a.pos", comments="%", usecols=(5, 6, 13, 14))
    assert columns[:3].tolist() == [[1, 12, 1.25, 999.9], [5, 2, 0, 0], [5, 4, 0, 1.3]]
    assert dict(summary.rows())["RTK"] == "fixed at 20.0% of 5 epochs; at 2 not: too few, nan: 4"
