"""The stored sample of cmts_ros/Corrections: three simulated epochs. It is never written again."""

from pathlib import Path

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support.base_station import BASE_M

from cmts_ros import read
from cmts_ros.gnss.records import Rtk
from cmts_ros.recordings.bags.typestore import CORRECTIONS, own_typestore

BAG = Path(__file__).parents[2] / "bags" / "corrections-1.mcap"


def test_fields_keep_their_names_types_and_order_and_constants_are_only_added_to():
    with AnyReader([BAG]) as reader:
        constants, fields = reader.typestore.fielddefs[CORRECTIONS]
    assert own_typestore().fielddefs[CORRECTIONS][1] == fields
    assert set(own_typestore().fielddefs[CORRECTIONS][0]) >= set(constants)


def test_each_epoch_comes_with_its_base_and_its_rtk_position():
    epochs = [epoch for epoch, _ in read(BAG)]
    none, floating, fixed = (epoch.corrections for epoch in epochs)
    assert (none.base, none.rtk_fix, none.reach_receiver) == ((), None, True)
    assert (floating.rtk_fix.rtk, fixed.rtk_fix.rtk) == (Rtk.FLOAT, Rtk.FIXED)
    assert (fixed.rtk_fix.time, fixed.rtk_fix.lon_deg) == (epochs[2].time, 127.03)
    assert fixed.rtk_fix.horizontal_accuracy_m == pytest.approx(0.014)
    assert [base.epoch.time for base in fixed.base] == [epochs[1].time, epochs[2].time]
    assert len(fixed.base[0].epoch) > 10
    np.testing.assert_allclose(fixed.base[1].position_m, BASE_M, rtol=0, atol=1e-6)
