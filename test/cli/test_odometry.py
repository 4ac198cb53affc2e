"""`cmts solve` with odometry, from a table and from a bag."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.results import cmts, csv_rows

from benchmarks import launched
from cmts_ros import GpsTime, InputError, Odometry, simulation
from cmts_ros.results import read_truth
from cmts_ros.results.odometry_table import read_imu, read_odometry
from cmts_ros.simulation.files import write_files

# It turns left by 90° between 22 and 26 s.
SCENE = replace(
    simulation.SCENES["tunnel"], duration_s=30.0, walls=(), wheel_rate_hz=20.0, tunnels_s=((20, 30),)
)
SAMPLES = list(simulation.odometry(SCENE))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_files(folder, simulation.simulate(SCENE), with_imu=False, with_wheels=True)
    return folder


def assert_ends_heading_north(rows, within_deg):
    assert len(rows) == 30
    assert (rows[0]["heading_deg"], rows[0]["heading_sigma_deg"]) == ("", "")
    assert float(rows[15]["heading_deg"]) == pytest.approx(90, abs=1)
    assert (
        abs(math.remainder(float(rows[-1]["heading_deg"]), 360))
        < 3 * float(rows[-1]["heading_sigma_deg"])
        < within_deg
    )
    assert (rows[-1]["status"], "dead_reckoning" in rows[-1]["notes"]) == ("degraded", True)
    end = list(simulation.simulate(SCENE))[-1].state
    assert (float(rows[-1]["lat_deg"]), float(rows[-1]["lon_deg"])) == pytest.approx(
        (end.lat_deg, end.lon_deg), abs=3e-5
    )


def test_table_gives_a_heading_and_fixes_after_the_last_epoch(scene, tmp_path, capsys):
    log = tmp_path / "cut.ubx"
    log.write_bytes(b"".join(step.ubx for step in list(simulation.simulate(SCENE))[:20]))
    table = tmp_path / "longer.csv"
    table.write_text(
        (scene / "odometry.csv").read_text() + f"{SCENE.start.week},{SCENE.start.tow_s + 29.6},8,0\n"
    )
    outputs = "-o", tmp_path / "a.csv", "--report", tmp_path / "a.html"
    status, out, err = cmts(capsys, "solve", log, "--odometry", table, *outputs)
    assert (status, err) == (0, "")
    assert "10 are by dead reckoning" in out
    east_m = json.loads(re.search(r'"reckoned":\[(\[.*?\])', (tmp_path / "a.html").read_text())[1])
    assert [each is None for each in east_m] == [True] * 20 + [False] * 10
    # The yaw rate may be the wheels', whose scale no bend before the tunnel has told.
    assert_ends_heading_north(csv_rows(tmp_path / "a.csv"), within_deg=27)


def test_bags_own_wheels_and_tilted_gyro_are_found_and_its_late_stamps_allowed_for(tmp_path, capsys):
    tilt = Rotation.from_euler("xyz", [160, 35, 70], degrees=True)
    gyro = (
        launched.imu_entry(at.time.unix_ns(), tilt.apply([0, 0, at.yaw_rate_radps]), tilt.apply([0, 0, 9.8]))
        for at in SAMPLES
    )
    wheels = launched.wheel_entries([replace(at, yaw_rate_radps=0.0) for at in SAMPLES])
    launched.write_drive(tmp_path / "bag", simulation.records(SCENE), wheels, gyro, late_s=0.15)
    assert cmts(capsys, "solve", tmp_path / "bag", "-o", tmp_path / "a.csv")[::2] == (0, "")
    assert_ends_heading_north(csv_rows(tmp_path / "a.csv"), within_deg=12)
    assert "Odometry" not in cmts(capsys, "solve", tmp_path / "bag", "--odometry", "none")[1]
    status, _, err = cmts(capsys, "solve", tmp_path / "bag", "--odom-topic", "/wheels")
    assert (status, "it has /odom" in err) == (2, True)


def test_smoothing_takes_back_the_drift_of_a_tunnel(tmp_path, capsys):
    """The wheels read 5% too much from the entrance on, which only the exit can show."""
    scene = replace(SCENE, duration_s=45.0, tunnels_s=((10, 30),))
    write_files(tmp_path, simulation.simulate(scene), with_imu=False, with_wheels=False)
    rows = (
        f"{at.time.week},{at.time.tow_s},{at.speed_mps * (1.05 if 10 < at.time - scene.start < 30 else 1)},"
        f"{at.yaw_rate_radps}\n"
        for at in simulation.odometry(scene)
    )
    (tmp_path / "odo.csv").write_text("gps_week,gps_tow_s,speed_mps,yaw_rate_radps\n" + "".join(rows))
    errors_m, true_m = [], simulation.truth(scene).position_ecef_m[29]
    for words in ((), ("--smooth",)):
        files = tmp_path / "simulated.ubx", "--odometry", tmp_path / "odo.csv", "-o", tmp_path / "a.csv"
        assert cmts(capsys, "solve", *files, *words)[::2] == (0, "")
        last = csv_rows(tmp_path / "a.csv")[29]
        assert "dead_reckoning" in last["notes"] and last["heading_deg"]
        errors_m.append(np.linalg.norm(read_truth(tmp_path / "a.csv").position_ecef_m[29] - true_m))
    assert errors_m[1] < errors_m[0] / 2


def test_fault_is_a_warning_that_names_it(scene, tmp_path, capsys):
    rows = (f"{at.time.week},{at.time.tow_s},{at.speed_mps * 3.6}\n" for at in SAMPLES)
    (tmp_path / "kmh.csv").write_text("gps_week,gps_tow_s,speed_mps\n" + "".join(rows))
    status, _, err = cmts(capsys, "solve", scene / "simulated.ubx", "--odometry", tmp_path / "kmh.csv")
    assert (status, "not in m/s" in err) == (0, True)


@pytest.mark.parametrize(
    ("text", "words", "complaint"),
    [
        ("week,tow,speed\n2000,1,1\n", (), "covers none of the epochs"),
        ("week,tow,speed\n2000,1,1\n", ("--mode", "plain"), "aids the filter only"),
        ("week,tow,speed\n2000,1,1\n", ("-o", "{table}"), "table.csv"),
        ("week,tow,speed\n2000,1,1\n", ("--antenna", "1 2"), "x y z"),
    ],
)
def test_refusal_writes_nothing(scene, tmp_path, capsys, text, words, complaint):
    (table := tmp_path / "table.csv").write_text(text)
    words = [word.format(table=table) for word in words]
    status, _, err = cmts(
        capsys, "solve", scene / "simulated.ubx", "--odometry", table, "-o", tmp_path / "a.csv", *words
    )
    assert (status, complaint in err) == (2, True)
    assert (list(tmp_path.iterdir()), table.read_text()) == ([table], text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("gps_week,gps_tow_s,speed_mps,yaw_rate_radps\n2300,10.5,-1.5,0.25\n2300,10,2,\n", "utf-8-sig"),
        (
            'Speed, drive 1\r\n"Yaw rate (rad/s)";TOW;Week;Speed [km/h];x\r\n'
            ";10;2300;7,2;a\r\n0,25;10,5;2300;−5,4;\r\n",
            "utf-16",
        ),
        ("% week tow v omega_degps\n# remark\n2300 10 2 nan\n\n2300 10.5 -1.5 14.323944878\n", "ascii"),
        ("utc\tspeed\tyaw_rate\n2024-02-03T23:59:52Z\t2\tNA\n2024-02-03T23:59:52.5Z\t-1.5\t.25\n", "ascii"),
    ],
)
def test_table_is_read_as_leniently_as_a_truth(tmp_path, text, encoding):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    wanted = [Odometry(GpsTime(2300, 10.0), 2.0), Odometry(GpsTime(2300, 10.5), -1.5, 0.25)]
    found = list(read_odometry(tmp_path / "a"))
    assert [at.time for at in found] == [at.time for at in wanted]
    values = ([(at.speed_mps, at.yaw_rate_radps, at.lateral_mps) for at in each] for each in (found, wanted))
    np.testing.assert_allclose(*values)


def test_columns_that_are_not_understood_are_named(tmp_path, caplog):
    (tmp_path / "a").write_text(
        "week,tow,twist.twist.linear.x,angular_velocity_z,steering,simulated\n2300,1,2,3,4,1\n"
    )
    assert [(at.speed_mps, at.yaw_rate_radps) for at in read_odometry(tmp_path / "a")] == [(2, 3)]
    assert "left out the columns 'steering';" in caplog.text
    (tmp_path / "a").write_text("week,tow,gx,gy,gz,ax,ay,heave\n2300,1,0,0,0,0,0,9.8\n")
    with pytest.raises(InputError, match="no column accel_z_mps2; not understood: 'heave'"):
        read_imu(tmp_path / "a")


@pytest.mark.parametrize(
    "text",
    [
        "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],a_RS_S_x [m s^-2],"
        "a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]\n1707004792000000000,1,2,3,4,5,9.80665\n",
        "Week;TOW;Acc Z (g);Acc Y (m/s²);Acc X;Gyro X (°/s);Gyro Y;Gyro Z\n"
        "2300;10;1,0;5;4;57,2957795;2;3\n2300;11;1;5;4;;;\n",
    ],
)
def test_imu_table_may_have_other_titles_units_and_order(tmp_path, text):
    (tmp_path / "a").write_text(text, encoding="utf-8")
    (sample,) = read_imu(tmp_path / "a")
    assert sample.time == GpsTime(2300, 10.0)
    assert [*sample.angular_rate_radps, *sample.acceleration_mps2] == pytest.approx([1, 2, 3, 4, 5, 9.80665])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("", "no header row"),
        ("week,tow,speed\n", "no row with a speed"),
        ("speed,yaw_rate\n1,2\n", "line 2: no time"),
        ("tow,speed\n1,2\n", "both gps_week and gps_tow_s"),
        ("week,tow,speed\n2300,1,fast\n", "line 2: speed_mps is 'fast'"),
        ("week,tow,speed\n2300,1,1,5\n", "decimal commas need semicolons"),
        ("week,tow,speed\n" + "2300,1,1\n" * 3, "were the times rounded"),
        ("\0\1\2", "not a table in text"),
    ],
)
def test_bad_table_is_refused_with_the_cause(tmp_path, text, complaint):
    (tmp_path / "a").write_text(text)
    with pytest.raises(InputError, match=complaint):
        read_odometry(tmp_path / "a")
