"""Ephemerides on disk, so that a restart need not wait for the satellites to send them again.

The file is RINEX. Its third line is a comment that seals it: `cmts_ros cache 1 crc32 89abcdef`, with the
format's version and the checksum of all other lines. One changed digit would otherwise move a satellite.
"""

import math
import os
import re
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from cmts_ros.formats import rinex
from cmts_ros.formats.common.output import replacing
from cmts_ros.gnss import Broadcast, Ephemeris, Epoch, InputError, Ionosphere, LeapSeconds
from cmts_ros.gnss.ephemeris import is_healthy
from cmts_ros.gnss.navigation import is_current
from cmts_ros.receiver.notices import Clock, Notices

_SEAL = re.compile(rb"^cmts_ros cache (\d+) crc32 ([0-9a-f]{8}) +COMMENT *\n", re.MULTILINE)
_VERSION = 1
_SAVE_EVERY_S = 30.0  # spares an SD card; a power cut then loses no more than one broadcast cycle
_JUMP_S = 600.0  # a receiver that corrects its time by more than this may find the file current after all


def cache_folder(setting: str) -> Path | None:
    if setting in ("none", ""):
        return None
    if setting == "auto":
        return Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME") or "~/.cache")) / "cmts_ros"
    return Path(os.path.expanduser(setting))


def write_cache(path: Path, records: Iterable[Broadcast]) -> None:
    with replacing(path) as scratch:
        rinex.write_navigation(scratch, list(records))
        text = scratch.read_bytes()
        seal = f"cmts_ros cache {_VERSION} crc32 {zlib.crc32(text):08x}".ljust(60) + "COMMENT\n"
        lines = text.splitlines(keepends=True)
        scratch.write_bytes(b"".join([*lines[:2], seal.encode(), *lines[2:]]))


def read_cache(path: Path) -> list[Broadcast]:
    """Raises InputError if the file is damaged. A user's own file has no seal, and is taken."""
    text = path.read_bytes().replace(b"\r\n", b"\n")
    if seal := _SEAL.search(text):
        if int(seal[1]) != _VERSION:
            raise InputError("a newer release wrote it")
        if int(seal[2], 16) != zlib.crc32(text[: seal.start()] + text[seal.end() :]):
            raise InputError("it is damaged")
    with suppress(InputError):
        if records := rinex.read_navigation(path):
            return records
    raise InputError("it is damaged")


class EphemerisCache:
    """Holds the newest broadcast record of each kind, and keeps them in one receiver's own file."""

    def __init__(self, folder: Path | None, name: str, notices: Notices, clock: Clock) -> None:
        self.held: dict[tuple[str, str], Broadcast] = {}
        self.restored = 0
        self._folder = folder
        self._stem = quote(name.strip("/").replace("/", "."), safe="") or "receiver"
        self._notices = notices
        self._clock = clock
        self._epoch: Epoch | None = None
        self._is_changed = False
        self._saved_s = -math.inf

    def add(self, record: Broadcast) -> None:
        key = _key(record)
        if key not in self.held or _issue(self.held[key]) != _issue(record):
            self.held[key] = record
            self._is_changed = True

    def restore(self, epoch: Epoch) -> list[Broadcast]:
        """What the file adds at the first epoch. Its time is the judge: a robot's clock may be wrong."""
        last, self._epoch = self._epoch, epoch
        if last is not None and last.simulated != epoch.simulated:
            self.held.clear()
        elif last is not None and abs(epoch.time - last.time) < _JUMP_S:
            return []
        known = {key for key, record in self.held.items() if _is_in_force(record, epoch)}
        records = [record for record in self._load() if _key(record) not in known]
        self.held.update((_key(record), record) for record in records)
        if count := sum(isinstance(record, Ephemeris) for record in records):
            self.restored = count
            self._notices.tell(f"{count} ephemerides taken from {self._path}")
        return records

    def save(self, *, now: bool = False) -> None:
        """Write the file, if a record has changed and it is time."""
        is_due = now or self._clock() - self._saved_s >= _SAVE_EVERY_S
        if not (self._is_changed and is_due) or (path := self._path) is None:
            return
        self._is_changed = False
        if not (records := self._current(self.held.values())):
            return
        self._saved_s = self._clock()
        try:
            write_cache(path, records)
        except (OSError, InputError) as error:
            self._is_changed = True
            cause = getattr(error.__cause__ or error, "strerror", None) or error
            fault = f"{path}: the ephemeris cache cannot be written ({cause})"
            effect = "a restart will wait for the satellites"
            self._notices.report("cache", f"{fault}, so {effect}; change cache_dir")
        else:
            self._notices.clear("cache")

    @property
    def _path(self) -> Path | None:
        if self._folder is None or self._epoch is None:
            return None
        # Made-up orbits must never reach a real receiver's fix.
        return self._folder / f"{self._stem}{'-simulated' if self._epoch.simulated else ''}.nav"

    def _current(self, records: Iterable[Broadcast]) -> list[Broadcast]:
        """Those in force. Ionosphere and leap seconds carry no date, and fall with the last ephemeris."""
        kept = [record for record in records if self._epoch is not None and _is_in_force(record, self._epoch)]
        return kept if any(isinstance(record, Ephemeris) for record in kept) else []

    def _load(self) -> list[Broadcast]:
        if (path := self._path) is None or not os.path.isfile(path):
            return []
        try:
            if records := self._current(read_cache(path)):
                return records
            cause = "it is stale by the receiver's time"
        except OSError as error:
            cause = f"it cannot be read ({error.strerror})"
        except InputError as error:
            cause = str(error)
        fault = f"{path}: the ephemeris cache is ignored, because {cause}"
        self._notices.warn(f"{fault}; it will be written anew")
        return []


def _is_in_force(record: Broadcast, epoch: Epoch) -> bool:
    return not isinstance(record, Ephemeris) or is_current(record, epoch.time.seconds)


def _key(record: Broadcast) -> tuple[str, str]:
    if isinstance(record, Ionosphere):
        return record.system, "ionosphere"
    return ("", "leap seconds") if isinstance(record, LeapSeconds) else (record.satellite, record.kind)


def _issue(record: Broadcast) -> object:
    """What tells a new record from a repeat."""
    return (record.toe_s, record.iode, is_healthy(record)) if isinstance(record, Ephemeris) else record
