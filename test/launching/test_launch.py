"""The launch file under the real launch system, where that is installed."""

from support.ros import graph, write_log  # isort: skip

import os
import re
from contextlib import contextmanager
from pathlib import Path

import pytest
from rcl_interfaces.srv import GetParameters
from rosbags.highlevel import AnyReader
from support.bench import Bench
from support.simulated_receiver import F9P, RAW_OUTPUT, ubx_log
from support.upstream import needs, ros2

pytestmark = needs("ros2launch")


@contextmanager
def launch(folder, *arguments):
    with graph(folder) as ros:
        command = ("launch", "cmts_ros", "detector.launch.py", f"namespace:={ros.namespace}", *arguments)
        with ros2(folder / "launch.txt", *command) as process:
            yield ros, process


def test_replay_delivers_every_epoch_and_ends_the_launch(tmp_path):
    values = f"source: {write_log(tmp_path / 'my log.ubx')}, mode: ROBUST, frame_id: mast, windw: 3"
    (tmp_path / "mine.yaml").write_text(f"cmts_ros:\n  ros__parameters: {{{values}}}\n")
    arguments = ("sped:=secret", "speed:=40", f"params_file:={tmp_path}/mine.yaml", "frame_id:=1")
    with launch(tmp_path, *arguments, "wait_for_subscribers:=3") as (ros, process):
        solutions = ros.listen("solution")
        ros.health_when("positioning", "subscribers", "2")  # the driver and this test
        ros.listen("observations")  # the third subscriber, which lets the replay start
        ros.until(lambda: len(solutions) == 60)
        assert process.wait(30) == 0
    assert (solutions[-1].mode, solutions[-1].header.frame_id) == ("robust", "1")
    assert "ERROR" not in process.log()
    assert re.findall(r"the nearest name is (\w+)", process.log()) == ["speed", "window"]
    assert "secret" not in process.log()


@needs("ros2param")
def test_ros2_param_tunes_the_nodes_and_ctrl_c_ends_them_without_a_traceback(tmp_path):
    words = ("--no-daemon", "--spin-time", "3")
    with launch(tmp_path, "source:=sim", "speed:=4.0") as (ros, process):
        fixes = ros.listen("fix")
        ros.until(lambda: fixes)
        for node, name, value in [("detector", "pfa", "1e-4"), ("positioning", "elevation_mask_deg", "20")]:
            with ros2(tmp_path / "set.txt", "param", "set", *words, f"{ros.namespace}/{node}", name, value):
                ros.until(lambda: f"{name} is now {float(value)}" in process.log())  # noqa: B023
        process.interrupt()
        assert process.wait(30) == 0
    assert process.log().count("process has finished cleanly") == 3
    assert "Traceback" not in process.log()


@pytest.mark.parametrize("name", ["absent.ubx", "empty.ubx"])
def test_bad_source_ends_the_launch_with_one_line(tmp_path, name):
    (tmp_path / "empty.ubx").touch()
    with launch(tmp_path, f"source:={tmp_path / name}") as (_, process):
        assert process.wait(60) != 0
    assert process.log().count(f"{name}: ") == 1
    assert "Traceback" not in process.log()


PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import PushRosNamespace, SetParameter
from ament_index_python.packages import get_package_share_path

def gnss(file="detector", **arguments):
    path = str(get_package_share_path("cmts_ros") / "launch" / f"{file}.launch.py")
    return IncludeLaunchDescription(path, launch_arguments=arguments.items())

def generate_launch_description():
    own = dict(mode="patrol", source="lidar", speed="fast", record="true", namespace="my fleet")
    return LaunchDescription([
        *(DeclareLaunchArgument(name, default_value=value) for name, value in own.items()),
        SetParameter("wheel_radius", 0.1),
        ExecuteProcess(cmd=["sleep", "600"], name="wheels"),
        %s,
        DeclareLaunchArgument("loop", default_value="the parent's"),
        LogInfo(msg=["loop is ", LaunchConfiguration("loop")]),
    ])
