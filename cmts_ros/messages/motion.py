"""Twist and IMU messages as `Odometry` on GPS time. The node and the bag reader both go through this."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from time import monotonic_ns
from typing import Any

from cmts_ros.gnss import GpsTime, Odometry, logger
from cmts_ros.gnss.odometry import SAME_INSTANT_S
from cmts_ros.gnss.settings import Settings, setting
from cmts_ros.messages.axes import TwistAxes, Vertical

ODOMETRY = "nav_msgs/msg/Odometry"
TWISTS = (ODOMETRY, "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped")
IMU, TF = "sensor_msgs/msg/Imu", "tf2_msgs/msg/TFMessage"

TURN_DEG = (-360.0, 360.0)
# A variance this large is how a driver says that it does not measure something.
_UNMEASURED_VARIANCE = 1e4
# An epoch's arrival is only ever delayed, so the earliest of the last few is nearest the truth.
_CLOCK_S, _CLOCK_EPOCHS = 5.0, 5
# Samples wait this long for an epoch that is stamped before them.
_HELD_NS = 100_000_000
# After this long without the gyro, and a few of its periods, the wheels' own yaw rate is taken.
_GYRO_SILENCE_NS, _GYRO_SILENCE_PERIODS = 300_000_000, 2.5
_STOPPED_NS = 10**9
# Stamps further apart than this are not of the same moment.
_JUMP_NS = 2 * 10**9
# No delay of an epoch, and no gap that dead reckoning could bridge, is this long: the clock was set.
_CLOCK_STEP_NS = 60 * 10**9
_UNPLACED_EPOCHS = 5
_MOST_WAITING = 20_000


@dataclass(frozen=True, kw_only=True)
class MotionSettings(Settings):
    odom_topic: str = setting("", "nav_msgs/Odometry or a stamped twist, with the wheels' speed and yaw rate")
    imu_topic: str = setting("", "sensor_msgs/Imu, for attitude and dead reckoning")
    gyro: str = setting(
        "auto",
        "when the IMU's yaw rate is odometry too; `auto` is with wheels, or if the IMU has no orientation; "
        "`never` keeps the whole IMU out of the filter",
        choices=("auto", "always", "never"),
    )
    imu_roll_deg: float = setting(0.0, "roll of the IMU in the body frame", unit="deg", limits=TURN_DEG)
    imu_pitch_deg: float = setting(0.0, "pitch of the IMU in the body frame", unit="deg", limits=TURN_DEG)
    imu_yaw_deg: float = setting(0.0, "yaw of the IMU in the body frame", unit="deg", limits=TURN_DEG)
    receiver_delay_s: float = setting(
        0.05,
        "how late an epoch's arrival stamp is; the filter finds up to 0.5 s more or less",
        unit="s",
        limits=(0.0, 5.0),
    )


def stamp_ns(header: Any) -> int:
    return int(header.stamp.sec) * 10**9 + int(header.stamp.nanosec)


def has_orientation(imu: Any) -> bool:
    """Drivers without one mark its covariance, or leave it zero, or leave it as made while the gyro moves."""
    covariance, q, rate = imu.orientation_covariance, imu.orientation, imu.angular_velocity
    if covariance[0] == -1 or not 0.5 < math.hypot(q.x, q.y, q.z, q.w) < 2:
        return False
    return bool(q.x or q.y or q.z or any(covariance) or not (rate.x or rate.y or rate.z))


class StampClock:
    """Relates the robot's stamps to GPS time, by those of the epochs."""

    def __init__(self, delay_s: float) -> None:
        self._receiver_delay_ns, self.delay_ns = round(delay_s * 1e9), 0
        self._recent: deque[tuple[GpsTime, int]] = deque()
        self._anchor: tuple[GpsTime, int] | None = None

    def __bool__(self) -> bool:
        return self._anchor is not None

    def see_epoch(self, time: GpsTime, stamp_ns: int) -> None:
        recent = self._recent
        if recent and (time < recent[-1][0] or (self.time(stamp_ns) - time) * 1e9 > _CLOCK_STEP_NS):
            recent.clear()
        recent.append((time, stamp_ns))
        while len(recent) > _CLOCK_EPOCHS and time - recent[0][0] > _CLOCK_S:
            recent.popleft()
        self._anchor = min(recent, key=lambda seen: seen[1] - stamp_ns - (seen[0] - time) * 1e9)
        # A stamp that is the epoch's own time, give or take leap seconds, is not an arrival.
        is_exact = abs(math.remainder(stamp_ns - time.unix_ns(0), 1e9)) < 2000
        self.delay_ns = 0 if is_exact else self._receiver_delay_ns

    def time(self, stamp_ns: int) -> GpsTime:
        assert self._anchor
        return self._anchor[0].plus((stamp_ns + self.delay_ns - self._anchor[1]) / 1e9)

    def instant_ns(self, time: GpsTime) -> int:
        """What the robot's clock showed at that time."""
        assert self._anchor
        return self._anchor[1] - self.delay_ns + round((time - self._anchor[0]) * 1e9)


