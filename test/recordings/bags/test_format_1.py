"""The promise that recorded bags stay playable. Never record `format-1` again to make a test here pass.

`ros2 bag record` made it on Jazzy, from the first 12 s of the simulator's city drive. One invented GLONASS
ephemeris and a receiver's fix at the true position were added, so that it holds every message type.
"""

import re
from dataclasses import fields, is_dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import Reader

from cmts_ros import Detector, Positioner, messages
from cmts_ros.gnss.frames import ecef_from_geodetic
from cmts_ros.gnss.records import ReceiverFix
from cmts_ros.recordings.bags import read_bag
from cmts_ros.recordings.bags.typestore import own_typestore, typestore_with
from cmts_ros.screening import with_navigation

BAG = Path(__file__).parents[2] / "bags" / "format-1"
NAMES = ("Observations", "Navigation", "KeplerEphemeris", "StateEphemeris", "Ionosphere", "Multipath",
         "SignalFlag", "Solution")  # fmt: skip
TYPES = [f"cmts_ros/msg/{name}" for name in NAMES]


@cache
def recording():
    """The types as the bag defines them, and each message's type and bytes."""
    with Reader(BAG) as reader:
        texts = {each.msgtype: getattr(each.msgdef, "data", each.msgdef) for each in reader.connections}
        stored = [(each.msgtype, bytes(data)) for each, _, data in reader.messages()]
    return typestore_with(texts), stored


def plain(message, like):
    """The values of a message of any library, under the field names of the rosbags message `like`."""
    if is_dataclass(like):
        names = [field.name for field in fields(like) if re.fullmatch("[a-z][a-z0-9_]*", field.name)]
        return {name: plain(getattr(message, name), getattr(like, name)) for name in names}
    if isinstance(like, list):
        return [plain(*pair) for pair in zip(message, like, strict=True)]
    return repr(np.asarray(message).tolist())  # as text, NaN equals NaN


def assert_reads_as_recorded(deserialize):
    recorded_types, stored = recording()
    for type_name, data in stored:
        recorded = recorded_types.deserialize_cdr(data, type_name)
        assert plain(deserialize(data, type_name), recorded) == plain(recorded, recorded)
    assert len(stored) > 60


def test_bag_holds_every_message_type():
    recorded_types, stored = recording()
    sampled = set()
    for path in BAG.parent.iterdir():
        with Reader(path) as reader:
            sampled |= {each.msgtype for each in reader.connections}
    assert set(messages.definitions()) <= sampled | set(TYPES), "keep another bag for a new type"
    last = {name.rpartition("/")[2]: recorded_types.deserialize_cdr(data, name) for name, data in stored}
    navigation = last["Navigation"]
    assert navigation.kepler_ephemerides and navigation.state_ephemerides and navigation.ionosphere
    assert last["Observations"].satellite and last["Multipath"].flags and last["Solution"].satellite


@pytest.mark.parametrize("type_name", TYPES)
def test_fields_keep_their_names_types_and_order(type_name):
    assert own_typestore().fielddefs[type_name][1] == recording()[0].fielddefs[type_name][1]


@pytest.mark.parametrize("type_name", TYPES)
def test_constants_are_only_added_to(type_name):
    assert set(own_typestore().fielddefs[type_name][0]) >= set(recording()[0].fielddefs[type_name][0])


def test_type_hashes_are_those_that_ros_computed():
    with Reader(BAG) as reader:
        recorded = {each.msgtype: each.digest for each in reader.connections if each.msgtype in TYPES}
    assert recorded == {type_name: own_typestore().hash_rihs01(type_name) for type_name in recorded}
    assert len(recorded) == 4


def test_rosbags_reads_every_message_as_recorded():
    assert_reads_as_recorded(own_typestore().deserialize_cdr)


def test_rclpy_reads_every_message_as_recorded():
    import support.ros  # noqa: F401  (skips without ROS)
    from rclpy.serialization import deserialize_message

    def deserialize(data, type_name):
        package, _, name = type_name.split("/")
        return deserialize_message(data, getattr(import_module(f"{package}.msg"), name))

    assert_reads_as_recorded(deserialize)


def test_observations_still_solve_to_the_true_track():
    records = list(read_bag(BAG))
    truths = [record for record in records if isinstance(record, ReceiverFix)]
    detector, positioner = Detector(), Positioner()
    for (epoch, navigation), truth in zip(with_navigation(records), truths, strict=True):
        solution = positioner.update(epoch, navigation, detector.update(epoch))
        truth_m = ecef_from_geodetic(*np.radians([truth.lat_deg, truth.lon_deg]), truth.height_m)
        assert solution.simulated
        assert np.linalg.norm(solution.position_ecef_m - truth_m) < 10
    assert len(truths) == 12


def test_recorded_flags_and_solutions_still_convert():
    def of_type(name):
        return [own_typestore().deserialize_cdr(data, name) for each, data in recording()[1] if each == name]

    flags = list(map(messages.flags_from, of_type("cmts_ros/msg/Multipath")))
    solutions = list(map(messages.solution_from, of_type("cmts_ros/msg/Solution")))
    assert [each.time for each in flags] == [each.time for each in solutions]
    assert [each.is_good for each in solutions] == [True] * 12
