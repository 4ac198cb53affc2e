"""What a transfer, a terminal or an editor did to a binary log by taking it for text.

The frames' checksums tell whether a way of undoing it is the right one.
"""

import binascii
import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from cmts_ros.formats.common.scanner import Protocol, Scanner

# Enough for some tens of epochs.
SAMPLE_BYTES = 2**16

_CURE = "copy or record it again in binary mode"
# A byte that is lacking from this much damaged binary data was taken out.
_TELLING_BYTES, _TELLING_FRAMES = 2**13, 3
_LOST_BYTES = {
    b"\r": "its CR bytes were removed or replaced, as by a copy in text mode or a port not in raw mode",
    b"\n": "its LF bytes were removed or replaced, as by a copy in text mode",
    b"\0": "its zero bytes were removed or replaced, as by a terminal or an editor",
    b"\x11\x13": "its XON and XOFF bytes were removed, as by a port with software flow control",
}
# The starts of UBX's raw messages and of MSM, after the loss of their bytes above 127.
_REPLACED = re.compile(
    rb"(?:\xef\xbf\xbd|\?|5)b\x02[\x10\x11\x13\x15]|\xef\xbf\xbd[\0-\x03].{1,3}[C-F]", re.DOTALL
)
_BINARY = re.compile(rb"[\0-\x08]")
_HEXADECIMAL = re.compile(rb"[0-9A-Fa-f\s]+")
# HTTP's line between two chunks. Binary data has the like by chance once in 50 GB.
_CHUNK_SIZE, _CHUNK_SIZE_BYTES = re.compile(rb"\r\n[0-9A-Fa-f]{1,8} *(;[ -~]{0,64})?\r\n"), 128

_Undo = Callable[[Iterator[bytes]], Iterator[bytes]]


@dataclass(frozen=True)
class Repair:
    undo: _Undo
    remark: str


def _without_added_cr(chunks: Iterator[bytes], added: int = 1) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        data = rest + chunk
        kept = max(len(data.rstrip(b"\r")), len(data) - added)  # an LF may follow in the next chunk
        rest = data[kept:]
        yield data[:kept].replace(b"\r" * added + b"\n", b"\n")
    yield rest


def _without_chunk_sizes(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """By pattern and not by count, since a saved reply may begin anywhere, or be several."""
    rest = b""
    for chunk in chunks:
        data = _CHUNK_SIZE.sub(b"", rest + chunk)
        rest = data[-_CHUNK_SIZE_BYTES:]
        yield data[:-_CHUNK_SIZE_BYTES]
    yield rest


def _decoded(encoding: str, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The bytes were read as Latin-1 or as Windows' near twin of it, and written in another encoding."""
    windows = {ord(bytes([b]).decode("cp1252", "ignore") or chr(b)): b for b in range(0x80, 0xA0)}
    for text in codecs.iterdecode(chunks, encoding, errors="replace"):
        yield text.translate(windows).encode("latin-1", errors="replace")


def _from_hexadecimal(chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        digits = rest + re.sub(rb"[^0-9A-Fa-f]", b"", chunk)
        even = len(digits) // 2 * 2
        rest = digits[even:]
        yield binascii.unhexlify(digits[:even])


def _repairs(sample: bytes) -> Iterator[Repair]:
    text_mode = "was copied in text mode, which put a CR before each LF; that is undone"
    yield Repair(_without_added_cr, text_mode)
    yield Repair(partial(_without_added_cr, added=2), text_mode)
    yield Repair(_without_chunk_sizes, "was saved with HTTP's chunk sizes in it; those are taken out")
    if _HEXADECIMAL.fullmatch(sample):
        yield Repair(_from_hexadecimal, "is written as hexadecimal text; that is undone")
    encoding = "UTF-16" if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "UTF-8"
    remark = f"was saved as {encoding} text; that is undone"
    yield Repair(partial(_decoded, encoding), remark)
    yield Repair(lambda chunks: _without_added_cr(_decoded(encoding, chunks)), remark)


def find_repair(sample: bytes, *protocols: Protocol) -> Repair | None:
    """The repair that makes most of a log's start into whole frames, if any is clearly better than none."""
    sample = sample[:SAMPLE_BYTES]
    whole_bytes, bad_frames = _scan(sample, protocols)
    if whole_bytes and not bad_frames:
        return None
    best, best_bytes = None, whole_bytes
    for repair in _repairs(sample):
        with suppress(UnicodeError):
            mended_bytes, still_bad = _scan(b"".join(repair.undo(iter([sample]))), protocols)
            if mended_bytes > best_bytes and (still_bad <= bad_frames / 2 or not whole_bytes):
                best, best_bytes = repair, mended_bytes
    return best


def lasting_damage(sample: bytes, *protocols: Protocol) -> str | None:
    """The cause and the cure, if a log's start shows damage of one kind that cannot be undone."""
    sample = sample[:SAMPLE_BYTES]
    whole_bytes, bad_frames = _scan(sample, protocols)
    text = sample
    if sample.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = sample.decode("utf-16", errors="replace").encode()
        if not whole_bytes and len(re.findall(rb"b\x02[\x13\x15]", text)) >= _TELLING_FRAMES:
            return f"a binary log that was saved as UTF-16 text, as by PowerShell's >; {_CURE}"
    has_high_bytes = bool(text.replace(b"\xef\xbf\xbd", b"").translate(None, bytes(range(128))))
    is_replaced = not has_high_bytes or text.count(b"\xef\xbf\xbd") > len(text) / 50
    if is_replaced and len(_REPLACED.findall(text)) >= _TELLING_FRAMES:
        return f"a binary log that was read as text, and lost its bytes above 127; {_CURE}"
    if bad_frames < _TELLING_FRAMES or len(sample) < _TELLING_BYTES or not _BINARY.search(sample):
        return None
    for lost, cause in _LOST_BYTES.items():
        if len(sample.translate(None, lost)) == len(sample):
            return f"a damaged binary log: {cause}; {_CURE}"
    if whole_bytes and b"\r\n" not in sample and re.search(rb"\*[0-9A-F]{2}\n", sample):
        return f"a damaged binary log: each CR LF became LF, as by a copy in text mode; {_CURE}"
    return None


def _scan(data: bytes, protocols: tuple[Protocol, ...]) -> tuple[int, int]:
    """The bytes in whole frames, and the number of damaged ones."""
    scanner = Scanner(*protocols)
    return sum(map(len, scanner.feed(data, last=True))), scanner.bad_frames
