"""What the launch files start, and how their run ends. This needs no launch system."""

import support.ros  # noqa: F401  # isort: skip

import json
import re
import runpy
from pathlib import Path

import pytest

from cmts_ros.gnss import InputError
from cmts_ros.launching.scope import Parent, Scope
from cmts_ros.launching.stack import Stack

FUSION = runpy.run_path(str(Path(__file__).parents[2] / "launch/fusion.launch.py"))["stack_of"]


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    """The index of packages, in which the launch files look up what they are about to start."""
    index = tmp_path / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for package in ("ros2bag", "rviz2", "robot_localization"):
        (index / package).touch()
        (tmp_path / "share" / package).mkdir()
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path), prepend=":")
    monkeypatch.chdir(tmp_path)
    Path("run").mkdir()
    Path("run/metadata.yaml").touch()


def detector(namespace="", **arguments):
    stack = Stack(Scope(arguments, Parent(namespace)))
    stack.add_gnss()
    return stack


def programs(stack):
    return {each.name or each.exec_name or each.executable: each for each in stack.programs}


def parameters(program):
    return json.loads(Path(program.parameters[0]).read_text())["/**"]["ros__parameters"]


def test_password_reaches_the_driver_in_a_private_file_and_on_no_command_line():
    address = "ntrip://me:secret@127.0.0.1:2101/BASE"
    stack = detector(corrections=address, respawn="true")
    started = programs(stack)
    assert {name: each.respawn for name, each in started.items()} == dict.fromkeys(stack.plan.nodes, True)
    assert parameters(started["driver"])["corrections"] == address
    assert Path(started["driver"].parameters[0]).parent.stat().st_mode & 0o077 == 0
    assert "secret" not in repr(started)


def test_respawned_node_keeps_its_map_for_this_launch_only_unless_a_file_is_named():
    stacks = [detector(source="sim", respawn="true", map_file=name) for name in ("", "", "mine.json")]
    first, second, named = (parameters(programs(each)["positioning"])["map_file"] for each in stacks)
    assert first != second and Path(first).parent.is_dir() and named == "mine.json"


@pytest.mark.parametrize(("arguments", "subscribers"), [({}, 1), ({"record": "new"}, 2)])
def test_detector_runs_without_positioning_and_nothing_waits_for_that(arguments, subscribers):
    started = programs(detector(source="sim", start_positioning="false", **arguments))
    driver = parameters(started["driver"])
    assert started.keys() - {"recorder"} == {"driver", "detector"}
    assert driver["wait_for_subscribers"] == subscribers and not driver.get("wait_for_recorder")


def test_navsat_transform_at_the_root_leaves_nav2s_service_to_the_node_that_has_the_map():
    stack = FUSION(Scope({"namespace": "/", "odom_topic": "/odom", "publish_tf": "true"}, Parent()))
    assert ("fromLL", "navsat_transform/fromLL") in programs(stack)["navsat_transform"].remappings


def test_recorder_takes_the_nodes_topics_and_the_sensors_and_the_driver_waits_for_it():
    stack = detector("/r1", source="sim", record="new", imu_topic="/imu/data")
    words = programs(stack)["recorder"].arguments
    pattern = re.compile(words[words.index("--regex") + 1])
    topics = [
        "/r1/gnss/observations",
        "/r1/gnss/velocity/body",
        "/imu/data",
        "/r2/gnss/fix",
        "/r1/gnss/markers/sky",
    ]
    assert list(filter(pattern.match, topics)) == topics[:3]
    driver = parameters(programs(stack)["driver"])
    assert (driver["wait_for_recorder"], driver["wait_for_subscribers"]) == (True, 3)


def test_bag_is_played_paused_with_its_old_results_aside_until_the_nodes_hear_it():
    started = programs(detector("/r1", bag="run", speed="4"))
    assert list(started) == ["detector", "positioning", "player", "release_player"]
    words = started["player"].arguments
    assert {"--start-paused", "4.0", "__ns:=/r1", "/r1/gnss/fix:=/r1/gnss/recorded/fix"} <= set(words)
    assert not any("observations" in word for word in words)
    assert started["release_player"].remappings == [("resume", "/r1/rosbag2_player/resume")]
    assert "release_player" not in programs(detector(bag="run", paused="true"))


