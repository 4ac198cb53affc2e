"""A message as a bag stores it, and the compression that bags use."""

from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from io import BytesIO
from typing import IO, Any, NamedTuple

from cmts_ros.gnss import require

# For one MCAP chunk or one message. Recorders write chunks of under 1 MB, or of one large message.
MAX_RECORD_BYTES = 256 * 2**20
_BLOCK_BYTES = 2**16


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # the .msg text with that of nested types; empty if not stored, as in Humble's sqlite3

    @property
    def path(self) -> str:
        """The name with its leading slash, which some writers leave out."""
        return "/" + self.name.lstrip("/")

    @property
    def namespace(self) -> str:
        return self.path.rpartition("/")[0]


class Stored(NamedTuple):
    topic: Topic
    time_ns: int  # when it was recorded
    data: bytes  # CDR


def decompress(data: bytes, compression: str) -> bytes:
    """One chunk or message. A damaged one raises ValueError."""
    content = b"".join(unpack(BytesIO(data), compression, MAX_RECORD_BYTES))
    if len(content) >= MAX_RECORD_BYTES:
        raise ValueError("too large a record")
    return content


def unpack(file: IO[bytes], compression: str, limit_bytes: int) -> Iterator[bytes]:
    """The content of an `lz4` or `zstd` stream in blocks, up to the limit. Damage raises ValueError."""
    with _library(compression).open(file, "rb") as stream:
        try:
            while block := stream.read(min(limit_bytes, _BLOCK_BYTES)):
                limit_bytes -= len(block)
                yield block
        except Exception as error:  # each library has errors of its own
            raise ValueError(str(error)) from error


def _library(compression: str) -> Any:
    """Whichever one this version of rosbags brought along."""
    if compression == "lz4":
        return require("lz4.frame", "reading an lz4-compressed bag")
    if compression != "zstd":
        raise ValueError(f"unknown compression {compression!r}")
    for module in ("compression.zstd", "backports.zstd"):
        with suppress(ImportError):
            return import_module(module)
    return require("zstandard", "reading a zstd-compressed bag")
