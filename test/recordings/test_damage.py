"""Seeded property tests: no damage crashes or hangs a parser, and chunk boundaries change nothing.

CMTS_FUZZ_CASES=20000 makes a long fuzzing run of the same tests. A failure names the seed of its case.
"""

import bz2
import faulthandler
import gzip
import io
import logging
import os
import random
import zipfile
from dataclasses import replace
from datetime import date
from functools import cache

import hatanaka
import ncompress
import pytest
from support import frames, gnss_log, sbf
from support.frames import rtcm_payloads
from support.records import epochs_in, fingerprints
from support.rinex_text import event, line, navigation, recording, saved, types_3

from cmts_ros.formats.common import unpack
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.rinex.navigation_writer import NavigationWriter
from cmts_ros.formats.rinex.observation_writer import ObservationWriter
from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.formats.ubx import UbxDecoder
from cmts_ros.formats.ubx.frames import Framer
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.recordings import read_records
from cmts_ros.screening import with_navigation
from cmts_ros.simulation import DEFAULT_SCENE, SCENES, simulate

CASES = int(os.environ.get("CMTS_FUZZ_CASES", "20"))
DAY = date(2024, 3, 5)
HANG_S = 60

# NumPy's complaints about overflow or invalid values would reach the user's terminal.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def ubx_log():
    return frames.nmea().join(step.ubx for step in simulate(replace(SCENES[DEFAULT_SCENE], duration_s=4.0)))


def rtcm_log():
    rng = random.Random(0)
    orbits = b"".join(
        frames.ephemeris_message(number, rng) for number in (1019, 1020, 1041, 1042, 1044, 1045, 1046)
    )
    return orbits + b"".join(frames.msm_epoch(kind, 216_000.0 + kind, rng) for kind in (4, 7))


def rinex_3():
    change = event(3, 4, types_3("R", "C1C L1C"), line("R   10", "SYS / SCALE FACTOR"))
    return (recording(3.04) + change + recording(3.02, range(6, 9))).encode()


def zipped():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("a"), rinex_3())
        archive.writestr(zipfile.ZipInfo("b"), navigation(), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


MADE_UP = {
    "ubx": ubx_log,
    "rtcm": rtcm_log,
    "sbf": sbf.log,
    "gnss logger": lambda: gnss_log.log().encode(),
    "rinex 2": lambda: recording(2.11).encode(),
    "rinex 3": rinex_3,
    "rinex with crlf": lambda: rinex_3().replace(b"\n", b"\r\n"),
    "navigation": lambda: (navigation(5) + navigation(6)).encode(),
    "hatanaka": lambda: hatanaka.rnx2crx(recording(3.04).encode()),
    "gzip": lambda: gzip.compress(rinex_3(), mtime=0),
    "bzip2": lambda: bz2.compress(ubx_log()),
    "compress": lambda: ncompress.compress(rinex_3()),
    "zip": zipped,
}
RECORDED = [
    "rinex/046r_rnx.nav",
    "rinex/14601736.18o",
    "rinex/14601736.18n",
    "rinex/dlf10010.21g",
    "rinex/pixel6.23o",
    "sbf/log_0000.sbf",
    "../phones/pixel6/pixel6.txt",
]


@cache
def sample(name):
    return MADE_UP[name]()


def cases(name):
    """A generator per case, and an end to the whole run if one case hangs."""
    try:
        for index in range(CASES):
            print(f"seed {name}/{index}")
            faulthandler.dump_traceback_later(HANG_S, exit=True, file=2)
            yield random.Random(f"{name}/{index}")
    finally:
        faulthandler.cancel_dump_traceback_later()


def damaged(content, rng):
    """Truncated, spliced, bit-flipped or overwritten, up to three times."""
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        start, stop = sorted(rng.randrange(len(content) + 1) for _ in range(2))
        match rng.randrange(6):
            case 0:
                del content[stop:]
            case 1:
                del content[rng.choice([0, start]) : min(stop, start + rng.choice([3, 300, 10**6]))]
            case 2:
                content[start:start] = content[stop : stop + rng.randrange(600)]
            case 3:
                content[start : start + 4] = rng.choice(
                    [b"\n", b"    ", b"9999", b"E+99", b"\xff" * 4, bytes(4), b"-"]
                )
            case _:
                for place in rng.sample(range(len(content)), min(len(content), rng.choice([1, 4, 30]))):
                    content[place] ^= 1 << rng.randrange(8)
    return bytes(content)


def use(records):
    """What a parser lets through must not upset the code after it."""
    observations, broadcast = ObservationWriter(io.StringIO()), NavigationWriter()
    for record in records:
        (observations if isinstance(record, Epoch) else broadcast).add(record)
    observations.write(io.StringIO())
    broadcast.write(io.StringIO())
    for epoch, in_force in with_navigation(records):
        assert in_force.revision >= 0
        assert 0 <= epoch.time.week < 2**16
        assert len(epoch.satellite) == len(epoch.signal) == len(epoch.pseudorange_m)


def outcome(path):
    try:
        records = list(read_records([path], date=DAY, need_epochs=False))
    except InputError as refusal:
        assert "\n" not in str(refusal)
        return None
    use(records)
    return fingerprints(records)


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "cmts_ros")


