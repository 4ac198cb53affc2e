"""UBX framing and decoding, on made-up frames and on the simulator's."""

import struct
from dataclasses import replace

import numpy as np
import pytest
from support.frames import LOCKED, WEEK, nmea, rawx, sfrbx, signal, ubx
from support.records import ephemerides_in, epochs_in, fingerprints, rows, value

from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.formats.ubx.frames import Frame, Framer, frame_bytes
from cmts_ros.gnss.ephemeris import LeapSeconds
from cmts_ros.gnss.epoch import SLIP
from cmts_ros.gnss.time import WEEK_S, GpsTime
from cmts_ros.simulation import DEFAULT_SCENE, SCENES, simulate


def decoded(*frames):
    return epochs_in(UbxDecoder().feed(b"".join(frames)))


def simulated_frames(**changes):
    scene = replace(SCENES[DEFAULT_SCENE], duration_s=2.0, **changes)
    return Framer().feed(b"".join(step.ubx for step in simulate(scene)))


def replayed(frames):
    decoder = UbxDecoder()
    return [record for frame in frames for record in decoder.decode(*frame)]


@pytest.mark.parametrize("size", [0, 1, 195, 196, 197, 8192])
def test_frames_have_the_checksum_that_pyubx2_gives_them(size):
    payload = np.random.default_rng(size).bytes(size)
    assert frame_bytes(2, 21, payload) == ubx(2, 21, payload)
    assert Framer().feed(ubx(2, 21, payload)) == [Frame(2, 21, payload)]


def test_nmea_and_other_messages_are_passed_over():
    decoder = UbxDecoder()
    records = decoder.feed(
        nmea() + rawx(1.0, signal()) + ubx(10, 9, bytes(60)) + nmea() + rawx(2.0, signal())
    )
    assert [epoch.time.tow_s for epoch in epochs_in(records)] == [1.0, 2.0]
    assert decoder.bad_frames == 0


@pytest.mark.parametrize("place", [2, 4, 5, 20, -1])
def test_a_damaged_byte_costs_only_its_frame_even_in_the_length(place):
    damaged = bytearray(rawx(1.0, signal()))
    damaged[place] ^= 0x02
    decoder = UbxDecoder()
    records = decoder.feed(damaged + b"".join(rawx(float(second), signal()) for second in range(2, 20)))
    assert [epoch.time.tow_s for epoch in epochs_in(records)] == list(range(2, 20))
    assert decoder.bad_frames == 1


@pytest.mark.parametrize("message_id", [0x10, 0x11, 0x13, 0x15])
def test_a_payload_of_the_wrong_length_is_counted(message_id):
    decoder = UbxDecoder()
    decoder.feed(rawx(1.0))
    assert decoder.decode(2, message_id, b"\x01" * 19) == []
    assert decoder.bad_frames == 1


@pytest.mark.parametrize(
    ("identity", "name", "megahertz"),
    [
        ((0, 5, 3), "G05 2L", 1227.6),
        ((0, 5, 7), "G05 5Q", 1176.45),
        ((1, 136, 0), "S36 1C", 1575.42),
        ((2, 36, 6), "E36 7Q", 1207.14),
        ((2, 36, 8), "E36 6B", 1278.75),
        ((3, 59, 1), "C59 2I", 1561.098),
        ((3, 21, 5), "C21 1P", 1575.42),
        ((3, 2, 10), "C02 6I", 1268.52),
        ((5, 7, 5), "J07 2L", 1227.6),
        ((6, 24, 2), "R24 2C", 1246.0 - 4 * 0.4375),
        ((7, 9, 0), "I09 5A", 1176.45),
    ],
)
def test_signals_get_their_rinex_name_and_frequency(identity, name, megahertz):
    (epoch,) = decoded(rawx(1.0, signal(*identity, freq=3)))
    assert value(epoch, name, "frequency_hz") == pytest.approx(megahertz * 1e6, abs=1)


def test_unknown_slots_systems_and_signals_are_left_out():
    (epoch,) = decoded(rawx(1.0, signal(6, 255), signal(4, 1), signal(0, 5, 15), signal(0, 6)))
    assert list(rows(epoch)) == ["G06 1C"]


def test_invalid_code_and_carrier_are_nan_and_not_zero():
    signals = signal(sv=1, status=0b110), signal(sv=2, status=0b101), signal(sv=3, carrier_sigma=15)
    (epoch,) = decoded(rawx(1.0, *signals, receiver_status=2))
    assert np.isnan(epoch.pseudorange_m).tolist() == [True, False, False]
    assert np.isnan(epoch.carrier_cycles).tolist() == [False, True, True]
    assert epoch.clock_reset


