import support.ros  # noqa: F401  # isort: skip

import subprocess
import sys

import numpy as np
import pytest
from support.results import cmts, csv_rows

from cmts_ros.gnss.frames import ecef_from_geodetic, enu_rotation
from cmts_ros.gnss.records import ReceiverFix
from cmts_ros.recordings import read_records


def demo(*arguments):
    command = [sys.executable, "-m", "cmts_ros.demo", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=180)


def test_default_is_a_simulated_drive_scored_against_its_truth(tmp_path, monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_zenoh_cpp")  # which would wait for a router
    done = demo("--out", tmp_path / "my results")
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    assert "SIMULATED, 180 epochs" in done.stdout
    assert "RMS" in done.stdout
    assert "30 are by dead reckoning" in done.stdout
    assert len(csv_rows(tmp_path / "my results/fixes.csv")) == 180
    assert "multipath" in {row["state"] for row in csv_rows(tmp_path / "my results/flags.csv")}
    assert "Simulated data" in (tmp_path / "my results/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("speed", [0, 100])
def test_city_walk_gives_the_fixes_of_cmts_solve_near_the_receivers_own(data, tmp_path, capsys, speed):
    log = next((data / "ubx/f9p-city-walk").glob("*.ubx"))
    done = demo(log, "--out", tmp_path, "--speed", speed)
    assert done.returncode == 0, done.stderr
    assert cmts(capsys, "solve", log, "-o", tmp_path / "a.csv", "--flags", tmp_path / "b.csv")[0] == 0
    rows = csv_rows(tmp_path / "fixes.csv")
    assert rows == csv_rows(tmp_path / "a.csv")  # to their last digit, which is 0.1 mm
    assert csv_rows(tmp_path / "flags.csv") == csv_rows(tmp_path / "b.csv")

    own = {round(r.time.tow_s): r for r in read_records([log]) if isinstance(r, ReceiverFix) and r.valid}
    distances_m = []
    for row in rows:
        if row["lat_deg"] and (fix := own.get(round(float(row["gps_tow_s"])))):
            ours = np.radians([float(row["lat_deg"]), float(row["lon_deg"])])
            offset_m = ecef_from_geodetic(*ours, 0.0) - ecef_from_geodetic(
                *np.radians([fix.lat_deg, fix.lon_deg]), 0.0
            )
            distances_m.append(np.linalg.norm(enu_rotation(*ours)[:2] @ offset_m))
    assert len(rows) == 186
    assert len(distances_m) >= 130
    assert np.median(distances_m) <= 8.0


def test_bad_input_gets_one_line_and_leaves_an_earlier_result(tmp_path):
    (tmp_path / "fixes.csv").write_text("earlier")
    (tmp_path / "empty.ubx").touch()
    for name in ("empty.ubx", "absent.ubx", "fixes.csv"):
        done = demo(tmp_path / name, "--out", tmp_path)
        (line,) = done.stderr.splitlines()
        assert (done.returncode, name in line) == (2, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["empty.ubx", "fixes.csv"]
    assert (tmp_path / "fixes.csv").read_text() == "earlier"
