"""The stored sample of cmts_ros/Verdicts, which is never written again.

It holds three epochs of the simulator's city drive, as `observations` and `verdicts`.
"""

from pathlib import Path

import pytest
from rosbags.highlevel import AnyReader

from cmts_ros import Verdict, messages, read
from cmts_ros.recordings.bags.typestore import own_typestore

BAG = Path(__file__).parents[2] / "bags" / "verdicts-1.mcap"
VERDICTS = "cmts_ros/msg/Verdicts"


def test_fields_keep_their_names_types_and_order_and_constants_are_only_added_to():
    with AnyReader([BAG]) as reader:
        constants, fields = reader.typestore.fielddefs[VERDICTS]
    assert own_typestore().fielddefs[VERDICTS][1] == fields
    assert set(own_typestore().fielddefs[VERDICTS][0]) >= set(constants)


@pytest.fixture(params=["rosbags", "rclpy"])
def deserialize(request):
    if request.param == "rosbags":
        return lambda data: own_typestore().deserialize_cdr(data, VERDICTS)
    from support.ros import msg  # isort: skip  (skips without ROS)
    from rclpy.serialization import deserialize_message

    return lambda data: deserialize_message(bytes(data), msg.Verdicts)


def test_verdicts_read_as_recorded_and_match_the_observations_beside_them(deserialize):
    with AnyReader([BAG]) as reader:
        stored = [deserialize(data) for topic, _, data in reader.messages() if topic.msgtype == VERDICTS]
    assert {(each.status, each.mode, each.simulated) for each in stored} == {(6, "filter", True)}
    found = list(map(messages.verdicts_from, stored))
    assert [(each.time, each.signal) for each in found] == [(e.time, e.signal) for e, _ in read(BAG)]
    assert [max(each.verdict) for each in found] == [Verdict.DIRECT, Verdict.MULTIPATH, Verdict.REFLECTED]
    last = found[-1]
    row = last.satellite.index("G27")
    numbers = last.error_m, last.error_sigma_m, last.azimuth_deg, last.elevation_deg, last.used
    assert [float(each[row]) for each in numbers] == pytest.approx([24.48, 2.45, 313.43, 17.81, 1], abs=0.01)
