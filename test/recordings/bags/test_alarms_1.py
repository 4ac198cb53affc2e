"""The stored sample of cmts_ros/Alarms. It is never written again."""

import math
from pathlib import Path

from rosbags.highlevel import AnyReader

from cmts_ros.recordings.bags.typestore import own_typestore

BAG, TYPE = Path(__file__).parents[2] / "bags" / "alarms-1.mcap", "cmts_ros/msg/Alarms"


def test_fields_stay_and_the_stored_message_opens_with_the_present_definition():
    with AnyReader([BAG]) as reader:
        constants, fields = reader.typestore.fielddefs[TYPE]
        (data,) = [data for *_, data in reader.messages()]
    assert own_typestore().fielddefs[TYPE][1] == fields
    assert set(own_typestore().fielddefs[TYPE][0]) >= set(constants)
    stored = own_typestore().deserialize_cdr(data, TYPE)
    assert (stored.met, stored.alarms) == (False, stored.ALARM_KIND + stored.ALARM_RTK_LOST)
    assert stored.reasons[1] == "RTK is no longer fixed" and math.isnan(stored.needed_hpl_m)
    assert (stored.kind, stored.needed_kind, stored.hpl_m, stored.age_s) == (
        "rtk_float",
        "rtk_fixed",
        0.75,
        0.125,
    )