_Sample = tuple[int, float, float, float]  # stamp, speed, yaw rate and lateral speed


class Inbox:
    """One topic's samples, until their turn comes.

    A jump in the stamps is believed if the time of arrival, the other topic or the epochs make it too. Until
    then the samples are *astray*, and they are left out if the stamps come back.
    """

    def __init__(self, name: str) -> None:
        self.waiting: deque[_Sample] = deque(maxlen=_MOST_WAITING)
        self.newest_ns: int | None = None
        self.period_ns = 0
        self.is_placed = False  # its stamps have been seen to be on the epochs' clock
        self._name = name
        self._received_ns = 0  # of the newest
        self._astray: deque[tuple[_Sample, int]] = deque(maxlen=_MOST_WAITING)
        self._epochs = 0
        self._has_warned = False

    def add(self, sample: _Sample, received_ns: int, present_ns: list[int]) -> None:
        """`present_ns` are the newest stamps of the epochs and the other topic, where those are trusted."""
        # What this topic has left behind, as it does the last epoch before a tunnel, is not the present.
        past_ns = (self.newest_ns or 0) - _JUMP_NS if self.is_placed else 0
        is_present = any(ns >= past_ns and abs(sample[0] - ns) <= _JUMP_NS for ns in present_ns)
        self.is_placed |= is_present
        if self.newest_ns is not None and not is_present:
            step_ns, waited_ns = sample[0] - self.newest_ns, received_ns - self._received_ns
            is_gap = abs(step_ns - waited_ns) <= _JUMP_NS and abs(step_ns) < _CLOCK_STEP_NS
            if not is_gap and (self._astray or abs(step_ns) > _JUMP_NS):
                self._astray.append((sample, received_ns))
                return
        self._end_straying(sample[0])
        self._append(sample, received_ns)

    def see_epoch(self, stamp_ns: int) -> None:
        if self._astray and abs(self._astray[-1][0][0] - stamp_ns) <= _JUMP_NS:
            self._end_straying(self._astray[-1][0][0])
        elif self._astray and abs(self._astray[-1][0][0] - self._astray[0][0][0]) > _JUMP_NS:
            self._warn_of_jump()
        if self.newest_ns is None or self.is_placed:
            return
        self._epochs += 1
        # A backlog that reaches back to its first epoch is on that epoch's clock, though its end is ahead.
        oldest_ns = self.waiting[0][0] if self.waiting and self._epochs == 1 else self.newest_ns
        self.is_placed = oldest_ns - _JUMP_NS <= stamp_ns <= self.newest_ns + _JUMP_NS
        if not self.is_placed and self._epochs == _UNPLACED_EPOCHS and self.newest_ns > stamp_ns:
            self._warn(f"are {(self.newest_ns - stamp_ns) / 1e9:.0f} s ahead of the epochs'")

    def _end_straying(self, true_ns: int) -> None:
        """The samples that were astray count after all if they lead up to a stamp that is believed."""
        if self._astray and abs(true_ns - self._astray[-1][0][0]) <= _JUMP_NS:
            for sample, received_ns in self._astray:
                self._append(sample, received_ns)
        elif self._astray:
            self._warn_of_jump()
        self._astray.clear()

    def _append(self, sample: _Sample, received_ns: int) -> None:
        if self.newest_ns is not None and not -_JUMP_NS <= sample[0] - self.newest_ns <= _CLOCK_STEP_NS:
            self.waiting.clear()  # a bag has looped, or the clock was set
        elif self.newest_ns is not None:
            if (step_ns := sample[0] - self.newest_ns) <= 0:
                return
            self.period_ns = min(step_ns, 2 * self.period_ns or step_ns)
        self.newest_ns, self._received_ns = sample[0], received_ns
        self.waiting.append(sample)

    def _warn_of_jump(self) -> None:
        jump_s = (self._astray[0][0][0] - (self.newest_ns or 0)) / 1e9
        way = "ahead" if jump_s > 0 else "back"
        self._warn(f"jumped {abs(jump_s):.0f} s {way}, and its samples are left out while they stay there")

    def _warn(self, fault: str) -> None:
        if not self._has_warned:
            self._has_warned = True
            logger.warning("the stamps of %s %s; check the clock of its driver", self._name, fault)

    def reaches(self, stamp_ns: int) -> bool:
        """Whether no more samples are to be expected up to that stamp."""
        return self.newest_ns is not None and self.newest_ns + 0.9 * self.period_ns >= stamp_ns


