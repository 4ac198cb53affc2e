"""A simulated robot from switch-on to a waypoint, steered by the transform and `fromLL` alone."""

from support.ros import ENCODER, graph, other_type  # isort: skip

import cmath
import json
import math
import shutil
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from cmts_ros.msg import Alarms
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import Imu
from std_srvs.srv import Empty
from support.robot import PARAMETERS, SCENE, Robot, stamped

from cmts_ros import InputError, Note
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.nodes.positioning.map_file import MapFile
from cmts_ros.nodes.positioning.odom_frame import OdomFrame

# Written by the first release that had the format, and never again. Its robot stood as ours starts.
STORED = Path(__file__).with_name("map-1.json")
YAW_DEG, GOAL_M = 150.0, 2.0 + 4.0j


def call(ros, service, kind, **fields):
    other_type("geographic_msgs/msg/GeoPoint")
    kind = getattr(import_module("robot_localization.srv"), kind)
    return ros.call(kind, service, kind.Request(**fields))


def geo_point(lat_deg, lon_deg, height_m=0.0):
    return other_type("geographic_msgs/msg/GeoPoint")(latitude=lat_deg, longitude=lon_deg, altitude=height_m)


@contextmanager
def switched_on(folder, **more):
    other_type("tf2_msgs/msg/TFMessage")
    with graph(folder, **PARAMETERS, **more, pairing_timeout_s=60) as ros:
        ros.host(PositioningNode)
        yield ros, Robot(ros, YAW_DEG, has_second="second_antenna" in more)


def rest(robot, epochs=10):
    for _ in range(epochs):
        robot.step()


def waypoint(ros):
    """With no altitude, as Nav2's users give it."""
    ll_point = geo_point(*SCENE.geodetic([GOAL_M.real, GOAL_M.imag, 0.0])[:2])
    point = call(ros, "/fromLL", "FromLL", ll_point=ll_point).map_point
    return complex(point.x, point.y)


def steer(robot, goal_m, epochs=150, **options):
    """Returns whether it has arrived. Like Nav2, it does not move without a transform."""
    for _ in range(epochs):
        speed_mps = rate_radps = 0.0
        if pose := robot.in_map():
            ahead_m = (goal_m - pose[0]) / pose[1]
            if abs(ahead_m) < 0.1 and abs(robot.speed_mps) < 0.2:
                return True
            speed_mps = min(0.8, abs(ahead_m)) * max(math.cos(cmath.phase(ahead_m)), 0.0)
            rate_radps = np.clip(1.5 * cmath.phase(ahead_m), -0.8, 0.8)
        robot.step(speed_mps, rate_radps, **options)
    return False


def yaw_error_deg(robot):
    return abs(math.degrees(cmath.phase(robot.in_map()[1] / cmath.rect(1.0, robot.yaw_rad))))


