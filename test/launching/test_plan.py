import logging
from pathlib import Path

import pytest

from cmts_ros.gnss import InputError
from cmts_ros.launching.plan import ARGUMENTS, OPTIONS, Plan
from cmts_ros.launching.scope import Parent, own_scope
from cmts_ros.nodes.settings import NODE_SETTINGS
from cmts_ros.nodes.sources import join_files, split_files


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.obs", "b.nav", "my log.ubx", 'it\'s, "odd".ubx'):
        Path(name).touch()
    Path("run").mkdir()
    Path("run/metadata.yaml").touch()


def plan(parent=None, **given):
    return Plan(given, parent)


def plan_of_file(text, parent=None, **given):
    Path("my.yaml").write_text(text)
    return plan(parent, params_file="my.yaml", **given)


def section(key, values):
    return f"{key}:\n  ros__parameters: {{{values}}}\n"


@pytest.mark.parametrize(
    "source", ["a.obs,b.nav", "a.obs, b.nav", "a.obs b.nav", "[a.obs, b.nav]", "['a.obs','b.nav']"]
)
def test_several_files_may_be_written_in_any_usual_way(source):
    assert split_files(source) == [Path("a.obs"), Path("b.nav")]


@pytest.mark.parametrize("names", [["my log.ubx"], ['it\'s, "odd".ubx'], ['it\'s, "odd".ubx', "my log.ubx"]])
def test_names_may_hold_spaces_commas_and_quotes(names):
    assert split_files(join_files(names)) == list(map(Path, names))


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("a.obs,c.nav", "^c.nav: no such file"),
        ("no log.ubx", "^no log.ubx: no"),
        ("", "empty"),
    ],
)
def test_bad_source_names_the_cause(source, words):
    with pytest.raises(InputError, match=words):
        split_files(source)


def test_no_arguments_start_a_driver_that_finds_its_receiver():
    default = plan()
    assert (default.has_driver, default.replays, default.topic("fix")) == (True, False, "/gnss/fix")
    assert all(parameters == {} for parameters in default.parameters.values())


def test_arguments_reach_their_nodes_with_their_types():
    parameters = plan(speed="4", configure="False", pfa="0", window="5", systems="E", frame_id="1").parameters
    assert parameters["driver"] == {"speed": 4.0, "frame_id": "1", "configure": False}
    assert parameters["detector"] == {"window": 5, "pfa": 0.0}
    assert parameters["positioning"]["systems"] == "E"


def test_bag_takes_the_drivers_place_unless_it_holds_another_drivers_topics():
    assert plan(bag="run").use_sim_time
    assert not plan(bag="run").has_driver
    assert plan(bag="run", source="topics").has_driver
    assert not plan_of_file(section("/**", "source: /dev/ttyACM0"), bag="run").has_driver


def test_arguments_with_a_certain_meaning_are_taken_and_the_rest_named_without_their_values(caplog):
    passed = {
        "elevation_mask": "20",
        "mode": "ROBUST",
        "pfa": "1e-4",
        "sorce": "secret",
        "launch-prefix": "nice",
    }
    made = Plan(own_scope(passed, list(passed), ARGUMENTS, logging.getLogger()).arguments)
    assert made.parameters["positioning"] == {"elevation_mask_deg": 20.0, "mode": "robust"}
    assert made.parameters["detector"] == {"pfa": 1e-4}
    assert caplog.messages == ["sorce is ignored, since nothing takes it; the nearest name is source"]


def test_of_a_parents_arguments_only_its_clock_and_those_that_it_passes_are_taken():
    everything = {"mode": "patrol", "source": "sim", "use_sim_time": "true", "ros_namespace": "/r1"}
    scope = own_scope(everything, ["source"], ARGUMENTS, logging.getLogger())
    assert (scope.arguments, scope.parent.namespace) == ({"source": "sim", "use_sim_time": "true"}, "/r1")


@pytest.mark.parametrize(
    "key", ["/**", "positioning", "/positioning", "cmts_ros", "gnss", "gnss/positioning", "/r1/*/positioning"]
)
def test_file_may_name_the_node_in_any_way_that_is_certain(key):
    values = "mode: ROBUST, elevation_mask: '15.5', excluded_satellites: [G05, E11]"
    made = plan_of_file(section(key, values), Parent("/r1"), frame_prefix="none")
    wanted = {"mode": "robust", "elevation_mask_deg": 15.5, "excluded_satellites": "G05,E11"}
    assert (made.parameters["positioning"], made.warnings) == (wanted, [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (section("/**", "mdoe: secret"), "the nearest name is mode"),
        (section("positioning", "systms: secret"), "the nearest name is systems"),
        (section("postioning", "mode: secret"), "the nearest is /gnss/positioning"),
        (section("/gps/positioning", "mode: secret"), "section /gps/positioning is ignored"),
        (section("/gnss/driver", "mode: secret"), "a parameter of positioning and not of driver"),
    ],
)
def test_what_nothing_takes_from_a_file_gets_one_warning(text, words):
    made = plan_of_file(text)
    (warning,) = made.warnings
    assert words in warning
    assert "secret" not in warning
    assert not any(made.parameters.values())


