import os
import random
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from rosbags import rosbag2
from support.bags import content, database, entries, execute, needs_mcap_writer, simulated, store

from cmts_ros import Detector, Positioner
from cmts_ros.gnss.errors import InputError
from cmts_ros.recordings.bags import read_bag, write_bag
from cmts_ros.recordings.bags.typestore import own_typestore
from cmts_ros.recordings.bags.writer import write_entries
from cmts_ros.screening import with_navigation

FILES = ["run.db3", pytest.param("run.mcap", marks=needs_mcap_writer)]
# Raise it for a longer run.
TRIALS = int(os.environ.get("CMTS_FUZZ_TRIALS", 25))


def test_split_recording_without_metadata_is_read_in_order(tmp_path, caplog):
    messages = entries(simulated())
    size = len(messages) // 11 + 1
    for part, start in enumerate(range(0, len(messages), size)):
        write_entries(tmp_path / "run" / f"run_{part + 5}.db3", messages[start : start + size])
    assert content(read_bag(tmp_path / "run")) == content(simulated())
    assert not caplog.records


@pytest.mark.parametrize("text", ["", "rosbag2_bagfile_information: {version: 8", "\0" * 500, "- 1"])
def test_damaged_metadata_costs_nothing(tmp_path, text):
    write_bag(tmp_path / "run", simulated())
    (tmp_path / "run" / "metadata.yaml").write_text(text)
    assert content(read_bag(tmp_path / "run")) == content(simulated())


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    write_bag(tmp_path / "run", simulated())
    execute(tmp_path / "run", "CREATE TABLE later AS SELECT * FROM messages; DELETE FROM messages;")
    with closing(sqlite3.connect(database(tmp_path / "run"))) as recorder:
        recorder.executescript("PRAGMA journal_mode = WAL; INSERT INTO messages SELECT * FROM later;")
        shutil.copytree(tmp_path / "run", tmp_path / "killed", ignore=shutil.ignore_patterns("*.yaml"))
    assert content(read_bag(tmp_path / "killed")) == content(simulated())


