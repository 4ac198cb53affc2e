"""Twist and IMU messages as `Odometry` on GPS time. The node and the bag reader both go through this."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cmts_ros.gnss.odometry import SAME_INSTANT_S, Odometry
from cmts_ros.gnss.settings import Settings, setting
from cmts_ros.gnss.time import GpsTime

ODOMETRY = "nav_msgs/msg/Odometry"
TWISTS = (ODOMETRY, "geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped")
IMU = "sensor_msgs/msg/Imu"

TURN_DEG = (-360.0, 360.0)
# A variance this large is how a driver says that it does not measure something.
_UNMEASURED_VARIANCE = 1e4
_GRAVITY_MPS2 = (7.0, 13.0)
_LEVELLING_S = 60.0
# An epoch's arrival is only ever delayed, so the earliest of the last few is nearest the truth.
_CLOCK_S, _CLOCK_EPOCHS = 5.0, 5
# Samples wait this long for an epoch that is stamped before them.
_HELD_NS = 100_000_000
# After this long without the gyro, and a few of its periods, the wheels' own yaw rate is taken.
_GYRO_SILENCE_NS, _GYRO_SILENCE_PERIODS = 300_000_000, 2.5
_STOPPED_NS = 10**9
_REWIND_NS = 2 * 10**9
_MOST_WAITING = 20_000


@dataclass(frozen=True, kw_only=True)
class MotionSettings(Settings):
    odom_topic: str = setting("", "nav_msgs/Odometry or a stamped twist, with the wheels' speed and yaw rate")
    imu_topic: str = setting("", "sensor_msgs/Imu: its gyro aids the filter, its orientation `velocity/body`")
    gyro: str = setting(
        "auto",
        "when the IMU's gyro aids the filter; `auto` is with wheels, or if the IMU has no orientation",
        choices=("auto", "always", "never"),
    )
    imu_roll_deg: float = setting(0.0, "roll of the IMU in the body frame", unit="deg", limits=TURN_DEG)
    imu_pitch_deg: float = setting(0.0, "pitch of the IMU in the body frame", unit="deg", limits=TURN_DEG)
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
        if recent and time < recent[-1][0]:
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


class Inbox:
    """One topic's samples, until their turn comes."""

    def __init__(self) -> None:
        self.waiting: deque[tuple[int, float, float, float]] = deque(maxlen=_MOST_WAITING)
        self.newest_ns: int | None = None
        self.period_ns = 0

    def add(self, stamp_ns: int, speed_mps: float, yaw_rate_radps: float, lateral_mps: float) -> None:
        if self.newest_ns is not None and stamp_ns < self.newest_ns - _REWIND_NS:
            self.waiting.clear()  # a bag has looped
        elif self.newest_ns is not None:
            if (step_ns := stamp_ns - self.newest_ns) <= 0:
                return
            self.period_ns = min(step_ns, 2 * self.period_ns or step_ns)
        self.newest_ns = stamp_ns
        self.waiting.append((stamp_ns, speed_mps, yaw_rate_radps, lateral_mps))

    def reaches(self, stamp_ns: int) -> bool:
        """Whether no more samples are to be expected up to that stamp."""
        return self.newest_ns is not None and self.newest_ns + 0.9 * self.period_ns >= stamp_ns