@pytest.mark.parametrize(
    ("arguments", "name", "status", "wanted"),
    [
        ({"source": "sim"}, "driver", 0, "ends"),
        ({"source": "sim", "record": "new"}, "driver", 0, "ends later"),
        ({"source": "sim", "rviz": "true"}, "driver", 0, "goes on"),
        ({"source": "sim"}, "detector", 1, "fails"),
        ({"source": "sim"}, "detector", -9, "goes on"),
        ({"source": "sim", "respawn": "true"}, "detector", 1, "goes on"),
        ({"source": "sim", "respawn": "true"}, "driver", 1, "fails"),
        ({"source": "sim", "record": "new"}, "recorder", 1, "fails"),
        ({}, "positioning", 1, "goes on"),
        ({"respawn": "true"}, "positioning", 2, "fails"),
        ({"record": "new"}, "recorder", 1, "fails and goes on"),
        ({"bag": "run"}, "player", 0, "ends later"),
        ({"bag": "run"}, "player", 1, "fails"),
        ({"bag": "run"}, "release_player", 0, "goes on"),
        ({"bag": "run"}, "release_player", 2, "fails"),
    ],
)
def test_what_the_exit_of_a_program_means_for_the_run(arguments, name, status, wanted):
    stack = detector(**arguments)
    end = stack.ending(programs(stack)[name], status)
    words = end and (end.is_failure, end.stops, end.after_s > 0)
    assert (
        words
        == {
            "goes on": None,
            "ends": (False, True, False),
            "ends later": (False, True, True),
            "fails": (True, True, False),
            "fails and goes on": (True, False, False),
        }[wanted]
    )
    # What dies while the run is being stopped is no news.
    assert (stack.ending(programs(stack)["detector"], 2) is None) == ("goes on" not in wanted)


def test_fusion_has_the_robots_own_frames_and_imu():
    stack = FUSION(
        Scope({"antenna": "0 0 1", "datum": "37 127", "imu_heading_offset_deg": "90"}, Parent("/r1"))
    )
    started = programs(stack)
    ekf, navsat = (started[name].parameters[-1] for name in ("ekf", "navsat_transform"))
    assert (ekf["base_link_frame"], ekf["world_frame"]) == ("r1/base_link", "r1/odom")
    assert (navsat["datum"], navsat["yaw_offset"]) == ([37, 127, 0], pytest.approx(1.5708, abs=1e-4))
    assert ("imu", "/r1/imu/data") in started["ekf"].remappings
    assert (
        started["antenna"].arguments[-1] == parameters(started["positioning"])["body_frame_id"] == "r1/gnss"
    )
    assert list(programs(FUSION(Scope({"start_gnss": "false"})))) == ["ekf", "navsat_transform"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"antenna": "1 2"}, 'in the form "x y z"'),
        ({"datum": "127.03 37.5"}, "a latitude and then a longitude"),
        ({"world_frame_id": "earth"}, "odom or map"),
        ({"fusion_params_file": "absent.yaml"}, "there is no file absent.yaml"),
        ({"loop": "true"}, "stops when time runs backwards"),
        ({"publish_tf": "true"}, "or wheels as odom_topic"),
        ({"publish_tf": "true", "second_antenna": "1 0 0"}, "would get two parents"),
        ({"publish_tf": "true", "odom_topic": "/odom", "world_frame_id": "map"}, "the filter publishes map"),
        ({"imu_topic": ""}, "needs an IMU"),
    ],
)
def test_fusion_refuses_what_would_never_publish(arguments, words):
    with pytest.raises(InputError, match=words):
        FUSION(Scope(arguments))


def test_a_live_second_receiver_gets_a_driver_of_its_own_and_a_recorded_one_does_not():
    shared = {"second_antenna": "-0.5 0 0", "rate_hz": "10", "record": "new"}
    stack = detector(source="/dev/ttyA", second_source="/dev/ttyB", corrections="rtcm", **shared)
    drivers = {each.namespace: parameters(each) for each in stack.programs if each.name == "driver"}
    assert drivers["/gnss/second"] == {"source": "/dev/ttyB", "rate_hz": 10.0, "frame_id": "gnss_second"}
    assert drivers["/gnss"]["source"] == "/dev/ttyA" and "second_source" not in drivers["/gnss"]
    assert {"/gnss/second/observations", "/gnss/rtk/second_antenna"} <= set(stack.plan.recorded_topics())
    stack = detector(source="run", second_source="run/metadata.yaml", **shared)
    (driver,) = (each for each in stack.programs if each.name == "driver")
    assert parameters(driver)["second_source"] == "run/metadata.yaml"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"source": "/dev/ttyA", "second_antenna": ""}, "add second_antenna"),
        ({}, "not be auto"),
        ({"source": "/dev/ttyB"}, "a receiver of its own"),
        ({"source": "run"}, "both be recordings"),
        ({"bag": "run"}, "the bag brings"),
    ],
)
def test_a_second_receiver_that_cannot_work_is_refused(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        detector(**{"second_source": "/dev/ttyB", "second_antenna": "1 0 0"} | arguments)


def test_ambiguities_stay_off_however_yaml_reads_the_word():
    Path("my.yaml").write_text("/**:\n  ros__parameters: {ambiguities: off}\n")
    parent = Parent(parameters=[("ambiguities", False)])
    for scope in (Scope({"ambiguities": "off"}), Scope({"params_file": "my.yaml"}), Scope({}, parent)):
        (stack := Stack(scope)).add_gnss()
        assert parameters(programs(stack)["positioning"])["ambiguities"] == "off"
