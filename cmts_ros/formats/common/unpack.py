"""Files as streams of plain bytes, whatever archive or compression they came in."""

import stat
import zlib
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import IO, Any

from cmts_ros.formats.common import limits
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.gnss import InputError, require

# Small, so that a look at a file's first epoch reads little more, and a bomb is caught early.
CHUNK_BYTES = 2**15

Chunks = Generator[bytes, None, None]

_DAMAGED = "the compressed data is cut short or damaged, and was read up to there"
_MAGIC_BYTES = 6


@dataclass
class Member:
    """A file, or one file of a zip archive. It can be read any number of times."""

    name: str
    stored_bytes: int
    stored_chunks: Callable[[], Chunks]
    # How far the latest reading has come, on the scale of `stored_bytes`.
    done_bytes: int = 0

    def chunks(self, skipped: Skipped) -> Chunks:
        """The content, with every layer of compression removed."""
        with closing(self.stored_chunks()) as stored, ExitStack() as layers:
            stream = self._counted(stored)
            for _ in range(limits.MAX_COMPRESSION_LAYERS + 1):
                head, stream = peek(stream, _MAGIC_BYTES)
                expand = next((method for magic, method in _METHODS.items() if head.startswith(magic)), None)
                if expand is None:
                    yield from stream
                    return
                stream = self._bounded(layers.enter_context(closing(expand(self.name, stream, skipped))))
            raise InputError(f"{self.name}: compressed over and over; unpack it first")

    def _counted(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        self.done_bytes = 0
        for chunk in chunks:
            self.done_bytes += len(chunk)
            yield chunk

    def _bounded(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        total_bytes = 0
        for chunk in chunks:
            total_bytes += len(chunk)
            _check_size(self.name, total_bytes, self.done_bytes)
            yield chunk


def members(path: Path, cleanup: ExitStack) -> list[Member]:
    """What there is to read in a file. An open archive or a pipe's copy lasts as long as `cleanup`."""
    name = str(path)
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{name}: is a folder and not a bag; name the files in it")
        if stat.S_ISFIFO(mode):
            path = _copy_of_pipe(path, cleanup)
        elif not stat.S_ISREG(mode):
            raise InputError(f"{name}: is a device and not a file; record it first, or give it to the driver")
        with path.open("rb") as file:
            zipped = file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}; check the path") from error
    if zipped:
        return _zip_members(name, path, cleanup)
    return [Member(name, path.stat().st_size, partial(_file_chunks, path))]


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """At least the first `size` bytes if there are as many, and the whole stream again."""
    head = b""
    while len(head) < size and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def _check_size(name: str, unpacked_bytes: int, stored_bytes: int) -> None:
    allowed_bytes = limits.EXPANSION_ALLOWANCE_BYTES + limits.MAX_EXPANSION * stored_bytes
    if unpacked_bytes > min(allowed_bytes, limits.MAX_UNPACKED_BYTES):
        raise InputError(
            f"{name}: unpacks to more than {limits.MAX_EXPANSION} times its size or "
            f"{limits.MAX_UNPACKED_BYTES >> 30} GiB, which no recording does; if it is one, unpack it first"
        )


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(file.read, CHUNK_BYTES), b"")


def _file_chunks(path: Path) -> Chunks:
    with path.open("rb") as file:
        yield from _blocks(file)


def _copy_of_pipe(path: Path, cleanup: ExitStack) -> Path:
    import tempfile

    with path.open("rb") as pipe:
        try:
            copy = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="cmts-")), "pipe")
            with copy.open("wb") as file:
                file.writelines(_blocks(pipe))
        except OSError as error:
            cure = "point TMPDIR at a larger disk"
            raise InputError(f"{path}: cannot keep a copy of the pipe: {error.strerror}; {cure}") from error
    return copy


def _zip_members(name: str, path: Path, cleanup: ExitStack) -> list[Member]:
    import zipfile

    @contextmanager
    def explained() -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except Exception as error:  # zipfile passes on whatever its decompressors and `struct` raise
            cause = "the zip archive is damaged, encrypted or cut short"
            raise InputError(f"{name}: {cause}; unpack or fetch it again") from error

    def blocks(entry: zipfile.ZipInfo) -> Chunks:
        with explained(), archive.open(entry) as file:
            yield from _blocks(file)

    with explained():
        archive = cleanup.enter_context(zipfile.ZipFile(path))
    entries = [entry for entry in archive.infolist() if entry.file_size and "__MACOSX" not in entry.filename]
    # zipfile stops at the declared size, so that can be trusted.
    _check_size(name, sum(entry.file_size for entry in entries), path.stat().st_size)
    if not entries:
        raise InputError(f"{name}: the zip archive is empty; check that it was copied whole")
    return [
        Member(f"{name}/{ascii(entry.filename)[1:-1]}", entry.file_size, partial(blocks, entry))
        for entry in entries
    ]


def _expand(
    new_decompressor: Callable[[], Any], name: str, chunks: Iterable[bytes], skipped: Skipped
) -> Chunks:
    """Drive a zlib, bz2 or lzma decompressor through one or more streams, in bounded pieces."""
    decompressor = None
    for data in chunks:
        more = True
        while more:
            if decompressor is None:
                if not (data := data.lstrip(b"\0")):  # tapes and some servers pad the end
                    break
                decompressor = new_decompressor()
            try:
                piece = decompressor.decompress(data, CHUNK_BYTES)
            except Exception:  # each library has its own
                skipped.remark(_DAMAGED)
                return
            yield piece
            if decompressor.eof:
                data, decompressor = decompressor.unused_data, None
            else:
                data = getattr(decompressor, "unconsumed_tail", b"")
                more = bool(data or piece)
    if decompressor is not None:
        skipped.remark(_DAMAGED)


def _expand_lzw(name: str, chunks: Iterable[bytes], skipped: Skipped) -> Chunks:
    """Unix `compress`. Its library can only push, so the result goes through a scratch file."""
    import io
    import tempfile

    ncompress = require("ncompress", f"{name}: reading a .Z file")
    packed = io.BytesIO(b"".join(chunks))
    with tempfile.TemporaryFile() as scratch:

        class Sink(io.RawIOBase):
            def write(self, data: Any) -> int:
                _check_size(name, scratch.tell(), packed.tell())
                return scratch.write(data)

        try:
            ncompress.decompress(packed, Sink())
        except InputError:
            raise
        except ValueError:
            skipped.remark(_DAMAGED)
        scratch.seek(0)
        yield from _blocks(scratch)


_METHODS: dict[bytes, Callable[[str, Iterable[bytes], Skipped], Chunks]] = {
    b"\x1f\x8b\x08": partial(_expand, lambda: zlib.decompressobj(wbits=16 + zlib.MAX_WBITS)),
    b"BZh": partial(_expand, lambda: import_module("bz2").BZ2Decompressor()),
    b"\xfd7zXZ\0": partial(_expand, lambda: import_module("lzma").LZMADecompressor(memlimit=2**28)),
    b"\x1f\x9d": _expand_lzw,
}