@pytest.mark.parametrize(
    "way", ["antennas", "parameter", "wrong parameter", "rviz", "last run", "compass", "none"]
)
def test_robot_starts_at_rest_and_reaches_its_waypoint(tmp_path, way):
    parameters = {
        "antennas": {"second_antenna": "'-0.2 0.1 0'"},
        "parameter": {"initial_heading_deg": 300},
        "wrong parameter": {"initial_heading_deg": 55},
        "rviz": {"imu_topic": "imu"},
        "last run": {"map_file": shutil.copy(STORED, tmp_path), "initial_heading_deg": 55},
        "compass": {"imu_topic": "imu", "imu_has_compass": True},
        "none": {"start_without_heading": True},
    }[way]
    with switched_on(tmp_path, **parameters) as (ros, robot):
        alarms, imu = ros.listen("alarms"), "imu_topic" in parameters and ros.publisher("imu")
        for _ in range(10):
            if imu:  # unless it is a compass, its yaw is 115° off
                header = ENCODER.header(robot.time.plus(0.2).unix_ns(), "imu")
                yaw_rad = robot.yaw_rad + 2.0 * (way != "compass")
                message = Imu(header=header, orientation=stamped(header, "", 0j, yaw_rad).transform.rotation)
                message.angular_velocity_covariance[0] = -1.0
                imu.publish(message)
                ros.settle()
            robot.step()
        if way == "rviz":
            assert robot.in_map() is None
            given = PoseWithCovarianceStamped(header=ENCODER.header(0, "map"))
            given.pose.pose.orientation = stamped(given.header, "", 0j, math.radians(160)).transform.rotation
            ros.publisher("/initialpose").publish(given)
            rest(robot, 5)
        if way not in ("none", "wrong parameter"):
            assert yaw_error_deg(robot) < (11 if way == "rviz" else 2)
        heard = len(alarms)
        ros.until(lambda: len(alarms) > heard + 1)
        assert alarms[-1].alarms == Alarms.ALARM_NO_HEADING * (way == "none"), alarms[-1].reasons
        assert steer(robot, waypoint(ros))
        print(f"{way}: {abs(robot.place_m - GOAL_M):.3f} m, {yaw_error_deg(robot):.1f} deg")
        assert abs(robot.place_m - GOAL_M) < 0.3 and yaw_error_deg(robot) < 3
        assert Note.RTK_FIXED & robot.solutions[-1].notes
        ros.until(lambda: alarms[-1].gps_tow_s == robot.solutions[-1].gps_tow_s)
        assert alarms[-1].met and not alarms[-1].alarms


def test_robot_reaches_its_waypoint_though_positioning_is_killed_halfway(tmp_path):
    other_type("tf2_msgs/msg/TFMessage")
    parameters = PARAMETERS | {"initial_heading_deg": 300, "map_file": str(tmp_path / "map.json")}
    with graph(tmp_path) as ros:
        datums, process = ros.listen("datum"), ros.spawn("positioning", **parameters)
        robot = Robot(ros, YAW_DEG)
        rest(robot)
        assert not steer(robot, goal_m := waypoint(ros), 20) and 1 < abs(robot.place_m) < 3
        process.kill()
        process.wait()
        for _ in range(8):  # it goes on, and turns, before it notices
            robot.step(0.6, 0.5, patience_s=0)
        process = ros.spawn("positioning", **parameters)
        ros.until(lambda: len(datums) == 2)
        assert steer(robot, goal_m, patience_s=0.5)
        print(f"killed: {abs(robot.place_m - GOAL_M):.3f} m")
    assert abs(robot.place_m - GOAL_M) < 0.3
    assert len({(each.latitude, each.longitude, each.altitude) for each in datums}) == 1
    assert "starting from a heading" in process.log() and "first heading was" not in process.log()


