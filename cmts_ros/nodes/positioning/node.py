"""The positioning node: `observations`, `multipath` and `navigation` in; fix, velocity and solution out."""

import math
import re
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from sensor_msgs.msg import NavSatFix
from std_msgs.msg import Header
from std_srvs.srv import Empty
from visualization_msgs.msg import MarkerArray

from cmts_ros import msg
from cmts_ros.detection import Flags
from cmts_ros.gnss import Epoch, GpsTime, Imu, Navigation, Odometry
from cmts_ros.gnss.time import MAX_CLOCK_OFFSET_S
from cmts_ros.messages import corrections_from, epoch_from, navigation_from, time_from
from cmts_ros.messages.extended_fix import fill_extended_fix
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.messages.schema import SECOND_TOPIC
from cmts_ros.nodes.base import TICK_S, EpochConsumer, Health, Level
from cmts_ros.nodes.positioning.first_heading import FirstHeading
from cmts_ros.nodes.positioning.markers import Track, sky_markers
from cmts_ros.nodes.positioning.motion_inputs import MotionInputs
from cmts_ros.nodes.positioning.needs import Needs, status_in_words
from cmts_ros.nodes.positioning.pairing import Paired, Pairing
from cmts_ros.nodes.positioning.pose_outputs import PoseOutputs
from cmts_ros.nodes.settings import RTK_TOPICS, WiringSettings
from cmts_ros.nodes.topics import ENCODER, EPOCHS, LATCHED, QUEUE_EPOCHS, flags_from_serialized, message_type
from cmts_ros.positioning import ImuCalibration, Positioner, PositioningSettings, Solution
from cmts_ros.positioning.settings import TUNABLE
from cmts_ros.screening.second_receiver import SecondEpochs

# Dead reckoning starts afresh from each epoch of a backlog, so it waits this long for the next.
_BACKLOG_S = 1.0
# An epoch is missing when the samples have got this far past it.
_OVERDUE_S = 0.1
_RTK_VALUES = ("detail", "satellites_fixed", "ratio", "age_s", "distance_m")


