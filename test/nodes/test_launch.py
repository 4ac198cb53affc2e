"""The launch file under the real launch system, where that is installed."""

from support.ros import graph, write_log  # isort: skip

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
    (tmp_path / "mine.yaml").write_text("/**:\n  ros__parameters:\n    mode: robust\n    frame_id: mast\n")
    source = write_log(tmp_path / "my log.ubx")
    arguments = (f"source:={source}", "speed:=40", f"params_file:={tmp_path}/mine.yaml", "frame_id:=1")
    with launch(tmp_path, *arguments, "wait_for_subscribers:=3") as (ros, process):
        solutions = ros.listen("solution")
        ros.health_when("positioning", "subscribers", "2")  # the driver and this test
        ros.listen("observations")  # the third subscriber, which lets the replay start
        ros.until(lambda: len(solutions) == 60)
        assert process.wait(30) == 0
    assert (solutions[-1].mode, solutions[-1].header.frame_id) == ("robust", "1")
    assert "ERROR" not in process.log()


def test_ctrl_c_ends_every_node_without_a_traceback(tmp_path):
    with launch(tmp_path, "source:=sim", "speed:=4.0") as (ros, process):
        fixes = ros.listen("fix")
        ros.until(lambda: fixes)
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
