"""RTCM 3 against RTKLIB's convbin, and the ways in which its week is found."""

import random
from datetime import date

import numpy as np
import pyrtcm
import pytest
from support import rinex_text
from support.frames import (
    WEEK,
    ephemeris_message,
    msm,
    msm_epoch,
    nmea,
    rawx,
    rtcm,
    rtcm_payloads,
    signal,
    ubx,
)
from support.records import (
    assert_same_observations,
    convbin,
    differences,
    ephemerides_in,
    epochs_in,
    epochs_of,
    everything,
    warnings,
)
from support.rinex_text import read_text, saved

from cmts_ros.formats.common.crc import crc24q
from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.gnss.epoch import SLIP
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.signals import channel_id
from cmts_ros.gnss.time import WEEK_S, GpsTime

DAY = date(2024, 3, 5)
NOON_S = 216_000.0
CONVBIN_OPTIONS = ("-r", "rtcm3", "-tr", "2024/03/05", "12:00:00")


@pytest.fixture
def rng():
    return random.Random(7)


def observations(rng, *tows_s, kind=7):
    return b"".join(msm_epoch(kind, tow_s, rng) for tow_s in tows_s or (NOON_S,))


def times(records):
    return [epoch.time for epoch in epochs_in(records)]


@pytest.mark.parametrize("size", [1, 2, 28, 1029])
def test_crc_equals_that_of_pyrtcm(rng, size):
    data = rng.randbytes(size)
    assert crc24q(data) == pyrtcm.calc_crc24q(data)


@pytest.mark.parametrize(
    ("name", "day", "count"),
    [("msm7.rtcm", date(2020, 3, 13), 36), ("pygpsdata-rtcm3.log", date(2022, 2, 8), 158)],
)
def test_recorded_observations_match_convbin(data, rtklib, tmp_path, name, day, count):
    log = data / "formats/rtcm3" / name
    # convbin does not apply GLONASS's biases, so we do not get them.
    unbiased = (rtcm(payload) for payload in rtcm_payloads(log.read_bytes()) if payload[:2] != b"\x4c\xe0")
    ours = epochs_of(saved(tmp_path, b"".join(unbiased)), date=day)
    theirs = epochs_in(convbin(log, tmp_path, "-r", "rtcm3", "-tr", f"{day:%Y/%m/%d}", "12:00:00"))
    assert len(ours) == count
    # convbin loses a GLONASS message that opens a file, so the first epoch is not compared.
    pairs = assert_same_observations(ours[1:], theirs[1:], ("pseudorange_m", "carrier_cycles", "cn0_dbhz"))
    # RTKLIB holds Doppler in single precision.
    np.testing.assert_allclose(*map(np.nan_to_num, pairs["doppler_hz"]), rtol=0, atol=0.001)
    # It also marks a first carrier as slipped, and the first after a gap through which lock was held.
    seen = set(zip(pairs["channel"][0].tolist(), np.round(pairs["time_s"][0]).tolist(), strict=True))
    goes_on = [
        (key, round(now_s) - 1) in seen
        for key, now_s in zip(pairs["channel"][0], pairs["time_s"][0], strict=True)
    ]
    np.testing.assert_array_equal(*(bits[goes_on] for bits in pairs["tracking"]))


def in_beidou_time(payload):
    if payload[:2] != (1127 << 4 | payload[1] & 0xF).to_bytes(2, "big"):
        return rtcm(payload)
    stamp_ms, flags = divmod(int.from_bytes(payload[3:7], "big"), 4)
    return rtcm(
        payload[:3] + ((stamp_ms - 14_000) % (WEEK_S * 1000) * 4 + flags).to_bytes(4, "big") + payload[7:]
    )


def test_a_recording_with_ephemerides_dates_itself_and_matches_convbin(data, rtklib, tmp_path, caplog):
    log = data / "formats/rtcm3/GMSD7_20121014.rtcm3"
    ours = everything(log)
    assert "took the day to be 2012-10-13" in warnings(caplog)[0]
    assert len(epochs_in(ours)) == 257
    assert times(ours)[-1].week == times(ours)[0].week + 1

    # This firmware stamps BeiDou in GPS time, and convbin then loses all else. It gets a mended copy.
    mended = saved(tmp_path, b"".join(map(in_beidou_time, rtcm_payloads(log.read_bytes()))), "mended.rtcm3")
    theirs = convbin(mended, tmp_path, "-r", "rtcm3", "-tr", "2012/10/14", "00:00:00")
    # It lacks the number of QZSS's L1S.
    only_ours = {channel_id("J01", "1Z")}
    assert_same_observations(epochs_in(ours), epochs_in(theirs), tolerance=0.001, only_ours=only_ours)
    ours, theirs = ephemerides_in(ours), ephemerides_in(theirs)
    assert len(ours) == 31
    assert ours.keys() == theirs.keys()
    # RTCM has no time of transmission, and convbin makes one up.
    assert set().union(*(differences(ours[key], theirs[key]) for key in ours)) <= {"transmit_s"}


