"""Other drivers' topics, through the real driver node."""

import pytest
from support import ros
from support.foreign_messages import NESTED, PLAIN, comparable, message_of

from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.messages import epoch_from, navigation_from
from cmts_ros.nodes.driver import DriverNode
from cmts_ros.screening import with_navigation

TOPICS = {
    PLAIN: ("rxmraw", "rxmsfrb", "ublox_gps_node/navpvt"),
    NESTED: ("ubx_rxm_rawx", "ubx_rxm_sfrbx", "ubx_nav_pvt"),
}


@pytest.fixture
def graph(tmp_path):
    with ros.graph(tmp_path) as made:
        yield made


def other_driver(graph, package, namespace, reliability="RELIABLE"):
    """Its publishers, by type name."""
    qos = ros.QoSProfile(depth=100, reliability=ros.rclpy.qos.ReliabilityPolicy[reliability])
    return {
        type_name: graph.node.create_publisher(ros.other_type(type_name), f"{namespace}/{topic}", qos)
        for type_name, topic in zip(package, TOPICS[package], strict=True)
    }


@pytest.mark.parametrize(("package", "reliability"), [(PLAIN, "RELIABLE"), (NESTED, "BEST_EFFORT")])
def test_topics_give_the_observations_and_ephemerides_of_the_log(graph, walk, package, reliability):
    publishers = other_driver(graph, package, "rover", reliability)
    observations, navigation, fixes = map(graph.listen, ("observations", "navigation", "receiver/fix"))
    graph.spawn("driver", source=f"topics:{graph.namespace}", cache_dir="none")
    graph.until(lambda: all(publisher.get_subscription_count() for publisher in publishers.values()))
    graph.health_when("driver", "connections", "1")
    for count, epoch in enumerate(walk[:70], start=1):
        for _, frame in epoch:
            type_name, message = message_of(
                package, frame, lambda name, **fields: ros.other_type(name)(**fields)
            )
            publishers[type_name].publish(message)
        graph.until(lambda count=count: len(observations) == count)

    expected = list(with_navigation(UbxDecoder().feed(b"".join(f for epoch in walk[:70] for _, f in epoch))))
    assert [comparable(epoch_from(message)) for message in observations] == [
        comparable(e) for e, _ in expected
    ]
    satellites = expected[-2][1].ephemerides.keys()
    assert len(satellites) >= 10
    graph.until(
        lambda: fixes and navigation and navigation_from(navigation[-1]).ephemerides.keys() >= satellites
    )


def test_two_other_drivers_have_to_be_told_apart(graph):
    left, right = (other_driver(graph, PLAIN, name) for name in ("left", "right"))
    graph.spawn("driver", source=f"topics:{graph.namespace}/right", cache_dir="none")
    graph.until(lambda: all(publisher.get_subscription_count() for publisher in right.values()))
    assert not any(publisher.get_subscription_count() for publisher in left.values())
    undecided = graph.spawn(
        "driver", f"{graph.namespace}/other", source=f"topics:{graph.namespace}", cache_dir="none"
    )
    graph.until(lambda: f"set source to topics:{graph.namespace}/left/rxmraw or" in undecided.log())


def test_without_another_driver_the_topics_to_turn_on_are_named(tmp_path):
    with ros.graph(tmp_path, source="topics", cache_dir="none") as graph:
        graph.host(DriverNode)
        assert "CFG_MSGOUT_UBX_RXM_RAWX_USB" in graph.health_when("driver", "level", 2)["message"]