@pytest.mark.parametrize("name", FILES)
def test_file_cut_short_keeps_its_whole_epochs_with_one_warning(tmp_path, caplog, name):
    write_bag(tmp_path / name, simulated())
    os.truncate(tmp_path / name, (tmp_path / name).stat().st_size * 3 // 4)
    kept = content(read_bag(tmp_path / name))
    assert 15 <= len(kept) < 40
    assert kept == content(simulated())[: len(kept)]
    assert caplog.messages == [
        f"{tmp_path / name}: the bag is damaged or was cut short; read {len(kept)} whole epochs"
    ]


@needs_mcap_writer
def test_compressed_chunk_that_is_cut_keeps_its_start(tmp_path):
    writer = rosbag2.Writer(tmp_path / "run", version=8, storage_plugin=rosbag2.StoragePlugin.MCAP)
    writer.set_compression(rosbag2.CompressionMode.STORAGE, rosbag2.CompressionFormat.ZSTD)
    store(writer, own_typestore(), entries(simulated(150.0)))
    file = tmp_path / "run" / "run.mcap"
    os.truncate(file, file.stat().st_size * 3 // 4)
    kept = content(read_bag(tmp_path / "run"))
    assert len(kept) >= 40
    assert kept == content(simulated(150.0))[: len(kept)]


def test_lost_pages_in_the_middle_cost_only_the_epochs_near_them(tmp_path, caplog):
    write_bag(tmp_path / "run", simulated())
    with database(tmp_path / "run").open("r+b") as file:
        file.seek(file.seek(0, os.SEEK_END) // 2 // 4096 * 4096)
        file.write(bytes(3 * 4096))
    kept, whole = content(read_bag(tmp_path / "run")), content(simulated())
    assert 25 <= len(kept) < 40
    assert kept == [epoch for epoch in whole if epoch in kept]
    assert (kept[0], kept[-1]) == (whole[0], whole[-1])
    assert len(caplog.records) == 1


def test_malformed_message_costs_only_itself(tmp_path, caplog):
    write_bag(tmp_path / "run", simulated())
    observations = "SELECT id FROM topics WHERE name = '/gnss/observations'"
    last = f"SELECT max(id) FROM messages WHERE topic_id = ({observations})"
    execute(tmp_path / "run", f"UPDATE messages SET data = substr(data, 1, 300) WHERE id = ({last})")
    assert content(read_bag(tmp_path / "run")) == content(simulated())[:-1]
    assert "read 39 whole epochs and skipped 1 malformed messages" in caplog.text


def test_messages_of_another_layout_are_refused(tmp_path):
    write_bag(tmp_path / "run", simulated())
    execute(tmp_path / "run", "UPDATE messages SET data = substr(data, 1, 40)")
    with pytest.raises(InputError, match="/gnss/observations are damaged or not cmts_ros/msg/Observations"):
        list(read_bag(tmp_path / "run"))


@pytest.mark.parametrize("name", FILES)
def test_file_cut_before_its_first_epoch_gets_one_line(tmp_path, name):
    write_bag(tmp_path / name, simulated())
    os.truncate(tmp_path / name, 1000)
    with pytest.raises(InputError, match="damaged or was cut short before any whole epoch"):
        list(read_bag(tmp_path / name))


def test_folder_with_only_metadata_says_what_is_missing(tmp_path):
    write_bag(tmp_path / "run", simulated())
    database(tmp_path / "run").unlink()
    with pytest.raises(InputError, match="files are missing"):
        list(read_bag(tmp_path / "run"))


def test_lost_part_of_a_split_recording_is_told(tmp_path, caplog):
    write_bag(tmp_path / "run", simulated())
    metadata = tmp_path / "run" / "metadata.yaml"
    metadata.write_text(metadata.read_text().replace("  - run.db3\n", "  - run.db3\n  - run_1.db3\n"))
    assert content(read_bag(tmp_path / "run")) == content(simulated())
    assert "damaged or was cut short" in caplog.text


def test_file_that_unpacks_without_end_is_refused(tmp_path):
    # A zstd frame of blocks that each stand for 128 kB of zeros.
    (tmp_path / "run_0.db3.zstd").write_bytes(b"\x28\xb5\x2f\xfd\x00\x58" + b"\x02\x00\x10\x00" * 1000)
    with pytest.raises(InputError, match="grows to over 200 times its size"):
        list(read_bag(tmp_path))


def damaged(data, chance):
    """The bytes truncated, spliced, bit-flipped, or with a stretch overwritten."""
    data = bytearray(data)
    start, other = chance.randrange(len(data)), chance.randrange(len(data))
    kind = chance.randrange(4)
    if kind == 0:
        return data[:start]
    if kind == 1:
        return data[:start] + data[other:]
    if kind == 2:
        for _ in range(chance.choice([1, 10, 100])):
            data[chance.randrange(len(data))] ^= 1 << chance.randrange(8)
        return data
    size = chance.choice([4, 64, 4096])
    data[start : start + size] = chance.choice([bytes(size), b"\xff" * size, chance.randbytes(size)])
    return data


@pytest.mark.parametrize("name", [*FILES, "run/run.db3", "run/metadata.yaml", "format-1/format-1_0.mcap"])
def test_any_damage_gives_fixes_or_one_line_and_never_a_crash(tmp_path, name):
    bag, victim = tmp_path / name.partition("/")[0], tmp_path / name
    if bag.name == "format-1":
        shutil.copytree(Path(__file__).parents[2] / "bags" / bag.name, bag)
    else:
        write_bag(bag, simulated(5.0))
    whole, opened = victim.read_bytes(), 0
    for seed in range(TRIALS):
        victim.write_bytes(damaged(whole, random.Random(seed)))
        detector, positioner = Detector(), Positioner()
        try:
            for epoch, navigation in with_navigation(read_bag(bag)):
                positioner.update(epoch, navigation, detector.update(epoch))
            opened += 1
        except InputError as error:
            assert str(error).startswith(str(bag)) and "\n" not in str(error), seed
    assert opened >= TRIALS // 4
