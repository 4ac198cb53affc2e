from pathlib import Path

import pytest

from cmts_ros.gnss import InputError
from cmts_ros.nodes.arguments import OPTIONS, Plan, described_parameters
from cmts_ros.nodes.settings import NODE_SETTINGS
from cmts_ros.nodes.sources import join_files, replayed_records, split_files


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.obs", "b.nav", "my log.ubx", 'it\'s, "odd".ubx'):
        Path(name).touch()


def plan(**given):
    return Plan({name: default for name, (default, _) in OPTIONS.items()} | given)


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
        ("sim:moon", "city"),
    ],
)
def test_bad_source_names_the_cause(source, words):
    with pytest.raises(InputError, match=words):
        replayed_records(source)


def test_no_arguments_start_a_driver_that_finds_its_receiver():
    default = plan()
    assert (default.has_driver, default.replays, default.topic("fix")) == (True, False, "/gnss/fix")
    assert all(parameters == {"use_sim_time": False} for parameters in default.parameters.values())


def test_arguments_reach_their_nodes_with_their_types():
    parameters = plan(speed="4", configure="False", pfa="0", window="5", systems="E", frame_id="1").parameters
    assert parameters["driver"] == {"speed": 4.0, "frame_id": "1", "configure": False, "use_sim_time": False}
    assert parameters["detector"] == {"window": 5, "pfa": 0.0, "use_sim_time": False}
    assert parameters["positioning"]["systems"] == "E"


def test_bag_takes_the_drivers_place_unless_it_holds_another_drivers_topics():
    assert plan(bag=".").use_sim_time
    assert not plan(bag=".").has_driver
    assert plan(bag=".", source="topics").has_driver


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
    assert len(names) + len(OPTIONS) == len(described_parameters().keys() | OPTIONS.keys())
