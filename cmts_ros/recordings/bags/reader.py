"""A bag as a stream of records."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from cmts_ros.formats.ubx import UbxDecoder, foreign, foreign_layouts
from cmts_ros.gnss import Epoch, InputError, Record, logger
from cmts_ros.messages.schema import SECOND_TOPIC
from cmts_ros.recordings.bags import paths, receivers, typestore
from cmts_ros.recordings.bags.pairing import Pairing
from cmts_ros.recordings.bags.storage import Storage
from cmts_ros.recordings.bags.stored import Stored, Topic
from cmts_ros.recordings.bags.typestore import CORRECTIONS, NAVIGATION, OBSERVATIONS


def records_of(path: Path) -> Iterator[Record]:
    bag, choice = locate(path)
    with Storage(bag, receivers.TYPES) as storage:
        held = storage.topics()
        if not any(map(receivers.is_raw, held)) and storage.damaged:
            raise _unreadable(bag)
        topics = receivers.choose_receiver(bag, held, choice)
        decoder = Decoder(bag, topics)
        epochs = 0
        for record in decoder.records(storage.messages(topics)):
            epochs += isinstance(record, Epoch)
            yield record
    if not epochs:
        raise _unreadable(bag) if storage.damaged else _no_epoch(bag, topics[0], decoder.undecodable)
    for remark in decoder.ubx.remarks if decoder.ubx else ():
        logger.warning("%s: %s", bag, remark)
    if storage.damaged or decoder.undecodable:
        skipped = f" and skipped {decoder.undecodable} malformed messages" if decoder.undecodable else ""
        logger.warning(
            "%s: the bag is damaged or was cut short; read %d whole epochs%s", bag, epochs, skipped
        )
    if (count := decoder.pairing.unpaired) and any(topic.type == NAVIGATION for topic in topics):
        logger.warning(
            "%s: %d epochs name navigation data that was not recorded; used the nearest", bag, count
        )
    elif count:
        logger.warning("%s: `navigation` was not recorded; for fixes, add a RINEX navigation file", bag)


class Decoder:
    """Turns one receiver's stored messages into records, and counts those that make no sense."""

    def __init__(self, bag: Path, topics: list[Topic]) -> None:
        self.undecodable = 0
        self._seconds = [topic for topic in topics[1:] if topic.type == OBSERVATIONS]
        has_corrections = any(topic.type == CORRECTIONS for topic in topics)
        self.pairing = Pairing(has_corrections=has_corrections, has_second=bool(self._seconds))
        self.ubx = None if topics[0].type == OBSERVATIONS else UbxDecoder()
        self._typestore = _foreign_typestore(bag, topics) if self.ubx else typestore.own_typestore()

    def records(self, stored: Iterable[Stored]) -> Iterator[Record]:
        for topic, time_ns, data in stored:
            # Humble stores no definitions, and without one the receiver's own fix is done without.
            if topic.type not in self._typestore.types:
                continue
            try:
                message = self._typestore.deserialize_cdr(data, topic.type)
            except Exception:  # the generated code raises whatever the wrong bytes lead to
                self.undecodable += 1
                continue
            try:
                if self.ubx:
                    yield from self.ubx.decode(*foreign.to_frame(topic.type, message))
                else:
                    yield from self.pairing.add(
                        SECOND_TOPIC if topic in self._seconds else topic.type, message, time_ns
                    )
            except ValueError:
                self.undecodable += 1
        yield from self.pairing.finish()


def _foreign_typestore(bag: Path, topics: list[Topic]) -> Any:
    """For another driver's topics, by the bag's own definitions where it has them."""
    stored = {topic.type: topic.definition for topic in topics if topic.definition}
    known = {name: text for name, text in foreign_layouts.DEFINITIONS.items() if name not in stored}
    try:
        return typestore.typestore_with(stored | known)
    except Exception as error:  # rosbags' parser has no one class of error
        raise InputError(f"{bag}: its definition of {topics[0].type} is damaged; record again") from error


def locate(path: Path) -> tuple[Path, str]:
    if not paths.is_bag(path):
        raise InputError(f"{path}: not a ROS 2 bag; name a bag's folder, or its .db3 or .mcap file")
    bag, choice = paths.split_choice(path)
    if paths.magic(bag).startswith(paths.ROS1_MAGIC):
        raise InputError(f"{bag}: this is a ROS 1 bag; make a ROS 2 bag of it with `rosbags-convert`")
    bag = bag.parent if bag.name == paths.METADATA else bag
    if not paths.storage_files(bag):
        raise InputError(f"{bag}: the bag's .db3 or .mcap files are missing; copy the whole folder")
    return bag, choice


def _unreadable(bag: Path) -> InputError:
    return InputError(f"{bag}: the bag is damaged or was cut short before any whole epoch; copy it again")


def _no_epoch(bag: Path, raw: Topic, undecodable: int) -> InputError:
    if undecodable:
        return InputError(f"{bag}: the messages on {raw.name} are damaged or not {raw.type}; record again")
    return InputError(f"{bag}: {raw.name} holds no usable epoch; record once the receiver knows the time")
