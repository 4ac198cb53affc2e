"""Tells a bag by its content, and finds its files."""

import math
import os
import re
from pathlib import Path

METADATA = "metadata.yaml"
SQLITE_MAGIC = b"SQLite format 3\0"
MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"

_COMPRESSED_SUFFIXES = (".db3.zstd", ".mcap.zstd")
_STORAGE_SUFFIXES = (".db3", ".mcap", *_COMPRESSED_SUFFIXES)


def is_bag(path: Path) -> bool:
    """Whether this is a bag's folder, one of its files, or `BAG/NAMESPACE`, which names a receiver in it."""
    bag, choice = split_choice(path)
    if not re.fullmatch(r"(/\w+)*", choice):
        return False
    if bag.is_dir():
        # A mistyped name in a folder that merely has some bags in it is not a choice of receiver.
        files = [file for file in storage_files(bag) if not choice or "_0." in file.name]
        return bool(files) or os.path.isfile(bag / METADATA)
    if bag.name == METADATA or bag.name.endswith(_COMPRESSED_SUFFIXES):
        return True
    return magic(bag).startswith((SQLITE_MAGIC, MCAP_MAGIC, ROS1_MAGIC))


def split_choice(path: Path) -> tuple[Path, str]:
    """The part of the path that exists, and the rest as a ROS name: `drive`, `/rear` for `drive/rear`."""
    for bag in (path, *path.parents):
        if os.path.exists(bag):  # unlike Path.exists, this never raises
            return bag, "".join(f"/{part}" for part in path.parts[len(bag.parts) :])
    return path, ""


def storage_files(bag: Path) -> list[Path]:
    """The files that hold the messages, in the order of recording: `run_9.db3` before `run_10.db3`."""
    if not bag.is_dir():
        return [bag]
    files = {path for suffix in _STORAGE_SUFFIXES for path in bag.glob(f"*{suffix}") if path.is_file()}
    # A recorder that was stopped while compressing leaves the whole file beside a part of its archive.
    files -= {path.with_name(f"{path.name}.zstd") for path in files}
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name))


def duration_s(bag: Path) -> float:
    """The length that a bag's folder states, and infinity where it states none."""
    try:
        metadata = (bag / METADATA).read_bytes()
    except OSError:
        return math.inf
    stated = re.search(rb"^  duration:[\s{]+nanoseconds: (\d+)", metadata, re.MULTILINE)
    return int(stated[1]) / 1e9 if stated else math.inf


def magic(path: Path) -> bytes:
    """A regular file's first bytes, and none of a pipe or a device, which would lose them."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(len(SQLITE_MAGIC))
    except OSError:
        return b""