def test_services_agree_with_the_ellipsoid_and_a_new_datum_and_a_reset_keep_the_pose_true(tmp_path):
    file = tmp_path / "new" / "map.json"
    with switched_on(tmp_path, datum="'0 10 2000'", map_file=file, initial_heading_deg=300) as (ros, robot):
        datums, extended, tf = ros.listen("datum"), ros.listen("extended_fix"), ros.listen("/tf")
        # A hundredth of a degree along the equator, at the datum's height.
        point = call(ros, "positioning/fromLL", "FromLL", ll_point=geo_point(0.0, 10.01)).map_point
        assert (point.x, point.y) == pytest.approx((6_380_137 * math.sin(math.radians(0.01)), 0), abs=1e-4)
        back = call(ros, "/toLL", "ToLL", map_point=point).ll_point
        assert (back.latitude, back.longitude, back.altitude) == pytest.approx((0, 10.01, 2000), abs=1e-6)
        assert math.isnan(call(ros, "/fromLL", "FromLL", ll_point=geo_point(127.0, 37.0)).map_point.x)

        place = SCENE.geodetic([-30.0, 20.0, 0.0])
        for given in place, (math.nan, 0.0, 0.0):
            call(
                ros,
                "/datum",
                "SetDatum",
                geo_pose=other_type("geographic_msgs/msg/GeoPose")(position=geo_point(*given)),
            )
        rest(robot)
        ros.call(Empty, "positioning/reset", Empty.Request())
        rest(robot)
        assert [n for n, each in enumerate(robot.solutions) if Note.RESTARTED & each.notes] == [0, 10]
        assert Note.HEADING & robot.solutions[-1].notes
        assert abs(robot.in_map()[0] - (30 - 20j)) < 0.05
    assert [(each.latitude, each.longitude, each.altitude) for each in datums] == [(0, 10, 2000), place]
    # It stays until the user asks for another.
    assert MapFile(str(file), "0 10 2000").datum == list(place) and not MapFile(str(file), "1 1").datum

    stamps_ns = [stamp_ns(each.header) for m in tf for each in m.transforms if each.header.frame_id == "map"]
    assert np.diff(stamps_ns) == pytest.approx(5e7, abs=1000) and stamps_ns[-1] > robot.time.unix_ns()
    fix, solution = extended[-1], robot.solutions[len(extended) - 1]
    assert (fix.latitude, fix.hdop, fix.status.status) == (solution.lat_deg, solution.hdop, 19)
    used = {
        int(name[1:])
        for name, weight in zip(solution.satellite, solution.weight_per_m2, strict=True)
        if weight
    }
    assert set(fix.status.satellite_used_prn) == used <= set(fix.status.satellite_visible_prn)
    assert fix.speed < 0.05 and 0 < fix.err_horz < 0.1 and math.isnan(fix.gdop)


@pytest.mark.parametrize("change", [{"lat_deg": 37.5001}, {"gps_s": SCENE.start.seconds + 30}])
def test_kept_heading_is_not_for_a_robot_that_was_carried_off_nor_for_a_replay(tmp_path, change):
    content = json.loads(STORED.read_text())
    content["pose"] |= change
    (tmp_path / "map.json").write_text(json.dumps(content))
    with switched_on(tmp_path, map_file=tmp_path / "map.json") as (_, robot):
        rest(robot, 6)
        assert robot.in_map() is None and Note.RTK_FIXED & robot.solutions[-1].notes


def test_stored_map_file_opens_and_a_damaged_or_newer_one_is_refused_and_left_alone(tmp_path):
    kept, text, path = MapFile(str(STORED), ""), STORED.read_text(), tmp_path / "map.json"
    assert (kept.datum, kept.pose.heading_deg, kept.pose.odom) == (
        [37.4999, 127.0301, 60.0],
        300,
        [1, 2, 0.5],
    )
    for bad in (
        "",
        text[:90],
        "[]",
        text.replace("37.4999", "NaN"),
        text.replace("300.0", '"x"'),
        text.replace('n": 1', 'n": 2'),
    ):
        path.write_text(bad)
        with pytest.raises(InputError, match=r"(damaged|newer release).*remove it"):
            MapFile(str(path), "")
        assert path.read_text() == bad
    unwritable = MapFile(str(path / "below"), "")
    unwritable.save()
    assert "is not kept" in unwritable.trouble


def test_wheels_stand_in_for_tf_and_their_child_frame_is_minded():
    frame = OdomFrame("map", "base_link")
    for seconds in (1, 2):
        wheels = Odometry(header=ENCODER.header(seconds * 10**8, "odom"), child_frame_id="axle")
        wheels.pose.pose.position.y = float(seconds)
        wheels.pose.pose.orientation = stamped(wheels.header, "", 0j, math.pi / 2).transform.rotation
        frame.add_wheels(wheels)
    assert "axle" in frame.trouble
    frame.add_transform(stamped(ENCODER.header(0, "axle"), "base_link", 0.5 + 0j, 0.0), is_static=True)
    assert frame.at(25 * 10**7).place_m == pytest.approx(3j) and not frame.trouble
    assert frame.at(10**9) is None
