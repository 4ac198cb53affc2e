import struct

import numpy as np
import pytest
from support.gnss_log import LAYOUTS, TOW_S, TRAVEL_NS, WEEK, fix, header, log, nav, raw
from support.records import (
    OBSERVABLES,
    ephemerides_in,
    epochs_in,
    epochs_of,
    everything,
    fingerprints,
    rows,
    warnings,
)
from support.rinex_text import saved

from cmts_ros import InputError
from cmts_ros.cli import main
from cmts_ros.formats.android.navigation import decode_nav
from cmts_ros.formats.broadcast.decoders import Decoders
from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.formats.ubx.frames import Framer
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP
from cmts_ros.gnss.records import ReceiverFix
from cmts_ros.gnss.time import GpsTime

C_MPS = 299_792_458.0
RANGE_M = TRAVEL_NS * 1e-9 * C_MPS
L1_PER_M = 1575.42e6 / C_MPS
GLONASS = {"ConstellationType": 3, "State": 227, "ahead_s": 10_800 - 18, "period_s": 86_400}
BEIDOU = {"ConstellationType": 5, "ahead_s": -14}


@pytest.fixture
def epochs(tmp_path):
    return lambda *lines: epochs_of(saved(tmp_path, header() + "".join(lines)))


@pytest.mark.parametrize("year", LAYOUTS)
def test_every_layout_gives_the_observations_and_the_phones_sigmas(tmp_path, caplog, year):
    (epoch,) = epochs_of(saved(tmp_path, header(year) + raw(year=year)))
    assert (epoch.time, list(rows(epoch)), warnings(caplog)) == (GpsTime(WEEK, TOW_S), ["G05 1C"], [])
    expected = {
        "pseudorange_m": RANGE_M,
        "carrier_cycles": 1000 * L1_PER_M,
        "doppler_hz": -500 * L1_PER_M,
        "cn0_dbhz": 41.5,
        "pseudorange_sigma_m": 10e-9 * C_MPS,
        "carrier_sigma_cycles": 0.002 * L1_PER_M,
        "doppler_sigma_hz": 0.05 * L1_PER_M,
    }
    assert {name: getattr(epoch, name)[0] for name in expected} == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "megahertz", "cells"),
    [
        ("G05 1C", 1575.42, {"CarrierFrequencyHz": ""}),
        ("G05 5Q", 1176.45, {"CarrierFrequencyHz": 1176450050, "State": 81921}),
        ("G05 5X", 1176.45, {"CarrierFrequencyHz": 1176450050, "CodeType": "X"}),
        ("R05 1C", 1599.75, GLONASS | {"CarrierFrequencyHz": 1599750020}),
        ("R05 1C", 1602.0, GLONASS | {"CarrierFrequencyHz": 1602e6, "LeapSecond": 19, "ahead_s": 10_781}),
        ("C05 2I", 1561.098, BEIDOU | {"CarrierFrequencyHz": 1561097980}),
        ("C05 2I", 1561.098, BEIDOU | {"CodeType": "I"}),
        ("C05 5P", 1176.45, BEIDOU | {"CarrierFrequencyHz": 1176450050, "CodeType": "Q"}),
        ("J02 1C", 1575.42, {"ConstellationType": 4, "Svid": 194, "CodeType": "UNKNOWN"}),
        ("E05 1C", 1575.42, {"ConstellationType": 6, "State": 85026}),
        ("E05 1C", 1575.42, {"ConstellationType": 6, "State": 3072, "period_s": 0.1}),
        ("S31 1C", 1575.42, {"ConstellationType": 2, "Svid": 131, "State": 8193, "period_s": 1}),
    ],
)
def test_each_system_has_its_own_time_scale_and_names(epochs, name, megahertz, cells):
    (epoch,) = epochs(raw(**cells))
    assert list(rows(epoch)) == [name]
    assert epoch.frequency_hz[0] == pytest.approx(megahertz * 1e6, abs=0.01)
    assert epoch.pseudorange_m[0] == pytest.approx(RANGE_M, abs=1e-6)


def test_a_signal_sent_in_the_week_before_has_its_range(epochs):
    (epoch,) = epochs(raw(604_800 - TOW_S))
    assert (epoch.time, epoch.pseudorange_m[0]) == (GpsTime(WEEK + 1, 0.0), pytest.approx(RANGE_M, abs=1e-6))