@pytest.mark.parametrize(
    ("history", "marks"),
    [
        ([(1000, LOCKED), (2000, LOCKED), (64_500, LOCKED), (64_500, LOCKED)], [0, 0, 0, 0]),
        ([(0, LOCKED), (1000, LOCKED)], [1, 0]),
        ([(9000, LOCKED), (4000, LOCKED), (5000, LOCKED)], [0, 1, 0]),
        ([(100, LOCKED), (400, LOCKED)], [0, 1]),  # longer than before, but shorter than the time between
        ([(9000, LOCKED), (10_000, LOCKED | 8), (11_000, LOCKED | 8)], [0, 1, 0]),
        ([(9000, LOCKED), (0, 1), (1000, 1), (2000, LOCKED), (3000, LOCKED)], [0, 0, 0, 1, 0]),
    ],
)
def test_slips_are_marked_per_signal_from_lock_time_and_half_cycle(history, marks):
    epochs = decoded(
        *(
            rawx(float(second), signal(sig=0), signal(sig=3, lock_ms=lock_ms, status=status))
            for second, (lock_ms, status) in enumerate(history)
        )
    )
    assert [(epoch.tracking & SLIP).tolist() for epoch in epochs] == [[0, mark] for mark in marks]


def test_time_past_the_end_of_the_week_is_carried_into_the_next():
    assert decoded(rawx(WEEK_S + 0.5, signal()))[0].time == GpsTime(WEEK + 1, 0.5)


def test_leap_seconds_are_passed_on_once_and_only_when_known():
    decoder = UbxDecoder()
    found = [decoder.feed(rawx(1.0, receiver_status=known))[:-1] for known in (0, 1, 1)]
    assert found == [[], [LeapSeconds(18)], []]


def test_receiver_fix_takes_its_week_from_its_own_date():
    payload = struct.pack(
        "<IHBBBBBB8xBB2xiiiiII", 5000, 2024, 3, 2, 23, 59, 47, 7, 3, 1, -1234567890, 5, 7, 0, 8, 9
    )
    (fix,) = UbxDecoder().decode(1, 7, payload.ljust(92, b"\0"))
    assert (fix.time, fix.valid, fix.lon_deg) == (GpsTime(WEEK, 5.0), True, -123.456789)


@pytest.mark.parametrize("week", [1023, 1500, 2047, 2048, 3500])
def test_truncated_weeks_follow_the_receiver_and_not_the_clock(week):
    ephemerides = ephemerides_in(replayed(simulated_frames(start=GpsTime(week, 300_000.0))))
    assert {toe_s // WEEK_S for _, _, toe_s in ephemerides} == {week}


def test_subframes_wait_through_week_zero_and_come_before_the_first_epoch():
    frames = simulated_frames()
    undated = Framer().feed(rawx(3.0, signal(), week=0))
    subframes = [frame for frame in frames if frame.message_id == 0x13]
    epoch = next(frame for frame in frames if frame.message_id == 0x15)
    records = replayed([*undated, *subframes, *undated, epoch])
    assert len(ephemerides_in(records)) >= 8
    assert epochs_in(records) == records[-1:]


def test_a_repeated_ephemeris_is_not_passed_on_again():
    frames = simulated_frames()
    again = [frame for frame in frames if frame.message_id == 0x13]
    assert fingerprints(replayed(frames + again)) == fingerprints(replayed(frames))


def test_cnav_words_are_not_taken_for_lnav():
    def on_l2c(frame):
        return frame._replace(payload=frame.payload[:2] + b"\x04" + frame.payload[3:])

    assert not ephemerides_in(
        replayed([on_l2c(f) if f.message_id == 0x13 else f for f in simulated_frames()])
    )


def test_only_the_notice_labels_a_stream_as_simulated():
    notices = ubx(4, 2, b"ANTSTATUS=OK"), ubx(4, 2, b"SIMULATED scene")
    epochs = decoded(notices[0], rawx(1.0), notices[1], rawx(2.0), rawx(3.0))
    assert [epoch.simulated for epoch in epochs] == [False, True, True]


@pytest.mark.parametrize(("gnss", "system"), [(2, "E"), (6, "R")])
def test_a_wrong_bit_fails_the_galileo_crc_and_the_glonass_hamming_code(data, gnss, system):
    def flipped(frame):
        if frame[:2] != (2, 0x13) or frame.payload[0] != gnss:
            return frame
        words = list(struct.unpack_from(f"<{frame.payload[4]}I", frame.payload, 8))
        words[1] ^= 1 << 3
        return Framer().feed(sfrbx(*frame.payload[:3], words, frame.payload[3]))[0]

    frames = Framer().feed(next((data / "ubx/f9p-city-walk").glob("*.ubx")).read_bytes())
    systems = {satellite[0] for satellite, _, _ in ephemerides_in(replayed(map(flipped, frames)))}
    assert systems == set("GRECJ") - {system}
