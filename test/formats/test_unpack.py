"""Compression and archives."""

import bz2
import gzip
import io
import lzma
import os
import sys
import tarfile
import threading
import zipfile

import hatanaka
import ncompress
import pytest
from support.frames import rawx, signal
from support.records import epochs_in, everything, fingerprints, warnings
from support.rinex_text import navigation, read_text, recording, saved

from cmts_ros.formats.common import limits
from cmts_ros.gnss.errors import InputError
from cmts_ros.recordings import read_records

TEXT = recording(3.04, range(400)).encode()
LOG = b"".join(rawx(float(second), signal(range_m=2e7 + second**2)) for second in range(400))


def zipped(*contents, **named):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in [*enumerate(contents), *named.items()]:
            archive.writestr(f"day/{name}", content)
    return packed.getvalue()


METHODS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "compress": ncompress.compress,
    "zip": zipped,
    "gzip in zip": lambda content: zipped(gzip.compress(content)),
    "joined gzip": lambda content: gzip.compress(content[:999]) + gzip.compress(content[999:]) + bytes(512),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("content", [TEXT, LOG], ids=["rinex", "ubx"])
def test_packed_files_read_like_plain_ones_whatever_their_name(tmp_path, caplog, content, method):
    packed = saved(tmp_path, METHODS[method](content), "my drive (2).TXT")
    assert fingerprints(everything(packed)) == fingerprints(read_text(tmp_path, content))
    assert warnings(caplog) == []


@pytest.mark.parametrize("version", [2.11, 3.04])
@pytest.mark.parametrize(
    "edit",
    [bytes, gzip.compress, ncompress.compress, lambda text: b"\xef\xbb\xbf" + text.replace(b"\n", b"\r\n")],
    ids=["plain", "gzip", "compress", "windows"],
)
def test_compact_rinex_reads_like_the_plain_file(tmp_path, caplog, version, edit):
    text = recording(version).encode()
    assert fingerprints(read_text(tmp_path, edit(hatanaka.rnx2crx(text)))) == fingerprints(
        read_text(tmp_path, text)
    )
    assert warnings(caplog) == []


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, METHODS["xz"], ncompress.compress, hatanaka.rnx2crx],
    ids=["gzip", "xz", "compress", "hatanaka"],
)
def test_a_packed_file_that_was_cut_keeps_its_whole_epochs_with_one_warning(tmp_path, caplog, pack):
    packed = pack(TEXT)
    epochs = read_text(tmp_path, packed[: len(packed) * 3 // 4])
    assert 200 < len(epochs) < 400
    assert fingerprints(epochs) == fingerprints(read_text(tmp_path, TEXT))[: len(epochs)]
    assert len(warnings(caplog)) == 1


def test_a_zip_may_hold_a_whole_recording_and_other_files(tmp_path):
    records = read_text(tmp_path, zipped(readme="Recorded on Tuesday.", obs=TEXT, nav=navigation(), empty=""))
    assert (len(epochs_in(records)), len(records)) == (400, 405)


def tarred(content):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        entry = tarfile.TarInfo("day.obs")
        entry.size = len(content)
        archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (zipped(TEXT)[:-30], "zip archive is damaged"),
        (zipped(), "zip archive is empty"),
        (zipped("notes"), "day/0: unknown format"),
        (gzip.compress(b""), "empty"),
        (bz2.compress(TEXT)[:-100], "compressed data is damaged or cut short"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(TEXT)))), "compressed over and over"),
        (tarred(TEXT), "unpack it first"),
    ],
    ids=range(7),
)
def test_an_archive_that_cannot_be_read_is_refused_with_its_cause(tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read_text(tmp_path, content)


@pytest.mark.parametrize("method", ["gzip", "bzip2", "compress", "zip"])
def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path, method):
    with pytest.raises(InputError, match="file: unpacks to more than 200 times its size"):
        read_text(tmp_path, METHODS[method](TEXT[:2000] + bytes(2 * limits.EXPANSION_ALLOWANCE_BYTES)))


def test_compact_rinex_without_its_package_names_the_install_command(tmp_path, monkeypatch):
    packed = hatanaka.rnx2crx(TEXT)
    monkeypatch.setitem(sys.modules, "hatanaka", None)
    with pytest.raises(InputError, match="pip install hatanaka"):
        read_text(tmp_path, packed)


def test_leaving_compact_rinex_early_leaves_no_thread_behind(tmp_path):
    before = threading.active_count()
    records = read_records([saved(tmp_path, hatanaka.rnx2crx(recording(3.04, range(3000)).encode()))])
    next(records)
    records.close()
    assert threading.active_count() == before


def test_a_pipe_is_read_like_a_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=saved, args=(tmp_path, LOG, "pipe"), daemon=True)
    writer.start()
    assert len(epochs_in(everything(tmp_path / "pipe"))) == 400
    writer.join()