class StampedOdometry:
    """What is handed out depends on the stamps alone, and not on the order in which the topics arrive."""

    def __init__(self, settings: MotionSettings) -> None:
        self.clock = StampClock(settings.receiver_delay_s)
        self.wheels, self.gyro = Inbox("the wheel odometry"), Inbox("the IMU")
        self._may_use_gyro = settings.gyro != "never"
        self._wants_gyro = settings.gyro == "always" or bool(settings.odom_topic)
        self._vertical = Vertical(math.radians(settings.imu_roll_deg), math.radians(settings.imu_pitch_deg))
        self._axes = TwistAxes()
        self._epoch_ns: list[int] = []  # the stamp of the last, if there is one
        self._gyro_ns = self._stood_in_ns = -math.inf  # of the last yaw rate from each

    def add_twist(self, message: Any, received_ns: int) -> None:
        """Any of `TWISTS`. One with no stamp counts from when it was received."""
        twist = message.twist
        variances = twist.covariance if hasattr(twist, "covariance") else [0.0] * 36
        twist = getattr(twist, "twist", twist)
        forward_mps, yaw_rate_radps, leftward_mps = (
            value if 0 <= variances[at] < _UNMEASURED_VARIANCE else math.nan
            for value, at in ((twist.linear.x, 0), (twist.angular.z, 35), (twist.linear.y, 7))
        )
        at_ns, pose = stamp_ns(message.header) or received_ns, getattr(message, "pose", None)
        level_mps = complex(forward_mps, leftward_mps)
        level_mps = self._axes.body_velocity_mps(at_ns, level_mps, yaw_rate_radps, pose and pose.pose)
        self._add(self.wheels, (at_ns, level_mps.real, yaw_rate_radps, level_mps.imag), received_ns)

    def add_imu(self, message: Any, received_ns: int) -> None:
        if not self._may_use_gyro or message.angular_velocity_covariance[0] == -1:
            return
        if self._wants_gyro or not has_orientation(message):
            at_ns = stamp_ns(message.header) or received_ns
            yaw_rate_radps = self._vertical.yaw_rate_radps(message, self.gyro.period_ns / 1e9)
            self._add(self.gyro, (at_ns, math.nan, yaw_rate_radps, math.nan), received_ns)

    def _add(self, inbox: Inbox, sample: _Sample, received_ns: int) -> None:
        """A `received_ns` of 0 means just now."""
        other = self.gyro if inbox is self.wheels else self.wheels
        others_ns = [other.newest_ns] if other.is_placed and other.newest_ns is not None else []
        inbox.add(sample, received_ns or monotonic_ns(), self._epoch_ns + others_ns)

    def cut_ns(self, time: GpsTime) -> int:
        """The last stamp that belongs to the epoch of that time."""
        return self.clock.instant_ns(time.plus(SAME_INSTANT_S))

    def up_to_epoch(self, time: GpsTime, stamp_ns: int) -> list[Odometry]:
        self._epoch_ns = [stamp_ns]
        self.wheels.see_epoch(stamp_ns)
        self.gyro.see_epoch(stamp_ns)
        if not self.clock or abs(self.clock.time(stamp_ns) - time) > _JUMP_NS / 1e9:
            self.clock.see_epoch(time, stamp_ns)
            return list(self._release(self.cut_ns(time)))
        samples = list(self._release(self.cut_ns(time)))
        self.clock.see_epoch(time, stamp_ns)
        return samples

    def overdue(self, *, at_end: bool = False) -> list[Odometry]:
        """The samples before which no epoch is to be expected any more."""
        placed = [inbox for inbox in (self.wheels, self.gyro) if inbox.is_placed]
        newest_ns = [inbox.newest_ns for inbox in placed if inbox.newest_ns is not None]
        if not (self.clock and newest_ns):
            return []
        # The slower topic sets the pace, unless it has stopped.
        reached_ns = max(min(newest_ns), max(newest_ns) - _STOPPED_NS)
        return list(self._release(max(newest_ns) if at_end else reached_ns - self.clock.delay_ns - _HELD_NS))

    def _release(self, until_ns: int) -> Iterator[Odometry]:
        wheels, gyro = self.wheels.waiting, self.gyro.waiting
        silence_ns = max(_GYRO_SILENCE_NS, _GYRO_SILENCE_PERIODS * self.gyro.period_ns)
        while due := [queue for queue in (gyro, wheels) if queue and queue[0][0] <= until_ns]:
            queue = min(due, key=lambda queue: queue[0][0])
            at_ns, speed_mps, yaw_rate_radps, lateral_mps = queue.popleft()
            if queue is gyro:
                if at_ns <= self._stood_in_ns <= (self.wheels.newest_ns or 0):
                    continue  # too late
                self._gyro_ns = at_ns
            elif abs(at_ns - self._gyro_ns) < silence_ns:
                yaw_rate_radps = math.nan
            elif math.isfinite(yaw_rate_radps):
                self._stood_in_ns = at_ns
            yield Odometry(self.clock.time(at_ns), speed_mps, yaw_rate_radps, lateral_mps)
