"""A message as a bag stores it, and the compression that bags use."""

from importlib import import_module
from io import BytesIO
from typing import IO, NamedTuple

from cmts_ros.gnss.errors import require

# For one MCAP chunk or one message. Recorders write chunks of under 1 MB, or of one large message.
MAX_RECORD_BYTES = 256 * 2**20


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # the .msg text with that of nested types; empty if not stored, as in Humble's sqlite3


class Stored(NamedTuple):
    topic: Topic
    time_ns: int  # when it was recorded
    data: bytes  # CDR


def open_compressed(file: IO[bytes], compression: str) -> IO[bytes]:
    """The content of an `lz4` or `zstd` stream, by whichever library this version of rosbags brought."""
    if compression == "lz4":
        return require("lz4.frame", "reading an lz4-compressed bag").open(file, "rb")
    if compression != "zstd":
        raise ValueError(f"unknown compression {compression!r}")
    for module in ("compression.zstd", "backports.zstd"):
        try:
            return import_module(module).open(file, "rb")
        except ImportError:
            continue
    return require("zstandard", "reading a zstd-compressed bag").open(file, "rb")


def decompress(data: bytes, compression: str) -> bytes:
    """One chunk or message. A damaged one raises ValueError."""
    with open_compressed(BytesIO(data), compression) as stream:
        content = bytearray()
        try:
            while len(content) <= MAX_RECORD_BYTES and (block := stream.read(2**20)):
                content += block
        except Exception as error:  # each library has errors of its own
            raise ValueError(str(error)) from error
    if len(content) > MAX_RECORD_BYTES:
        raise ValueError("too large a record")
    return bytes(content)
