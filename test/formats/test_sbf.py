import math
from dataclasses import replace

import numpy as np
import pytest
from support import frames
from support.records import (
    assert_same_observations,
    differences,
    ephemerides_in,
    epochs_in,
    epochs_of,
    everything,
    rows,
    value,
    warnings,
)
from support.rinex_text import saved
from support.sbf import (
    WEEK,
    block,
    blocks_of,
    first,
    log,
    meas_epoch,
    meas_extra,
    number_of,
    other,
    pvt,
    sealed,
)

from cmts_ros import InputError, read
from cmts_ros.formats.sbf import SbfDecoder
from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.formats.ubx.frames import Framer
from cmts_ros.gnss.ephemeris import Ionosphere, LeapSeconds, is_healthy
from cmts_ros.gnss.epoch import HALF_CYCLE_UNRESOLVED, SLIP
from cmts_ros.gnss.records import ReceiverFix, Rtk

C_MPS, L1_HZ, L2_HZ = 299_792_458.0, 1575.42e6, 1227.6e6


def decoded(*blocks):
    decoder = SbfDecoder()
    return [record for one in blocks for record in decoder.decode(one)] + decoder.finish()


@pytest.fixture(scope="module")
def folder(data):
    return data / "formats/sbf"


def test_the_recording_equals_rtklibs_conversion_in_every_observation(folder, caplog):
    ours, theirs = epochs_of(folder / "log_0000.sbf"), epochs_of(folder / "reference.obs")
    assert_same_observations(ours, theirs, ("doppler_hz",), tolerance=0.00075)  # RTKLIB keeps it as a float32
    pairs = assert_same_observations(ours, theirs, ("pseudorange_m", "carrier_cycles", "cn0_dbhz"))
    assert (len(pairs["channel"][0]), warnings(caplog)) == (860, [])
    ours_bits, their_bits = pairs["tracking"]
    assert np.array_equal(ours_bits & HALF_CYCLE_UNRESOLVED, their_bits & HALF_CYCLE_UNRESOLVED)
    # RTKLIB marks a lock time that falls, but not one that starts.
    assert (pairs["lock_time_s"][0][ours_bits != their_bits] <= 1).all()
    assert not (their_bits & ~ours_bits).any()


@pytest.mark.parametrize(
    ("name", "reference", "count"),
    [("log_0000.sbf", "reference.nav", 66), ("all_blocks_0000.sbf", "all_blocks-reference.nav", 45)],
)
def test_navigation_blocks_equal_rtklibs_conversion(folder, name, reference, count):
    ours, theirs = everything(folder / name), everything(folder / reference)
    orbits, their_orbits = ephemerides_in(ours), ephemerides_in(theirs)
    assert len(orbits) == count
    assert all(
        key[0] > "C32" and key[1] == "D1" for key in orbits.keys() - their_orbits.keys()
    )  # it stops there
    for key, expected in their_orbits.items():
        # It names both of I/NAV's signals, has no IODN for SBAS, and leaves BeiDou's delays unrounded.
        excused = {"INAV": {"codes"}, "SBAS": {"iode"}}.get(key[1], set())
        if key[0][0] == "C":
            expected = replace(expected, group_delays_s=tuple(np.round(expected.group_delays_s, 10)))
        assert differences(orbits[key], expected) <= excused, key
    mine, printed = (
        {record.system: record.coefficients for record in records if isinstance(record, Ionosphere)}
        for records in (ours, theirs)
    )
    assert mine == {system: pytest.approx(printed[system], rel=5e-4) for system in "GEC"}
    assert LeapSeconds(18) in ours


def test_the_recorded_raw_bits_give_what_the_receiver_decoded(folder):
    blocks = blocks_of((folder / "log_0000.sbf").read_bytes())
    is_raw = {4017, 4023, 4026, 4047}.__contains__
    from_bits = ephemerides_in(decoded(*(one for one in blocks if is_raw(number_of(one)))))
    given = ephemerides_in(decoded(*(one for one in blocks if not is_raw(number_of(one)))))
    assert len(from_bits) >= 5
    for key, ephemeris in from_bits.items():
        assert differences(ephemeris, given[key]) <= {"transmit_s"}