@pytest.mark.parametrize(
    "cells",
    [
        {"State": 7, "period_s": 6},
        {"State": 47 + 16},
        {"State": 16384},
        {"ReceivedSvTimeUncertaintyNanos": 10**9},
        GLONASS | {"Svid": 97, "CarrierFrequencyHz": 1600312500},
    ],
)
def test_a_signal_with_no_whole_range_is_left_out_in_silence(epochs, caplog, cells):
    (epoch,) = epochs(raw(Svid=9), raw(AccumulatedDeltaRangeState=0, **cells))
    assert (list(rows(epoch)), warnings(caplog)) == (["G09 1C"], [])


def test_a_signal_measured_after_its_epoch_is_brought_back_to_it(epochs):
    late = raw(TimeOffsetNanos=4e8, travel_ns=TRAVEL_NS - 4 * 10**8 + 667, AccumulatedDeltaRangeMeters=1200.0)
    (epoch,) = epochs(late)  # 200 m farther by then, which is 667 ns
    assert epoch.pseudorange_m[0] == pytest.approx(RANGE_M, abs=0.15)
    assert epoch.carrier_cycles[0] == pytest.approx(1000 * L1_PER_M)


def test_the_bias_is_held_until_the_clock_stops_or_is_a_millisecond_off(epochs):
    found = epochs(
        raw(0),
        raw(1, bias_ns=130),
        raw(2, bias_ns=1_000_200),
        raw(3, bias_ns=-500, HardwareClockDiscontinuityCount=4),
        raw(4, bias_ns=-400, HardwareClockDiscontinuityCount=4),
    )
    offsets_ns = [0, 0, -(10**6), 500, 500]
    assert [(epoch.pseudorange_m[0] - RANGE_M) / C_MPS * 1e9 for epoch in found] == pytest.approx(
        offsets_ns, abs=1e-3
    )
    assert [(epoch.time.tow_s - TOW_S - k) * 1e9 for k, epoch in enumerate(found)] == pytest.approx(
        offsets_ns, abs=0.1
    )
    assert [epoch.clock_reset for epoch in found] == [False, False, True, True, False]
    assert [epoch.tracking[0] for epoch in found] == [0, 0, 0, SLIP, 0]


def test_a_carrier_is_unbroken_only_between_two_valid_values(epochs):
    states = [25, 1, 25 + 4, 25 + 2, 17, 16, 25, 9, 0, 25]
    found = epochs(*(raw(k, AccumulatedDeltaRangeState=state) for k, state in enumerate(states)))
    half = HALF_CYCLE_UNRESOLVED
    assert [epoch.tracking[0] for epoch in found] == [
        0,
        half,
        SLIP,
        SLIP,
        half,
        SLIP + half,
        SLIP,
        half,
        0,
        SLIP,
    ]
    assert [np.isnan(epoch.carrier_cycles[0]) for epoch in found] == [state == 0 for state in states]


def test_only_the_receivers_own_fixes_are_passed_on(tmp_path):
    records = everything(saved(tmp_path, header() + fix(0) + fix(1, "NLP") + fix(2, "FLP") + raw()))
    (own,) = [record for record in records if isinstance(record, ReceiverFix)]
    assert (own.time, own.lat_deg, own.lon_deg, own.height_m) == (GpsTime(WEEK, TOW_S), 37.5, -122.25, -33.0)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "".join('"' + line.replace(",", '","') + '"\n' for line in text.splitlines()),
        lambda text: text.replace("# Raw,", "MessageType,"),
        lambda text: text.replace("# Raw,", "# cut off: ").replace("TimeNanos", ""),
        lambda text: log(2016, range(2)) + log(2024, range(2, 5)).rstrip(),
    ],
)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, caplog, change):
    clean = fingerprints(everything(saved(tmp_path, log())))
    assert (fingerprints(everything(saved(tmp_path, change(log())))), warnings(caplog)) == (clean, [])


