"""The driver's topic `wheels`: a simulated scene's odometry, or a recorded one, among the replayed epochs."""

import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from geometry_msgs.msg import TwistStamped

from cmts_ros.gnss import GpsTime, Odometry
from cmts_ros.gnss.odometry import SAME_INSTANT_S
from cmts_ros.messages.motion import MotionSettings
from cmts_ros.nodes.base import ChainNode
from cmts_ros.nodes.motion_inputs import QUEUE_SAMPLES
from cmts_ros.nodes.sources import simulated_scene
from cmts_ros.recordings.bags import is_bag

TOPIC = "wheels"


class WheelsReplay:
    def __init__(self, node: ChainNode, samples: Iterator[Odometry]) -> None:
        self.publisher = node.advertise(TwistStamped, TOPIC, QUEUE_SAMPLES)
        self._samples, self._sent_s = samples, -math.inf

    @classmethod
    def of(cls, node: ChainNode, source: str, odometry_file: str) -> "WheelsReplay | None":
        if odometry_file and is_bag(path := Path(os.path.expanduser(odometry_file))):
            from cmts_ros.recordings.bags.odometry import bag_odometry

            return cls(node, bag_odometry(path, MotionSettings()))
        if odometry_file:
            from cmts_ros.results.odometry_table import read_odometry

            return cls(node, read_odometry(path))
        if (scene := simulated_scene(source)) and scene.wheel_rate_hz:
            from cmts_ros.simulation import odometry

            return cls(node, odometry(scene))
        return None

    def send_up_to(
        self, time: GpsTime, wait_for: Callable[[GpsTime], None], header: Callable[[GpsTime], Any]
    ) -> None:
        """And one more, by which a subscriber knows that it has all of that epoch's."""
        is_first = math.isinf(self._sent_s)
        while self._sent_s <= time.seconds + SAME_INSTANT_S and (sample := next(self._samples, None)):
            self._sent_s = sample.time.seconds
            if not self.publisher.get_subscription_count() or (is_first and time - sample.time > 1.0):
                continue
            if sample.time < time and not is_first:
                wait_for(sample.time)
            message = TwistStamped(header=header(sample.time))
            message.twist.linear.x, message.twist.linear.y = sample.speed_mps, sample.lateral_mps
            message.twist.angular.z = sample.yaw_rate_radps
            self.publisher.publish(message)
