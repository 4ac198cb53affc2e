"""Bags of `ublox_msgs` and `ublox_ubx_msgs`, filled from the simulator's frames."""

import struct
from functools import cache

import numpy as np
import pytest
from rosbags.rosbag2 import Writer

from cmts_ros import simulation
from cmts_ros.formats.bags import read_bag
from cmts_ros.formats.bags.typestore import typestore_with
from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.formats.ubx.foreign_layouts import DEFINITIONS
from cmts_ros.formats.ubx.frames import Framer
from support.bags import content, execute, scene

RAWX, SFRBX = (0x02, 0x15), (0x02, 0x13)


@cache
def frames():
    stream = b"".join(step.ubx for step in simulation.simulate(scene(5.0)))
    return [frame for frame in Framer().feed(stream) if frame[:2] in (RAWX, SFRBX)]


def expected():
    decoder = UbxDecoder()
    return content(record for frame in frames() for record in decoder.decode(*frame))


def kumar_message(types, frame):
    payload = frame.payload
    if frame[:2] == SFRBX:
        return "/rxmsfrb", types["ublox_msgs/msg/RxmSFRBX"](*payload[:8], np.frombuffer(payload[8:], "<u4"))
    rows = [
        types["ublox_msgs/msg/RxmRAWXMeas"](*row) for row in struct.iter_unpack("<ddf4BHb5B", payload[16:])
    ]
    head = struct.unpack_from("<dHb3B", payload)
    return "/rxmraw", types["ublox_msgs/msg/RxmRAWX"](*head, np.zeros(2, np.uint8), rows)


def dgnss_message(types, frame):
    def make(name, *values):
        return types[f"ublox_ubx_msgs/msg/{name}"](*values)

    def bits(name, value, count):
        return make(name, *(bool(value >> bit & 1) for bit in range(count)))

    payload = frame.payload
    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](0, 0), "ubx")
    if frame[:2] == SFRBX:
        return "/rover/ubx_rxm_sfrbx", make(
            "UBXRxmSfrbx", header, *payload[:7], np.frombuffer(payload[8:], "<u4")
        )
    rows = struct.iter_unpack("<ddf4BH5Bx", payload[16:])
    signals = [make("RawxData", *row[:-1], bits("TrkStat", row[-1], 4)) for row in rows]
    *head, status, version = struct.unpack_from("<dHb3B", payload)
    return "/rover/ubx_rxm_rawx", make(
        "UBXRxmRawx", header, *head, bits("RecStat", status, 2), version, signals
    )


def record(bag, make_message, typestore):
    connections = {}
    with Writer(bag, version=8) as writer:
        for time_ns, frame in enumerate(frames(), start=1):
            topic, message = make_message(typestore.types, frame)
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, message.__msgtype__, typestore=typestore)
            writer.write(connections[topic], time_ns, typestore.serialize_cdr(message, message.__msgtype__))


@pytest.mark.parametrize("make_message", [kumar_message, dgnss_message])
def test_other_drivers_bag_gives_the_epochs_of_the_log(tmp_path, make_message):
    record(tmp_path / "run", make_message, typestore_with(DEFINITIONS))
    assert content(read_bag(tmp_path / "run")) == expected()
    assert len(expected()) == 5


@pytest.mark.parametrize("make_message", [kumar_message, dgnss_message])
def test_humbles_bags_need_no_stored_definitions(tmp_path, make_message):
    record(tmp_path / "run", make_message, typestore_with(DEFINITIONS))
    execute(tmp_path / "run", "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")
    assert content(read_bag(tmp_path / "run")) == expected()


def test_stored_definition_counts_where_a_fork_has_another_layout(tmp_path):
    name = "ublox_msgs/msg/RxmRAWX"
    typestore = typestore_with(DEFINITIONS | {name: "uint64 counter\n" + DEFINITIONS[name]})

    def forked_message(types, frame):
        return kumar_message(types | {name: lambda *values: types[name](7, *values)}, frame)

    record(tmp_path / "run", forked_message, typestore)
    assert content(read_bag(tmp_path / "run")) == expected()
