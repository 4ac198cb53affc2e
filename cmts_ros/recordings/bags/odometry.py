"""A bag's own wheel and IMU topics, on the GPS time of its epochs."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cmts_ros import messages
from cmts_ros.gnss import Epoch, InputError, Odometry
from cmts_ros.messages.motion import IMU, ODOMETRY, TWISTS, MotionSettings, StampedOdometry, stamp_ns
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
    bag, choice = locate(path)
    with Storage(bag, {*receivers.TYPES, *TWISTS, IMU}) as storage:
        held = storage.topics()
        of_receivers = [topic for topic in held if topic.type in receivers.TYPES]
        raw = receivers.choose_receiver(bag, of_receivers, choice)
        wheels = _choose(bag, held, TWISTS, settings.odom_topic, "--odom-topic", raw[0])
        imu = _choose(bag, held, (IMU,), settings.imu_topic, "--imu-topic", raw[0])
        if not (wheels or imu):
            return
        odometry = StampedOdometry(replace(settings, odom_topic=wheels[0].name if wheels else ""))
        foreign = None if raw[0].type == OBSERVATIONS else Decoder(bag, raw)
        typestore = own_typestore()
        epochs = []  # each waits for the next, by when its samples have been recorded
        for stored in storage.messages([raw[0], *wheels, *imu]):
            if foreign and stored.topic == raw[0]:
                records = foreign.records([stored])
                epochs += [(each.time, stored.time_ns) for each in records if isinstance(each, Epoch)]
            else:
                with suppress(Exception):  # the generated code raises whatever the wrong bytes lead to
                    message = typestore.deserialize_cdr(stored.data, stored.topic.type)
                    if stored.topic == raw[0]:
                        epochs.append((messages.time_from(message), stamp_ns(message.header)))
                    else:
                        add = odometry.add_imu if stored.topic.type == IMU else odometry.add_twist
                        add(message, stored.time_ns)
            flowing = [inbox for inbox in (odometry.wheels, odometry.gyro) if inbox.newest_ns is not None]
            while epochs and (len(epochs) > 1 or all(inbox.reaches(epochs[0][1]) for inbox in flowing)):
                yield from odometry.up_to_epoch(*epochs.pop(0))
            if not epochs:
                yield from odometry.overdue()
        yield from odometry.up_to_epoch(*epochs[0]) if epochs else ()
        yield from odometry.overdue(at_end=True)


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