def as_raw_block(payload, time):
    """An RXM-SFRBX of a first band, laid out as Septentrio's block for that signal."""
    gnss, svid, signal, frequency = payload[:4]
    words = np.frombuffer(payload, "<u4", offset=8).tolist()
    if (gnss, signal) not in ((0, 0), (2, 1), (3, 0), (5, 0), (6, 0)):
        return None
    number, offset = {
        0: (4017, 0),
        2: (4023, 70),
        3: (4047, 140 + 42 * (svid > 40)),
        5: (4066, 180),
        6: (4026, 37),
    }[gnss]
    bits = "".join(f"{word:032b}"[2 * (gnss == 3) :] for word in words)
    bits = (bits[:114] + bits[128:248] if gnss == 2 else bits).ljust(320, "0")
    body = b"".join(int(bits[start : start + 32], 2).to_bytes(4, "little") for start in range(0, 320, 32))
    return block(
        number, time.tow_s, bytes([svid + offset & 255, 1, 0, 17, frequency + 1, 0]) + body, week=time.week
    )


def test_raw_bits_give_the_ephemerides_that_they_give_in_ubx(data):
    ubx, time, theirs, blocks = UbxDecoder(), None, [], []
    for frame in Framer().feed(next((data / "ubx/f9p-city-walk").glob("*.ubx")).read_bytes()):
        if frame[:2] == (2, 0x15):
            time = epochs_in(ubx.decode(*frame))[0].time
        elif time and frame[:2] == (2, 0x13) and (made := as_raw_block(frame.payload, time)):
            theirs += ubx.decode(*frame)
            blocks.append(made)
    ours = ephemerides_in(decoded(*blocks))
    assert {satellite[0] for satellite, _, _ in ours} >= set("GREC")
    assert repr(ours) == repr(ephemerides_in(theirs))


@pytest.mark.parametrize(
    ("number", "place", "bits"), [(5891, 20, 1), (4002, 130, 3), (4004, 85, 4), (4004, 90, 1), (4081, 19, 1)]
)
def test_each_systems_fault_flags_are_read(folder, number, place, bits):
    blocks = blocks_of((folder / "all_blocks_0000.sbf").read_bytes())
    changed = bytearray(next(one for one in blocks if number_of(one) == number and is_healthy(*decoded(one))))
    changed[place] |= bits
    assert not is_healthy(*decoded(sealed(bytes(changed[4:6] + changed[8:]))))


def test_the_receivers_own_fix_is_passed_on(folder):
    own = [record for record in everything(folder / "log_0000.sbf") if isinstance(record, ReceiverFix)][-1]
    expected = np.loadtxt(folder / "receiver-fix.csv", delimiter=",", skiprows=1)
    assert (own.lat_deg, own.lon_deg) == pytest.approx(expected[:2], abs=1e-9)
    assert (own.height_m, own.valid, own.differential) == (pytest.approx(expected[2], abs=1e-3), True, True)


def test_a_fix_tells_its_kind_of_rtk():
    fixes = decoded(*(pvt(mode, mode) for mode in (4, 5, 6, 7)))
    assert [fix.rtk for fix in fixes] == [Rtk.FIXED, Rtk.FLOAT, Rtk.NONE, Rtk.FIXED]


def test_a_fix_comes_once_an_epoch_from_either_block():
    pole, nowhere = (0.0, 0.0, 6_356_762.3142), (-2e10,) * 3
    cartesian, typed_in, none = decoded(
        pvt(1, place=pole, number=4006), pvt(1), pvt(2, mode=3), pvt(3, 0, nowhere)
    )
    assert (cartesian.lat_deg, cartesian.height_m) == pytest.approx((90, 10), abs=1e-4)
    assert (cartesian.horizontal_accuracy_m, cartesian.valid, cartesian.differential) == (1.5, True, False)
    assert not typed_in.valid and not none.valid and math.isnan(none.lat_deg)


