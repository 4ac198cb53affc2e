import csv
import fcntl
import os
import pty
import struct
import subprocess
import sys
import termios
from dataclasses import replace
from pathlib import Path

import pytest
from support.results import cmts, csv_rows

import cmts_ros
from cmts_ros.formats.ubx.frames import Framer, frame_bytes
from cmts_ros.simulation import SCENES, simulate
from cmts_ros.simulation.files import write_files

EPOCHS = 45
SFRBX = (0x02, 0x13)


@pytest.fixture(scope="module")
def steps():
    return list(simulate(replace(SCENES["city"], duration_s=EPOCHS)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, steps):
    """The current folder, with a drive, its truth, and the drive again without ephemerides."""
    monkeypatch.chdir(tmp_path)
    log, *_ = write_files(tmp_path, steps, with_imu=False)
    frames = Framer().feed(log.read_bytes())
    Path("bare.ubx").write_bytes(b"".join(frame_bytes(*frame) for frame in frames if frame[:2] != SFRBX))
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_solve_writes_the_fixes_and_verdicts_of_the_library_and_scores_them(capsys):
    options = ["-o", "new/fixes.csv", "--flags", "flags.csv", "--truth", "truth.csv"]
    status, out, err = cmts(capsys, "solve", "simulated.ubx", *options)
    assert (status, err) == (0, "")
    detector, positioner = cmts_ros.Detector(), cmts_ros.Positioner()
    expected = [positioner.update(e, nav, detector.update(e)) for e, nav in cmts_ros.read("simulated.ubx")]
    rows = csv_rows("new/fixes.csv")
    assert [row["lat_deg"] for row in rows] == [f"{solution.lat_deg:.9f}" for solution in expected]
    assert {row["simulated"] for row in rows} == {"1"}
    rows = csv_rows("flags.csv")
    for name in ("error_m", "error_sigma_m", "azimuth_deg", "elevation_deg", "used"):
        wanted = [float(value) for solution in expected for value in getattr(solution.verdicts, name)]
        assert [float(row[name] or "nan") for row in rows] == pytest.approx(wanted, abs=0.006, nan_ok=True)
    verdicts = [cmts_ros.Verdict(each) for solution in expected for each in solution.verdicts.verdict]
    assert [row["verdict"] for row in rows] == [verdict.name.lower() for verdict in verdicts]
    assert out.splitlines()[1].startswith("Verdicts")
    for words in (
        "SIMULATED",
        f"100.0% of the {EPOCHS} epochs",
        "RMS",
        "95th",
        "Velocity",
        "ellipse",
        "Protection",
    ):
        assert words in out


@pytest.mark.parametrize("with_detector", [True, False])
def test_smooth_writes_the_smoothers_fixes_and_verdicts_and_scores_both_tracks(capsys, with_detector):
    command = ["solve", "simulated.ubx", "--truth", "truth.csv", *["--no-detector"] * (not with_detector)]
    causal = cmts(capsys, *command, "--flags", "causal.csv")[1]
    status, out, _ = cmts(
        capsys, *command, "--smooth", "-o", "fixes.csv", "--flags", "flags.csv", "--report", "r.html"
    )
    detector = cmts_ros.Detector()
    with cmts_ros.Smoother() as smoother:
        for epoch, navigation in cmts_ros.read("simulated.ubx"):
            smoother.update(epoch, navigation, detector.update(epoch) if with_detector else None)
        expected = [solution for *_, solution in smoother.smoothed()]
    assert status == 0 and "filter mode, smoothed" in out
    assert [row["lat_deg"] for row in csv_rows("fixes.csv")] == [f"{each.lat_deg:.9f}" for each in expected]
    rows = csv_rows("flags.csv")
    errors_m = [error_m for each in expected for error_m in each.verdicts.error_m]
    assert [float(row["error_m"] or "nan") for row in rows] == pytest.approx(errors_m, abs=1e-3, nan_ok=True)
    assert [row["statistic"] for row in rows] == [row["statistic"] for row in csv_rows("causal.csv")]
    before = causal.partition("Horizontal error")[2].splitlines()[0]
    assert f"Before smoothing{before}" in out and f"Horizontal error{before}" not in out
    assert '"forward":[[' in Path("r.html").read_text(encoding="utf-8")


def test_detect_needs_no_ephemeris_and_gives_the_flags_of_solve(capsys):
    assert cmts(capsys, "detect", "bare.ubx", "-o", "a.csv", "--report", "a.html")[0] == 0
    assert cmts(capsys, "solve", "simulated.ubx", "--flags", "b.csv")[0] == 0
    detected, solved = (Path(name).read_text().splitlines() for name in ("a.csv", "b.csv"))
    assert [line.split(",") for line in detected] == [row[:-7] + row[-1:] for row in csv.reader(solved)]
    assert 25 < min(float(row["cn0_dbhz"]) for row in csv_rows("a.csv") if row["state"] == "clean") < 50
    assert {row["state"] for row in csv_rows("a.csv")} == {"clean", "multipath", "untested"}
    assert "of observations flagged" in Path("a.html").read_text(encoding="utf-8")


def test_settings_reach_the_detector_and_the_solver(capsys):
    options = ["--profile", "paper", "--window", 5, "--mode", "parity"]
    assert cmts(capsys, "solve", *options, "simulated.ubx", "-o", "fixes.csv", "--flags", "flags.csv")[0] == 0
    assert {row["threshold"] for row in csv_rows("flags.csv") if row["state"] == "clean"} == {"4.3515"}
    assert {row["mode"] for row in csv_rows("fixes.csv")} == {"parity"}


def test_no_detector_keeps_the_flags_from_the_solver_but_not_from_their_file(capsys):
    cmts(capsys, "solve", "simulated.ubx", "--mode", "cmts", "-o", "with.csv")
    cmts(
        capsys,
        "solve",
        "simulated.ubx",
        "--mode",
        "cmts",
        "-o",
        "without.csv",
        "--no-detector",
        "--flags",
        "f.csv",
    )
    assert {row["n_excluded"] for row in csv_rows("with.csv")} != {"0"}
    assert {row["n_excluded"] for row in csv_rows("without.csv")} == {"0"}
    assert any(row["state"] == "multipath" for row in csv_rows("f.csv"))


def test_with_no_output_only_the_summary_is_printed(capsys, folder):
    before = contents(folder)
    status, out, _ = cmts(capsys, "detect", "simulated.ubx")
    assert status == 0 and f"{EPOCHS} epochs" in out and "name a file with -o" in out
    assert contents(folder) == before


def test_a_file_name_in_a_legacy_code_page_does_no_harm(capsys):
    name = os.fsdecode(b"caf\xe9")
    Path("simulated.ubx").rename(name)
    status, out, _ = cmts(capsys, "detect", name, "--report", f"{name}.html")
    assert status == 0 and "caf?.html" in out


def test_a_dash_sends_the_table_alone_to_standard_output(capsys):
    status, out, err = cmts(capsys, "solve", "simulated.ubx", "-o", "-")
    assert status == 0 and out.startswith("gps_week,") and out.count("\n") == EPOCHS + 1
    assert "Fixes" in err


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("solve bare.ubx -o old.csv --flags new.csv --report old.html", "bare.ubx: no ephemeris"),
        ("solve simulated.ubx -o old.csv --report old.html --truth other_day.csv", "no row is at the time"),
        ("solve simulated.ubx -o old.csv --truth labels.csv", "labels.csv: no header row"),
        ("solve simulated.ubx -o old.csv --truth absent.csv", "absent.csv"),
        ("solve absent.ubx -o old.csv", "absent.ubx"),
        ("detect truth.csv -o old.csv", "truth.csv"),
        ("solve simulated.ubx -o old.csv --report simulated.ubx", "would overwrite the input"),
        ("solve simulated.ubx -o ./truth.csv --truth truth.csv", "would overwrite the input"),
        ("detect simulated.ubx -o link.csv", "would overwrite the input"),
        ("solve simulated.ubx -o old.csv --flags old.csv", "named for two outputs"),
        ("solve simulated.ubx -o fixes.xlsx", ".gpx"),
        ("solve simulated.ubx -o old.csv --report .", "is a folder"),
        ("solve simulated.ubx -o /dev/full --flags old.csv --report old.html", "/dev/full: No space left"),
        ("solve simulated.ubx -o old.csv --mode best", "must be one of"),
        ("solve simulated.ubx -o old.csv --smooth --mode robust", "leave out --mode robust"),
        ("detect simulated.ubx -o old.csv --pfa 2", "--pfa"),
    ],
)
def test_a_failed_run_gets_one_line_and_leaves_every_file_as_it_was(capsys, folder, command, complaint):
    for name in ("old.csv", "old.html"):
        Path(name).write_text("an earlier result")
    Path("other_day.csv").write_text("gps_week,gps_tow_s,lat_deg,lon_deg\n2000,0,1,2\n")
    Path("link.csv").symlink_to("simulated.ubx")
    before = contents(folder)
    status, out, err = cmts(capsys, *command.split())
    assert (status, out) == (2, "") and complaint in err and err.count("\n") == 1
    assert contents(folder) == before


