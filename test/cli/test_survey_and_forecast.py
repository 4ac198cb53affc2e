import json
import shutil

import numpy as np
import pytest
import yaml
from PIL import Image
from support.results import cmts, csv_rows
from support.sites import DATUM, SAMPLE, degrees_at, scene

from cmts_ros.simulation import simulate
from cmts_ros.site.forecast import level_m

FORECAST = ("forecast", "drive.ubx", "--site", "a.site", "--time", "2024-02-07T10:00+09:00")


@pytest.fixture(scope="module")
def log():
    return b"".join(step.ubx for step in simulate(scene(0, duration_s=40)))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, log):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "drive.ubx").write_bytes(log)
    shutil.copy(SAMPLE, "a.site")
    line = {"type": "LineString", "coordinates": degrees_at([[0, 0], [150, 0]])[:, ::-1].tolist()}
    (tmp_path / "route.geojson").write_text(json.dumps({"type": "Feature", "geometry": line}))
    (tmp_path / "far.csv").write_text("lat_deg,lon_deg,h_ell_m\n10,20,0\n")
    (tmp_path / "empty.json").write_text("[]")


def test_a_survey_makes_a_map_counts_a_run_once_and_gives_solve_its_word(tmp_path, capsys):
    status, out, err = cmts(capsys, "survey", "drive.ubx", "--site", "b.site", "-o", "fixes.csv")
    assert (
        (status, err) == (0, "")
        and "new rays" in out
        and "smoothed" in csv_rows(tmp_path / "fixes.csv")[0]["notes"]
    )
    first = (tmp_path / "b.site").read_bytes()
    assert "nothing new" in cmts(capsys, "survey", "drive.ubx", "--site", "b.site")[1]
    assert (tmp_path / "b.site").read_bytes() == first

    assert cmts(capsys, "solve", "drive.ubx", "--site", "b.site", "--flags", "with.csv")[0] == 0
    assert cmts(capsys, "solve", "drive.ubx", "--flags", "without.csv")[0] == 0
    rows = csv_rows(tmp_path / "with.csv")
    assert list(rows[0])[-1] == "p_blocked"
    blocked = np.array([float(row.pop("p_blocked") or "nan") for row in rows])
    assert rows == csv_rows(tmp_path / "without.csv")
    verdict = np.array([row["verdict"] for row in rows])
    assert np.nanmean(blocked[verdict == "reflected"]) > 0.6 > 0.3 > np.nanmean(blocked[verdict == "direct"])


def test_the_geojson_and_the_nav2_map_agree_on_each_place(tmp_path, capsys):
    outputs = ("-o", "a.geojson", "--map", "maps/a b.yaml", "--datum", "{} {}".format(*DATUM))
    status, out, err = cmts(capsys, *FORECAST, *outputs, "--route", "route.geojson")
    assert status == 0 and "of GPS have an orbit" in err
    assert "150 m, of which the map knows 100%" in out and "Best hour" in out and "simulated" in out
    document = json.loads((tmp_path / "a.geojson").read_text())
    assert document["times"][::72] == ["2024-02-07T10:00:00+09:00", "2024-02-08T10:00:00+09:00"]
    places_m = level_m([each["geometry"]["coordinates"][::-1] for each in document["features"]], DATUM)
    properties = [each["properties"] for each in document["features"]]
    assert all(len(each["error_m_by_time"]) == 73 and each["directions_seen"] for each in properties)

    description = yaml.safe_load((tmp_path / "maps/a b.yaml").read_text())
    pixels = np.asarray(Image.open(tmp_path / "maps" / description["image"]))
    column, row = ((places_m - description["origin"][:2]) // description["resolution"]).astype(int).T
    cost = np.interp([each["error_m"] for each in properties], [2, 15], [0, 90])
    assert description["mode"] == "raw" and 255 in pixels and np.ptp(cost) > 20
    assert np.median(np.abs(pixels[::-1][row, column] - cost)) < 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("survey", "drive.ubx"), "--site"),
        (("survey", "drive.ubx", "--site", "drive.ubx"), "would overwrite the input"),
        (("survey", "drive.ubx", "--site", "far.csv"), "far.csv: is not a site's map"),
        (("survey", "drive.ubx", "--site", "a.site", "--mode", "robust"), "leave out --mode"),
        (("survey", "drive.ubx", "--site", "b.site", "--max-sigma", "0.1"), "nothing to add"),
        (("solve", "drive.ubx", "--site", "a.site"), "add --flags"),
        (("solve", "drive.ubx", "--site", "b.site", "--flags", "f.csv"), "b.site: no such file"),
        ((*FORECAST, "-o", "a.site"), "would overwrite the input"),
        ((*FORECAST, "--time", "2025-01-01"), "within 30 days of 2025-01-01"),
        ((*FORECAST, "--time", "noon"), "is not a time"),
        ((*FORECAST, "--hours", "1000"), "from 0 to 48"),
        ((*FORECAST, "--systems", "E"), "no orbit of E"),
        ((*FORECAST, "--map", "m.yaml"), "--datum must be"),
        ((*FORECAST, "--map", "m.yaml", "--datum", "127 37.5", "-o", "a.geojson"), "no place within 8 km"),
        ((*FORECAST, "--route", "far.csv", "--hours", "0"), "passes no surveyed place"),
        ((*FORECAST, "--route", "empty.json"), "one LineString"),
    ],
)
def test_bad_usage_is_named_and_changes_no_file(tmp_path, capsys, arguments, complaint):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, _, err = cmts(capsys, *arguments)
    assert status == 2 and complaint in err.splitlines()[-1]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