"""


@contextmanager
def included(folder, *actions):
    (folder / "robot.launch.py").write_text(PARENT % ", ".join(actions))
    with graph(folder) as ros, ros2(folder / "launch.txt", "launch", folder / "robot.launch.py") as process:
        yield ros, process


def test_included_replay_takes_only_its_own_arguments_and_its_end_is_not_the_parents(tmp_path):
    (tmp_path / "empty.ubx").touch()
    sources = {
        "good": write_log(tmp_path / "log.ubx", 10.0),
        "empty": tmp_path / "empty.ubx",
        "absent": "no.ubx",
    }
    actions = [f"gnss(namespace='{name}', source='{source}', speed='0')" for name, source in sources.items()]
    actions[-1] = f"OpaqueFunction(function=lambda _: [{actions[-1]}])"  # made only while the launch runs
    with included(tmp_path, *actions) as (ros, process):
        # Of the seven processes, only the parent's own is left.
        ros.until(lambda: len(re.findall("process has (finished|died)", process.log())) == 6)
        log = process.log()
        process.interrupt()
        assert process.wait(30) == 0
    assert "user interrupted" in process.log()
    assert "[wheels-1]: process has" not in log
    for words in ("ended, after 10 epochs", "first fix", "stopping /empty", "not started: no.ubx"):
        assert log.count(words) == 1
    assert "loop is the parent's" in log
    assert "wheel_radius" not in log


def streaming_receiver(bench, name):
    """One that needs no setting up, and so is in mid-stream whenever it is opened."""
    epochs = ubx_log(Path(write_log(bench.root / "log.ubx", 180.0)))
    return bench.usb(F9P, epochs, name, saved=RAW_OUTPUT, period_ms=200)


def test_two_robots_have_their_own_topics_frames_caches_and_diagnostics(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with Bench(tmp_path) as bench:
        devices = {robot: streaming_receiver(bench, robot) for robot in ("robot1", "robot2")}
        modes = {"robot1": ", mode='robust'", "robot2": ""}
        groups = [
            f"GroupAction([PushRosNamespace('{robot}'), gnss(source='{device.wire.source}'{modes[robot]})])"
            for robot, device in devices.items()
        ]
        with included(tmp_path, *groups) as (ros, process):
            heard = {(r, t): ros.listen(f"/{r}/gnss/{t}") for r in devices for t in ("solution", "velocity")}
            nodes = [(node, f"/{r}/gnss") for r in devices for node in ("driver", "detector", "positioning")]
            ros.until(lambda: all(ros.health(*node) for node in nodes))
            with devices["robot1"].running(), devices["robot2"].running():
                ros.until(lambda: all(heard.values()))
                for robot, device in devices.items():
                    assert ros.health("driver", f"/{robot}/gnss")["source"] == device.wire.source
                    assert ros.node.count_publishers(f"/{robot}/gnss/fix") == 1
                process.interrupt()
                assert process.wait(30) == 0
    assert [messages[-1].header.frame_id for messages in heard.values()] == [
        "robot1/gnss",
        "robot1/gnss_enu",
        "robot2/gnss",
        "robot2/gnss_enu",
    ]
    assert [heard[robot, "solution"][-1].mode for robot in devices] == ["robust", "filter"]
    caches = sorted(path.name for path in tmp_path.glob("cmts_ros/*.nav"))
    assert caches == [f"{robot}.gnss.driver-simulated.nav" for robot in devices]


@needs("robot_localization", "tf2_ros")
def test_included_fusion_has_the_robots_own_frames_and_imu(tmp_path):
    def values(node, *names):
        answer = ros.call(
            GetParameters, f"/r1/gnss/{node}/get_parameters", GetParameters.Request(names=names)
        )
        return [value.string_value for value in answer.values]

    fusion = "gnss('fusion', source='sim', antenna='0 0 1')"
    with included(tmp_path, f"GroupAction([PushRosNamespace('r1'), {fusion}])") as (ros, _):
        ros.until(lambda: ros.health("positioning", "/r1/gnss"))
        ros.until(lambda: ros.node.count_subscribers("/r1/imu/data") >= 2)  # ours, and the filter
        assert values("ekf", "base_link_frame", "world_frame") == ["r1/base_link", "r1/odom"]
        assert values("positioning", "body_frame_id") == ["r1/gnss"]


@needs("ros2bag")
def test_recording_of_a_live_receiver_has_every_epoch_and_every_fix_from_the_first(tmp_path):
    with Bench(tmp_path) as bench:
        device = streaming_receiver(bench, "ttyACM0")
        arguments = (f"source:={device.wire.source}", f"record:={tmp_path}/run", "cache_dir:=none")
        with device.running(), launch(tmp_path, *arguments) as (ros, process):
            solutions = ros.listen("solution")
            ros.until(lambda: len(solutions) >= 10)
            process.interrupt()
            assert process.wait(30) == 0
    with AnyReader([tmp_path / "run"]) as bag:
        stored = [
            (c.topic.rpartition("/")[2], bag.deserialize(raw, c.msgtype)) for c, _, raw in bag.messages()
        ]
    epochs = [message for topic, message in stored if topic == "observations"]
    solved = [message.gps_tow_s for topic, message in stored if topic == "solution"]
    assert [epoch.sequence for epoch in epochs] == list(range(1, len(epochs) + 1))
    assert len(solved) >= 5
    assert solved == [epoch.gps_tow_s for epoch in epochs[: len(solved)]]


@needs("ros2bag")
@pytest.mark.parametrize(
    ("argument", "words"),
    [("bag:={}", "ros2 bag cannot play"), ("record:={}/metadata.yaml/run", "the recorder failed")],
)
def test_failure_of_the_player_or_the_recorder_is_that_of_the_launch(tmp_path, argument, words):
    (tmp_path / "metadata.yaml").write_text("damaged")
    source = ["source:=sim"] * argument.startswith("record")
    with launch(tmp_path, argument.format(tmp_path), *source) as (_, process):
        assert process.wait(60) == 1
    assert words in process.log()


def test_respawned_positioning_keeps_the_origin_though_the_car_has_driven_on(tmp_path):
    with launch(tmp_path, "source:=sim", "speed:=5", "respawn:=true") as (ros, process):
        datums, fixes = ros.listen("datum"), ros.listen("fix")
        ros.until(lambda: datums and len(fixes) > 15)
        os.kill(int(re.search(r"positioning-\d\]: process started with pid \[(\d+)", process.log())[1]), 9)
        ros.until(lambda: len(datums) == 2)
    assert len({(each.latitude, each.longitude, each.altitude) for each in datums}) == 1
    assert any(abs(fix.longitude - datums[0].longitude) > 1e-4 for fix in fixes)