@pytest.mark.parametrize("padding", [0, 4])
def test_offsets_of_either_sign_extended_numbers_and_longer_sub_blocks(padding):
    satellites = (
        first(5, 0, other(3, code_mm=-70_000, doppler=-700_000), other(2, info=4), padding=padding),
        first(225, 28, other(31, info=2 << 3), padding=padding),
        first(63, 8, other(11), info=4 << 3, padding=padding),
        first(72, 19, padding=padding),
        first(62, 8, padding=padding),
        first(6, 0, antenna=1, padding=padding),
    )
    (epoch,) = decoded(meas_epoch(9, *satellites, flags=0x40, padding=padding))
    assert set(rows(epoch)) == {
        "G05 1C",
        "G05 2L",
        "G05 2W",
        "C43 2I",
        "C43 7D",
        "R25 1C",
        "R25 2C",
        "E02 6B",
    }
    assert value(epoch, "G05 2L", "pseudorange_m") == 22e6 - 70
    assert value(epoch, "G05 2L", "carrier_cycles") == pytest.approx(
        (22e6 - 70) * L2_HZ / C_MPS - 2.25, abs=1e-6
    )
    assert value(epoch, "G05 2L", "doppler_hz") == pytest.approx(-1687.5 * L2_HZ / L1_HZ - 70)
    assert [value(epoch, name, "cn0_dbhz") for name in ("G05 2L", "G05 2W")] == [40, 30]
    assert value(epoch, "G05 2W", "tracking") == HALF_CYCLE_UNRESOLVED
    assert value(epoch, "R25 2C", "frequency_hz") == 1246e6 - 4 * 437_500


def test_do_not_use_values_are_missing():
    no_offsets = other(code_mm=-4 << 16, doppler=-16 << 16, cn0=255)
    satellites = (
        first(1, 0, no_offsets, carrier=-128 << 16),
        first(2, 0, code_mm=0, doppler=-(2**31), cn0=255),
    )
    (epoch,) = decoded(meas_epoch(9, *satellites))
    assert np.isnan(epoch.carrier_cycles).all()
    for column in (epoch.pseudorange_m, epoch.doppler_hz, epoch.cn0_dbhz):
        assert np.isnan(column).tolist() == [False, True, True]


def test_slips_come_from_lock_times_and_the_count_of_losses_and_resets_from_the_count_of_jumps():
    epochs = decoded(
        *(meas_epoch(1, first(5, 3)), meas_extra(1, (5, 3, 7))),
        *(meas_epoch(2, first(5, 0, other(3))), meas_extra(2, (5, 3, 7))),  # its lock time now stops at 254 s
        *(meas_epoch(3, first(5, 3), jumps_ms=255), meas_extra(3, (5, 3, 8))),
        *(meas_epoch(tow_s, first(5, 3, lock_s=tow_s - 4), jumps_ms=255) for tow_s in (4, 5)),
    )
    assert [value(epoch, "G05 2L", "tracking") for epoch in epochs] == [0, 0, SLIP, SLIP, 0]
    assert [epoch.clock_reset for epoch in epochs] == [False, False, True, False, False]
    names = "pseudorange_sigma_m", "carrier_sigma_cycles", "doppler_sigma_hz", "cn0_dbhz"
    assert [value(epochs[0], "G05 2L", name) for name in names] == pytest.approx([0.5, 0.01, 0.2, 45.125])


def test_a_live_epoch_waits_for_its_extra_only_while_those_come():
    decoder = StreamDecoder()
    assert [len(decoder.feed(meas_epoch(tow_s, first()))) for tow_s in range(6)] == [0, 1, 1, 2, 1, 1]
    later = meas_extra(5), meas_epoch(6, first()), meas_extra(6), meas_epoch(7, first()), block(5922, 7)
    assert [len(decoder.feed(one)) for one in later] == [0, 0, 1, 0, 1]


def test_prompts_nmea_and_a_damaged_block_cost_no_other_epoch(tmp_path, caplog):
    blocks = blocks_of(log(4))
    blocks[3] = blocks[3][:40] + b"?" + blocks[3][41:]
    content = b"$R: setSBFOutput\r\nUSB1>" + frames.nmea().join(blocks)
    assert [epoch.time.tow_s for epoch in epochs_of(saved(tmp_path, content))] == [100, 102, 103]
    assert "skipped 1 damaged frame" in warnings(caplog)[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pvt(1) * 5, "SBF without raw observations; .* MeasEpoch"),
        (block(4109, 1, bytes(30)) + block(4030, 1, bytes(18)), "Meas3 blocks.* sbf2rin"),
        (meas_epoch(1, first(), flags=0x80), "scrambled measurements"),
        (meas_epoch(1, first(), week=65_535), "before the receiver knew the date"),
        (meas_epoch(1, *[first(5, 0, *[other()] * 8)] * 120, week=WEEK), "no whole epoch .*1 damaged frame"),
    ],
    ids=range(5),
)
def test_a_log_that_cannot_be_used_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        list(read(saved(tmp_path, content)))
