"""A caster and a receiver on a pseudo-terminal, through the real nodes and into a bag."""

from importlib import import_module
from itertools import islice

import numpy as np
import pytest
from rcl_interfaces.msg import ParameterEvent
from rcl_interfaces.srv import GetParameters
from support import base_station, ros
from support.bench import Bench
from support.caster import PASSWORD, Caster
from support.frames import rtcm
from support.simulated_receiver import F9P, frames_of, ubx_epochs, ubx_log

from cmts_ros import Detector, Positioner, read, simulation
from cmts_ros.nodes.detector import DetectorNode
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.recordings.bags.typestore import own_typestore
from cmts_ros.recordings.bags.writer import write_entries

serialize = import_module("rclpy.serialization").serialize_message


@pytest.fixture
def graph(tmp_path):
    with ros.graph(tmp_path) as made:
        yield made


@pytest.fixture
def bench(tmp_path):
    with Bench(tmp_path) as made:
        yield made


def chain(graph, **parameters):
    """Returns the driver, once the nodes have found one another."""
    graph.host(DetectorNode)
    graph.host(PositioningNode)
    driver = graph.spawn("driver", cache_dir="none", rate_hz=20.0, **parameters)
    graph.until(lambda: graph.health("positioning") and graph.health("detector") and graph.health("driver"))
    return driver


def test_corrected_fixes_replay_from_a_bag_and_the_password_is_nowhere(graph, bench, tmp_path):
    steps = islice(simulation.simulate(base_station.ROVER), 70)
    device = bench.usb(F9P, ubx_epochs(b"".join(step.ubx for step in steps)))
    frames = [base_station.station_frame(base_station.BASE_M)]
    frames += map(base_station.msm4_frame, base_station.base_epochs(size_m=0.0)[:70:5])
    heard = {
        topic: graph.listen(topic) for topic in ("corrections", "navigation", "observations", "solution")
    }
    events = []
    graph.node.create_subscription(ParameterEvent, "/parameter_events", events.append, 1000)
    with Caster(greeting=b"".join(frames)) as caster:
        driver = chain(graph, source=device.wire.source, corrections=caster.address("VRS"))
        graph.health_when("driver", "subscribers", "3")
        with device.running():
            # This receiver sends no fix, so the caster is told ours.
            graph.until(lambda: len(heard["solution"]) >= 70 and b"GGA" in caster.heard)
            health = graph.health_when("driver", "corrections_written", str(len(frames)))
        request = GetParameters.Request(names=["corrections"])
        (value,) = graph.call(GetParameters, "driver/get_parameters", request).values
    assert [frame for frame in frames_of(bytes(device.understood)) if frame[0] == 0xD3] == frames
    latitude = caster.heard.partition(b"GGA,")[2].split(b",")[1]
    assert int(latitude[:2]) + float(latitude[2:]) / 60 == pytest.approx(37.5, abs=1e-4)
    assert float(health["corrections_age_s"]) > 0
    assert value.string_value == caster.address("VRS", password="***")
    assert PASSWORD not in f"{driver.log()} {health} {events}"

    store, entries = own_typestore(), []
    for topic in ("navigation", "observations", "corrections"):  # not in the order in which they were sent
        for message in heard[topic][: None if topic == "navigation" else 70]:
            stored = store.deserialize_cdr(serialize(message), f"cmts_ros/msg/{type(message).__name__}")
            entries.append((f"/gnss/{topic}", 10**9 + len(entries), stored))
    write_entries(tmp_path / "bag", entries)
    detector, positioner = Detector(), Positioner()
    replayed = [positioner.update(e, n, detector.update(e)) for e, n in read(tmp_path / "bag")]
    assert replayed[-1].kind.startswith("rtk_")
    np.testing.assert_array_equal(
        [s.position_ecef_m for s in replayed], [s.position_ecef_m for s in heard["solution"][:70]]
    )


@pytest.mark.parametrize(
    ("package", "name", "field"),
    [
        ("std_msgs", "UInt8MultiArray", "data"),
        ("rtcm_msgs", "Message", "message"),
        ("mavros_msgs", "RTCM", "data"),
    ],
)
def test_corrections_from_a_topic_and_the_receivers_rtk_on_fix(graph, bench, data, package, name, field):
    kind = ros.other_type(f"{package}/msg/{name}")
    device = bench.usb(F9P, ubx_log(data / "ubx/triple-band-walk/gnss_1730.ubx")[335:385])
    publisher = graph.node.create_publisher(kind, "rtcm", 10)
    fixes, own_fixes = graph.listen("fix"), graph.listen("receiver/fix")
    chain(graph, source=device.wire.source, corrections="rtcm")
    graph.until(publisher.get_subscription_count)
    frame = rtcm(b"\xff\xe0" + bytes(range(250)))
    with device.running():
        # Cut in two, as MAVLink does. The subscription is best-effort, so they are sent until they arrive.
        def has_arrived():
            for part in (frame[:180], frame[180:]):
                publisher.publish(kind(**{field: part}))
            return frame in device.understood

        graph.until(has_arrived)
        graph.until(lambda: len(fixes) > 50 and graph.health("driver").get("rtk") in ("float", "fixed"))
    by_stamp = {(fix.header.stamp.sec, fix.header.stamp.nanosec): fix for fix in own_fixes}
    pairs = [(fix, by_stamp.get((fix.header.stamp.sec, fix.header.stamp.nanosec))) for fix in fixes[5:45]]
    assert {(fix.status.status, own.status.status) for fix, own in pairs} == {(2, 2), (1, 1)}
    assert all(abs(fix.latitude - own.latitude) < 1e-7 for fix, own in pairs)
