"""Odometry for `cmts solve`: where it comes from, its place among the epochs, and what came of it."""

import argparse
import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from cmts_ros.cli import options
from cmts_ros.gnss import GpsTime, InputError, Odometry, logger
from cmts_ros.gnss.odometry import SAME_INSTANT_S
from cmts_ros.messages.motion import MotionSettings
from cmts_ros.positioning import Positioner, Smoother, Solution
from cmts_ros.recordings.bags import is_bag

_NONE = "none"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--odometry",
        metavar="FILE",
        help="a table of gps_week,gps_tow_s,speed_mps,yaw_rate_radps; without it a bag's own topics are "
        f"taken, and with `{_NONE}` nothing",
    )
    options.add_settings(parser, "odometry in a bag", MotionSettings)


def open_feed(arguments: argparse.Namespace) -> "OdometryFeed | None":
    """What the user asked for must be there. What a bag merely has is taken if there is no doubt."""
    settings = options.settings_from(arguments, MotionSettings)
    path = Path(arguments.odometry) if arguments.odometry not in (None, _NONE) else None
    is_asked_for = bool(path or settings.odom_topic or settings.imu_topic)
    if arguments.odometry == _NONE or (arguments.mode != "filter" and not is_asked_for):
        return None
    if arguments.mode != "filter":
        raise InputError(f"odometry aids the filter only; leave out --mode {arguments.mode}")
    if path and not is_bag(path):
        from cmts_ros.results.odometry_table import read_odometry

        return OdometryFeed(read_odometry(path), path, is_asked_for)
    if not (bags := [path] if path else list(filter(is_bag, arguments.files))):
        if is_asked_for:
            raise InputError("--odom-topic and --imu-topic are for a bag; give a table with --odometry")
        return None
    from cmts_ros.recordings.bags.odometry import AmbiguousTopics, bag_odometry

    starts = []
    for bag in bags:
        samples = bag_odometry(bag, settings)
        try:
            starts += [(first, samples)] if (first := next(samples, None)) else []
        except AmbiguousTopics as error:
            if is_asked_for:
                raise
            logger.warning("%s; solved without", error)
    if not starts and is_asked_for:
        raise InputError(f"{bags[0]}: no wheel or gyro samples found; name their topic with --odom-topic")
    starts.sort(key=lambda start: start[0].time)
    joined = chain.from_iterable(chain([first], rest) for first, rest in starts)
    return OdometryFeed(joined, bags[0], is_asked_for) if starts else None


class OdometryFeed:
    """Gives a positioner its samples as they would have come live."""

    def __init__(self, samples: Iterator[Odometry], path: Path, is_required: bool) -> None:
        self._samples, self.path, self._is_required = samples, path, is_required
        self._next = self._first = next(samples, None)
        self._last: Odometry | None = None
        self._epochs: tuple[GpsTime, GpsTime] | None = None

    def before(self, time: GpsTime, positioner: Positioner | Smoother) -> Iterator[Solution]:
        """Feed up to an epoch's time, and yield the fixes of any epochs that are missing before it."""
        first, last = self._epochs or (time, time)
        self._epochs = min(first, time), max(last, time)
        yield from self._feed(time.seconds + SAME_INSTANT_S, positioner)
        yield from positioner.dead_reckon(time)

    def finish(self, positioner: Positioner | Smoother) -> Iterator[Solution]:
        """Dead reckoning goes on after the last epoch, for as long as there are samples."""
        yield from self._feed(math.inf, positioner)
        if not (self._first and self._last and self._epochs):
            return
        yield from positioner.dead_reckon(self._last.time)
        if self._last.time < self._epochs[0] or self._first.time > self._epochs[1]:
            spans = [f"week {at.week}, {at.tow_s:.0f} s" for at in (self._first.time, self._epochs[0])]
            text = f"{self.path}: the odometry (from {spans[0]}) covers none of the epochs (from {spans[1]})"
            if self._is_required:
                raise InputError(f"{text}; give that of the same drive, in GPS time")
            logger.warning("%s", text)

    def _feed(self, until_s: float, positioner: Positioner | Smoother) -> Iterator[Solution]:
        while self._next and self._next.time.seconds <= until_s:
            positioner.add_odometry(self._next)
            yield from positioner.dead_reckon()
            self._last, self._next = self._next, next(self._samples, None)