@pytest.mark.parametrize("kind", [4, 5, 6, 7])
def test_every_kind_of_msm_matches_convbin(rtklib, tmp_path, rng, kind):
    channels = b"".join(ephemeris_message(1020, rng, slot=slot) for slot in (2, 4, 7))
    content = b"".join(msm_epoch(kind, NOON_S + step, rng, channel=-4, none=step == 1) for step in range(3))
    log = saved(tmp_path, channels + content, "log.rtcm3")
    ours = epochs_of(log, date=DAY)
    assert [len(epoch) for epoch in ours] == [30, 24, 30]
    assert np.isnan(ours[0].doppler_hz).all() == (kind in (4, 6))
    assert_same_observations(ours, epochs_in(convbin(log, tmp_path, *CONVBIN_OPTIONS)), tolerance=0.001)


@pytest.mark.parametrize("number", [1019, 1020, 1041, 1042, 1044, 1045, 1046])
def test_every_ephemeris_message_matches_convbin(rtklib, tmp_path, rng, number):
    messages = b"".join(ephemeris_message(number, rng, slot=slot) for slot in range(3, 8))
    log = saved(tmp_path, observations(rng) + messages, "log.rtcm3")
    ours, theirs = (
        ephemerides_in(everything(log, date=DAY)),
        ephemerides_in(convbin(log, tmp_path, *CONVBIN_OPTIONS)),
    )
    assert len(ours) == 5
    assert ours.keys() == theirs.keys()
    assert set().union(*(differences(ours[key], theirs[key]) for key in ours)) <= {"transmit_s"}


def test_a_file_with_no_ephemeris_asks_for_the_date(tmp_path, rng):
    with pytest.raises(InputError, match=r"no week.*--date"):
        read_text(tmp_path, observations(rng))


def test_the_week_comes_from_an_ephemeris_that_lies_later_in_the_file(tmp_path, rng, caplog):
    records = read_text(tmp_path, observations(rng) + ephemeris_message(1046, rng, week=3000))
    assert times(records) == [GpsTime(3000, NOON_S)]
    assert warnings(caplog) == []


def test_the_week_comes_from_a_navigation_file(tmp_path, rng):
    files = saved(tmp_path, observations(rng), "log"), saved(tmp_path, rinex_text.navigation(), "nav")
    assert times(everything(*files)) == [GpsTime(WEEK, NOON_S)]


def test_a_stale_ephemeris_is_outvoted(tmp_path, rng):
    stale_first = (ephemeris_message(1042, rng, week=week) for week in (WEEK - 9, WEEK, WEEK))
    assert times(read_text(tmp_path, b"".join(stale_first) + observations(rng))) == [GpsTime(WEEK, NOON_S)]


def test_a_gps_week_alone_is_taken_with_a_warning_and_the_date_overrules_it(tmp_path, rng, caplog):
    content = ephemeris_message(1019, rng) + observations(rng)
    assert times(read_text(tmp_path, content)) == [GpsTime(WEEK, NOON_S)]
    assert ["2024-03-05" in text and "--date" in text for text in warnings(caplog)] == [True]
    later = read_text(tmp_path, content, date=GpsTime(WEEK + 1024, NOON_S).calendar().date())
    assert times(later) == [GpsTime(WEEK + 1024, NOON_S)]
    assert [key[2] for key in ephemerides_in(later)] == [times(later)[0].seconds]
    assert len(warnings(caplog)) == 1


def test_all_time_scales_cross_the_end_of_the_week_together(rng):
    tows_s = [WEEK_S - 10_790.0, WEEK_S - 10_770.0, WEEK_S - 0.1, 0.0, 10.0, 15.0, 20.0]
    epochs = StreamDecoder(date(2024, 3, 9)).feed(observations(rng, *tows_s))
    assert times(epochs) == [GpsTime(WEEK + (tow_s < 100), tow_s) for tow_s in tows_s]
    assert {len(epoch) for epoch in epochs} == {30}