class PositioningNode(EpochConsumer):
    def __init__(self) -> None:
        super().__init__("positioning")
        self._tuning = self.declare(PositioningSettings, self._retune, TUNABLE)
        self._positioner = Positioner(self._tuning)
        self._wiring = wiring = self.declare(WiringSettings)
        wiring.check_transform(self._positioner.settings.second_antenna)
        timeout_s = wiring.pairing_timeout_s
        self._pairing = Pairing(timeout_s, EPOCHS.depth, LATCHED.depth, use_flags=wiring.use_flags)
        self._awaiting_odometry: deque[Paired] = deque()
        self._track = Track()
        self._fault = ""  # of the odometry, since the last report
        self._last: tuple[Any, Solution] | None = None  # with its header
        self._solved = GpsTime(0, 0.0)  # the last epoch's time
        self._backlog_s = 0.0  # how much longer to wait
        self._without_flags = self._without_second = 0
        self._second_trouble = ""  # since the last report
        self._flags_stopped = self._had_fix = False

        self._fix = self.advertise(NavSatFix, "fix", EPOCHS)
        self._pose = PoseOutputs(self, wiring, self._positioner.settings.antenna_m)
        self._first_heading = FirstHeading(self, wiring, self._pose.map.file)
        self._needs = Needs(self, wiring.base_frame_id)
        self._extended_fix: Any = None
        with suppress(ImportError):  # whoever wants it has the package
            self._extended_fix = self.advertise(message_type("gps_msgs/msg/GPSFix"), "extended_fix", EPOCHS)
        self.create_service(Empty, "~/reset", self._on_reset)
        self._solution = self.advertise(msg.Solution, "solution", EPOCHS)
        self._verdicts = self.advertise(msg.Verdicts, "verdicts", EPOCHS)
        self._rtk = {name: self.advertise(msg.RtkStatus, topic, EPOCHS) for name, topic in RTK_TOPICS.items()}
        self._sky_view = self.advertise(MarkerArray, "markers/sky", 1)
        self._track_view = self.advertise(MarkerArray, "markers/track", 1)
        self.create_subscription(msg.Navigation, "navigation", self._on_navigation, LATCHED)
        self.create_subscription(msg.Corrections, "corrections", self._on_corrections, EPOCHS)
        if wiring.use_flags:
            self.create_subscription(msg.Multipath, "multipath", self._on_multipath, EPOCHS, raw=True)
        if self._positioner.settings.second_antenna:
            self._pairing.second = SecondEpochs()
            self.create_subscription(msg.Observations, SECOND_TOPIC, self._on_second, EPOCHS)
        self._motion = MotionInputs(self, wiring, self._on_twist, self._on_imu)

    def on_epoch(self, message: Any, epoch: Epoch) -> None:
        self._pairing.add_epoch(message.header, epoch, message.navigation_revision)
        self._motion.see_epoch(epoch.time, stamp_ns(message.header))
        self._give_imu()
        self._solve_what_is_ready()

    def tick(self) -> None:
        self._backlog_s -= TICK_S
        self._pairing.pass_time(TICK_S)
        self._motion.tick(TICK_S, bool(self._awaiting_odometry))
        self._solve_what_is_ready()
        self._tell_of_flags()
        self._needs.judge(self._pose.heading_trouble)
        self._draw()

    def health(self) -> Health:
        health, raised = self._own_health(), self._needs.raised
        news = [
            words for words in raised.values() if words.removeprefix("no good fix: ") not in health.message
        ]
        values = health.values | {"alarms": sum(raised)}
        return Health(max(health.level, self._needs.level), "; ".join([health.message, *news]), values)

    def _own_health(self) -> Health:
        values: dict[str, Any] = {
            "epochs_without_flags": self._without_flags,
            "subscribers": self._solution.get_subscription_count(),
            "flag_publishers": self.count_publishers(self.resolve_topic_name("multipath")),
            "heading_subscribers": self._pose.heading.get_subscription_count(),
            "verdict_subscribers": self._verdicts.get_subscription_count(),
        }
        if self._last is None:
            health = self.with_input_health(Level.WARN, "no solution yet", values)
            health.message = "; ".join([health.message, *self._odometry_troubles()])
            return health
        _, solution = self._last
        values |= {name: getattr(solution, name) for name in ("mode", "kind", "simulated", "hdop", "hpl_m")}
        values["status"] = solution.status.name.lower()
        values["ephemerides"] = len(self._pairing.latest.ephemerides)
        values |= {"signals_used": solution.n_used, "signals_excluded": solution.n_excluded}
        troubles = ["no flags from the detector"] * self._flags_stopped
        for name in RTK_TOPICS:
            if status := getattr(solution, name):
                values |= {f"{name}_{field}": getattr(status, field) for field in _RTK_VALUES}
                values[f"{name}_state"] = status.state.name.lower()
        if self._pairing.second:
            values["epochs_without_second"] = self._without_second
            troubles, self._second_trouble = (
                troubles + [self._second_trouble] * bool(self._second_trouble),
                "",
            )
        if imu := self._positioner.imu_calibration:
            values |= _imu_values(imu)
            troubles += self._imu_faults(solution)
        if self._positioner.calibration or self._pairing.second or imu:
            values |= {"heading_deg": solution.heading_deg, "heading_sigma_deg": solution.heading_sigma_deg}
        if learnt := self._positioner.calibration:
            values["speed_error_percent"] = 100 / learnt.speed_scale - 100
            values["odometry_lag_ms"] = 1e3 * learnt.lag_s
            values["gyro_bias_degps"] = math.degrees(learnt.gyro_bias_radps)
        fault, self._fault = solution.odometry_fault or self._fault, ""
        troubles += [fault] * bool(fault) + self._odometry_troubles()
        level = Level.OK if solution.is_good and not troubles else Level.WARN
        words = status_in_words(solution)
        message = "; ".join([words, *(trouble for trouble in troubles if trouble not in words)])
        return self.with_input_health(level if solution.has_position else Level.ERROR, message, values)

    def _retune(self, settings: PositioningSettings) -> None:
        self._tuning, mounting = settings, settings.imu_mounting or self._motion.mounting
        self._positioner.settings = replace(settings, imu_mounting=mounting)
        self._pose.body.mount(mounting)

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._positioner = Positioner(self._positioner.settings)
        self._first_heading.restart()
        self.get_logger().info("the filter starts afresh; the map stays")
        return response

    def _on_multipath(self, message: bytes) -> None:
        if (flags := self.decoded("multipath", flags_from_serialized, message)) is not None:
            self._pairing.flags.add(flags.time, flags)
            self._solve_what_is_ready()

    def _on_corrections(self, message: Any) -> None:
        if dated := self.decoded("corrections", lambda m: (time_from(m), corrections_from(m)), message):
            self._pairing.corrections.add(*dated)
            self._solve_what_is_ready()

    def _on_second(self, message: Any) -> None:
        if self._pairing.second and (epoch := self.decoded(SECOND_TOPIC, epoch_from, message)) is not None:
            self._pairing.second.add(epoch)
            self._solve_what_is_ready()

    def _on_navigation(self, message: Any) -> None:
        # A repeat keeps its object, and with it whatever the solver has worked out from it.
        navigation = self._pairing.revisions.get(message.revision) or navigation_from(message)
        self._pairing.add_navigation(message.revision, navigation)
        self._solve_what_is_ready()

    def _on_twist(self, message: Any) -> None:
        if self._pose.transform:
            self._pose.transform.add(message)
        self._follow_odometry()

    def _on_imu(self, message: Any) -> None:
        self._pose.body.add(stamp_ns(message.header), message)
        if sample := self._give_imu():
            self._pose.carry(self._positioner, sample.time, self._motion.imu.clock)
        self._follow_odometry(sample)

    def _give_imu(self) -> Imu | None:
        """Returns the newest."""
        sample = None
        for sample in self._motion.imu_samples():
            self._positioner.add_imu(sample)
        return sample

    def _follow_odometry(self, imu: Imu | None = None) -> None:
        motion = self._motion
        if self._awaiting_odometry:
            self._solve_what_is_ready()
        elif not self._pairing.waiting and self._backlog_s <= 0:
            for sample in motion.odometry.overdue():
                self._take(sample)
            if imu and motion.odometry.gyro.newest_ns != motion.imu.inbox.newest_ns:  # it is no odometry too
                self._reckon(imu.time.plus(-motion.imu.clock.delay_ns / 1e9))

    def _take(self, sample: Odometry) -> None:
        self._positioner.add_odometry(sample)
        self._reckon(sample.time)

    def _reckon(self, reached: GpsTime) -> None:
        before = reached.plus(-_OVERDUE_S - self._positioner.imu_lead_s)
        self._publish_reckoned(self._positioner.dead_reckon(before))

    def _solve_what_is_ready(self) -> None:
        waiting = self._awaiting_odometry
        waiting.extend(self._pairing.ready())
        while waiting:
            header, epoch, *_ = waiting[0]
            is_ready = self._motion.have_reached(epoch.time, stamp_ns(header), self._positioner.imu_lead_s)
            if not is_ready and len(waiting) <= QUEUE_EPOCHS:
                return
            self._solve(*waiting.popleft())

    def _solve(self, header: Any, epoch: Epoch, navigation: Navigation, flags: Flags | None) -> None:
        started_s = time.perf_counter()
        if epoch.time < self._solved:  # a bag has looped, or a replay has begun again
            self._last = None
        self._solved = epoch.time
        if self._positioner.settings.imu_mounting != (self._tuning.imu_mounting or self._motion.mounting):
            self._retune(self._tuning)
        for sample in self._motion.odometry.up_to_epoch(epoch.time, stamp_ns(header)):
            self._take(sample)
        self._publish_reckoned(self._positioner.dead_reckon(epoch.time))
        solution = self._positioner.update(epoch, navigation, flags)
        self._backlog_s = 0.0
        if self._is_new(solution):
            self._publish_pose(header, solution)
        elif self._last and self._last[1].time > epoch.time:
            self._backlog_s, late_s = _BACKLOG_S, self._last[1].time - epoch.time
            self.warn("late", f"epochs come {late_s:.1f} s late, after dead reckoning has given their fixes")
        self._publish_solution(header, solution)
        self.count_epoch(header, started_s)
        self._without_flags += self._wiring.use_flags and flags is None
        if self._pairing.second and epoch.corrections and epoch.corrections.second is None:
            self._without_second += 1
            why = self._pairing.second.why_missing(epoch.time)
            self._second_trouble = f"going on without {self.resolve_topic_name(SECOND_TOPIC)}: {why}"
            self.warn("second", self._second_trouble)

    def _is_new(self, solution: Solution) -> bool:
        """Whether its instant is later than all that have been published. A receiver's clock may step."""
        if self._last is None:
            return True
        last = self._last[1]
        return solution.time - last.time > (0.0 if len(last.signals) else MAX_CLOCK_OFFSET_S)

    def _publish_reckoned(self, solutions: list[Solution]) -> None:
        """Each is stamped as its epoch would have been."""
        clock = self._motion.odometry.clock
        for solution in solutions:
            if self._last and self._is_new(solution):
                due_ns = clock.instant_ns(solution.time) + clock.delay_ns
                header = ENCODER.header(due_ns, self._last[0].frame_id)
                self._publish_pose(header, solution)
                self._publish_solution(header, solution)

    def _publish_pose(self, header: Any, solution: Solution) -> None:
        """What a robot steers by, which has each instant once and in order."""
        self._fix.publish(fix := ENCODER.fix(header, solution))
        if (extended := self._extended_fix) and extended.get_subscription_count():
            extended.publish(fill_extended_fix(extended.msg_type(), fix, solution))
        learnt = self._positioner.calibration
        self._pose.publish(header, solution, self._positioner, self._motion.odometry.clock)
        odom = self._pose.antenna_in_odom
        # A node that has just started may not have heard of `odom` yet.
        is_ready = solution.is_good and learnt and (odom or not self._pose.transform)
        if is_ready and (heading := self._first_heading.see(solution, odom)):
            self._positioner.suggest_heading(*heading)
        self._needs.see(header, solution)
        self._track.add(solution)
        self._last = header, solution
        self._tell_changes(solution)

    def _publish_solution(self, header: Any, solution: Solution) -> None:
        for name, publisher in self._rtk.items():
            if (status := getattr(solution, name)) and publisher.get_subscription_count():
                publisher.publish(ENCODER.rtk_status(header, solution, status))
        if self._verdicts.get_subscription_count():
            self._verdicts.publish(ENCODER.verdicts(header, solution))
        if self._solution.get_subscription_count():
            self._solution.publish(ENCODER.solution(header, solution))

    def _odometry_troubles(self) -> list[str]:
        """What is wrong with the robot's topics. The solution itself says what is wrong with their values."""
        troubles = self._motion.troubles + self._pose.troubles
        topic, has_gyro = self._wiring.imu_topic, self._motion.odometry.gyro.newest_ns is not None
        if topic and self._pose.lacks_attitude and not has_gyro:
            troubles.append(f"no orientation on {topic} near the epoch's stamp, and no gyro")
        return troubles

    def _imu_faults(self, solution: Solution) -> list[str]:
        """Of all that is said of the IMU, the fix repeats only these."""
        parts = imu.detail.split("; ") if (imu := self._positioner.imu_calibration) else []
        return list(filter(None, ["; ".join(part for part in parts if part and part in solution.detail)]))

    def _tell_of_flags(self) -> None:
        """On the tick, since a backlog can outrun the detector for a moment."""
        stopped = self._wiring.use_flags and not self._pairing.flags.is_awaited
        if stopped and not self._flags_stopped:
            self.warn("flags", "no flags on multipath: going on without them; is the detector running?")
        elif self._flags_stopped and not stopped:
            self.get_logger().info("flags are back", throttle_duration_sec=30.0)
        self._flags_stopped = stopped

    def _tell_changes(self, solution: Solution) -> None:
        if solution.odometry_fault:
            self._fault = solution.odometry_fault
            self.warn(f"odometry: {self._fault[:22]}", f"odometry is left out: {self._fault}")
        for trouble in self._odometry_troubles() + self._imu_faults(solution):
            self.warn(re.sub(r"-?\d+ ", "", trouble), trouble)  # one kind, whatever its figure
        if solution.is_good and not self._had_fix:
            self._had_fix = True
            place = f"{solution.lat_deg:.6f}, {solution.lon_deg:.6f}"
            self.get_logger().info(f"first fix{' (SIMULATED)' * solution.simulated}: {place}")
        elif self._had_fix and not solution.is_good:
            self.warn("fix", f"no good fix: {status_in_words(solution)}")

    def _draw(self) -> None:
        """On the tick and only for a subscriber, so that pictures cost the fixes nothing."""
        if self._last is None:
            return
        header, solution = self._last
        header = Header(stamp=header.stamp, frame_id=self._wiring.velocity_frame_id)
        if self._sky_view.get_subscription_count():
            self._sky_view.publish(sky_markers(header, solution))
        if self._track_view.get_subscription_count():
            self._track_view.publish(self._track.markers(header, solution))


def _imu_values(imu: ImuCalibration) -> dict[str, Any]:
    numbers: dict[str, Any] = {
        "gyro_bias_degps": np.degrees(imu.gyro_bias_radps),
        "acceleration_bias_mps2": imu.acceleration_bias_mps2,
        "gyro_noise_degpsqrts": [math.degrees(imu.gyro_noise_radpsqrts)],
        "acceleration_noise_mpsqrts3": [imu.acceleration_noise_mpsqrts3],
        "mounting_deg": imu.mounting_deg,
        "delay_s": [imu.delay_s],
    }
    values = {name: getattr(imu, name) for name in ("is_aligned", "is_at_rest", "moves_along_axis", "detail")}
    values |= {name: " ".join(f"{each:.3f}" for each in row) for name, row in numbers.items()}
    return {f"imu_{name}": value for name, value in values.items()}
