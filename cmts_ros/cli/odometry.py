"""Odometry and IMU samples for `cmts solve`: where they come from, and their place among the epochs."""

import argparse
import math
import sys
from collections.abc import Iterator
from importlib import import_module
from itertools import chain
from operator import attrgetter
from pathlib import Path

from cmts_ros.cli import options
from cmts_ros.gnss import GpsTime, Imu, InputError, Odometry, logger
from cmts_ros.gnss.odometry import SAME_INSTANT_S
from cmts_ros.messages.motion import MotionSettings
from cmts_ros.positioning import Positioner, Smoother, Solution
from cmts_ros.recordings.bags import is_bag

_NONE = Path("none")
# An IMU's stamps may be late, so its samples are given this long before their time.
_IMU_LEAD_S = 0.6
# An epoch is missing when the samples have got this far past it.
_OVERDUE_S = 0.1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    imu = "gyro_x_radps to gyro_z_radps and accel_x_mps2 to accel_z_mps2"
    for flag, columns in (("--odometry", "speed_mps, yaw_rate_radps"), ("--imu", imu)):
        others = f"without it a bag's own topics are taken, and with `{_NONE}` nothing"
        options.add_path(parser, flag, help=f"a table of gps_week, gps_tow_s, {columns}; {others}")
    options.add_settings(parser, "odometry in a bag", MotionSettings)


def open_feed(arguments: argparse.Namespace) -> "OdometryFeed | None":
    """What the user asked for must be there. What a bag merely has is taken if there is no doubt."""
    settings = options.settings_from(arguments, MotionSettings)
    wheels, imu = arguments.odometry, arguments.imu
    topics = bool(settings.odom_topic or settings.imu_topic) and wheels != _NONE
    if arguments.mode != "filter":
        if topics or {wheels, imu} - {None, _NONE}:
            raise InputError(f"odometry or an IMU aids the filter only; leave out --mode {arguments.mode}")
        return None
    if not imu and (wheels == _NONE or settings.gyro == "never"):
        imu = _NONE
    # An IMU's topic that is named must serve as the one or the other.
    sources = _open("imu", imu, arguments.files, settings, is_asked_for=False)
    is_asked_for = topics and bool(settings.odom_topic or not sources)
    sources += _open("odometry", wheels, arguments.files, settings, is_asked_for=is_asked_for)
    return OdometryFeed(*sources) if sources else None


def _open(
    kind: str, path: Path | None, files: list[Path], settings: MotionSettings, *, is_asked_for: bool
) -> list["Source"]:
    """`kind` is `odometry` or `imu`, as in the option and in the readers' names."""
    if path == _NONE:
        return []
    if path and not is_bag(path):
        return [Source(getattr(import_module("cmts_ros.results.odometry_table"), f"read_{kind}")(path), path)]
    if not (bags := [path] if path else list(filter(is_bag, files))):
        if is_asked_for:
            raise InputError("--odom-topic and --imu-topic are for a bag; give a table with --odometry")
        return []
    from cmts_ros.recordings.bags.odometry import AmbiguousTopics, bag_imu, bag_odometry

    starts: list[tuple[Odometry | Imu, Iterator[Odometry | Imu]]] = []
    is_asked_for |= bool(path)
    for bag in bags:
        samples: Iterator[Odometry | Imu] = (bag_imu if kind == "imu" else bag_odometry)(bag, settings)
        try:
            starts += [(first, samples)] if (first := next(samples, None)) else []
        except AmbiguousTopics as error:
            if is_asked_for:
                raise
            logger.warning("%s; solved without --%s", error, kind)
    if not starts and is_asked_for:
        raise InputError(f"{bags[0]}: no samples for --{kind}; name a topic with --odom-topic or --imu-topic")
    starts.sort(key=lambda start: start[0].time)
    joined = chain.from_iterable(chain([first], rest) for first, rest in starts)
    return [Source(joined, bags[0], is_asked_for)] if starts else []


class Source:
    """One sensor's samples. `due_s` is when the next is to be given."""

    def __init__(self, samples: Iterator[Odometry | Imu], path: Path, is_required: bool = True) -> None:
        self._samples, self.path, self._is_required = samples, path, is_required
        self._first = self.last = self._next = next(samples)
        self.is_imu = isinstance(self._first, Imu)
        self._lead_s = _IMU_LEAD_S * self.is_imu
        self.due_s = self._first.time.seconds - self._lead_s

    def give(self, positioner: Positioner | Smoother) -> None:
        self.last = self._next
        if isinstance(self.last, Imu):
            positioner.add_imu(self.last)
        else:
            positioner.add_odometry(self.last)
        self._next = next(self._samples, self.last)
        self.due_s = math.inf if self._next is self.last else self._next.time.seconds - self._lead_s

    def check_covers(self, first: GpsTime, last: GpsTime) -> None:
        if self.last.time < first or self._first.time > last:
            spans = [f"(from week {at.week}, {at.tow_s:.0f} s)" for at in (self._first.time, first)]
            name = "IMU" if self.is_imu else "odometry"
            text = f"{self.path}: the {name} {spans[0]} covers none of the epochs {spans[1]}"
            if self._is_required:
                raise InputError(f"{text}; give that of the same drive, in GPS time")
            logger.warning("%s", text)


class OdometryFeed:
    """Gives a positioner its samples as they would have come live."""

    def __init__(self, *sources: Source) -> None:
        self.sources = sources
        self._epochs: tuple[GpsTime, GpsTime] | None = None

    def before(self, time: GpsTime, positioner: Positioner | Smoother) -> Iterator[Solution]:
        """Feed up to an epoch's time, and yield the fixes of any epochs that are missing before it."""
        first, last = self._epochs or (time, time)
        self._epochs = min(first, time), max(last, time)
        yield from self._feed(time.seconds + SAME_INSTANT_S, positioner)
        yield from positioner.dead_reckon(time)

    def finish(self, positioner: Positioner | Smoother) -> Iterator[Solution]:
        """Dead reckoning goes on after the last epoch, for as long as there are samples."""
        yield from self._feed(sys.float_info.max, positioner)
        if self.sources and self._epochs:
            yield from positioner.dead_reckon(max(source.last.time for source in self.sources))
            for source in self.sources:
                source.check_covers(*self._epochs)

    def _feed(self, until_s: float, positioner: Positioner | Smoother) -> Iterator[Solution]:
        while source := min(self.sources, key=attrgetter("due_s"), default=None):
            if (due_s := source.due_s) > until_s:
                return
            source.give(positioner)
            yield from positioner.dead_reckon(GpsTime.from_seconds(due_s - _OVERDUE_S))
