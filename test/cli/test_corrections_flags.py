"""`cmts solve --base`, `--base-position` and `--receiver-rtk`, and the kind of fix in the result files."""

import csv
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from support import base_station

from cmts_ros import read, simulation
from cmts_ros.cli import main

POSITION = "37.5 127.03 60"


def write_log(path, scene, epochs=45):
    path.write_bytes(b"".join(step.ubx for step in islice(simulation.simulate(scene), epochs)))
    return path


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corrections")
    frames = [base_station.msm4_frame(epoch) for epoch in base_station.base_epochs(size_m=0.0)[:45]]
    frames.insert(40, base_station.station_frame(base_station.BASE_M))
    (folder / "base.rtcm3").write_bytes(b"".join(frames))
    write_log(folder / "rover.ubx", base_station.ROVER)
    write_log(folder / "base.ubx", base_station.BASE)
    write_log(folder / "later.ubx", replace(base_station.BASE, start=base_station.BASE.start.plus(3600)), 3)
    return folder


def cmts(*words):
    return main(list(map(str, words)))


def fixes(path):
    with path.open() as file:
        return [row for row in csv.DictReader(file) if row["lat_deg"]]


def test_base_in_any_format_gives_the_same_fixes(files, tmp_path, capsys):
    assert cmts("convert", files / "base.ubx", "-o", tmp_path / "base.obs") == 0
    x, y, z = base_station.BASE_M - 1.5 * base_station.BASE.frame()[1][2]
    lines = [line for line in (tmp_path / "base.obs").open() if "XYZ" not in line and "H/E/N" not in line]
    lines.insert(2, f"{x:14.4f}{y:14.4f}{z:14.4f}".ljust(60) + "APPROX POSITION XYZ\n")
    lines.insert(3, f"{1.5:14.4f}{0:14.4f}{0:14.4f}".ljust(60) + "ANTENNA: DELTA H/E/N\n")
    (tmp_path / "base.obs").write_text("".join(lines))
    heights_m = []
    for base in (
        [files / "base.rtcm3"],
        [files / "base.ubx", "--base-position", POSITION],
        [tmp_path / "base.obs"],
    ):
        assert cmts("solve", files / "rover.ubx", "-o", tmp_path / "out.csv", "--base", *base) == 0
        rows = fixes(tmp_path / "out.csv")
        assert {row["kind"] for row in rows} == {"rtk_fixed"}
        heights_m.append(float(rows[-1]["height_m"]))
    assert np.ptp(heights_m) < 0.05
    assert "rtk" in capsys.readouterr().out


def test_bases_ephemerides_serve_a_rover_that_has_none(files, tmp_path):
    assert cmts("convert", files / "rover.ubx", "-o", tmp_path / "rover.obs") == 0
    pairs = list(read(tmp_path / "rover.obs", base=files / "base.ubx", base_position=POSITION))
    assert len(pairs[-1][1].ephemerides) >= 9


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--base", "base.ubx"], "does not say where it is"),
        (["--base", "later.ubx", "--base-position", POSITION], "no epoch in the rover's time"),
        (["--base", "base.ubx", "--base-position", "127.03 37.5 60"], "latitude and longitude"),
        (["--base", "base.ubx", "--base-position", "nan 1 1"], "latitude and longitude"),
        (["--base-position", POSITION], "but no base"),
        (["--base", "absent.obs"], "absent.obs"),
        (["--receiver-rtk"], None),
    ],
)
def test_base_that_cannot_serve_is_refused_and_nothing_is_written(
    files, tmp_path, monkeypatch, capsys, flags, words
):
    monkeypatch.chdir(files)
    status = cmts("solve", "rover.ubx", "-o", tmp_path / "out.csv", *flags)
    if words is None:
        assert status == 0 and "no RTK position" in capsys.readouterr().err
    else:
        assert status == 2 and words in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_receivers_rtk_survives_a_bag_and_is_named_in_each_kind_of_file(data, tmp_path, capsys):
    log = tmp_path / "walk.ubx"
    whole = (data / "ubx/triple-band-walk/gnss_1730.ubx").read_bytes()
    log.write_bytes(whole[len(whole) * 45 // 100 : len(whole) * 75 // 100])
    navigation = data / "ubx/triple-band-walk/reference.nav"
    assert cmts("convert", log, navigation, "-o", tmp_path / "bag") == 0
    assert cmts("solve", "--receiver-rtk", log, navigation, "-o", tmp_path / "log.csv") == 0
    assert cmts("solve", tmp_path / "bag", "--receiver-rtk", "-o", tmp_path / "bag.csv") == 0
    assert "add --receiver-rtk" not in capsys.readouterr().out
    assert cmts("solve", tmp_path / "bag") == 0
    assert "add --receiver-rtk" in capsys.readouterr().out
    assert fixes(tmp_path / "bag.csv") == fixes(tmp_path / "log.csv")
    kinds = Counter(row["kind"] for row in fixes(tmp_path / "log.csv"))
    assert min(kinds["rtk_fixed"], kinds["rtk_float"]) > 20

    for name, more in (("out.pos", ["--smooth"]), ("out.gpx", ["--report", tmp_path / "report.html"])):
        assert cmts("solve", tmp_path / "bag", "--receiver-rtk", "-o", tmp_path / name, *more) == 0
    assert "mode filter only" not in capsys.readouterr().err  # of the report's plain fixes
    qualities = Counter(np.loadtxt(tmp_path / "out.pos", comments="%", usecols=5).tolist())
    assert (qualities[1], qualities[2]) == (kinds["rtk_fixed"], kinds["rtk_float"])
    assert (tmp_path / "out.gpx").read_text().count("<src>rtk_fixed</src>") == kinds["rtk_fixed"]
