"""What whole cycles need of every format: slips after a gap, and half cycles."""

import random
from datetime import date

import pytest
from support import sbf
from support.frames import msm, rawx, signal
from support.records import epochs_in

from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP

NOON_S = 216_000
FRAMES = {  # from a time and the format's own count of lock
    "ubx": lambda tow_s, lock: rawx(tow_s, signal(lock_ms=lock)),
    "sbf": lambda tow_s, lock: sbf.meas_epoch(tow_s, sbf.first(lock_s=lock)),
    "msm4": lambda tow_s, lock: msm(1074, 1000 * tow_s, random.Random(1), lock=lock),
    "msm7": lambda tow_s, lock: msm(1077, 1000 * tow_s, random.Random(1), lock=lock),
}


def decoded(*frames):
    decoder = StreamDecoder(date(2024, 3, 5))
    return epochs_in(decoder.feed(b"".join(frames)) + decoder.finish(Skipped()))


@pytest.mark.parametrize(
    ("name", "before", "gap_s", "after", "is_slip"),
    [
        ("ubx", 10_000, 100, 64_500, False),  # it has stopped counting
        ("ubx", 10_000, 100, 60_000, True),
        ("sbf", 10, 100, 70, True),
        ("sbf", 10, 100, 110, False),
        ("sbf", 10, 300, 254, False),  # where a satellite's further signals stop
        ("sbf", 900, 400, 300, True),
        ("sbf", 900, 400, 1300, False),
        ("msm7", 294, 100, 386, True),  # 9.7 s, and then 69.6 s
        ("msm7", 294, 100, 406, False),  # 110.6 s
        ("msm7", 294, 60, 380, False),  # 61.4 s, which is longer than the gap
        ("msm7", 294, 60, 364, True),  # 45.1 s
        ("msm4", 9, 100, 12, False),  # 8 to 16 s, and then 66 to 131 s
        ("msm4", 12, 100, 12, True),  # 66 s and 100 s would have made more than 131 s
        ("msm4", 15, 2000, 15, False),  # it has stopped counting
    ],
)
def test_a_lock_that_is_shorter_than_the_gap_before_it_is_a_slip(name, before, gap_s, after, is_slip):
    epochs = decoded(FRAMES[name](NOON_S, before), FRAMES[name](NOON_S + gap_s, after))
    assert [epoch.tracking[0] for epoch in epochs] == [0, SLIP * is_slip]


@pytest.mark.parametrize("number", [1074, 1077])
def test_the_half_cycle_bit_of_msm_marks_each_carrier(number):
    (epoch,) = decoded(msm(number, 1000 * NOON_S, random.Random(1), half=1))
    assert epoch.tracking.tolist() == [HALF_CYCLE_UNRESOLVED] * 5


def test_a_ublox_gets_half_a_cycle_on_beidous_geostationary_satellites_only():
    beidou = (signal(gnss=3, sv=number) for number in (1, 5, 6, 58, 59))
    (epoch,) = decoded(rawx(NOON_S, *beidou, signal(gnss=0, sv=1)))
    assert (epoch.carrier_cycles - 2.2e7 * 5.25).tolist() == [0.5, 0.5, 0, 0, 0.5, 0]
