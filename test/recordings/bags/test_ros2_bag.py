"""Recording and replay with the real `ros2 bag` and `ros2 launch`."""

from support.ros import ENCODER, drive, graph, header_of, scene, write_log  # isort: skip

import itertools
import os
import signal

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from support.bags import content, needs_mcap_writer
from support.upstream import needs, ros2

from cmts_ros import Detector, Positioner, simulation
from cmts_ros.cli import main
from cmts_ros.messages import solution_from
from cmts_ros.recordings.bags import read_bag, write_bag

pytestmark = needs("ros2launch", "ros2bag")


@pytest.fixture
def ros(tmp_path):
    with graph(tmp_path) as made:
        yield made


@pytest.fixture
def bag(tmp_path):
    write_bag(tmp_path / "converted", simulation.records(scene()))
    return tmp_path / "converted"


def launch(folder, *arguments):
    return ros2(folder / "launch.txt", "launch", "cmts_ros", "detector.launch.py", *arguments)


def to_the_end(ros, folder, *arguments):
    """The solutions of a launch that ends by itself."""
    solutions = ros.listen("/gnss/solution")
    with launch(folder, *arguments) as process:
        ros.until(lambda: process.poll() is not None, within_s=120)
    assert process.returncode == 0
    assert "Traceback" not in process.log()
    return list(solutions)


def index_of(message):
    """Which of the drive's epochs this is."""
    return [epoch.time.tow_s for epoch, *_ in drive()].index(message.gps_tow_s)


def assert_as_offline(messages, indices):
    """They are the fixes that a fresh detector and solver find from just those epochs."""
    assert list(map(index_of, messages)) == list(indices)
    detector, positioner = Detector(), Positioner()
    for message, index in zip(messages, indices, strict=True):
        epoch, navigation, *_ = drive()[index]
        expected = positioner.update(epoch, navigation, detector.update(epoch))
        assert message.status == expected.status
        np.testing.assert_allclose(solution_from(message).position_ecef_m, expected.position_ecef_m, 0, 1e-6)
    assert np.isfinite(messages[-1].lat_deg)


def player(ros, service, **values):
    from rosbag2_interfaces import srv

    kind = getattr(srv, service.title())
    return ros.call(kind, f"/rosbag2_player/{service}", kind.Request(**values))


def test_recorded_run_replays_to_the_same_fixes(ros, tmp_path):
    log, run = write_log(tmp_path / "log.ubx"), tmp_path / "my run"
    live = to_the_end(ros, tmp_path, f"source:={log}", "speed:=20", f"record:={run}")
    assert_as_offline(live, range(60))
    assert content(read_bag(run)) == content(simulation.records(scene()))

    recorded = ros.listen("/gnss/recorded/solution")
    replayed = to_the_end(ros, tmp_path, f"bag:={run}")
    assert_as_offline(replayed, range(60))
    assert [each.header for each in replayed] == [each.header for each in live]
    assert len(recorded) >= 30  # the old results are moved aside, not mixed in


@pytest.mark.parametrize(
    "name",
    ["run", "run.db3", pytest.param("run.mcap", marks=[needs_mcap_writer, needs("rosbag2_storage_mcap")])],
)
def test_converted_bag_plays(ros, tmp_path, name):
    assert main(["convert", write_log(tmp_path / "log.ubx"), "-o", str(tmp_path / name)]) == 0
    assert_as_offline(to_the_end(ros, tmp_path, f"bag:={tmp_path / name}", "speed:=20"), range(60))


def test_each_lap_of_a_loop_gives_the_same_fixes(ros, bag, tmp_path):
    solutions = ros.listen("/gnss/solution")
    with launch(tmp_path, f"bag:={bag}", "speed:=20", "loop:=true"):
        ros.until(lambda: len(solutions) >= 120)
    assert_as_offline(solutions[:60], range(60))
    assert_as_offline(solutions[60:120], range(60))


def test_start_in_mid_run_has_fixes_from_the_next_navigation_message(ros, bag, tmp_path):
    solutions = to_the_end(ros, tmp_path, f"bag:={bag}", "speed:=5", "start_offset:=22.5")
    assert list(map(index_of, solutions)) == list(range(23, 60))
    for solution in solutions[10:]:
        error_m = solution.position_ecef_m - drive()[index_of(solution)][3].position_ecef_m
        assert np.linalg.norm(error_m) < 15


def test_bag_of_another_namespace_says_so(bag, ros, tmp_path):
    with launch(tmp_path, f"bag:={bag}", "namespace:=rear") as process:
        assert process.wait(60) == 1
    assert "the bag has no /rear/observations; launch it with namespace:=/gnss" in process.log()


def test_pause_changes_no_fix(ros, bag, tmp_path):
    solutions = ros.listen("/gnss/solution")
    with launch(tmp_path, f"bag:={bag}", "speed:=10"):
        ros.until(lambda: len(solutions) >= 10)
        player(ros, "pause")
        # Diagnostics go on while the clock stands, and this is longer than any wait inside the nodes.
        reports = ros.listen("/diagnostics")
        ros.until(lambda: len(reports) >= 8)
        assert len(solutions) < 60
        player(ros, "resume")
        ros.until(lambda: len(solutions) == 60)
    assert_as_offline(solutions, range(60))


def test_seeking_back_and_forth_gives_the_fixes_of_the_epochs_played(ros, bag, tmp_path):
    def seek(index):
        sec, nanosec = divmod(drive()[index][0].time.unix_ns(), 10**9)
        assert player(ros, "seek", time=Time(sec=sec, nanosec=nanosec)).success

    solutions = ros.listen("/gnss/solution")
    with launch(tmp_path, f"bag:={bag}", "speed:=4"):
        ros.until(lambda: len(solutions) >= 15)
        seek(5)
        ros.until(lambda: list(map(index_of, solutions)).count(10) == 2)
        seek(47)
        ros.until(lambda: index_of(solutions[-1]) == 59)
    played = list(map(index_of, solutions))
    assert 46 not in played
    assert_as_offline(solutions, played)


@pytest.mark.parametrize("storage", ["sqlite3", pytest.param("mcap", marks=needs("rosbag2_storage_mcap"))])
def test_recording_of_a_killed_recorder_is_read(ros, tmp_path, storage):
    run, topic = tmp_path / "run", f"{ros.namespace}/observations"
    words = ["bag", "record", "--storage", storage, "--output", run, "--max-cache-size", 0, "--regex", topic]
    sent = [epoch for epoch, *_ in drive()]
    messages = itertools.cycle(ENCODER.observations(header_of(epoch), epoch, 0) for epoch in sent)
    with ros2(tmp_path / "record.txt", *words) as recorder:
        publisher = ros.publisher(topic)

        def has_grown():
            for message in itertools.islice(messages, 5):
                publisher.publish(message)
            return sum(file.stat().st_size for file in run.iterdir()) > 500_000

        ros.until(has_grown)
        os.killpg(recorder.pid, signal.SIGKILL)
    assert not (run / "metadata.yaml").exists()
    kept = content(read_bag(run))
    assert len(kept) > 100
    assert set(kept) == set(content(sent))