class StampedOdometry:
    """What is handed out depends on the stamps alone, and not on the order in which the topics arrive."""

    def __init__(self, settings: MotionSettings) -> None:
        self.clock = StampClock(settings.receiver_delay_s)
        self.wheels, self.gyro = Inbox(), Inbox()
        self._wants_gyro = settings.gyro == "always" or (
            settings.gyro == "auto" and bool(settings.odom_topic)
        )
        self._may_use_gyro = settings.gyro != "never"
        roll_rad, pitch_rad = math.radians(settings.imu_roll_deg), math.radians(settings.imu_pitch_deg)
        level = math.cos(pitch_rad)
        self._up = [-math.sin(pitch_rad), math.sin(roll_rad) * level, math.cos(roll_rad) * level]
        self._finds_up, self._levelled = not (roll_rad or pitch_rad), 0
        self._gyro_ns = self._stood_in_ns = -math.inf  # of the last yaw rate from each

    def add_twist(self, message: Any, received_ns: int) -> None:
        """Any of `TWISTS`. One with no stamp counts from when it was received."""
        twist = message.twist
        variances = twist.covariance if hasattr(twist, "covariance") else [0.0] * 36
        twist = getattr(twist, "twist", twist)
        values = (twist.linear.x, 0), (twist.angular.z, 35), (twist.linear.y, 7)
        self.wheels.add(
            stamp_ns(message.header) or received_ns,
            *(value if 0 <= variances[at] < _UNMEASURED_VARIANCE else math.nan for value, at in values),
        )

    def add_imu(self, message: Any, received_ns: int) -> None:
        if not self._may_use_gyro or message.angular_velocity_covariance[0] == -1:
            return
        if self._wants_gyro or not has_orientation(message):
            at_ns, rate = stamp_ns(message.header) or received_ns, message.angular_velocity
            if self._finds_up:
                self._level(message.linear_acceleration, (at_ns - (self.gyro.newest_ns or at_ns)) / 1e9)
            x, y, z = self._up
            yaw_rate_radps = (rate.x * x + rate.y * y + rate.z * z) / (math.hypot(x, y, z) or 1.0)
            self.gyro.add(at_ns, math.nan, yaw_rate_radps, math.nan)

    def cut_ns(self, time: GpsTime) -> int:
        """The last stamp that belongs to the epoch of that time."""
        return self.clock.instant_ns(time.plus(SAME_INSTANT_S))

    def up_to_epoch(self, time: GpsTime, stamp_ns: int) -> list[Odometry]:
        if not self.clock or abs(self.clock.time(stamp_ns) - time) > _REWIND_NS / 1e9:
            self.clock.see_epoch(time, stamp_ns)
            return list(self._release(self.cut_ns(time)))
        samples = list(self._release(self.cut_ns(time)))
        self.clock.see_epoch(time, stamp_ns)
        return samples

    def overdue(self, *, at_end: bool = False) -> list[Odometry]:
        """The samples before which no epoch is to be expected any more."""
        newest_ns = [inbox.newest_ns for inbox in (self.wheels, self.gyro) if inbox.newest_ns is not None]
        if not (self.clock and newest_ns):
            return []
        # The slower topic sets the pace, unless it has stopped.
        reached_ns = max(min(newest_ns), max(newest_ns) - _STOPPED_NS)
        return list(self._release(max(newest_ns) if at_end else reached_ns - self.clock.delay_ns - _HELD_NS))

    def _release(self, until_ns: int) -> Iterator[Odometry]:
        wheels, gyro = self.wheels.waiting, self.gyro.waiting
        while due := [queue for queue in (gyro, wheels) if queue and queue[0][0] <= until_ns]:
            queue = min(due, key=lambda queue: queue[0][0])
            at_ns, speed_mps, yaw_rate_radps, lateral_mps = queue.popleft()
            if queue is gyro:
                if at_ns <= self._stood_in_ns <= (self.wheels.newest_ns or 0):
                    continue  # too late
                self._gyro_ns = at_ns
            elif abs(at_ns - self._gyro_ns) < max(
                _GYRO_SILENCE_NS, _GYRO_SILENCE_PERIODS * self.gyro.period_ns
            ):
                yaw_rate_radps = math.nan
            elif math.isfinite(yaw_rate_radps):
                self._stood_in_ns = at_ns
            yield Odometry(self.clock.time(at_ns), speed_mps, yaw_rate_radps, lateral_mps)

    def _level(self, force: Any, step_s: float) -> None:
        """However the IMU is mounted, its accelerometer points up on average."""
        if _GRAVITY_MPS2[0] < math.hypot(force.x, force.y, force.z) < _GRAVITY_MPS2[1]:
            self._levelled += 1
            gain = max(1 / self._levelled, min(step_s / _LEVELLING_S, 1.0))
            parts = zip(self._up, (force.x, force.y, force.z), strict=True)
            self._up = [old + gain * (new - old) for old, new in parts]
