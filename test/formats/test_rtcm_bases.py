"""RTCM 3 as base stations send it: legacy messages, GLONASS's biases, and newer signals."""

import random
from datetime import date

import numpy as np
import pyrtcm
import pytest
from support import sbf
from support.frames import WEEK, glonass_biases, legacy, msm, rawx, rtcm, rtcm_payloads, signal
from support.records import (
    assert_same_observations,
    convbin,
    epochs_in,
    epochs_of,
    fingerprints,
    rows,
    value,
    warnings,
)
from support.rinex_text import read_text, saved

from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, GpsTime
from cmts_ros.gnss.epoch import SLIP

DAY, NOON_S = date(2024, 3, 5), 216_000
L1_M = SPEED_OF_LIGHT_MPS / 1575.42e6


def decoded(*frames, day=DAY):
    decoder, skipped = StreamDecoder(day), Skipped()
    epochs = epochs_in(decoder.feed(b"".join(frames)) + decoder.finish(skipped))
    assert not str(skipped)
    return epochs


def modern(number, tow_s, **options):
    day, moscow_s = divmod(tow_s - 18 + 3 * 3600, 86_400)
    stamp = {108: day << 27 | 1000 * moscow_s, 112: 1000 * (tow_s - 14)}.get(number // 10, 1000 * tow_s)
    return msm(number, stamp, random.Random(1), **options)


def test_a_recorded_legacy_stream_matches_convbin(data, rtklib, tmp_path):
    log = data / "formats/rtcm3/testglo.rtcm3"
    ours = epochs_of(log, date=date(2009, 12, 18))
    theirs = epochs_in(convbin(log, tmp_path, "-r", "rtcm3", "-tr", "2009/12/18", "23:00:00"))
    assert len(ours) == 186
    pairs = assert_same_observations(ours, theirs)
    assert {chr(channel >> 24) for channel in pairs["channel"][0]} == set("GRS")
    later = np.array(pairs["time_s"][0]) > ours[0].time.seconds  # convbin marks every first carrier
    np.testing.assert_array_equal(*(bits[later] for bits in pairs["tracking"]))


@pytest.mark.parametrize(
    ("numbers", "codes"), [((1002, 1010), (1, 0)), *(((1004, 1012), (0, n)) for n in range(4))]
)
def test_each_legacy_message_and_code_matches_convbin(rtklib, tmp_path, numbers, codes):
    # The lead ends where it began, since convbin carries it from its first pass into its second.
    frames = [
        legacy(number, NOON_S + second, last=number > 1004, lead_m=lead_m, codes=codes)
        for second, lead_m in enumerate([1.5, 130.0, 250.0, -20.0, 250.0, 130.0, 20.0, None])
        for number in numbers
    ]
    log = saved(tmp_path, b"".join(frames), "log.rtcm3")
    theirs = epochs_in(convbin(log, tmp_path, "-r", "rtcm3", "-tr", "2024/03/05", "12:00:00"))
    assert_same_observations(decoded(*frames), theirs)


def test_a_carrier_runs_on_through_every_rollover_until_its_lock_is_lost():
    true_cycles = np.arange(0, -5000, -400)
    sent_m = [(cycles + 750) % 1500 * L1_M - 750 * L1_M for cycles in true_cycles]
    frames = [legacy(1002, NOON_S + second, lead_m=lead_m) for second, lead_m in enumerate(sent_m)]
    epochs = decoded(*frames, legacy(1002, NOON_S + len(frames), lead_m=0.0, lock=0))
    leads = [epoch.carrier_cycles[0] - epoch.pseudorange_m[0] / L1_M for epoch in epochs]
    assert leads == pytest.approx([*true_cycles, 0], abs=0.002)
    assert [epoch.tracking[0] for epoch in epochs] == [0] * len(frames) + [SLIP]


def test_legacy_lock_times_follow_the_standards_table():
    table = {1: 1, 23: 23, 24: 24, 47: 70, 48: 72, 72: 168, 96: 360, 120: 744, 126: 936, 127: 937}
    epochs = decoded(*(legacy(1004, NOON_S + at, lock=lock) for at, lock in enumerate(table)))
    assert [epoch.lock_time_s[0] for epoch in epochs] == list(table.values())
    after_gaps = decoded(*(legacy(1004, NOON_S + s, lock=n) for s, n in [(0, 9), (100, 47), (2000, 127)]))
    assert [epoch.tracking[0] for epoch in after_gaps] == [0, SLIP, 0]


def test_glonass_takes_its_day_from_gps_though_it_comes_first_and_the_date_is_off():
    frames = (legacy(n, NOON_S + second, last=n == 1004) for second in range(3) for n in (1012, 1004))
    found = [(epoch.time, len(epoch)) for epoch in decoded(*frames, day=date(2024, 3, 7))]
    assert found == [(GpsTime(WEEK, NOON_S + second), 8) for second in range(3)]


def bursts(order, seconds=range(4)):
    """Message numbers, each with a full stop if its flag calls it the last."""
    return [
        (legacy if word < "1070" else modern)(int(word[:4]), NOON_S + second, last=word.endswith("."))
        for second in seconds
        for word in order.split()
    ]


@pytest.mark.parametrize(
    ("order", "twin"),
    [
        ("1004 1012 1077 1087.", "1077 1087."),
        ("1004 1012. 1077 1087 1097.", "1077 1087 1097."),
        ("1077 1087. 1004 1012.", "1077 1087."),
        ("1077 1087 1004 1012.", "1077 1087."),
        ("1004 1012. 1077 1097.", "1012 1077 1097."),
        ("1002. 1097.", "1097 1002."),
        ("1001 1073 1004.", "1004."),
    ],
)
def test_msm_wins_over_legacy_in_any_order_and_no_epoch_is_doubled_or_late(order, twin):
    assert fingerprints(decoded(*bursts(order))) == fingerprints(decoded(*bursts(twin)))
    assert [epoch.time.tow_s - NOON_S for epoch in StreamDecoder(DAY).feed(b"".join(bursts(order)))] == [
        0,
        1,
        2,
        3,
    ]


def test_legacy_gps_stands_beside_other_systems_msm():
    assert {"".join(sorted({name[0] for name in e.satellite})) for e in decoded(*bursts("1002 1097."))} == {
        "EG"
    }


def test_a_change_between_legacy_and_msm_is_a_slip():
    frames = bursts("1004.", range(2)) + bursts("1004. 1077.", range(2, 5)) + bursts("1004.", range(5, 41))
    found = {
        epoch.time.tow_s - NOON_S: ("G02 2W" in rows(epoch), value(epoch, "G02 1C", "tracking"))
        for epoch in decoded(*frames)
    }
    assert len(decoded(*frames)) == len(found)
    assert found == {0: (1, 0), 1: (1, 0), 2: (1, 0), 3: (0, SLIP), 4: (0, 0), 39: (1, SLIP), 40: (1, 0)}


@pytest.mark.parametrize("number", [1012, 1087])
def test_glonass_biases_are_added_to_carriers_that_are_not_aligned(number):
    news = {
        1: glonass_biases(-71.94, 5.0, 2.0, None),
        2: glonass_biases(9.0, 9.0, 9.0, 9.0, station=7),
        3: glonass_biases(-71.94, None, -655.36, None),  # the latter is "not known"
        4: glonass_biases(-71.94, None, 2.0, None, is_aligned=True),
    }
    options = {"codes": (0, 0)} if number == 1012 else {}
    frames = [(legacy if options else modern)(number, NOON_S + second, **options) for second in range(5)]
    ours = decoded(*(news.get(second, b"") + frame for second, frame in enumerate(frames)))
    added_m = [
        (one.carrier_cycles - other.carrier_cycles)[:2] * SPEED_OF_LIGHT_MPS / one.frequency_hz[:2]
        for one, other in zip(ours, decoded(*frames), strict=True)
    ]
    np.testing.assert_allclose(added_m, [[0, 0], [-71.94, 2], [-71.94, 2], [-71.94, 0], [0, 0]], atol=1e-6)
    assert [epoch.tracking[:2].tolist() for epoch in ours] == [[0, 0], [1, 1], [0, 0], [0, 1], [1, 0]]


def test_a_recorded_bias_message_is_read_as_pyrtcm_reads_it(data):
    payloads = rtcm_payloads((data / "formats/rtcm3/msm7.rtcm").read_bytes())
    (biases,) = (payload for payload in payloads if payload[:2] == b"\x4c\xe0")
    given = pyrtcm.RTCMMessage(payload=biases)
    frame = legacy(1012, NOON_S, codes=(0, 1))
    (one,), (other,) = decoded(rtcm(biases), frame), decoded(frame)
    added_m = (one.carrier_cycles - other.carrier_cycles) * SPEED_OF_LIGHT_MPS / one.frequency_hz
    assert added_m[:2] == pytest.approx([given.DF423, given.DF426], abs=1e-6)


@pytest.mark.parametrize(
    ("number", "second", "name", "megahertz"),
    [(1117, 3, "J02 1E", 1575.42), (1127, 26, "C02 7P", 1207.14), (1137, 8, "I02 9A", 2492.028),
     (1087, 17, "R02 3Q", 1202.025)],
)  # fmt: skip
def test_newer_signal_numbers_are_read(number, second, name, megahertz):
    (epoch,) = decoded(modern(number, NOON_S, second=second))
    assert value(epoch, name, "frequency_hz") == pytest.approx(megahertz * 1e6)


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (lambda tow_s: modern(1087, tow_s, second=15), "GLONASS's signal 15 of MSM is not known"),
        (lambda tow_s: rawx(tow_s, signal(), signal(sig=9)), "GPS's signal 9 of UBX is not known"),
        (lambda tow_s: sbf.meas_epoch(tow_s, sbf.first(5, 0, sbf.other(16))), "GPS's signal 16 of SBF"),
        (lambda tow_s: legacy(1009, tow_s, last=False) + modern(1077, tow_s), "GLONASS is left out, as"),
        (lambda tow_s: modern(1077, tow_s, last=False) + modern(1093, tow_s), "1093 lacks whole ranges"),
    ],
    ids=range(5),
)
def test_what_is_left_out_is_named_once(tmp_path, caplog, frame, words):
    assert len(epochs_in(read_text(tmp_path, b"".join(frame(NOON_S + s) for s in range(3)), date=DAY))) == 3
    assert [text.count(words) for text in warnings(caplog) if words in text] == [1]


def test_short_legacy_and_bias_messages_are_counted():
    decoder = StreamDecoder(DAY)
    whole = rtcm_payloads(legacy(1004, NOON_S) + legacy(1012, NOON_S) + glonass_biases(1.0, 1.0, 1.0, 1.0))
    assert decoder.feed(b"".join(rtcm(payload[:size]) for payload in whole for size in (3, 11))) == []
    assert decoder.bad_frames == 6
