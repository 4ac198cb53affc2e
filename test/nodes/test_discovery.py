from support.ros import graph  # isort: skip

from cmts_ros.msg import Multipath

from cmts_ros.nodes.detector import DetectorNode
from cmts_ros.nodes.discovery import Reports
from cmts_ros.nodes.positioning import PositioningNode
from cmts_ros.nodes.topics import LATCHED


def test_replay_is_held_until_the_detector_has_matched_every_subscriber_of_its_flags(tmp_path):
    with graph(tmp_path) as ros:
        reports = Reports(ros.node)
        ros.host(DetectorNode)
        ros.host(PositioningNode)
        # It asks for more than is offered, and so is announced and never matched.
        unmatched = ros.node.create_subscription(Multipath, "multipath", print, LATCHED)
        ros.health_when("detector", "subscribers", "1")
        ros.health_when("positioning", "flag_publishers", "1")
        assert not reports.flags_have_matched()
        ros.node.destroy_subscription(unmatched)
        ros.until(reports.flags_have_matched, within_s=20)
