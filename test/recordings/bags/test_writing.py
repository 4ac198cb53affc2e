from itertools import pairwise

import pytest
from rosbags.interfaces import QosDurability, QosReliability
from rosbags.rosbag2 import Reader
from support.bags import content, simulated

from cmts_ros.cli import main
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.recordings.bags import read_bag, write_bag


def recorded_ns(bag, topic):
    with Reader(bag) as reader:
        return [time_ns for connection, time_ns, _ in reader.messages() if connection.topic == topic]


def test_navigation_is_stored_as_latched_and_observations_are_not(tmp_path):
    write_bag(tmp_path / "run", simulated())
    with Reader(tmp_path / "run") as reader:
        profiles = {each.topic: each.ext.offered_qos_profiles[0] for each in reader.connections}
    assert profiles["/gnss/navigation"].durability == QosDurability.TRANSIENT_LOCAL
    assert profiles["/gnss/observations"].durability == QosDurability.VOLATILE
    assert {profile.reliability for profile in profiles.values()} == {QosReliability.RELIABLE}


def test_metadata_is_of_the_version_that_humble_parses(tmp_path):
    write_bag(tmp_path / "run", simulated())
    metadata = (tmp_path / "run" / "metadata.yaml").read_text()
    assert "version: 8" in metadata
    assert "storage_identifier: sqlite3" in metadata


def test_navigation_is_repeated_every_ten_seconds(tmp_path):
    write_bag(tmp_path / "run", simulated())
    times_ns = recorded_ns(tmp_path / "run", "/gnss/navigation")
    assert [(b - a) / 1e9 for a, b in pairwise(times_ns)] == pytest.approx([10, 10, 10], abs=1.01)
    assert times_ns[0] == recorded_ns(tmp_path / "run", "/gnss/observations")[0]


def test_bag_runs_on_utc(tmp_path):
    write_bag(tmp_path / "run", simulated())
    first = next(record for record in simulated() if isinstance(record, Epoch))
    unix_s = 315_964_800 + first.time.week * 604_800 + first.time.tow_s - 18
    assert recorded_ns(tmp_path / "run", "/gnss/observations")[0] / 1e9 == pytest.approx(unix_s, abs=1e-6)


def test_log_whose_time_runs_backwards_keeps_its_order(tmp_path):
    twice = simulated(5.0) * 2
    write_bag(tmp_path / "run", twice)
    assert content(read_bag(tmp_path / "run")) == content(twice)


def test_existing_folder_or_file_is_never_replaced(tmp_path):
    (tmp_path / "photos").mkdir()
    (tmp_path / "photos" / "cat.jpg").write_text("cat")
    for name in ("photos", "photos/cat.jpg"):
        with pytest.raises(InputError, match="exists already"):
            write_bag(tmp_path / name, simulated())
    assert [path.name for path in tmp_path.rglob("*")] == ["photos", "cat.jpg"]
    assert (tmp_path / "photos" / "cat.jpg").read_text() == "cat"


def test_empty_folder_takes_the_bag(tmp_path):
    write_bag(tmp_path, simulated())
    assert content(read_bag(tmp_path)) == content(simulated())


def test_place_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file/run: cannot be written"):
        write_bag(tmp_path / "file" / "run", simulated())


@pytest.mark.parametrize("failure", [InputError("log.ubx: unreadable"), KeyboardInterrupt()])
def test_failed_conversion_leaves_nothing_behind(tmp_path, failure):
    def failing():
        yield from simulated()
        assert not (tmp_path / "run").exists()
        raise failure

    with pytest.raises(type(failure)):
        write_bag(tmp_path / "run", failing())
    assert not list(tmp_path.iterdir())


def test_input_without_observations_makes_no_bag(tmp_path):
    with pytest.raises(InputError, match="no observations"):
        write_bag(tmp_path / "run", [record for record in simulated() if not isinstance(record, Epoch)])
    assert not list(tmp_path.iterdir())


def test_converted_recording_solves_to_the_same_file_as_its_log(tmp_path, data):
    (log,) = (data / "ubx" / "f9p-city-walk").glob("*.ubx")
    assert main(["convert", str(log), "-o", str(tmp_path / "run")]) == 0
    for source, result in ((log, "log.csv"), (tmp_path / "run", "bag.csv")):
        assert main(["solve", str(source), "-o", str(tmp_path / result)]) == 0
    assert (tmp_path / "bag.csv").read_text() == (tmp_path / "log.csv").read_text()
    assert (tmp_path / "bag.csv").read_text().count(",fix,") > 50
