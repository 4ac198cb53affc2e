"""A base station's recording, read alongside the rover's."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from cmts_ros.gnss import Epoch, Floats, GpsTime, InputError, Navigation, ReceiverFix, Record, Station, logger
from cmts_ros.gnss.corrections import BaseEpoch, amended
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S
from cmts_ros.screening.base_queue import BaseQueue

# RTCM tells a position every 10 to 60 s. A file is searched this far for a station's first.
_LOOK_AHEAD_EPOCHS = 1500
_UNLOCATED = "does not say where it is, in a RINEX header or in RTCM 1005"


def with_base(
    rover: Iterable[Record], base: Iterator[Record], name: str, position_m: Floats | None
) -> Iterator[Record]:
    """The rover's records, each epoch with the base's up to its time, and the base's ephemerides too.

    A base with no position, or with no epoch in the rover's time, raises `InputError`.
    """
    queue = BaseQueue(position_m)
    records = _located(base, queue, name)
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
                queue.locate(ahead)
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
            base = tuple(BaseEpoch(each.epoch, position_m) for each in record.corrections.base)
            record = amended(record, base=base)
        yield record
    if not has_base:
        raise InputError("a base's position is given, but no base; add its files with --base")


def _located(base: Iterator[Record], queue: BaseQueue, name: str) -> Iterator[Record]:
    """The base's records, where a station's first position is moved ahead of its epochs."""
    known: dict[int | None, Station] = {}  # for a later file that does not repeat the position
    station = Station(np.full(3, np.nan))
    held: list[Record] | None = None if queue.is_given(station) else []  # since `station` began, unlocated
    epochs = 0
    warn = cache(lambda text: logger.warning("%s: %s", name, text))

    def released() -> list[Record]:
        """Without a position of the station's own."""
        if not (held and epochs):
            return held or []
        if station.number not in known and not (known or queue.has_position):
            raise InputError(f'{name}: the base {_UNLOCATED}; give --base-position "LAT LON HEIGHT"')
        if station.number not in known:
            warn(f"the base changes to a station ({station.number}) that {_UNLOCATED}, and that is left out")
        return [known.get(station.number, station), *held]

    for record in base:
        if not isinstance(record, Station):
            if held is None:
                yield record
                continue
            held.append(record)
            if (epochs := epochs + isinstance(record, Epoch)) > _LOOK_AHEAD_EPOCHS:
                yield from released()
                held = None
            continue
        if record.remark:
            warn(record.remark)
        # A further file of RTCM begins unlocated, and may be of another virtual base with the same number.
        is_lost = held is None and record.number is not None and not record.is_located
        if record.number != station.number or is_lost:
            yield from released()
            held, epochs = [], 0
        elif record.is_located and held and epochs and known and record.number not in known:
            warn(
                f"the base changes to station {record.number}, whose position comes {epochs} epochs late "
                "and is used for those too"
            )
        station = record
        if record.is_located or queue.is_given(record):
            known[record.number] = record
            yield record
            yield from held or []
            held, epochs = None, 0
    yield from released()


def _clock(time: GpsTime | None) -> str:
    return f"{time.plus(0.5).calendar():%Y-%m-%d %H:%M:%S}" if time else "no known time"
