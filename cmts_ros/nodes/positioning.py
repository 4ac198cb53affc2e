"""The positioning node: `observations`, `multipath` and `navigation` in; fix, velocity and solution out."""

import time
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistWithCovarianceStamped
from rclpy.exceptions import InvalidTopicNameException
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Imu, NavSatFix
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from cmts_ros import msg
from cmts_ros.gnss import Epoch, InputError
from cmts_ros.gnss.arrays import Floats
from cmts_ros.messages import corrections_from, navigation_from, time_from
from cmts_ros.nodes.base import TICK_S, EpochConsumer, Health, Level
from cmts_ros.nodes.body import BodyFrame
from cmts_ros.nodes.markers import Track, sky_markers
from cmts_ros.nodes.pairing import Paired, Pairing
from cmts_ros.nodes.parameters import declare
from cmts_ros.nodes.settings import WiringSettings
from cmts_ros.nodes.topics import (
    ENCODER,
    EPOCHS,
    KEPT_REVISIONS,
    LATCHED,
    QUEUE_EPOCHS,
    flags_from_serialized,
    stamp_ns,
)
from cmts_ros.positioning import Positioner, PositioningSettings, Solution
from cmts_ros.positioning.settings import TUNABLE

# GNSS measures no rate of turn, and consumers read a variance of zero as perfect.
_UNKNOWN_VARIANCE = 1e6


