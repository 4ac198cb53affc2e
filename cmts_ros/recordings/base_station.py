"""A base station's recording, read alongside the rover's."""

from collections.abc import Iterable, Iterator
from itertools import chain

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.corrections import BaseEpoch, amended
from cmts_ros.gnss.epoch import Epoch
from cmts_ros.gnss.errors import InputError
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.gnss.records import ReceiverFix, Record, Station
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S, GpsTime
from cmts_ros.screening.base_queue import BaseQueue

# RTCM tells the position every 10 to 60 s. A file is searched this far for the first time.
_LOOK_AHEAD_EPOCHS = 600


def with_base(
    rover: Iterable[Record], base: Iterator[Record], name: str, position_m: Floats | None
) -> Iterator[Record]:
    """The rover's records, each epoch with the base's up to its time, and the base's ephemerides too.

    A base with no position, or with no epoch in the rover's time, raises `InputError`.
    """
    queue = BaseQueue(position_m)
    records = chain(_until_located(base, queue, name), base)
    ahead = next(records, None)
    first: GpsTime | None = None
    nearest: GpsTime | None = None
    for record in rover:
        if not isinstance(record, Epoch):
            yield record
            continue
        first = first or record.time
        while ahead is not None and not (
            isinstance(ahead, Epoch) and ahead.time - record.time > MAX_CLOCK_OFFSET_S
        ):
            if isinstance(ahead, Epoch):
                queue.add(ahead)
                nearest = ahead.time
            elif isinstance(ahead, Station):
                queue.locate(ahead.position_m)
            elif not isinstance(ahead, ReceiverFix | Navigation):
                yield ahead
            ahead = next(records, None)
        yield queue.attach(record)
    if first is not None and not queue.handed_on:
        when = f"starts at {_clock(ahead.time)}" if isinstance(ahead, Epoch) else f"ends at {_clock(nearest)}"
        raise InputError(
            f"{name}: the base has no epoch in the rover's time: it {when}, and the rover starts at "
            f"{_clock(first)}; give the base's files of that time"
        )


def with_base_position(rover: Iterable[Record], position_m: Floats) -> Iterator[Record]:
    """For a bag that holds its own base. Any other recording raises `InputError` at its end."""
    has_base = False
    for record in rover:
        if isinstance(record, Epoch) and record.corrections and record.corrections.base:
            has_base = True
            yield amended(
                record, base=tuple(BaseEpoch(each.epoch, position_m) for each in record.corrections.base)
            )
        else:
            yield record
    if not has_base:
        raise InputError("a base's position is given, but no base; add its files with --base")


def _until_located(base: Iterator[Record], queue: BaseQueue, name: str) -> list[Record]:
    records: list[Record] = []
    epochs = 0
    while not queue.has_position:
        if epochs > _LOOK_AHEAD_EPOCHS or (record := next(base, None)) is None:
            raise InputError(
                f"{name}: the base does not say where it is, in a RINEX header or in RTCM 1005; "
                'give --base-position "LAT LON HEIGHT"'
            )
        records.append(record)
        epochs += isinstance(record, Epoch)
        if isinstance(record, Station):
            queue.locate(record.position_m)
    return records


def _clock(time: GpsTime | None) -> str:
    return f"{time.plus(0.5).calendar():%Y-%m-%d %H:%M:%S}" if time else "no known time"