def test_a_terminal_gets_a_progress_bar():
    screen, terminal = pty.openpty()
    termios_size = struct.pack("4H", 24, 80, 0, 0)
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, termios_size)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-m", "cmts_ros.cli", "detect", "simulated.ubx"]
    subprocess.run(
        command, stderr=terminal, stdout=subprocess.DEVNULL, env=environment, check=True, timeout=60
    )
    os.close(terminal)
    with open(screen, "rb", buffering=0) as shown:
        assert b"B/s" in shown.read(4096)


@pytest.mark.parametrize(("option", "name"), [("--report", "first.ubx"), ("-o", "first.txt")])
def test_a_log_taken_for_the_output_is_not_overwritten(capsys, folder, option, name):
    Path(name).write_bytes(Path("bare.ubx").read_bytes())
    before = contents(folder)
    status, _, err = cmts(capsys, "detect", option, name, "simulated.ubx")
    assert (status, contents(folder)) == (2, before)
    assert f"{name}: is a recording" in err


def test_an_earlier_result_keeps_its_permissions_and_its_write_protection(capsys):
    flags = Path("flags.csv")
    flags.write_text("earlier")
    flags.chmod(0o400)
    status, _, err = cmts(capsys, "detect", "bare.ubx", "-o", flags)
    assert (status, flags.read_text()) == (2, "earlier")
    assert "write-protected" in err
    flags.chmod(0o600)
    assert cmts(capsys, "detect", "bare.ubx", "-o", flags)[0] == 0
    assert flags.stat().st_mode & 0o777 == 0o600
    assert csv_rows(flags)


