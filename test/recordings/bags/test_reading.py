import subprocess
import sys
from dataclasses import replace

import pytest
from rosbags import rosbag2
from support.bags import content, database, entries, needs_mcap_writer, simulated, store

from cmts_ros.gnss.ephemeris import Ephemeris
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.records import ReceiverFix
from cmts_ros.recordings.bags import is_bag, read_bag, write_bag
from cmts_ros.recordings.bags.typestore import own_typestore
from cmts_ros.recordings.bags.writer import write_entries
from cmts_ros.screening import with_navigation


def with_late_ephemerides():
    """A run in which one more ephemeris arrives before each of the first epochs."""
    orbits = [record for record in simulated() if isinstance(record, Ephemeris)]
    records = []
    for record in simulated():
        if isinstance(record, Epoch) and orbits:
            records.append(orbits.pop())
        if not isinstance(record, Ephemeris):
            records.append(record)
    return records


def in_time_order(messages):
    return sorted(messages, key=lambda entry: entry[1])


@pytest.mark.parametrize(
    "name", ["run", "run.db3", pytest.param("run.mcap", marks=needs_mcap_writer), "50% #2?/my run"]
)
def test_bag_gives_the_epochs_and_navigation_of_its_log(tmp_path, caplog, name):
    write_bag(tmp_path / name, with_late_ephemerides())
    assert is_bag(tmp_path / name)
    assert content(read_bag(tmp_path / name)) == content(with_late_ephemerides())
    assert not caplog.records


def test_bag_opens_by_its_database_or_its_metadata_or_under_another_name(tmp_path):
    write_bag(tmp_path / "run", simulated())
    (tmp_path / "COPY.BIN").write_bytes(database(tmp_path / "run").read_bytes())
    for path in (database(tmp_path / "run"), tmp_path / "run" / "metadata.yaml", tmp_path / "COPY.BIN"):
        assert content(read_bag(path)) == content(simulated())


def test_receivers_own_fixes_survive_a_bag(tmp_path):
    epochs = [record for record in simulated() if isinstance(record, Epoch)][:3]
    fixes = [ReceiverFix(epoch.time.plus(0.25), True, 37.5, 127.0, 60.0, 2.0, 3.0) for epoch in epochs]
    write_bag(tmp_path / "run", [fixes[0], epochs[0], fixes[1], epochs[1], epochs[2], fixes[2]])
    assert [record for record in read_bag(tmp_path / "run") if isinstance(record, ReceiverFix)] == fixes


@pytest.mark.parametrize("lag_s", [-2.5, 2.5])
def test_epoch_gets_the_revision_it_names_whichever_was_recorded_first(tmp_path, lag_s):
    shifted = [
        (topic, time_ns + round(lag_s * 1e9) * topic.endswith("navigation"), message)
        for topic, time_ns, message in entries(with_late_ephemerides())
    ]
    write_entries(tmp_path / "run", in_time_order(shifted))
    assert content(read_bag(tmp_path / "run")) == content(with_late_ephemerides())


def test_bag_that_starts_mid_run_has_navigation_from_its_first_epoch(tmp_path, caplog):
    messages = entries(simulated())
    write_entries(tmp_path / "run", [entry for entry in messages if entry[1] > messages[0][1] + 12.5e9])
    assert content(read_bag(tmp_path / "run")) == content(simulated())[13:]
    assert not caplog.records


def test_epoch_whose_revision_was_never_recorded_gets_the_nearest_with_a_warning(tmp_path, caplog):
    messages = entries(simulated())
    first = next(index for index, entry in enumerate(messages) if entry[0].endswith("observations"))
    messages[first] = (*messages[first][:2], replace(messages[first][2], navigation_revision=12345))
    write_entries(tmp_path / "run", messages)
    assert content(read_bag(tmp_path / "run")) == content(simulated())
    assert "1 epochs name navigation data that was not recorded" in caplog.text


