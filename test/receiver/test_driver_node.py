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
from cmts_ros.nodes.detector import DetectorNode
from cmts_ros.nodes.driver import DriverNode
from cmts_ros.nodes.positioning import PositioningNode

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
    graph.host(DetectorNode)
    graph.host(PositioningNode)
    driver = graph.spawn("driver", **parameters)
    graph.health_when("driver", "subscribers", "2")
    with device.running():
        graph.until(lambda: len(good(fixes)) >= 10 and good(own_fixes))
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


@pytest.mark.parametrize(("is_live", "ephemerides"), [(False, 0), (True, 9)])
def test_only_a_live_link_gets_the_cache(tmp_path, bench, simulated, is_live, ephemerides):
    device, log = bench.usb(F9P, only_measurements(simulated[:5])), bench.root / "log.ubx"
    log.write_bytes(b"".join(frame for epoch in device.epochs for _, frame in epoch))
    source = device.wire.source if is_live else log
    with ros.graph(tmp_path, source=source, cache_dir=bench.cache_dir, speed=0.0) as graph, device.running():
        bench.cache_dir.mkdir()
        cache = Path(shutil.copy(CACHE, bench.cache_dir / f"{graph.namespace[1:]}.driver-simulated.nav"))
        navigation, observations = graph.listen("navigation"), graph.listen("observations")
        graph.host(DriverNode)
        graph.until(lambda: navigation and len(observations) >= 5)
    assert len(navigation_from(navigation[-1]).ephemerides) == ephemerides
    assert is_live or (list(bench.cache_dir.iterdir()), cache.read_bytes()) == ([cache], CACHE.read_bytes())


def test_absent_receiver_is_an_error_in_the_diagnostics_and_one_line_in_the_log(tmp_path, bench, capfd):
    wire = bench.server()
    wire.unplug()
    with ros.graph(tmp_path, source=wire.source, cache_dir="none") as graph:
        graph.host(DriverNode)
        assert "cannot connect" in graph.health_when("driver", "level", 2)["message"]
    assert capfd.readouterr().err.count("cannot connect") == 1
