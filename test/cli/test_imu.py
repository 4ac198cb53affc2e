"""`cmts solve` with an IMU, from a table and from a bag."""

import io
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.results import cmts, csv_rows

from benchmarks import launched
from cmts_ros import GpsTime, Pose, simulation
from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.messages.motion import MotionSettings
from cmts_ros.recordings.bags.odometry import bag_imu, bag_imu_mounting
from cmts_ros.recordings.bags.typestore import own_typestore
from cmts_ros.results.odometry_table import read_imu
from cmts_ros.results.tum import TumWriter
from cmts_ros.simulation.files import write_files
from cmts_ros.simulation.motion import Vehicle
from cmts_ros.simulation.scene import Manoeuvre

FLIGHT = (Manoeuvre(3), Manoeuvre(4, (6, 0, 1)), Manoeuvre(4, (0, 6, 0), 60), Manoeuvre(4, (-6, 0, 0)))
SCENE = replace(
    simulation.SCENES["drone"],
    duration_s=32.0,
    rate_hz=2.0,
    flight=(*FLIGHT, Manoeuvre(4, (0, -6, 0)), Manoeuvre(4)),
    antenna_m=(0.5, 0.0, 0.2),
)
SAMPLES = list(simulation.imu(SCENE))
ANTENNA = "--antenna", "0.5 0 0.2"


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_files(folder, simulation.simulate(SCENE), with_imu=True)
    return folder


def values(samples):
    return [(at.time - SCENE.start, *at.angular_rate_radps, *at.acceleration_mps2) for at in samples]


def make(name, *fields):
    return own_typestore().types[name.replace("/", "/msg/")](*fields)


def link(parent, child, turn):
    header = make("std_msgs/Header", make("builtin_interfaces/Time", 0, 0), parent)
    parts = make("geometry_msgs/Vector3", 0, 0, 0), make("geometry_msgs/Quaternion", *turn.as_quat())
    return make("geometry_msgs/TransformStamped", header, child, make("geometry_msgs/Transform", *parts))


def test_simulators_table_holds_its_samples(scene, caplog):
    np.testing.assert_allclose(values(read_imu(scene / "imu.csv")), values(SAMPLES), atol=1e-6)
    assert not caplog.text


def test_bags_imu_is_used_on_gps_time_and_with_the_mounting_of_its_transforms(tmp_path, capsys):
    mast, unit = (
        Rotation.from_euler("z", 70, degrees=True),
        Rotation.from_euler("xy", [160, 35], degrees=True),
    )
    back = (mast * unit).inv()
    entries = [
        launched.imu_entry(at.time.unix_ns(), *back.apply([at.angular_rate_radps, at.acceleration_mps2]))
        for at in SAMPLES
    ]
    for _, _, message in entries:
        message.header.frame_id = "imu"
    tree = make("tf2_msgs/TFMessage", [link("mast", "imu", unit), link("base_link", "mast", mast)])
    bag, settings = tmp_path / "bag", MotionSettings(receiver_delay_s=0.15)
    launched.write_drive(
        bag, simulation.records(SCENE), entries, [("/tf_static", entries[0][1], tree)], late_s=0.15
    )
    assert bag_imu_mounting(bag, settings) == "160.000 35.000 70.000"
    found_s, true_s = (np.array(values(each))[:, 0] for each in (bag_imu(bag, settings), SAMPLES))
    np.testing.assert_allclose(found_s, true_s, atol=0.011)
    status, out, _ = cmts(capsys, "solve", bag, *ANTENNA, "-o", tmp_path / "a.csv")
    assert (status, "roll 160.0, pitch 35.0 and yaw 70.0" in out) == (0, True)
    last, true = csv_rows(tmp_path / "a.csv")[-1], list(simulation.simulate(SCENE))[-1].state
    assert (float(last["roll_deg"]), float(last["pitch_deg"])) == pytest.approx(
        (true.roll_deg, true.pitch_deg), abs=1
    )
    assert "gyros" not in cmts(capsys, "solve", bag, "--imu", "none")[1]


def test_tum_trajectory_follows_the_flight_at_the_imus_rate(scene, tmp_path, capsys):
    files = scene / "simulated.ubx", "--imu", scene / "imu.csv", "-o", tmp_path / "a.tum"
    status, out, _ = cmts(capsys, "solve", *files, *ANTENNA, "--imu-mounting", "0 0 0", "--smooth")
    assert (status, "gyros: bias" in out, "SIMULATED" in (tmp_path / "a.tum").read_text()) == (0, True, True)
    rows = np.loadtxt(tmp_path / "a.tum")
    since_s = rows[:, 0] - SCENE.start.unix_ns() / 1e9
    assert len(rows) > len(SAMPLES) / 3 and np.median(np.diff(since_s)) == pytest.approx(0.005, abs=1e-4)
    true = Vehicle(SCENE).at(since_s, (0.0, 0.0, 0.0))
    assert np.abs(rows[:, 1:3] - (true.position_m - true.position_m[0])[:, :2]).max() < 0.5
    assert np.degrees((Rotation.from_quat(rows[:, 4:]) * true.attitude.inv()).magnitude()).max() < 3


def test_tum_pose_is_the_vehicles_origin_in_the_first_poses_axes():
    def facing_north(lon_deg, is_good=True):
        place_m, north = (
            ecef_from_geodetic(0.0, np.radians(lon_deg), 3.0),
            Rotation.from_euler("z", np.pi / 2),
        )
        return Pose(
            GpsTime(2300, 18.0), place_m, np.zeros(3), north.as_quat(), np.zeros(3), np.eye(9), is_good
        )

    poses = facing_north(5, is_good=False), facing_north(0), facing_north(1)
    file = io.StringIO()
    assert TumWriter(file).write_poses(poses, [2.0, 0.0, 3.0]) == 2
    origin = [float(cell) for cell in re.search("origin.*: (.*)", file.getvalue())[1].split()]
    assert origin == pytest.approx([-2 / 110_574, 0, 0], abs=1e-6)
    first, second = np.loadtxt(io.StringIO(file.getvalue()))
    assert first == pytest.approx([1707004800, 0, 0, 0, 0, 0, 0.5**0.5, 0.5**0.5], rel=0, abs=1e-6)
    up = Rotation.from_quat(second[4:]).apply([0, 0, 1])
    assert up == pytest.approx([np.sin(np.radians(1)), 0, np.cos(np.radians(1))], abs=1e-6)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--smooth", "it needs --imu FILE"),
        ("--imu {table}", "it needs --smooth"),
        ("--imu {table} --smooth", "the IMU (from week 2000, 1 s) covers none of the epochs"),
        ("--imu {table} --mode plain", "aids the filter only"),
        ("--imu {table} -o {table}", "would overwrite the input"),
    ],
)
def test_refusal_writes_nothing(scene, tmp_path, capsys, words, complaint):
    (table := tmp_path / "table.csv").write_text("week,tow,gx,gy,gz,ax,ay,az\n2000,1,0,0,0,0,0,9.8\n")
    words = words.format(table=table).split()
    status, _, err = cmts(capsys, "solve", scene / "simulated.ubx", "-o", tmp_path / "a.tum", *words)
    assert (status, complaint in err, list(tmp_path.iterdir())) == (2, True, [table])
