"""What arrives through a link: RTCM 3, and measurements that cannot give a fix yet."""

import gzip
from datetime import date

import numpy as np
import pytest
from pyubx2 import GET, UBXMessage
from support.frames import pack, rtcm
from support.records import fingerprint
from support.rinex_text import read_text
from support.simulated_receiver import (
    F9P,
    OTHER_MAKE,
    RAW_OUTPUT,
    RAWX,
    SFRBX,
    X20,
    rtcm_epochs,
    rtcm_type,
    ubx_epochs,
)

import cmts_ros

RTCM_EPHEMERIDES = {1019, 1020, 1042, 1044, 1045, 1046}


def assert_same_epochs(live, path):
    stored = {epoch.time: epoch for epoch, _ in cmts_ros.read(path)}
    for epoch in live:
        for column in ("channel", "pseudorange_m", "carrier_cycles", "doppler_hz"):
            np.testing.assert_array_equal(getattr(epoch, column), getattr(stored[epoch.time], column))


def other_make(bench, frames, link="tcp", **options):
    wire = bench.server() if link == "tcp" else bench.terminal("ttyS7")
    return bench.attach(OTHER_MAKE, wire, rtcm_epochs(frames), **{"nmea": False, **options})


@pytest.mark.parametrize("link", ["serial", "tcp"])
def test_rtcm_receiver_is_read_and_neither_written_to_nor_called_broken(bench, rtcm_frames, link):
    device = other_make(bench, rtcm_frames, link)
    driver = bench.start(device)
    bench.until(lambda: driver.epochs)
    assert bench.count_epochs(driver, 20) == 20
    assert driver.is_streaming()
    sent = bench.root / "sent.rtcm3"
    sent.write_bytes(b"".join(frame for epoch in device.epochs[: device.sent] for _, frame in epoch))
    assert_same_epochs(driver.epochs, sent)
    assert (device.written, driver.warnings, driver.status.connections) == (b"", [], 1)


def test_rtcm_among_nmea_is_read_without_a_warning(bench, rtcm_frames):
    driver = bench.start(other_make(bench, rtcm_frames, "serial", nmea=True))
    bench.until(lambda: driver.epochs)
    assert bench.count_epochs(driver, 20) == 20
    assert (driver.is_streaming(), driver.warnings) == (True, [])


def test_rtcm_goes_on_after_a_closed_connection(bench, rtcm_frames):
    device = other_make(bench, rtcm_frames)
    driver = bench.start(device)
    bench.until(lambda: len(driver.epochs) > 5)
    device.wire.hang_up()
    assert bench.count_epochs(driver, 10) >= 8
    assert (device.written, driver.status.connections) == (b"", 2)


def test_rtcm_once_in_ten_seconds_is_not_taken_for_a_reset(bench, rtcm_frames):
    driver = bench.start(other_make(bench, rtcm_frames, period_ms=10_000))
    bench.until(lambda: len(driver.epochs) >= 3, within_s=200)
    before = len(driver.warnings)
    assert bench.count_epochs(driver, 50) == 5
    assert not any("stopped" in text for text in driver.warnings)
    assert (len(driver.warnings) - before, driver.status.connections) == (0, 1)


def test_rtcm_without_msm_is_told_which_messages_to_turn_on(bench, rtcm_frames):
    frames = [("always", frame) for frame in rtcm_frames if rtcm_type(frame) in RTCM_EPHEMERIDES][:1]
    driver = bench.start(bench.attach(OTHER_MAKE, bench.server(), [frames], nmea=False))
    bench.until(lambda: driver.problem("RTCM 3 but no observations with whole ranges"))


def test_rtcm_without_ephemerides_needs_them_or_a_date(bench, rtcm_frames):
    frames = [frame for frame in rtcm_frames if rtcm_type(frame) not in RTCM_EPHEMERIDES]
    undated = bench.start(other_make(bench, frames))
    dated = bench.start(other_make(bench, frames), day=date(2012, 10, 14))
    advice = bench.until(lambda: undated.problem("no week without one; turn on RTCM messages 1019"))
    assert "a u-blox cannot send them" in advice
    assert undated.epochs == []
    assert dated.epochs[0].time.week in (1709, 1710)


def test_three_bands_arrive_as_they_are_in_the_file(bench, data, three_bands):
    driver = bench.start(bench.uart(X20, three_bands))
    bench.until(lambda: len(driver.epochs) >= 20)
    assert {"1", "2", "5"} <= {signal[0] for signal in driver.epochs[-1].signal}
    assert_same_epochs(driver.epochs, data / "ubx/triple-band-walk/gnss_1730.ubx")


