"""A recording or a simulated scene as the driver's source, at its own pace, with its `wheels` and `imu`."""

import heapq
import math
import os
import time
from collections.abc import Callable, Iterator
from operator import attrgetter
from pathlib import Path
from threading import TIMEOUT_MAX, Event
from typing import Any

from geometry_msgs.msg import TwistStamped
from sensor_msgs import msg

from cmts_ros import simulation
from cmts_ros.gnss import Epoch, GpsTime, Imu, InputError, Odometry, ReceiverFix, Record
from cmts_ros.gnss.corrections import amended
from cmts_ros.gnss.odometry import SAME_INSTANT_S
from cmts_ros.messages.motion import MotionSettings
from cmts_ros.nodes.base import ChainNode, Health, Level
from cmts_ros.nodes.driver.flow_control import FlowControl
from cmts_ros.nodes.settings import DriverSettings
from cmts_ros.nodes.sources import SIMULATOR, split_files
from cmts_ros.nodes.topics import QUEUE_SAMPLES
from cmts_ros.receiver.corrections.settings import CorrectionSettings
from cmts_ros.recordings import read_records
from cmts_ros.recordings.bags import is_bag
from cmts_ros.recordings.bags.odometry import bag_odometry
from cmts_ros.results.odometry_table import read_odometry

# A longer hole is one between two recordings, and nobody wants to sit through it.
_LONGEST_PAUSE_S = 300.0
# The replay makes up for this much delay by hurrying, and for no more.
_CATCH_UP_S = 0.2


class Replay:
    def __init__(
        self,
        node: ChainNode,
        settings: DriverSettings,
        corrections: CorrectionSettings,
        flow: FlowControl,
        header_at: Callable[[GpsTime], Any],
    ) -> None:
        self._settings, self._corrections, self._log = settings, corrections, node.get_logger()
        self._flow, self._header_at = flow, header_at
        if corrections.is_live:
            self._log.warning("corrections are not fetched for a recording; give its base as base")
        self._time: GpsTime | None = None  # how far the replay has come
        self._due_s, self._sampled_s = 0.0, -math.inf
        wheels, scene = _odometry(settings), _scene(settings.source)
        imu = simulation.imu(scene) if scene and scene.imu_rate_hz else None
        self._samples: Iterator[Any] = heapq.merge(wheels or (), imu or (), key=attrgetter("time"))
        self._wheels: Any = wheels and node.advertise(TwistStamped, "wheels", QUEUE_SAMPLES)
        self._imu: Any = imu and node.advertise(msg.Imu, "imu", QUEUE_SAMPLES)

    def records(self, stop: Event) -> Iterator[Record]:
        settings, wanted, has_begun = self._settings, self._corrections, False
        for record in _records(settings, wanted):
            # Only now, so that a source that cannot be read is refused without anybody listening.
            if not has_begun and isinstance(record, Epoch | ReceiverFix):
                self._flow.wait_for_subscribers(settings.wait_for_subscribers)
                has_begun = True
            if isinstance(record, Epoch):
                if wanted.is_live and record.corrections:  # the raw log of a run with these settings
                    record = amended(record, reach_receiver=True)
                self._send_samples(record.time, stop)
                self._wait_for(record.time, stop)
                self._flow.admit(record.time)
            elif isinstance(record, ReceiverFix) and self._is_next(record.time):
                self._wait_for(record.time, stop)
            if stop.is_set():
                return
            yield record
        if not self._flow.count:
            raise InputError(f"{settings.source}: no observations; add the file that has them")
        self._flow.wait_for_answers()
        self._log.info(f"the replay has ended, after {self._flow.count} epochs")

    def health(self, epoch: Epoch | None) -> Health:
        values = {"wheel_subscribers": self._wheels.get_subscription_count()} if self._wheels else {}
        if epoch is None:
            return Health(Level.WARN, "waiting for subscribers", values)
        return Health(Level.OK, "replaying" + " a SIMULATED recording" * epoch.simulated, values)

    def _is_next(self, instant: GpsTime) -> bool:
        """The times of a receiver without a fix are anything."""
        return self._time is not None and 0 < instant - self._time < _LONGEST_PAUSE_S

    def _wait_for(self, instant: GpsTime, stop: Event) -> None:
        step_s = min(max(instant - self._time, 0.0), _LONGEST_PAUSE_S) if self._time else 0.0
        self._time, now_s = instant, time.monotonic()
        if speed := self._settings.speed:
            self._due_s = max(self._due_s + step_s / speed, now_s - _CATCH_UP_S) if self._due_s else now_s
            stop.wait(min(self._due_s - now_s, TIMEOUT_MAX))

    def _send_samples(self, until: GpsTime, stop: Event) -> None:
        """And one more sample, by which a subscriber knows that it has all of that epoch's."""
        is_first = math.isinf(self._sampled_s)
        while self._sampled_s <= until.seconds + SAME_INSTANT_S and (sample := next(self._samples, None)):
            self._sampled_s = sample.time.seconds
            publisher = self._imu if isinstance(sample, Imu) else self._wheels
            if not publisher.get_subscription_count() or (is_first and until - sample.time > 1.0):
                continue
            if sample.time < until and not is_first:
                self._wait_for(sample.time, stop)
            message = publisher.msg_type(header=self._header_at(sample.time))
            if isinstance(sample, Imu):
                rate, force = message.angular_velocity, message.linear_acceleration
                rate.x, rate.y, rate.z = sample.angular_rate_radps
                force.x, force.y, force.z = sample.acceleration_mps2
                message.orientation_covariance[0] = -1.0
            else:
                message.twist.linear.x, message.twist.linear.y = sample.speed_mps, sample.lateral_mps
                message.twist.angular.z = sample.yaw_rate_radps
            publisher.publish(message)


def _records(settings: DriverSettings, corrections: CorrectionSettings) -> Iterator[Record]:
    if scene := _scene(settings.source):
        if corrections.base or settings.second_source:
            name = "base" if corrections.base else "second_source"
            raise InputError(f"{name} is for a recording, and not for a simulated scene; leave it out")
        return simulation.records(scene)
    files = split_files(settings.source)
    base = split_files(corrections.base, "base") if corrections.base else []
    second = split_files(settings.second_source, "second_source") if settings.second_source else []
    day, position = settings.day(), corrections.base_position
    return read_records(files, date=day, base=base, base_position=position, second=second)


def _odometry(settings: DriverSettings) -> Iterator[Odometry] | None:
    if settings.odometry_file:
        path = Path(os.path.expanduser(settings.odometry_file))
        return bag_odometry(path, MotionSettings()) if is_bag(path) else read_odometry(path)
    scene = _scene(settings.source)
    return simulation.odometry(scene) if scene and scene.wheel_rate_hz else None


def _scene(source: str) -> simulation.Scene | None:
    kind, _, name = source.partition(":")
    if kind == SIMULATOR and name and name not in simulation.SCENES:
        raise InputError(f"source {source}: no such scene; there are {', '.join(simulation.SCENES)}")
    return simulation.SCENES[name or simulation.DEFAULT_SCENE] if kind == SIMULATOR else None