def test_one_file_may_serve_two_receivers_and_the_rest_of_the_robot():
    text = section("/front/driver", "baud: 9600") + section("/rear/driver", "baud: 38400")
    text += section("driver", "wheel_radius: 0.1, max_current: 3, speed: 2") + section("amcl", "alpha1: 0.2")
    made = plan_of_file(text, namespace="rear")
    assert (made.parameters["driver"], made.warnings) == ({"baud": 38400}, [])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mode: robust", "mode is outside any `ros__parameters:`"),
        ("/**:\n  ros_parameters:\n    mode: robust", "ros_parameters/mode is outside"),
        ("a: b\nc: secret: d", "^my.yaml: is not YAML, from line 2$"),
        (section("/**", "window: 2.5"), "window must be of type int"),
        (section("/**", "use_sim_time: maybe"), "use_sim_time must be true or false"),
        (section("/**", "source: c.ubx"), "c.ubx: no such file"),
    ],
)
def test_bad_file_is_refused_before_anything_starts(text, words):
    with pytest.raises(InputError, match=words):
        plan_of_file(text)


def test_arguments_beat_the_file_and_that_the_parent_and_the_plan_knows_of_all_three():
    parent = Parent(
        parameters=[("window", 3), ("mode", "plain"), ("wheel_radius", 1), ("use_sim_time", True)]
    )
    text = section("/**", "source: [a.obs, b.nav], mode: parity, systems: G, imu_topic: imu")
    made = plan_of_file(text, parent, systems="E")
    assert [made.value(name) for name in ("window", "mode", "systems")] == [3, "parity", "E"]
    assert (made.replays, made.use_sim_time, made.warnings) == (True, True, [])
    assert "/gnss/imu" in made.recorded_topics()


@pytest.mark.parametrize(
    ("parent", "given", "topic", "frame"),
    [
        (Parent("/r1"), {}, "/r1/gnss/fix", "r1/gnss"),
        (Parent("/r1"), {"namespace": "", "frame_id": "mast"}, "/r1/fix", "mast"),
        (Parent("/r1"), {"namespace": "/gps", "frame_prefix": "none"}, "/gps/fix", "gnss"),
        (Parent("/r1", remappings=[("/tf", "tf"), ("fix", "/r1/gps")]), {}, "/r1/gps", "gnss"),
        (None, {"frame_prefix": "r2_"}, "/gnss/fix", "r2_gnss"),
    ],
)
def test_topics_and_default_frames_follow_the_parent(parent, given, topic, frame):
    made = plan(parent, **given)
    assert (made.topic("fix"), made.value("frame_id")) == (topic, frame)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"speed": "fast"}, "speed must be of type float"),
        ({"speed": "-1"}, "speed must be from 0"),
        ({"mode": "best"}, "mode must be one of"),
        ({"date": "yesterday"}, "date must be a day"),
        ({"rviz": "maybe"}, "rviz must be true or false"),
        ({"namespace": "my robot"}, "namespace must be"),
        ({"source": "c.ubx"}, "c.ubx: no such file"),
        ({"bag": "nowhere"}, "there is no nowhere"),
        ({"bag": ".", "source": "a.obs"}, "exclude each other"),
        ({"bag": ".", "speed": "0"}, "above 0"),
        ({"bag": "."}, "is not a bag; name the folder"),
        ({"bag": "my log.ubx"}, "is not a bag; give a log as source:="),
        ({"start_offset": "nan"}, "number of seconds"),
        ({"record": "."}, "exists already"),
        ({"params_file": "my.yaml"}, "no file my.yaml"),
    ],
)
def test_bad_argument_is_refused_before_anything_starts(given, words):
    with pytest.raises(InputError, match=words):
        plan(**given)


def test_no_two_parameters_or_options_share_a_name():
    names = [name for records in NODE_SETTINGS.values() for record in records for name in record.specs()]
    assert len(names) + len(OPTIONS) == len(ARGUMENTS)


def test_wheels_replayed_at_another_pace_are_stamped_by_gnss_time_unless_the_user_chose():
    wheels = {"source": "sim:tunnel", "odom_topic": "/gnss/wheels"}
    assert plan(**wheels, speed="20").value("stamp") == "gnss"
    assert plan(**wheels, speed="20", stamp="ros").value("stamp") == "ros"
    assert plan(**wheels).value("stamp") == "ros"
    assert plan(source="sim", odom_topic="/odom", speed="20").value("stamp") == "ros"


def test_a_scenes_own_imu_is_stamped_by_gnss_time():
    stamps = [plan(source="sim:drone", imu_topic=topic).value("stamp") for topic in ("imu", "/imu/data")]
    assert stamps == ["gnss", "ros"]


def test_a_start_beyond_the_end_of_the_bag_is_refused():
    Path("run/metadata.yaml").write_text("information:\n  duration:\n    nanoseconds: 48773910647\n")
    assert plan(bag="run", start_offset="48").start_offset_s == 48
    with pytest.raises(InputError, match=r"beyond the end of run, which lasts 48\.8 s"):
        plan(bag="run", start_offset="60")