@pytest.mark.parametrize("name", MADE_UP)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    outcomes = [outcome(saved(tmp_path, damaged(sample(name), rng))) is not None for rng in cases(name)]
    assert any(outcomes) or name in ("bzip2", "zip")  # their checks leave nothing of a damaged small file


@pytest.mark.parametrize("name", RECORDED)
def test_a_damaged_recording_is_read_or_refused(data, tmp_path, name):
    content = (data / "formats" / name).read_bytes()[:20_000]
    assert sum(outcome(saved(tmp_path, damaged(content, rng))) is not None for rng in cases(name)) > 0


@pytest.mark.parametrize("name", ["rinex 2", "rinex with crlf", "navigation", "gnss logger", "gzip", "bzip2"])
def test_the_size_of_a_files_chunks_changes_nothing(tmp_path, monkeypatch, name):
    for rng in cases(f"chunks of {name}"):
        # How much of a damaged compressed stream comes out before its error is up to the library.
        path = saved(tmp_path, sample(name) if "zip" in name else damaged(sample(name), rng))
        whole = outcome(path)
        with monkeypatch.context() as patch:
            patch.setattr(unpack, "CHUNK_BYTES", rng.choice([3, 7, 81, 1000]))
            assert outcome(path) == whole


def streamed(content, cuts):
    decoder, skipped = StreamDecoder(DAY), Skipped()
    pieces = (content[start:stop] for start, stop in zip([0, *cuts], [*cuts, len(content)], strict=True))
    records = [record for piece in pieces for record in decoder.feed(piece)] + decoder.finish(skipped)
    return fingerprints(records), str(skipped)


@pytest.mark.parametrize("name", ["ubx", "sbf", "rtcm"])
def test_the_cuts_of_a_live_stream_change_neither_records_nor_counts(name):
    for rng in cases(f"cuts of {name}"):
        content = damaged(sample(name), rng)
        cuts = sorted(rng.choices(range(len(content) + 1), k=rng.choice([1, 30, len(content)])))
        assert streamed(content, cuts) == streamed(content, [])


@pytest.mark.parametrize("name", ["ubx", "sbf"])
def test_damage_to_a_stream_loses_epochs_but_never_alters_one(name):
    def ranges(content):
        return {
            (epoch.time, epoch.pseudorange_m.tobytes()) for epoch in epochs_in(StreamDecoder().feed(content))
        }

    clean = ranges(sample(name))
    altered = sum(not ranges(damaged(sample(name), rng)) <= clean for rng in cases(f"{name} values"))
    assert altered <= CASES // 500  # a 16-bit checksum passes the odd damaged frame


def test_damaged_rtcm_payloads_behind_a_good_crc_are_survived():
    payloads = rtcm_payloads(sample("rtcm"))
    for rng in cases("rtcm payloads"):
        changed = (damaged(payload, rng)[:1023] if rng.random() < 0.5 else payload for payload in payloads)
        decoder = StreamDecoder(rng.choice([None, DAY]))
        use(decoder.feed(b"".join(map(frames.rtcm, changed))) + decoder.finish(Skipped()))


def test_damaged_sbf_blocks_behind_a_good_crc_are_survived(data):
    blocks = sbf.blocks_of((data / "formats/sbf/log_0000.sbf").read_bytes())
    for rng in cases("sbf blocks"):
        chosen = [
            *rng.sample(blocks, 60),
            *(block for block in blocks[:20] if sbf.number_of(block) in (4027, 4000, 4007)),
        ]
        changed = (sbf.sealed(block[4:6] + block[8:14] + damaged(block[14:], rng)) for block in chosen)
        decoder = StreamDecoder()
        use(decoder.feed(b"".join(changed)) + decoder.finish(Skipped()))


@pytest.mark.parametrize("log", ["f9p-city-walk/*.ubx", "triple-band-walk/*.ubx", "legacy/*.ubx"])
def test_damaged_ubx_payloads_behind_a_good_checksum_are_survived(data, log):
    messages = [
        frame for frame in Framer().feed(next((data / "ubx").glob(log)).read_bytes()) if frame[0] in (1, 2)
    ]
    for rng in cases(log):
        start, decoder = rng.randrange(len(messages)), UbxDecoder()
        records = []
        for message_class, message_id, payload in messages[start : start + 150]:
            if rng.random() < 0.3:
                payload = damaged(payload, rng)
            records += decoder.decode(message_class, message_id, payload)
        use(records)