def test_convert_replaces_its_own_navigation_file_and_no_other(capsys, folder):
    for _ in range(2):
        assert cmts(capsys, "convert", "simulated.ubx", "-o", "drive.obs")[0] == 0
    Path("drive.nav").write_text(Path("drive.nav").read_text().replace("cmts_ros", "teqc    "))
    before = contents(folder)
    status, _, err = cmts(capsys, "convert", "simulated.ubx", "-o", "drive.obs")
    assert (status, contents(folder)) == (2, before)
    assert "drive.nav: is another program's file" in err


def test_convert_makes_no_bag_named_for_standard_output(capsys):
    assert cmts(capsys, "convert", "bare.ubx", "-o", "-")[0] == 2
    assert not Path("-").exists()


@pytest.mark.parametrize("day", ["0024-03-05", "1970-01-01", "9999-12-31"])
def test_a_date_outside_gps_time_is_refused(capsys, day):
    status, _, err = cmts(capsys, "detect", "bare.ubx", "--date", day)
    assert status == 2
    assert "is not between 1980-01-06" in err


def test_a_truth_of_another_place_is_warned_of(capsys):
    Path("far.csv").write_text("lat,lon\n52.5,13.4\n")
    status, _, err = cmts(capsys, "solve", "simulated.ubx", "--truth", "far.csv", "--mode", "plain")
    assert status == 0
    assert "far.csv: lies" in err
