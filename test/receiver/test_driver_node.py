"""A simulated receiver on a pseudo-terminal, through the real nodes."""

import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from pyubx2 import UBXReader
from support import ros
from support.simulated_receiver import F9P, PVT, only_measurements

from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.messages import navigation_from

CACHE = Path(__file__).with_name("simulated-cache-v1.nav")


@pytest.fixture
def graph(tmp_path):
    with ros.graph(tmp_path) as made:
        yield made


def good(fixes):
    return [fix for fix in fixes if fix.status.status >= 0]


def position_m(fix):
    return ecef_from_geodetic(*np.radians([fix.latitude, fix.longitude]), fix.altitude)


def test_pseudo_terminal_to_fix_and_after_a_restart_a_fix_at_once(graph, bench, walk):
    device = bench.uart(F9P, walk)
    parameters = {"source": device.wire.source, "cache_dir": str(bench.cache_dir), "rate_hz": 20.0}
    fixes, own_fixes = graph.listen("fix"), graph.listen("receiver/fix")
    graph.spawn("detector")
    graph.spawn("positioning")
    driver = graph.spawn("driver", **parameters)
    graph.until(lambda: graph.health("positioning") and graph.health("detector") and graph.health("driver"))
    with device.running():
        graph.until(lambda: len(good(fixes)) >= 20 and good(own_fixes))
        health = graph.health_when("driver", "state", "streaming")
        ros.stop_nodes([driver])
    assert "Traceback" not in driver.log()
    assert (health["model"], health["baud"]) == ("ZED-F9P (HPG 1.13)", "921600")

    own = {(fix.header.stamp.sec, fix.header.stamp.nanosec): fix for fix in good(own_fixes)}
    pairs = [(fix, own.get((fix.header.stamp.sec, fix.header.stamp.nanosec))) for fix in good(fixes)]
    assert np.median([np.linalg.norm(position_m(a) - position_m(b)) for a, b in pairs if b]) < 30
    # The log is of another year, and the stamps are the host's all the same.
    assert all(abs(fix.header.stamp.sec - time.time()) < 300 for fix in fixes)
    heights_m = {
        UBXReader.parse(frame).height / 1000 for epoch in walk for name, frame in epoch if name == PVT
    }
    for fix in own.values():
        assert fix.altitude in heights_m  # above the ellipsoid, not the sea
        assert np.isfinite(fix.position_covariance).all()

    graph.until(lambda: not graph.node.count_publishers(f"{graph.namespace}/observations"))
    device.epochs, device.sent = only_measurements(walk[100:]), 0
    observations, solutions = graph.listen("observations"), graph.listen("solution")
    driver = graph.spawn("driver", baud=device.ram.baud, **parameters)
    graph.health_when("driver", "subscribers", "3")
    with device.running():
        graph.until(lambda: observations)
        # A positioning node that has fallen behind still answers the first driver's epochs.
        graph.until(lambda: any(solution.header == observations[0].header for solution in solutions))
    first = next(solution for solution in solutions if solution.header == observations[0].header)
    assert observations[0].sequence == 1 and np.isfinite(first.lat_deg)
    assert "ephemerides taken from" in driver.log()


def test_replay_neither_reads_nor_writes_the_cache(graph, bench, simulated):
    bench.cache_dir.mkdir()
    cache = bench.cache_dir / f"{graph.namespace[1:]}.driver-simulated.nav"
    shutil.copy(CACHE, cache)
    log = bench.root / "log.ubx"
    log.write_bytes(b"".join(frame for epoch in only_measurements(simulated) for _, frame in epoch))
    navigation, observations = graph.listen("navigation"), graph.listen("observations")
    replay = graph.spawn(
        "driver", source=str(log), cache_dir=str(bench.cache_dir), speed=0.0, wait_for_subscribers=1
    )
    graph.until(lambda: navigation and len(observations) == len(simulated))
    assert replay.wait(30) == 0
    assert [ephemerides_in(message) for message in navigation] == [0] * len(navigation)
    assert (list(bench.cache_dir.iterdir()), cache.read_bytes()) == ([cache], CACHE.read_bytes())

    # The same bytes from a live link do get that cache.
    device = bench.usb(F9P, only_measurements(simulated))
    graph.spawn("driver", source=device.wire.source, cache_dir=str(bench.cache_dir))
    with device.running():
        graph.until(lambda: ephemerides_in(navigation[-1]) == 9)


def ephemerides_in(message):
    return len(navigation_from(message).ephemerides)


def test_absent_receiver_is_an_error_in_the_diagnostics_and_one_line_in_the_log(graph, bench):
    wire = bench.server()
    wire.unplug()
    driver = graph.spawn("driver", source=wire.source, cache_dir="none")
    assert "cannot connect" in graph.health_when("driver", "level", 2)["message"]
    assert driver.log().count("cannot connect") == 1
