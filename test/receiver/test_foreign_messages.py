"""Other drivers' messages decode to what their frames would have."""

from types import SimpleNamespace

import pytest
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.foreign_messages import PLAIN, comparable, message_of

from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.formats.ubx.foreign import PACKAGES, to_frame
from cmts_ros.formats.ubx.foreign_layouts import DEFINITIONS
from cmts_ros.gnss.errors import InputError


def look_alike(type_name, **fields):
    return SimpleNamespace(**fields)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.rawx.partition("/")[0])
@pytest.mark.parametrize("log", ["walk", "three_bands", "m8_log"])
def test_messages_give_the_records_that_the_frames_give(request, package, log):
    frames = [frame for epoch in request.getfixturevalue(log)[:170] for _, frame in epoch]
    decoder = UbxDecoder()
    records = [
        record
        for frame in frames
        for record in decoder.decode(*to_frame(*message_of(package, frame, look_alike)))
    ]
    expected = UbxDecoder().feed(b"".join(frames))
    assert len(expected) > 170
    assert list(map(comparable, records)) == list(map(comparable, expected))


def test_fallback_definitions_hold_every_field_that_is_read(walk):
    store = get_typestore(Stores.ROS2_HUMBLE)
    for name, text in DEFINITIONS.items():
        store.register(get_types_from_msg(text, name))

    def checked(type_name, **fields):
        assert {name for name, _ in store.fielddefs[type_name][1]} - set(fields) <= {"header", "reserved1"}
        assert set(fields) <= {name for name, _ in store.fielddefs[type_name][1]}
        return look_alike(type_name, **fields)

    frames = [frame for _, frame in walk[50] if frame[2] == 0x02]
    seen = {message_of(package, frame, checked)[0] for package in PACKAGES for frame in frames}
    assert len(seen) == 4


@pytest.mark.parametrize("change", [{"meas": None}, {"week": 70_000}, {"meas": [SimpleNamespace()]}])
def test_message_of_another_layout_gets_a_clear_error(walk, change):
    type_name, message = message_of(PLAIN, walk[0][-1][1], look_alike)
    vars(message).update(change)
    with pytest.raises(InputError, match="this ublox_msgs/msg/RxmRAWX message cannot be read"):
        to_frame(type_name, message)
