"""A bag's messages: through `rosbags` and its indexes, or by salvage where that refuses the bag."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cmts_ros.formats.common.limits import EXPANSION_ALLOWANCE_BYTES, MAX_EXPANSION
from cmts_ros.gnss import InputError, require
from cmts_ros.recordings.bags import paths
from cmts_ros.recordings.bags.salvage_mcap import scan_mcap
from cmts_ros.recordings.bags.salvage_sqlite import has_unmerged_log, scan_sqlite
from cmts_ros.recordings.bags.stored import Stored, Topic, decompress, unpack


class Storage(ExitStack):
    """The topics of the given types that hold messages, and those messages. Use it in a `with` block."""

    def __init__(self, path: Path, types: Collection[str]) -> None:
        super().__init__()
        self.damaged = False  # whether anything was found to be missing so far
        self._path = path
        self._types = types
        self._files: list[Path] = []
        self._reader: Any = None
        self._connections: list[tuple[Topic, Any]] = []

    def topics(self) -> set[Topic]:
        """Open the bag. Call this first, and once."""
        reader_class = require("rosbags.rosbag2", "reading a bag").Reader
        stored = paths.storage_files(self._path)
        self._files = list(map(self._unpacked, stored))
        # rosbags would unpack without a limit, and it ignores a write-ahead log.
        if self._files == stored and not any(map(has_unmerged_log, stored)):
            try:
                self._reader = self.enter_context(reader_class(self._path))
                self._connections = [
                    (Topic(each.topic, each.msgtype, _definition(each)), each)
                    for each in self._reader.connections
                    if each.msgtype in self._types and each.msgcount > 0 and isinstance(each.topic, str)
                ]
            except Exception as error:  # for a damaged bag, rosbags raises more than its own errors
                # Salvage notices any other loss by itself.
                self.damaged = "files are missing" in str(error)
        if self._reader is not None and (self._connections or self._reader.message_count):
            found = {topic for topic, _ in self._connections}
        else:
            found = {message.topic for message in self._salvage()}
        named = {topic for topic in found if topic.name.isprintable()}  # names are quoted in one-line errors
        self.damaged |= named != found
        return named

    def messages(self, topics: Collection[Topic]) -> Iterator[Stored]:
        """In the order of recording. Salvage takes over from the point where `rosbags` gives up."""
        chosen = {each.id: (topic, each) for topic, each in self._connections if topic in topics}
        names = {(topic.name, topic.type) for topic in topics}
        reached_ns: dict[str, int] = {}
        count = 0
        for message in self._indexed(chosen):
            reached_ns[message.topic.name] = message.time_ns
            count += 1
            yield message
        if chosen and count >= sum(each.msgcount for _, each in chosen.values()):
            return
        self.damaged |= bool(chosen)
        for message in self._salvage():
            if message.topic[:2] in names and message.time_ns > reached_ns.get(message.topic.name, -1):
                yield message

    def _indexed(self, chosen: dict[int, tuple[Topic, Any]]) -> Iterator[Stored]:
        if chosen:
            with suppress(Exception):  # the caller sees that messages are missing
                for connection, time_ns, data in self._reader.messages([each for _, each in chosen.values()]):
                    yield Stored(chosen[connection.id][0], int(time_ns), bytes(data))

    def _salvage(self) -> Iterator[Stored]:
        for file in self._files:
            with _reading(file), file.open("rb") as stream:
                magic = stream.read(len(paths.SQLITE_MAGIC))
                if magic.startswith(paths.MCAP_MAGIC):
                    yield from map(_decompressed, scan_mcap(file, self._types, self._note_damage))
                elif magic == paths.SQLITE_MAGIC:
                    yield from map(_decompressed, scan_sqlite(file, self._types, self._note_damage))
                else:
                    self._note_damage()

    def _unpacked(self, file: Path) -> Path:
        """Undo `--compression-mode file`, into a temporary file."""
        if not paths.magic(file).startswith(paths.ZSTD_MAGIC):
            return file
        with _reading(file):
            unpacked = Path(self.enter_context(TemporaryDirectory(prefix="cmts-")), file.stem)
            limit = EXPANSION_ALLOWANCE_BYTES + MAX_EXPANSION * file.stat().st_size
            with file.open("rb") as source, unpacked.open("wb") as target:
                try:
                    target.writelines(unpack(source, "zstd", limit))
                except ValueError:
                    self._note_damage()
                if target.tell() >= limit:
                    raise InputError(
                        f"{file}: grows to over {MAX_EXPANSION} times its size; if that is right, "
                        "unpack it with `zstd -d` first"
                    )
        return unpacked

    def _note_damage(self) -> None:
        self.damaged = True


@contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{file}: cannot be read: {error.strerror}") from error


def _definition(connection: Any) -> str:
    return str(getattr(connection.msgdef, "data", connection.msgdef))  # plain text in rosbags 0.10.4


def _decompressed(message: Stored) -> Stored:
    """Undo `--compression-mode message`. No CDR data starts like a zstd frame."""
    if message.data.startswith(paths.ZSTD_MAGIC):
        with suppress(ValueError):  # it is then counted with the messages that cannot be decoded
            return message._replace(data=decompress(message.data, "zstd"))
    return message
