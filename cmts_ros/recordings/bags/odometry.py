"""A bag's own wheel and IMU topics, on the GPS time of its epochs."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cmts_ros import messages
from cmts_ros.gnss import Epoch, Imu, InputError, Odometry
from cmts_ros.messages.imu import StampedImu, mounting
from cmts_ros.messages.motion import IMU, ODOMETRY, TF, TWISTS, MotionSettings, StampedOdometry, stamp_ns
from cmts_ros.recordings.bags import receivers
from cmts_ros.recordings.bags.reader import Decoder, locate
from cmts_ros.recordings.bags.storage import Storage
from cmts_ros.recordings.bags.stored import Topic
from cmts_ros.recordings.bags.typestore import OBSERVATIONS, own_typestore

# What the positioning node and robot_localization make of the fix must not come back as a measurement.
_OUTPUTS = ("odometry", "velocity", "velocity/body", "heading", "orientation")
_DERIVED = re.compile(r"/odometry/(filtered|gps|global)|/recorded/")
# Most twists are commands, or another receiver's velocity.
_MEASURED_TWIST = re.compile("odom|wheel|speed")


class AmbiguousTopics(InputError):
    """A bag has several topics that could be the wheels' or the IMU's."""


def bag_odometry(path: Path, settings: MotionSettings) -> Iterator[Odometry]:
    """From the topics that the settings name, or else from the only ones that fit. There may be none."""
    with _opened(path) as (bag, storage, held, raw):
        wheels = _choose(bag, held, TWISTS, settings.odom_topic, "--odom-topic", raw[0])
        imu = _choose(bag, held, (IMU,), settings.imu_topic, "--imu-topic", raw[0])
        odometry = StampedOdometry(replace(settings, odom_topic=wheels[0].name if wheels else ""))
        epochs = []  # each waits for the next, by when its samples have been recorded
        for kind, message, received_ns in _messages(bag, storage, raw, [*wheels, *imu]):
            if kind == OBSERVATIONS:
                epochs.append(message)
            else:
                with suppress(ArithmeticError, ValueError):  # the numbers of a damaged message
                    (odometry.add_imu if kind == IMU else odometry.add_twist)(message, received_ns)
            flowing = [inbox for inbox in (odometry.wheels, odometry.gyro) if inbox.newest_ns is not None]
            while epochs and (len(epochs) > 1 or all(inbox.reaches(epochs[0][1]) for inbox in flowing)):
                yield from odometry.up_to_epoch(*epochs.pop(0))
            if not epochs:
                yield from odometry.overdue()
        yield from odometry.up_to_epoch(*epochs[0]) if epochs else ()
        yield from odometry.overdue(at_end=True)


def bag_imu(path: Path, settings: MotionSettings) -> Iterator[Imu]:
    """Like `bag_odometry`. Messages that lack the gyros or the accelerometers are passed over."""
    imu = StampedImu(settings)
    with _opened(path) as (bag, storage, held, raw):
        topics = _choose(bag, held, (IMU,), settings.imu_topic, "--imu-topic", raw[0])
        for kind, message, received_ns in _messages(bag, storage, raw, topics):
            if kind == OBSERVATIONS:
                imu.see_epoch(*message)
            else:
                imu.add(message, received_ns)
            yield from imu.release()


def bag_imu_mounting(path: Path, settings: MotionSettings) -> str:
    """The setting `imu_mounting`, from the angles given, or if static transforms join IMU and `base_link`."""
    with _opened(path) as (bag, storage, held, raw):
        topics = _choose(bag, held, (IMU,), settings.imu_topic, "--imu-topic", raw[0])
        frame = next((each.header.frame_id for _, each, _ in _messages(bag, storage, [], topics)), "")
        static = [topic for topic in held if topic.type == TF and topic.path.endswith("/tf_static")]
        trees = _messages(bag, storage, [], static)
        links = {link.child_frame_id: link for _, each, _ in trees for link in each.transforms}
    return mounting(settings, links, frame, "base_link")


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Path, Storage, set[Topic], list[Topic]]]:
    """The bag, its storage, its topics, and those of its receiver."""
    bag, choice = locate(path)
    with Storage(bag, {*receivers.TYPES, *TWISTS, IMU, TF}) as storage:
        held = storage.topics()
        of_receivers = [topic for topic in held if topic.type in receivers.TYPES]
        yield bag, storage, held, receivers.choose_receiver(bag, of_receivers, choice)


def _messages(
    bag: Path, storage: Storage, raw: list[Topic], topics: list[Topic]
) -> Iterator[tuple[str, Any, int]]:
    """Type, message and time of recording. An epoch of any receiver comes as its time and its stamp."""
    foreign = Decoder(bag, raw) if raw and raw[0].type != OBSERVATIONS else None
    for stored in storage.messages([*raw[:1], *topics]) if topics else ():
        if foreign and stored.topic == raw[0]:
            epochs = (each for each in foreign.records([stored]) if isinstance(each, Epoch))
            yield from ((OBSERVATIONS, (each.time, stored.time_ns), stored.time_ns) for each in epochs)
            continue
        with suppress(Exception):  # the generated code raises whatever the wrong bytes lead to
            message = own_typestore().deserialize_cdr(stored.data, kind := stored.topic.type)
            if kind == OBSERVATIONS:
                message = messages.time_from(message), stamp_ns(message.header)
            yield kind, message, stored.time_ns


def _choose(
    bag: Path, held: Collection[Topic], types: Collection[str], name: str, flag: str, raw: Topic
) -> list[Topic]:
    named = {topic.path: topic for topic in sorted(held) if topic.type in types}
    if name:
        if (topic := named.get("/" + name.lstrip("/"))) is None:
            others = f"it has {', '.join(named)}" if named else f"it has no {' or '.join(types)}"
            raise InputError(f"{bag}: there is no {name} for {flag}; {others}")
        return [topic]
    ours = {f"{raw.namespace}/{output}" for output in _OUTPUTS}
    fitting = [
        name
        for name, topic in named.items()
        if name not in ours
        and not _DERIVED.search(name)
        and (topic.type in (ODOMETRY, IMU) or _MEASURED_TWIST.search(name))
    ]
    # An IMU's raw and filtered topics have the same gyro.
    fitting = [name for name in fitting if f"{name}_raw" not in fitting]
    if len(fitting) > 1:
        raise AmbiguousTopics(
            f"{bag}: several topics could be odometry: {', '.join(fitting)}; name one with {flag}"
        )
    return [named[name] for name in fitting]