def test_wait_for_the_first_ephemerides_is_explained_and_then_ends(bench, walk):
    driver = bench.start(bench.usb(F9P, walk))
    bench.until(lambda: driver.problem("no ephemeris yet"), within_s=3)
    bench.until(lambda: not driver.status.problems)
    assert (len(driver.ephemerides) >= 4, driver.warnings) == (True, [])


@pytest.mark.parametrize(("subframes", "cure"), [(0, "turn on RXM-SFRBX"), (1, "under an open sky")])
def test_ephemerides_that_never_come_get_a_warning_with_the_cause(bench, walk, subframes, cure):
    one = next(row for epoch in walk for row in epoch if row[0] == SFRBX)
    log = [[one] * subframes + [epoch[-1]] for epoch in walk]
    driver = bench.start(bench.usb(F9P, log, saved=RAW_OUTPUT), configure=False)
    bench.run(100)
    assert driver.warnings == [driver.problem("still no ephemeris")]
    assert cure in driver.warnings[0]


def test_receiver_indoors_is_told_to_see_the_sky_and_is_not_configured_over_and_over(bench):
    device = bench.usb(F9P, [[(RAWX, UBXMessage("RXM", "RXM-RAWX", GET, numMeas=0).serialize())]])
    driver = bench.start(device)
    bench.until(lambda: driver.problem("check the antenna"))
    commands = len(device.commands)
    bench.run(30)
    assert {each.identity for each in device.commands[commands:]} == {"MON-RF", "SEC-SIG", "NAV-STATUS"}


def test_week_after_a_cold_start_comes_from_the_receiver_and_never_from_the_host(bench, data):
    path = next((data / "ubx/cold-start").glob("*.ubx.gz"))
    log = ubx_epochs(gzip.decompress(path.read_bytes())[:600_000])
    driver = bench.start(bench.usb(F9P, log), rate_hz=20.0)
    bench.until(lambda: len(driver.epochs) >= 20)
    week = int.from_bytes(log[-1][-1][1][14:16], "little")
    assert {epoch.time.week for epoch in driver.epochs} == {week}
    assert driver.warnings == []


def test_a_turned_doppler_and_a_late_stamp_are_repaired_live_as_in_a_file(bench, tmp_path):
    faulty, twin = (
        [msm_epoch_of_ranges(second, turned, turned) for second in range(40)] for turned in (1, 0)
    )
    device = bench.attach(OTHER_MAKE, bench.server(), [[("always", data)] for data in faulty], nmea=False)
    driver = bench.start(device, day=date(2024, 3, 5))
    bench.until(lambda: len(driver.epochs) >= 10)
    clean = {e.time: fingerprint(e) for e in read_text(tmp_path, b"".join(twin), date=date(2024, 3, 5))}
    assert [fingerprint(epoch) for epoch in driver.epochs] == [clean[epoch.time] for epoch in driver.epochs]
    assert len(driver.warnings) == 2
    assert "GLONASS is stamped 1 s late" in driver.warnings[0]
    assert "Doppler shifts of GPS 1C, GLONASS 1C have the opposite sign" in driver.warnings[1]


def msm_epoch_of_ranges(second, is_turned, late_s):
    """MSM5 of six GPS and six GLONASS satellites, whose ranges change at their rates."""
    rates_mps, tow_ms = range(-500, 700, 200), 216_000_000 + 1000 * second
    counts = [
        round((70 + (2e5 * i + rate * second) / 299_792.458) * 2**24) for i, rate in enumerate(rates_mps)
    ]
    moscow_ms = 2 << 27 | (tow_ms + 1000 * late_s - 18_000 + 10_800_000) % 86_400_000
    data = b""
    for number, stamp, more in ((1075, tow_ms, 1), (1085, moscow_ms, 0)):
        fields = [
            (number, 12),
            (0, 12),
            (stamp, 30),
            (more, 1),
            (0, 18),
            (63 << 58, 64),
            (1 << 30, 32),
            (63, 6),
        ]
        fields += (
            [(count >> 24, 8) for count in counts] + [(7, 4)] * 6 + [(count >> 14, 10) for count in counts]
        )
        fields += [(-rate if is_turned else rate, 14) for rate in rates_mps]
        fields += [(count % 2**14, 15) for count in counts] + [(count % 2**14 << 5, 22) for count in counts]
        data += rtcm(pack(fields + [(15, 4)] * 6 + [(0, 1)] * 6 + [(45, 6)] * 6 + [(0, 15)] * 6))
    return data