def test_what_is_passed_over_is_counted_in_one_warning(epochs, caplog):
    lines = [
        raw(0, FullBiasNanos=""),
        raw(1),
        raw(1, Svid=6)[:100] + "\n",
        raw(1, Svid=7, ahead_s=3),
        raw(1, Svid=8)[9:],
        raw(2)[:-9],
    ]
    (epoch,) = epochs(*lines)
    (warning,) = warnings(caplog)
    assert list(rows(epoch)) == ["G05 1C"]
    assert all(part in warning for part in ("1 epoch from before", "3 damaged lines", "1 signal whose time"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (header() + fix(), "no Raw line: switch on Measurements"),
        (
            header() + raw(ReceivedSvTimeNanos="2.16E+14", FullBiasNanos="-1.39368E+18"),
            "a spreadsheet has rounded",
        ),
        (header().replace("FullBiasNanos", "Bias") + raw(), "lacks FullBiasNanos"),
        (header() + raw(State=1, AccumulatedDeltaRangeState=0), "no satellite's time was known"),
        (header() + raw() * 1025, "more than the limit of 1024 signals"),
        (header() + "Raw," + "9" * 9000, "longer than the limit"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_log_that_cannot_be_used_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        everything(saved(tmp_path, text))


def test_the_pixels_log_equals_its_own_rinex_but_for_the_clock(data, caplog):
    """Its RINEX takes each epoch's own bias out of time and code, which moves the two alike."""
    ours, twin = (epochs_of(data / "phones/pixel6" / name) for name in ("pixel6.txt", "pixel6-full.23o"))
    assert (len(ours), warnings(caplog)) == (31, [])
    for epoch in ours:
        other = min(twin, key=lambda other: abs(other.time - epoch.time))
        assert list(rows(epoch)) == list(rows(other))
        apart_m = epoch.pseudorange_m - other.pseudorange_m
        assert np.ptp(apart_m) < 0.0011
        assert apart_m[0] / C_MPS == pytest.approx(epoch.time - other.time, abs=1e-9)
        for name in OBSERVABLES[1:]:
            np.testing.assert_allclose(getattr(epoch, name), getattr(other, name), rtol=0, atol=0.001)


def test_the_duty_cycled_log_of_2016_solves(data, tmp_path):
    folder = data / "phones/charleston"
    files = [next(folder.glob("pseudoranges*")), folder / "hour1820.16n"]
    assert [epoch.clock_reset for epoch in epochs_of(*files)] == [False] * 9 + [True] * 214
    assert main(["solve", *map(str, files), "-o", str(tmp_path / "fixes.csv")]) == 0
    fixes = np.genfromtxt(tmp_path / "fixes.csv", delimiter=",", names=True, usecols=("lat_deg", "lon_deg"))
    error_m = np.hypot((fixes["lat_deg"] - 37.422578) * 111e3, (fixes["lon_deg"] + 122.081678) * 88.4e3)
    assert np.mean(error_m < 30) > 0.9


def as_nav_line(payload):
    """An RXM-SFRBX of a first band, laid out as Android's GnssNavigationMessage describes."""
    gnss, svid, signal, _, count = payload[:5]
    words = struct.unpack_from(f"<{count}I", payload, 8)
    data = struct.pack(f">{count}I", *words)
    if gnss == 2 and signal == 1:
        even, odd = (int.from_bytes(data[start : start + 16], "big") >> 14 for start in (0, 16))
        return nav(svid, 0x601, ((even << 114 | odd) << 4).to_bytes(29, "big"))
    if gnss == 6 and signal == 0:
        return nav(svid, 0x301, data[:11], frame=words[3] & 0xFF)
    if gnss in (0, 3, 5) and signal == 0:
        return nav(svid + 192 * (gnss == 5), {0: 0x101, 3: 0x501, 5: 0x401}[gnss], data)
    return None


def test_nav_lines_give_the_ephemerides_that_the_same_bits_give_in_ubx(data):
    ubx, decoders, theirs, ours = UbxDecoder(), Decoders(), [], []
    frames = Framer().feed(next((data / "ubx/f9p-city-walk").glob("*.ubx")).read_bytes())
    channels = {
        frame.payload[1]: frame.payload[3] - 7
        for frame in frames
        if frame[:2] == (2, 0x13) and frame.payload[0] == 6
    }
    for frame in frames:
        if frame[:2] == (2, 0x15):
            now_s = epochs_in(ubx.decode(*frame))[0].time.seconds
            theirs.append(None)
        elif theirs and frame[:2] == (2, 0x13) and (line := as_nav_line(frame.payload)):
            theirs += ubx.decode(*frame)
            ours += decode_nav(decoders, line.strip().split(","), now_s, channels)
    assert {satellite[0] for satellite, _, _ in ephemerides_in(ours)} >= set("GREC")
    assert repr(ephemerides_in(ours)) == repr(ephemerides_in(theirs))
