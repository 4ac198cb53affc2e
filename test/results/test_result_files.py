import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from support.results import csv_rows, flags_at, solution_at

from cmts_ros.detection import Reason, Source, State
from cmts_ros.gnss import InputError
from cmts_ros.positioning import Note, Status
from cmts_ros.results import open_fixes, open_flags

COVARIANCE = np.array([[4.0, -1.0, 0.25], [-1.0, 9.0, 0.0], [0.25, 0.0, 16.0]])
RUN = [
    solution_at(-0.0004, covariance_enu_m2=COVARIANCE, velocity_enu_mps=np.array([1.0, 2.0, 3.0]), hdop=1.5),
    solution_at(1, 10, status=Status.COASTING),
    solution_at(
        2, status=Status.TOO_FEW_SATELLITES, detail='3 of 4, "nan"', notes=Note.NO_FLAGS | Note.RESTARTED
    ),
    solution_at(3, 30),
    solution_at(100, 40),
]


def written(path, solutions=RUN):
    with open_fixes(path) as out:
        for solution in solutions:
            out.write(solution)
    return path


def test_csv_has_a_row_per_epoch_and_empty_cells_for_what_is_missing(tmp_path):
    first, _, none, *rest = csv_rows(written(tmp_path / "fixes.csv"))
    assert len(rest) == 2
    assert list(first.values())[:16] == [
        *("2303", "475199.9996", "fix", "-33.500000000", "-70.250000000", "500.0000", "4", "-1", "9", "16"),
        *("1.0000", "2.0000", "3.0000", "", "3", "1"),
    ]
    assert (none["status"], none["lat_deg"], none["cov_ee_m2"]) == ("too_few_satellites", "", "")
    assert (none["notes"], none["detail"]) == ("no_flags restarted", '3 of 4, "nan"')


def test_a_tiny_variance_is_not_written_as_zero(tmp_path):
    (row,) = csv_rows(written(tmp_path / "fixes.csv", [solution_at(0, covariance_enu_m2=np.eye(3) * 1e-9)]))
    assert float(row["cov_ee_m2"]) == 1e-9


def test_flags_have_a_row_per_signal_in_words(tmp_path):
    flags = flags_at(
        0.5,
        state=[State.MULTIPATH, State.UNTESTED, State.CLEAN, State.CLEAN],
        reason=[Reason.STATISTIC, Reason.NO_CARRIER, 0, 0],
        source=[Source.DOPPLER, Source.NONE, 1, 1],
        statistic=[31.25, np.nan, 1, 1],
    )
    with open_flags(tmp_path / "flags.csv") as out:
        out.write(flags, simulated=True, cn0_dbhz=np.array([41.25, np.nan, 30, 30]))
    rows = [",".join(row.values()) for row in csv_rows(tmp_path / "flags.csv")]
    assert rows[0].startswith("2303,475200.500,G05,1C,multipath,statistic,31.2500,30.0000,10,doppler,")
    assert rows[1].startswith("2303,475200.500,G05,2L,untested,no_carrier,,30.0000,10,,")
    assert rows[3].startswith("2303,475200.500,R11,1C,clean,,1.0000,30.0000,10,carrier,")
    assert [row.split(",")[-2:] for row in rows[:2]] == [["1", "41.25"], ["1", ""]]


def test_records_give_plain_columns_under_the_tables_titles(tmp_path):
    (row,), columns = csv_rows(written(tmp_path / "fixes.csv", RUN[:1])), RUN[0].columns()
    assert list(columns) == list(row)
    assert (columns["status"], columns["cov_en_m2"], columns["vel_u_mps"]) == ("fix", -1, 3)
    flags = flags_at(0.5, state=[2, 0, 1, 1], reason=[1, 6, 0, 0]).columns()
    assert flags["reason"] == ["statistic", "no_carrier", "", ""]
    signals = replace(RUN[0].signals, satellite_position_m=np.arange(12.0).reshape(4, 3)).columns()
    assert (signals["use"][0], signals["satellite_position_y_m"]) == ("used", [1, 4, 7, 10])
    for table in (flags, signals):
        assert {len(column) for column in table.values()} == {4}
        assert {type(cell) for column in table.values() for cell in column} <= {int, float, str}


def test_gpx_is_in_utc_and_breaks_where_fixes_are_missing(tmp_path):
    root = ElementTree.parse(written(tmp_path / "track.GPX")).getroot()
    assert root.tag == "{http://www.topografix.com/GPX/1/1}gpx"
    assert [len(segment) for segment in root.findall(".//{*}trkseg")] == [2, 1, 1]
    point = root.find(".//{*}trkpt")
    assert (point.get("lat"), point.get("lon")) == ("-33.500000000", "-70.250000000")
    assert [child.text for child in point] == ["500.000", "2024-03-01T11:59:42.000Z", "fix", "2", "1.50"]


def test_kml_puts_longitude_first_and_gives_every_line_two_points(tmp_path):
    root = ElementTree.parse(written(tmp_path / "track.Kml")).getroot()
    lines = [line.text.split() for line in root.findall(".//{*}coordinates")]
    assert [len(line) for line in lines] == [2, 2, 2]
    assert lines[0][0] == "-70.250000000,-33.500000000,500.000"
    assert root.find(".//{*}begin").text == "2024-03-01T11:59:42.000Z"


def test_pos_holds_covariance_and_velocity_north_first(tmp_path):
    lines = [line.split() for line in written(tmp_path / "a.pos").read_text().splitlines() if line[0] != "%"]
    assert lines[0][:2] == ["2024/03/01", "12:00:00.000"]
    assert list(map(float, lines[0][2:18])) == [-33.5, -70.25, 500, 5, 2, 3, 2, 4, -1, 0.5, 0, 0, 0, 2, 1, 3]
    assert [(line[5], len(line)) for line in lines] == [("5", 24), ("7", 15), ("5", 15), ("5", 15)]


def test_rtklib_reads_our_pos_as_the_same_track_as_our_gpx(tmp_path, rtklib):
    subprocess.run(
        ["pos2kml", "-gpx", "-tu", "-o", "peer.gpx", written(tmp_path / "a.pos")], cwd=tmp_path, check=True
    )

    def points(path):
        found = ElementTree.parse(path).findall(".//{*}trkpt")
        return [(float(at.get("lat")), float(at.get("lon")), at.findtext("{*}time")[:19]) for at in found]

    assert points(tmp_path / "peer.gpx") == points(written(tmp_path / "ours.gpx"))


@pytest.mark.parametrize("name", ["a.gpx", "a.kml", "a.pos"])
def test_simulated_fixes_say_so(tmp_path, name):
    assert "simulated" in written(tmp_path / name, [solution_at(0, simulated=True)]).read_text().lower()
    assert "simulated" not in written(tmp_path / name).read_text().lower()


@pytest.mark.parametrize("name", ["a.gpx", "a.kml"])
def test_a_run_with_no_fix_is_still_well_formed(tmp_path, name):
    assert len(ElementTree.parse(written(tmp_path / name, [])).getroot()) == 1


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"use \.csv, \.gpx, \.kml, \.pos or \.tum"):
        written(tmp_path / "fixes.xlsx")
    with pytest.raises(InputError, match=r"use \.csv"), open_flags(tmp_path / "flags.kml"):
        pass
    assert not list(tmp_path.iterdir())
