"""A bag's messages: through `rosbags` and its indexes, or by salvage where that refuses the bag."""

from __future__ import annotations

import shutil
from collections.abc import Collection, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cmts_ros.formats.bags import paths
from cmts_ros.formats.bags.salvage_mcap import scan_mcap
from cmts_ros.formats.bags.salvage_sqlite import has_unmerged_log, scan_sqlite
from cmts_ros.formats.bags.stored import Stored, Topic, decompress, open_compressed
from cmts_ros.gnss.errors import InputError, require


class Storage(ExitStack):
    """The topics of the given types that hold messages, and those messages. Use it in a `with` block."""

    def __init__(self, path: Path, types: Collection[str]) -> None:
        super().__init__()
        self.damaged = False  # whether anything was found to be missing so far
        self._path = path
        self._types = types
        self._reader: Any = None
        self._connections: list[tuple[Topic, Any]] = []

    def topics(self) -> set[Topic]:
        """Open the bag. Call this first, and once."""
        reader_class = require("rosbags.rosbag2", "reading a bag").Reader
        if not any(map(has_unmerged_log, paths.storage_files(self._path))):
            with suppress(
                Exception
            ):  # what rosbags raises for a damaged bag is not limited to its own errors
                self._reader = self.enter_context(reader_class(self._path))
                self._connections = [
                    (Topic(each.topic, each.msgtype, _definition(each)), each)
                    for each in self._reader.connections
                    if each.msgtype in self._types and each.msgcount > 0 and isinstance(each.topic, str)
                ]
        if self._reader is not None and (self._connections or self._reader.message_count):
            return {topic for topic, _ in self._connections}
        return {message.topic for message in self._salvage()}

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
        for file in paths.storage_files(self._path):
            try:
                for message in self._scan(file):
                    yield _decompressed(message)
            except OSError as error:
                raise InputError(f"{file}: cannot be read: {error.strerror}") from error

    def _scan(self, file: Path) -> Iterator[Stored]:
        with file.open("rb") as stream, TemporaryDirectory(prefix="cmts-") as scratch:
            if paths.magic(file).startswith(paths.ZSTD_MAGIC):
                file = Path(scratch, "content")
                # If this stops early, the scan finds that the end is missing.
                with (
                    open_compressed(stream, "zstd") as source,
                    file.open("wb") as target,
                    suppress(Exception),
                ):
                    shutil.copyfileobj(source, target)
            if paths.magic(file).startswith(paths.MCAP_MAGIC):
                yield from scan_mcap(file, self._types, self._note_damage)
            elif paths.magic(file) == paths.SQLITE_MAGIC:
                yield from scan_sqlite(file, self._types, self._note_damage)
            else:
                self._note_damage()

    def _note_damage(self) -> None:
        self.damaged = True


def _definition(connection: Any) -> str:
    return str(getattr(connection.msgdef, "data", connection.msgdef))  # plain text in rosbags 0.10.4


def _decompressed(message: Stored) -> Stored:
    """Undo `--compression-mode message`. No CDR data starts like a zstd frame."""
    if message.data.startswith(paths.ZSTD_MAGIC):
        with suppress(ValueError):  # it is then counted with the messages that cannot be decoded
            return message._replace(data=decompress(message.data, "zstd"))
    return message
