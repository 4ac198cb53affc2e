"""The stored sample of cmts_ros/RtkStatus and of a second receiver. It is never written again."""

from pathlib import Path

import numpy as np
from rosbags.highlevel import AnyReader

from cmts_ros import Rtk, read
from cmts_ros.recordings.bags.typestore import own_typestore

BAG, TYPE = Path(__file__).parents[2] / "bags" / "rtk-1.mcap", "cmts_ros/msg/RtkStatus"


def test_fields_stay_and_the_stored_messages_open_with_the_present_definition():
    with AnyReader([BAG]) as reader:
        constants, fields = reader.typestore.fielddefs[TYPE]
        stored = {topic.topic: data for topic, _, data in reader.messages() if topic.msgtype == TYPE}
    assert own_typestore().fielddefs[TYPE][1] == fields
    assert set(own_typestore().fielddefs[TYPE][0]) >= set(constants)
    assert {name: value for name, _, value in constants} == {f"STATE_{each.name}": each for each in Rtk}
    base, second = (
        own_typestore().deserialize_cdr(stored[f"/gnss/rtk{end}"], TYPE) for end in ("", "/second_antenna")
    )
    assert (base.state, base.satellites, base.satellites_fixed, base.signals_fixed) == (Rtk.FIXED, 9, 8, 15)
    assert (base.ratio, base.log10_odds, base.age_s, base.distance_m) == (12.5, 6.0, 1.0, 1000.0)
    assert (base.gps_week, base.simulated, base.baseline_enu_m.tolist()) == (2300, True, [800, 600, 0])
    assert (second.state, second.detail) == (Rtk.FLOAT, "the ratio is too low") and np.isnan(second.age_s)


def test_each_epoch_comes_with_the_second_receivers():
    epochs = [epoch for epoch, _ in read(BAG)]
    assert len(epochs) == 2 and all(epoch.corrections.second.time == epoch.time for epoch in epochs)
    assert not np.array_equal(epochs[0].pseudorange_m, epochs[0].corrections.second.pseudorange_m)