def test_bag_without_navigation_gives_its_epochs_and_says_what_to_add(tmp_path, caplog):
    write_entries(tmp_path / "run", [entry for entry in entries(simulated()) if "navigation" not in entry[0]])
    pairs = list(with_navigation(read_bag(tmp_path / "run")))
    assert len(pairs) == 40
    assert not any(navigation.ephemerides for _, navigation in pairs)
    assert "add a RINEX navigation file" in caplog.text


@pytest.mark.parametrize("namespace", ["", "/robot_3/sensors/gnss"])
def test_topics_are_found_in_any_namespace(tmp_path, namespace):
    write_entries(tmp_path / "run", entries(simulated(), namespace))
    assert content(read_bag(tmp_path / "run")) == content(simulated())


def test_remapped_topics_are_found_by_their_types(tmp_path):
    names = {"/gnss/observations": "/raw", "/gnss/navigation": "/shared/orbits"}
    write_entries(
        tmp_path / "run", [(names.get(topic, topic), *rest) for topic, *rest in entries(simulated())]
    )
    assert content(read_bag(tmp_path / "run")) == content(simulated())


def test_one_of_two_receivers_is_chosen_by_its_namespace(tmp_path):
    front, rear = simulated(), with_late_ephemerides()
    write_entries(tmp_path / "run", in_time_order(entries(front, "/gnss") + entries(rear, "/gnss_rear")))
    with pytest.raises(InputError, match=r"holds 2 receivers; name one as \S+run/gnss or \S+run/gnss_rear$"):
        list(read_bag(tmp_path / "run"))
    with pytest.raises(InputError, match="holds no receiver under /left; name one as"):
        list(read_bag(tmp_path / "run" / "left"))
    assert content(read_bag(tmp_path / "run" / "gnss")) == content(front)
    assert content(read_bag(tmp_path / "run" / "gnss_rear")) == content(rear)


def test_bag_without_raw_observations_says_what_to_record(tmp_path):
    write_entries(tmp_path / "run", [("/chatter", 1, own_typestore().types["std_msgs/msg/String"]("hello"))])
    with pytest.raises(InputError, match="holds no raw GNSS observations; record the driver's"):
        list(read_bag(tmp_path / "run"))


def test_ros_1_bag_is_named_as_such(tmp_path):
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n" + bytes(100))
    with pytest.raises(InputError, match="ROS 1 bag"):
        list(read_bag(tmp_path / "old.bag"))


def test_other_files_and_folders_are_no_bags(tmp_path):
    write_bag(tmp_path / "run.db3", simulated(5.0))
    (tmp_path / "log.ubx").write_bytes(b"\xb5\x62")
    (tmp_path / "empty").mkdir()
    assert not any(is_bag(tmp_path / name) for name in ("log.ubx", "empty", "typo", "typo.ubx", "x" * 300))


def test_telling_a_bag_does_not_import_rosbags():
    program = (
        "import pathlib, sys; from cmts_ros.recordings.bags import is_bag;"
        "is_bag(pathlib.Path('.')); sys.exit('rosbags' in sys.modules)"
    )
    assert (
        subprocess.run([sys.executable, "-c", f"import sys; sys.path[:] = {sys.path}; {program}"]).returncode
        == 0
    )


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_compressed_bag_is_read_with_and_without_its_metadata(tmp_path, mode):
    enums = rosbag2 if hasattr(rosbag2, "CompressionMode") else rosbag2.Writer
    writer = rosbag2.Writer(tmp_path / "run", version=8)
    writer.set_compression(enums.CompressionMode[mode], enums.CompressionFormat.ZSTD)
    store(writer, own_typestore(), entries(simulated()))
    assert content(read_bag(tmp_path / "run")) == content(simulated())
    (tmp_path / "run" / "metadata.yaml").unlink()
    assert content(read_bag(tmp_path / "run")) == content(simulated())
