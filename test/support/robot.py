"""A simulated robot that can be steered, with two antennas and a base, on the topics of a positioning node.

Its measurements are those of a robot at rest, each lengthened by how far it has moved from that satellite.
"""

from support.ros import ENCODER  # isort: skip

import cmath
import math
import time
from dataclasses import replace
from functools import cache

import numpy as np
from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry

from cmts_ros import Positioner, PositioningSettings, simulation
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.corrections import amended
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.screening import with_navigation

SCENE = replace(
    simulation.SCENES["city-robot"], duration_s=60, route=(), walls=(), imu_rate_hz=0.0, wheel_rate_hz=0.0
)
ANTENNA_M, SECOND_M = 0.3 + 0.1j, -0.2 + 0.1j
# TF has odom -> base_footprint -> base_link, and the base is this far ahead of the footprint.
AHEAD_M = 0.4
PARAMETERS = {"odom_topic": "odom", "antenna": "0.3 0.1 0", "use_flags": False, "publish_tf": True}
_STEP_S, _SAMPLES = 0.2, 4


@cache
def _at_rest():
    """The epochs, and for each satellite its direction at the first and the last, as east + i north."""
    epochs, (origin_m, to_enu), ends = list(with_navigation(simulation.records(SCENE))), SCENE.frame(), []
    for epoch, navigation in epochs[0], epochs[-1]:
        signals = Positioner(PositioningSettings(mode="robust")).update(epoch, navigation).signals
        lines = (signals.satellite_position_m - origin_m) @ to_enu.T
        level = (lines[:, 0] + 1j * lines[:, 1]) / np.linalg.norm(lines, axis=1)
        ends.append(dict(zip(signals.satellite, level, strict=True)))
    return epochs, ends


def _moved(epoch, offset_m, velocity_mps):
    (first, last), share = _at_rest()[1], (epoch.time - SCENE.start) / SCENE.duration_s
    away = -np.array([first[name] + share * (last[name] - first[name]) for name in epoch.satellite]).conj()
    per_m = epoch.frequency_hz / SPEED_OF_LIGHT_MPS
    return replace(
        epoch,
        pseudorange_m=epoch.pseudorange_m + (away * offset_m).real,
        carrier_cycles=epoch.carrier_cycles + (away * offset_m).real * per_m,
        doppler_hz=epoch.doppler_hz - (away * velocity_mps).real * per_m,
    )


def stamped(header, child, place_m, yaw_rad):
    message = TransformStamped(header=header, child_frame_id=child)
    at, q = message.transform.translation, message.transform.rotation
    at.x, at.y, q.z, q.w = place_m.real, place_m.imag, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
    return message


class Robot:
    """Time passes only in `step`. Its EKF broadcasts `odom`, and its wheels' own pose is far from that."""

    def __init__(self, ros, yaw_deg, *, has_second=False):
        self.place_m, self.yaw_rad, self.number = 0j, math.radians(yaw_deg), 0
        self.speed_mps = self.rate_radps = 0.0
        self.solutions, self._tf = ros.listen("solution"), ros.listen("/tf")
        topics = ["observations", "navigation", "corrections", "odom", "/tf", "/tf_static"]
        self._out = {topic: ros.publisher(topic) for topic in topics + ["second/observations"] * has_second}
        self._ros, self._wheels_m, self._revision = ros, 0j, None
        self._random = np.random.default_rng(0)
        self._broadcast("/tf_static", stamped(ENCODER.header(0, "base_footprint"), "base_link", AHEAD_M, 0.0))

    @property
    def time(self):
        return SCENE.start.plus(self.number * _STEP_S)

    def step(self, speed_mps=0.0, rate_radps=0.0, *, edit=lambda epoch: epoch, patience_s=20.0):
        """Drive until the next epoch, and wait for its solution."""
        self.number += 1
        for left in reversed(range(_SAMPLES)):
            self._drive(speed_mps, rate_radps, self.time.plus(-left * _STEP_S / _SAMPLES).unix_ns())
        epoch, navigation = _at_rest()[0][self.number]
        header, facing = ENCODER.header(self.time.unix_ns(), "gnss"), cmath.rect(1.0, self.yaw_rad)

        def seen(at_rest, arm_m, rest_m):
            velocity_mps = facing * (self.speed_mps + 1j * self.rate_radps * arm_m)
            return _moved(at_rest, self.place_m + facing * arm_m - rest_m, velocity_mps)

        if navigation.revision != self._revision:
            self._revision = navigation.revision
            self._out["navigation"].publish(ENCODER.navigation(header, navigation))
        if second := self._out.get("second/observations"):
            second.publish(ENCODER.observations(header, seen(epoch.corrections.second, SECOND_M, -0.5), 0))
        epoch = edit(amended(seen(epoch, ANTENNA_M, 0.0), second=None))
        self._out["corrections"].publish(ENCODER.corrections(header, epoch))
        self._out["observations"].publish(ENCODER.observations(header, epoch, navigation.revision))
        count, deadline_s = len(self.solutions), time.monotonic() + patience_s
        self._ros.until(lambda: len(self.solutions) > count or time.monotonic() > deadline_s)

    def in_map(self):
        """The base's place and facing by /tf alone, or None if there is no fresh transform."""
        newest = {each.header.frame_id: each for message in self._tf[-50:] for each in message.transforms}
        if "map" not in newest or stamp_ns(newest["map"].header) < self.time.unix_ns() - 3 * 10**8:
            return None
        assert newest["map"].child_frame_id == "odom"
        place_m, facing = AHEAD_M, 1.0
        for link in newest["odom"].transform, newest["map"].transform:
            turn = complex(link.rotation.w, link.rotation.z) ** 2
            place_m, facing = complex(link.translation.x, link.translation.y) + turn * place_m, turn * facing
        return place_m, facing

    def _drive(self, speed_mps, rate_radps, at_ns):
        before = self.speed_mps, self.rate_radps
        self.speed_mps += np.clip(speed_mps - self.speed_mps, -0.05, 0.05)
        self.rate_radps += np.clip(rate_radps - self.rate_radps, -0.08, 0.08)
        step_m, turn_rad = np.add(before, (self.speed_mps, self.rate_radps)) / 2 * _STEP_S / _SAMPLES
        self.place_m += cmath.rect(step_m, self.yaw_rad + turn_rad / 2)
        self.yaw_rad += turn_rad
        self._wheels_m += step_m
        header, noise = ENCODER.header(at_ns, "odom"), 1 + self._random.normal(0, 0.01, 2)
        footprint_m = self.place_m - cmath.rect(AHEAD_M, self.yaw_rad)
        in_odom = 7 - 3j + cmath.rect(1.01, 2.0) * footprint_m, self.yaw_rad + 2.0
        self._broadcast("/tf", stamped(header, "base_footprint", *in_odom))
        wheels = Odometry(header=header, child_frame_id="base_footprint")
        wheels.pose.pose.position.x, twist = self._wheels_m.real, wheels.twist.twist
        twist.linear.x, twist.angular.z = (noise * (self.speed_mps, self.rate_radps)).tolist()
        self._out["odom"].publish(wheels)
        self._ros.until(lambda: any(each.transforms[0].header == header for each in self._tf[-5:]))

    def _broadcast(self, topic, transform):
        self._out[topic].publish(self._out[topic].msg_type(transforms=[transform]))
