"""Reads a bag's sqlite3 file row by row, stepping over pages that are damaged or were never written."""

import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path

from cmts_ros.recordings.bags.stored import Stored, Topic

# After damage, rows are skipped in steps that double up to this, which is beyond any recording.
_MAX_SKIP_ROWS = 2**32

# SQLite's complaint about a damaged schema quotes it, and so need not be valid text.
_DAMAGE = (sqlite3.Error, UnicodeError, MemoryError)


def has_unmerged_log(path: Path) -> bool:
    """Whether the newest messages are still in a write-ahead log, as a killed recorder leaves them."""
    return path.with_name(f"{path.name}-wal").exists()


def scan_sqlite(path: Path, types: Collection[str], on_damage: Callable[[], None]) -> Iterator[Stored]:
    """Every readable message of these types, in the order of recording. The file is left as it is."""
    uri = f"{path.resolve().as_uri()}?mode=ro&immutable={int(not has_unmerged_log(path))}"
    try:
        with closing(sqlite3.connect(uri, uri=True, check_same_thread=False)) as database:
            database.text_factory = lambda text: text.decode(errors="replace")
            database.execute("PRAGMA writable_schema = ON")  # else a file that was cut is refused whole
            topics = {key: topic for key, topic in _topics(database).items() if topic.type in types}
            yield from _messages(database, topics, on_damage)
    except _DAMAGE:
        on_damage()


def _topics(database: sqlite3.Connection) -> dict[int, Topic]:
    definitions = {}
    with suppress(*_DAMAGE):  # the table came with Iron
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions WHERE encoding = ?"
        definitions = dict(database.execute(query, ["ros2msg"]))
    return {
        key: Topic(str(name), str(type_name), str(definitions.get(type_name, "")))
        for key, name, type_name in database.execute("SELECT id, name, type FROM topics")
    }


def _messages(
    database: sqlite3.Connection, topics: dict[int, Topic], on_damage: Callable[[], None]
) -> Iterator[Stored]:
    wanted = ", ".join("?" * len(topics))
    query = f"SELECT id, topic_id, timestamp, data FROM messages WHERE id > ? AND topic_id IN ({wanted})"
    last_row, skip = -1, 0
    while skip <= _MAX_SKIP_ROWS:
        try:
            rows = database.execute(f"{query} ORDER BY id", [last_row + skip, *topics])
            for row, key, time_ns, data in rows:
                whole = key in topics and isinstance(time_ns, int) and isinstance(data, bytes)
                if not (whole and isinstance(row, int) and last_row < row < last_row + _MAX_SKIP_ROWS):
                    on_damage()
                    continue
                last_row, skip = row, 0
                yield Stored(topics[key], time_ns, data)
            return
        except _DAMAGE:
            on_damage()
            skip = 2 * skip or 1