class PositioningNode(EpochConsumer):
    def __init__(self) -> None:
        super().__init__("positioning")
        self._positioner = Positioner(declare(self, PositioningSettings, self._retune, TUNABLE))
        self._wiring = wiring = declare(self, WiringSettings)
        self._pairing = Pairing(
            wiring.pairing_timeout_s, QUEUE_EPOCHS, KEPT_REVISIONS, use_flags=wiring.use_flags
        )
        self._body, self._track = BodyFrame(wiring), Track()
        self._last: tuple[Paired, Solution] | None = None
        self._without_flags = 0
        self._flags_stopped = self._lacks_orientation = self._had_fix = False

        self._fix = self.advertise(NavSatFix, "fix", EPOCHS)
        self._velocity = self.advertise(TwistWithCovarianceStamped, "velocity", EPOCHS)
        self._body_velocity = self.advertise(TwistWithCovarianceStamped, "velocity/body", EPOCHS)
        self._solution = self.advertise(msg.Solution, "solution", EPOCHS)
        self._verdicts = self.advertise(msg.Verdicts, "verdicts", EPOCHS)
        self._sky_view = self.advertise(MarkerArray, "markers/sky", 1)
        self._track_view = self.advertise(MarkerArray, "markers/track", 1)
        self.create_subscription(msg.Navigation, "navigation", self._on_navigation, LATCHED)
        self.create_subscription(msg.Corrections, "corrections", self._on_corrections, EPOCHS)
        if wiring.use_flags:
            self.create_subscription(msg.Multipath, "multipath", self._on_multipath, EPOCHS, raw=True)
        if wiring.imu_topic:
            try:
                self.create_subscription(Imu, wiring.imu_topic, self._on_imu, qos_profile_sensor_data)
            except InvalidTopicNameException:
                raise InputError(f"imu_topic must be a name such as /imu, not {wiring.imu_topic!r}") from None

    def on_epoch(self, message: Any, epoch: Epoch) -> None:
        self._pairing.add_epoch(message.header, epoch, message.navigation_revision)
        self._solve_what_is_ready()

    def tick(self) -> None:
        self._pairing.pass_time(TICK_S)
        self._solve_what_is_ready()
        self._draw()

    def health(self) -> Health:
        values: dict[str, Any] = {
            "epochs_without_flags": self._without_flags,
            "subscribers": self._solution.get_subscription_count(),
            "verdict_subscribers": self._verdicts.get_subscription_count(),
        }
        if self._last is None:
            return self.with_input_health(Health(Level.WARN, "no solution yet", values))
        paired, solution = self._last
        values |= {
            "status": solution.status.name.lower(),
            "mode": solution.mode,
            "kind": solution.kind,
            "simulated": solution.simulated,
        }
        values |= {"signals_used": solution.n_used, "signals_excluded": solution.n_excluded}
        values |= {"hdop": solution.hdop, "hpl_m": solution.hpl_m}
        values["ephemerides"] = len(paired.navigation.ephemerides)
        troubles = ["no flags from the detector"] * self._flags_stopped
        troubles += [f"no orientation on {self._wiring.imu_topic}"] * self._lacks_orientation
        level = Level.OK if solution.is_good and not troubles else Level.WARN
        message = "; ".join([_in_words(solution), *troubles])
        return self.with_input_health(
            Health(level if solution.has_position else Level.ERROR, message, values)
        )

    def _retune(self, settings: PositioningSettings) -> None:
        self._positioner.settings = settings

    def _on_multipath(self, message: bytes) -> None:
        if (flags := self.decoded("multipath", flags_from_serialized, message)) is not None:
            self._pairing.add_flags(flags)
            self._solve_what_is_ready()

    def _on_corrections(self, message: Any) -> None:
        if dated := self.decoded("corrections", lambda m: (time_from(m), corrections_from(m)), message):
            self._pairing.add_corrections(*dated)
            self._solve_what_is_ready()

    def _on_navigation(self, message: Any) -> None:
        # A repeat keeps its object, and with it whatever the solver has worked out from it.
        navigation = self._pairing.known_navigation(message.revision) or navigation_from(message)
        self._pairing.add_navigation(message.revision, navigation)
        self._solve_what_is_ready()

    def _on_imu(self, message: Any) -> None:
        self._body.add(stamp_ns(message.header), message)

    def _solve_what_is_ready(self) -> None:
        for paired in self._pairing.ready():
            started_s = time.perf_counter()
            solution = self._positioner.update(paired.epoch, paired.navigation, paired.flags)
            self._fix.publish(ENCODER.fix(paired.header, solution))
            self._publish_velocities(paired.header, solution)
            if self._verdicts.get_subscription_count():  # else its encoding would delay the solution
                self._verdicts.publish(ENCODER.verdicts(paired.header, solution))
            self._solution.publish(ENCODER.solution(paired.header, solution))
            self.count_epoch(paired.header, started_s)
            self._track.add(solution)
            self._last = paired, solution
            self._tell_changes(paired, solution)

    def _publish_velocities(self, header: Any, solution: Solution) -> None:
        enu = solution.velocity_enu_mps, solution.velocity_covariance_enu_m2ps2
        # A twist has no status, so a doubtful one is not sent at all.
        if not (solution.is_good and np.isfinite(enu[0]).all() and np.isfinite(enu[1]).all()):
            return
        self._velocity.publish(_twist(header, self._wiring.velocity_frame_id, *enu))
        if self._wiring.imu_topic:
            body = self._body.rotate(stamp_ns(header), *enu)
            self._lacks_orientation = body is None
            if body is not None:
                self._body_velocity.publish(_twist(header, self._wiring.body_frame_id, *body))
            else:
                topic = self._wiring.imu_topic
                self.warn("imu", f"no velocity/body: {topic} has no orientation stamped near the epoch")

    def _tell_changes(self, paired: Paired, solution: Solution) -> None:
        stopped = self._wiring.use_flags and not self._pairing.awaits_flags
        self._without_flags += self._wiring.use_flags and paired.flags is None
        if stopped and not self._flags_stopped:
            self.warn("flags", "no flags on multipath: going on without them; is the detector running?")
        elif self._flags_stopped and not stopped:
            self.get_logger().info("flags are back", throttle_duration_sec=30.0)
        self._flags_stopped = stopped
        if solution.is_good and not self._had_fix:
            self._had_fix = True
            place = f"{solution.lat_deg:.6f}, {solution.lon_deg:.6f}"
            self.get_logger().info(f"first fix{' (SIMULATED)' * solution.simulated}: {place}")
        elif self._had_fix and not solution.is_good:
            self.warn("fix", f"no good fix: {_in_words(solution)}")

    def _draw(self) -> None:
        """On the tick and only for a subscriber, so that pictures cost the fixes nothing."""
        if self._last is None:
            return
        paired, solution = self._last
        header = Header(stamp=paired.header.stamp, frame_id=self._wiring.velocity_frame_id)
        if self._sky_view.get_subscription_count():
            self._sky_view.publish(sky_markers(header, solution))
        if self._track_view.get_subscription_count():
            self._track_view.publish(self._track.markers(header, solution))


def _in_words(solution: Solution) -> str:
    status = solution.status.name.lower().replace("_", " ")
    return f"{status} ({solution.detail})" if solution.detail else status


def _twist(header: Any, frame_id: str, velocity_mps: Floats, covariance_m2ps2: Floats) -> Any:
    message = TwistWithCovarianceStamped(header=Header(stamp=header.stamp, frame_id=frame_id))
    linear = message.twist.twist.linear
    linear.x, linear.y, linear.z = velocity_mps.tolist()
    covariance = _UNKNOWN_VARIANCE * np.eye(6)
    covariance[:3, :3] = covariance_m2ps2
    message.twist.covariance = covariance.ravel()
    return message


NODE = PositioningNode
