"""Bags of `ublox_msgs` and `ublox_ubx_msgs`, filled from the simulator's frames."""

from dataclasses import fields
from functools import cache

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from support.bags import content, execute, scene, store
from support.foreign_messages import NESTED, PLAIN, message_of
from support.frames import rawx, signal

from cmts_ros import simulation
from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.formats.ubx.foreign_layouts import DEFINITIONS
from cmts_ros.formats.ubx.frames import Framer, frame_bytes
from cmts_ros.recordings.bags import read_bag
from cmts_ros.recordings.bags.typestore import typestore_with

TOPICS = {
    PLAIN.rawx: "/rxmraw",
    PLAIN.sfrbx: "/rxmsfrb",
    NESTED.rawx: "/rover/ubx_rxm_rawx",
    NESTED.sfrbx: "/rover/ubx_rxm_sfrbx",
}


@cache
def frames():
    stream = b"".join(step.ubx for step in simulation.simulate(scene(5.0)))
    return [frame_bytes(*frame) for frame in Framer().feed(stream) if frame.message_class == 0x02]


def expected():
    return content(UbxDecoder().feed(b"".join(frames())))


def record(bag, package, definitions=DEFINITIONS):
    typestore = typestore_with(definitions)
    types = typestore.types
    header = types["std_msgs/msg/Header"](types["builtin_interfaces/msg/Time"](0, 0), "ubx")

    def make(name, **values):
        values |= {"header": header, "dwrd": np.array(values.get("dwrd", []), np.uint32)}
        if name == PLAIN.rawx:
            values["reserved1"] = np.zeros(2, np.uint8)
        names = [field.name for field in fields(types[name]) if not field.name.startswith("_")]
        return types[name](*(values.get(each, 0) for each in names))

    made = (message_of(package, frame, make) for frame in frames())
    entries = [(TOPICS[name], time_ns, message) for time_ns, (name, message) in enumerate(made, start=1)]
    store(Writer(bag, version=8), typestore, entries)


@pytest.mark.parametrize("package", [PLAIN, NESTED])
def test_other_drivers_bag_gives_the_epochs_of_the_log(tmp_path, package):
    record(tmp_path / "run", package)
    assert content(read_bag(tmp_path / "run")) == expected()
    assert len(expected()) == 5


@pytest.mark.parametrize("package", [PLAIN, NESTED])
def test_humbles_bags_need_no_stored_definitions(tmp_path, package):
    record(tmp_path / "run", package)
    execute(tmp_path / "run", "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3;")
    assert content(read_bag(tmp_path / "run")) == expected()


def test_unknown_signal_is_named_once(tmp_path, monkeypatch, caplog):
    made = [rawx(tow_s, signal(), signal(sig=9)) for tow_s in (1.0, 2.0)]
    monkeypatch.setitem(globals(), "frames", lambda: made)
    record(tmp_path / "run", NESTED)
    assert len(list(read_bag(tmp_path / "run"))[-1]) == 1
    assert caplog.text.count("GPS's signal 9 of UBX is not known") == 1


def test_stored_definition_counts_where_a_fork_has_another_layout(tmp_path):
    record(tmp_path / "run", PLAIN, DEFINITIONS | {PLAIN.rawx: "uint64 counter\n" + DEFINITIONS[PLAIN.rawx]})
    assert content(read_bag(tmp_path / "run")) == expected()
