"""Writes records as the bag that recording the driver's topics would have made."""

import os
import re
import shutil
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cmts_ros import messages
from cmts_ros.gnss import Epoch, InputError, Navigation, ReceiverFix, Record, require
from cmts_ros.messages.schema import SECOND_TOPIC
from cmts_ros.recordings.bags.typestore import own_typestore
from cmts_ros.screening import NavigationTracker

_NAMESPACE = "/gnss"
_FRAME_ID = "gnss"

# The newest metadata that Humble can parse: version 9 changed how QoS is written.
_METADATA_VERSION = 8
# As the driver does, so that playing from an offset, or a cut of the bag, has navigation data.
_NAVIGATION_REPEAT_NS = 10 * 10**9
# What is left between two epochs when the log's time runs backwards, which a bag's cannot.
_SPLICE_NS = 10**9
# A stamp's seconds are a 32-bit integer.
_END_OF_STAMPS_NS = 2**31 * 10**9
# A receiver's fix is stamped relative to an epoch, which has to be of the same run.
_MAX_FIX_LEAD_S = 60.0
_SINGLE_FILE_SUFFIXES = (".db3", ".mcap")

# A topic's name, when it was recorded in nanoseconds since 1970, and a message of rosbags' classes.
Entry = tuple[str, int, Any]


def driver_entries(records: Iterable[Record]) -> Iterator[Entry]:
    """What the driver would publish, stamped with GNSS time as UTC."""
    timeline = _Timeline()
    for record in records:
        yield from timeline.add(record)
    if not timeline.epochs:
        raise InputError("the input holds no observations to put in a bag; add an observation file or log")


def write_entries(path: Path, entries: Iterable[Entry]) -> None:
    """Store the messages. Only a topic called `navigation` is marked as latched."""
    typestore = own_typestore()
    connections: dict[str, Any] = {}
    with _staging(path) as folder, _writer(folder, path) as writer:
        for topic, time_ns, message in entries:
            if topic not in connections:
                qos = [_qos(latched=topic.endswith("/navigation"))]
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=typestore, offered_qos_profiles=qos
                )
            writer.write(connections[topic], time_ns, typestore.serialize_cdr(message, message.__msgtype__))


class _Timeline:
    """Stamps the records, and sends navigation data when it changes or is due again."""

    def __init__(self) -> None:
        self._encoder = messages.Encoder(own_typestore().types.__getitem__)
        self._tracker = NavigationTracker()
        self._sent = Navigation()
        self._sent_ns = -_NAVIGATION_REPEAT_NS
        self._epoch: Epoch | None = None
        self._epoch_ns = 0
        self.epochs = 0
        self._shift_ns = 0
        self._early_fix: ReceiverFix | None = None

    def add(self, record: Record) -> Iterator[Entry]:
        self._tracker.add(record)
        if isinstance(record, Epoch):
            yield from self._add_epoch(record)
        elif isinstance(record, ReceiverFix):
            self._early_fix = record
        # A receiver may send its fix before its first observations.
        fix, epoch = self._early_fix, self._epoch
        if fix is not None and epoch is not None and abs(fix.time - epoch.time) <= _MAX_FIX_LEAD_S:
            self._early_fix = None
            header = self._encoder.header(self._epoch_ns + round((fix.time - epoch.time) * 1e9), _FRAME_ID)
            yield f"{_NAMESPACE}/receiver/fix", self._epoch_ns, self._encoder.receiver_fix(header, fix)

    def _add_epoch(self, epoch: Epoch) -> Iterator[Entry]:
        navigation = self._tracker.at(epoch.time)
        time_ns = epoch.time.unix_ns() + self._shift_ns
        if not 0 < time_ns < _END_OF_STAMPS_NS:
            time_ns = self._epoch_ns + 1
        elif time_ns <= self._epoch_ns:
            self._shift_ns += self._epoch_ns + _SPLICE_NS - time_ns
            time_ns = self._epoch_ns + _SPLICE_NS
        self._epoch, self._epoch_ns = epoch, time_ns
        header = self._encoder.header(time_ns, _FRAME_ID)
        if navigation.revision != self._sent.revision or time_ns - self._sent_ns >= _NAVIGATION_REPEAT_NS:
            self._sent, self._sent_ns = navigation, time_ns
            yield f"{_NAMESPACE}/navigation", time_ns, self._encoder.navigation(header, navigation)
        if epoch.corrections is not None:
            yield f"{_NAMESPACE}/corrections", time_ns, self._encoder.corrections(header, epoch)
            if (second := epoch.corrections.second) is not None:
                yield f"{_NAMESPACE}/{SECOND_TOPIC}", time_ns, self._encoder.observations(header, second, 0)
        self.epochs += 1
        message = self._encoder.observations(header, epoch, navigation.revision, self.epochs)
        yield f"{_NAMESPACE}/observations", time_ns, message


def _qos(latched: bool) -> Any:
    """Without a stored profile the player would not latch `navigation`, and our nodes would not match it."""
    qos = require("rosbags.interfaces", "writing a bag")
    unset = qos.QosTime(0, 0)
    return qos.Qos(
        history=qos.QosHistory.KEEP_LAST,
        depth=10,
        reliability=qos.QosReliability.RELIABLE,
        durability=qos.QosDurability.TRANSIENT_LOCAL if latched else qos.QosDurability.VOLATILE,
        deadline=unset,
        lifespan=unset,
        liveliness=qos.QosLiveliness.AUTOMATIC,
        liveliness_lease_duration=unset,
        avoid_ros_namespace_conventions=False,
    )


def _writer(folder: Path, path: Path) -> Any:
    rosbag2 = require("rosbags.rosbag2", "writing a bag")
    if path.suffix.lower() != ".mcap":
        return rosbag2.Writer(folder, version=_METADATA_VERSION)
    if not hasattr(rosbag2, "StoragePlugin"):
        raise InputError(f"{path}: this rosbags cannot write MCAP; name a folder, or pip install -U rosbags")
    return rosbag2.Writer(folder, version=_METADATA_VERSION, storage_plugin=rosbag2.StoragePlugin.MCAP)


@contextmanager
def _staging(path: Path) -> Iterator[Path]:
    """Yield a folder for rosbags to make, whose bag moves to `path` if the block succeeds."""
    _refuse_existing(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        parent = path.parent.resolve()
        with TemporaryDirectory(prefix=".cmts-", dir=parent) as beside, TemporaryDirectory() as elsewhere:
            # rosbags opens its database by a URI that it does not quote.
            workplace = elsewhere if re.search(r"[%?#]", beside) else beside
            folder = Path(workplace, re.sub(r"[^\w-]", "_", path.name))
            yield folder
            suffix = path.suffix.lower()
            made = folder / f"{folder.name}{suffix}" if suffix in _SINGLE_FILE_SUFFIXES else folder
            staged = Path(shutil.move(made, Path(beside, "bag.part")))
            _refuse_existing(path)
            staged.rename(path)
    except (OSError, sqlite3.Error) as error:
        raise InputError(f"{path}: cannot be written: {getattr(error, 'strerror', None) or error}") from error


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path) and not (path.is_dir() and not any(path.iterdir())):
        raise InputError(
            f"{path}: exists already, and a bag replaces nothing; remove it or choose another name"
        )