def test_a_live_stream_waits_for_its_first_ephemeris(rng):
    decoder = StreamDecoder()
    assert decoder.feed(observations(rng, NOON_S, NOON_S + 1)) == []
    assert decoder.undated_epochs == 2
    assert times(decoder.feed(ephemeris_message(1042, rng) + observations(rng))) == [GpsTime(WEEK, NOON_S)]


def test_an_epoch_whose_last_message_was_lost_ends_with_the_next(rng):
    decoder = StreamDecoder(DAY)
    assert decoder.feed(msm(1077, 216_000_000, rng, last=False)) == []
    assert [len(epoch) for epoch in decoder.feed(observations(rng, NOON_S + 1))] == [5, 30]


def test_a_receiver_that_calls_every_message_the_last_still_gives_whole_epochs(tmp_path, rng):
    content = b"".join(
        msm(number, 216_000_000 + ms, rng) for ms in (0, 1000, 2000) for number in (1077, 1097)
    )
    assert [len(epoch) for epoch in read_text(tmp_path, content, date=DAY)] == [10, 10, 10]


def test_a_file_cut_within_an_epoch_loses_that_epoch_with_one_warning(tmp_path, rng, caplog):
    assert len(read_text(tmp_path, observations(rng, NOON_S, NOON_S + 1, NOON_S + 2)[40:-200], date=DAY)) == 2
    (warning,) = warnings(caplog)
    assert "1 incomplete epoch" in warning
    assert "bytes outside whole frames" in warning


@pytest.mark.parametrize(
    ("number", "indicators", "lock_times_s", "marks"),
    [
        (1074, [5, 6, 7, 7, 0, 5], [0.512, 1.024, 2.048, 2.048, 0.0, 0.512], [0, 0, 0, 0, 1, 0]),
        (1077, [63, 64, 192, 704, 300], [0.063, 0.064, 1.024, 67108.864, 11.264], [0, 1, 0, 0, 1]),
    ],
)
def test_lock_time_indicators_give_lock_times_and_slips(rng, number, indicators, lock_times_s, marks):
    content = (msm(number, 216_000_000 + 1000 * step, rng, lock=lock) for step, lock in enumerate(indicators))
    epochs = StreamDecoder(DAY).feed(b"".join(content))
    assert [epoch.lock_time_s[0] for epoch in epochs] == lock_times_s
    assert [epoch.tracking[0] & SLIP for epoch in epochs] == marks


def test_raw_ubx_wins_over_rtcm_once_it_appears_and_other_ubx_does_not(rng):
    decoder = StreamDecoder(DAY)
    assert times(decoder.feed(nmea() + ubx(5, 1, b"\x06\x8a") + observations(rng))) == [GpsTime(WEEK, NOON_S)]
    assert times(decoder.feed(rawx(NOON_S + 1, signal()) + observations(rng, NOON_S + 2))) == [
        GpsTime(WEEK, NOON_S + 1)
    ]


def test_a_base_stations_corrections_in_a_ubx_log_are_never_taken_for_its_observations(tmp_path, rng):
    records = read_text(tmp_path, observations(rng) + rawx(NOON_S + 1, signal()), date=DAY)
    assert times(records) == [GpsTime(WEEK, NOON_S + 1)]


def test_short_messages_are_counted_and_empty_ones_are_not(rng):
    whole = rtcm_payloads(msm(1077, 1000, rng) + ephemeris_message(1019, rng))
    decoder = StreamDecoder(DAY)
    assert (
        decoder.feed(rtcm(b"") + b"".join(rtcm(payload[:size]) for payload in whole for size in (5, 30)))
        == []
    )
    assert decoder.bad_frames == 4


@pytest.mark.parametrize(("day", "doubted"), [(date(2024, 3, 7), False), (date(2023, 3, 7), True)])
def test_a_date_that_the_ephemerides_contradict_is_warned_of(tmp_path, rng, caplog, day, doubted):
    read_text(tmp_path, ephemeris_message(1019, rng) + observations(rng), date=day)
    assert ["ephemerides are of another week" in text for text in warnings(caplog)] == [True] * doubted


@pytest.mark.parametrize(("day", "doubted"), [(5, False), (8, True)])
def test_a_week_from_navigation_data_of_another_day_is_warned_of(tmp_path, rng, caplog, day, doubted):
    everything(saved(tmp_path, observations(rng), "log"), saved(tmp_path, rinex_text.navigation(day), "nav"))
    assert ["took the day to be 2024-03-05" in text for text in warnings(caplog)] == [True] * doubted
