from support.ros import drive, graph, write_log  # isort: skip

import time
from itertools import pairwise

import pytest
from support.simulated_receiver import F9P, SimulatedReceiver, ubx_log
from support.wires import Terminal

from cmts_ros.messages import time_from
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.nodes.driver import DriverNode
from cmts_ros.nodes.topics import ENCODER


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return write_log(tmp_path_factory.mktemp("log") / "city.ubx")


def test_replay_waits_for_its_subscriber_and_names_the_navigation_of_each_epoch(tmp_path, log):
    with graph(tmp_path, source=f"[{log}]", speed=60, stamp="gnss", frame_id="mast") as ros:
        driver = ros.host(DriverNode)
        ros.health_when("driver", "message", "waiting for subscribers")
        snapshots, observations = ros.listen("navigation"), ros.listen("observations")
        ros.until(lambda: len(observations) == len(drive()) and driver.exit_status == 0)
        late = ros.listen("navigation")
        ros.until(lambda: late and len(late) == len(snapshots))

    assert [m.sequence for m in observations] == list(range(1, len(drive()) + 1))
    assert [m.navigation_revision for m in observations] == [
        navigation.revision for _, navigation, *_ in drive()
    ]
    assert {m.revision for m in snapshots} == {m.navigation_revision for m in observations}
    assert [stamp_ns(m.header) for m in observations] == [epoch.time.unix_ns() for epoch, *_ in drive()]
    assert {m.header.frame_id for m in observations} == {"mast"}
    stamps_s = [stamp_ns(m.header) / 1e9 for m in (*snapshots, observations[-1])]
    assert max(later - earlier for earlier, later in pairwise(stamps_s)) < 10.01


def test_ros_stamps_are_the_hosts_time_and_the_replay_is_no_faster_than_asked(tmp_path, log):
    with graph(tmp_path, source=log, speed=100) as ros:
        observations, start_ns = ros.listen("observations"), time.time_ns()
        ros.host(DriverNode)
        ros.until(lambda: len(observations) == len(drive()))
    stamps_ns = [start_ns, *(stamp_ns(m.header) for m in observations), time.time_ns()]
    assert stamps_ns == sorted(set(stamps_ns))
    assert stamps_ns[-2] - start_ns > 0.59e9


def test_replay_stays_within_reach_of_a_slow_node(tmp_path, log):
    with graph(tmp_path, source=log, speed=0) as ros:
        observations = ros.listen("observations")
        driver = ros.host(DriverNode)
        answers = ros.publisher("solution")
        assert ros.health_when("driver", "epochs", "20")["simulated"] == "True"
        for answered, (*_, solution) in enumerate(drive()):
            ros.until(lambda count=answered: len(observations) > count)
            assert len(observations) <= answered + 20
            assert driver.exit_status is None
            answers.publish(ENCODER.solution(observations[answered].header, solution))
        ros.until(lambda: driver.exit_status == 0)


def test_live_receiver_is_configured_and_its_own_fix_comes_stamped_like_the_epoch(tmp_path, data):
    wire = Terminal(tmp_path / "ttyACM0")
    walk = ubx_log(next((data / "ubx/f9p-city-walk").glob("*.ubx")))
    with graph(tmp_path, source=wire.source, cache_dir="none", rate_hz=10) as ros:
        observations, own = ros.listen("observations"), ros.listen("receiver/fix")
        with SimulatedReceiver(F9P, wire, walk, port="USB").running():
            driver = ros.host(DriverNode)
            health = ros.health_when("driver", "state", "streaming")
            ros.until(lambda: len(own) > 5 and len(observations) > 5)
        wire.unplug()
        assert wire.source in ros.health_when("driver", "level", 2)["message"]
        assert driver.exit_status is None

    assert "F9P" in health["model"]
    assert health["bad_frames"] == "0"
    assert time_from(observations[1]) - time_from(observations[0]) == pytest.approx(1.0, abs=0.01)
    assert (own[3].latitude, own[3].longitude) == pytest.approx((22.3, 114.2), abs=0.1)
    assert stamp_ns(own[3].header) in [stamp_ns(m.header) for m in observations]
