"""The launch file under the real launch system, where that is installed."""

from support.ros import graph, write_log  # isort: skip

import re
from contextlib import contextmanager

import pytest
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

def gnss(**arguments):
    path = str(get_package_share_path("cmts_ros") / "launch" / "detector.launch.py")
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
