"""Which of the two sensors may be used, and why not, in words."""

import math

from cmts_ros.positioning.estimator.sources.wheels.alignment import Reading, Velocities
from cmts_ros.positioning.estimator.sources.wheels.streams import Stream, Streams
from cmts_ros.positioning.estimator.trust import GRACE_S, PROOF_S, Trust

_FROZEN_S = 1.5
# No vehicle turns this fast, and few stay under it for long in degrees a second.
_DEGREES_RADPS = 12.0
# Whoever has gone this much further backwards than forwards has the axis the wrong way round.
BACKWARDS_M = 50.0


class Sensor:
    def __init__(self, name: str, stream: Stream) -> None:
        self.gap_s, self.trust = math.inf, Trust(PROOF_S)
        self.has_gap = False  # there are samples after the interval, and none for it
        self._name, self._stream = name, stream
        self._is_frozen = self._has_jumped = False
        self._seen_s = math.inf
        self._jump = 0j  # what its impossible jumps add up to, since it was last checked

    @property
    def flows(self) -> bool:
        return math.isfinite(self.gap_s) and not (self._is_frozen or self._has_jumped)

    @property
    def disagrees(self) -> bool:
        """Reflections mislead the satellites for a moment too, so this takes a second or a gross error."""
        trust = self.trust
        is_lasting = trust.is_refused and trust.owed_s >= GRACE_S / 2
        return trust.is_on_probation or is_lasting or trust.test_ratio > 2

    @property
    def fault(self) -> str:
        if self._is_frozen:
            return f"the {self._name} is frozen"
        if self._has_jumped:
            return f"the {self._name} has jumped faster than a vehicle can, with no satellites to check it"
        if self.has_gap:
            return f"the {self._name} has a gap, or is stamped by another clock"
        return f"the {self._name} is late or has stopped" if self._stream and not self.flows else ""

    def look(self, start_s: float, end_s: float, is_checked: bool, is_driving: bool) -> None:
        stream = self._stream
        self.gap_s = stream.gap_s(start_s, end_s)
        self.has_gap = math.isinf(self.gap_s) and end_s - stream.newest_s < 0.5
        if not stream or stream.unchanged_s(end_s) < _FROZEN_S:
            self._is_frozen = False
        elif self.disagrees or (stream.lost_its_noise and (is_driving or not stream.is_resting)):
            self._is_frozen = True
        since_s, self._seen_s = self._seen_s, min(end_s, stream.newest_s)
        jumps = [] if is_checked else stream.jumps(since_s, self._seen_s)
        for jump in jumps:
            self._jump = 0j if abs(self._jump + jump) < abs(jump) / 2 else self._jump + jump
        self._jump *= not is_checked
        self._has_jumped = bool(jumps or self._jump)


class Faults:
    def __init__(self, streams: Streams) -> None:
        self.speed, self.yaw_rate = Sensor("speed", streams.speed), Sensor("yaw rate", streams.yaw_rate)
        self.reading, self._wheels = Reading(), streams.speed
        self.forward_m = 0.0  # travelled, less what was travelled backwards
        self.lost_course = False  # the yaw was given up for disagreeing, and has not been found again
        self.speed_ratio, self._diagnosed_s = math.nan, -math.inf

    @property
    def has_speed(self) -> bool:
        return self.speed.flows and not self.reading.spoils_speed

    @property
    def has_yaw_rate(self) -> bool:
        return self.yaw_rate.flows and not self.reading.spoils_yaw_rate

    @property
    def trusts_speed(self) -> bool:
        return self.has_speed and self.speed.trust.is_fused

    @property
    def speed_is_reversed(self) -> bool:
        return self.speed.flows and self.forward_m < -BACKWARDS_M

    def look(self, start_s: float, end_s: float, *, is_checked: bool) -> None:
        for sensor in (self.speed, self.yaw_rate):
            sensor.look(start_s, end_s, is_checked, not self._wheels.is_resting)

    def count_travel(self, forward_m: float) -> None:
        self.forward_m = min(max(self.forward_m + forward_m, -2 * BACKWARDS_M), 4 * BACKWARDS_M)

    def check_turn_rate(self, rate_radps: float) -> None:
        if abs(rate_radps) > _DEGREES_RADPS and not self.reading.fault:
            self.reading = Reading(math.pi / 180)

    def lose_course(self) -> None:
        self.lost_course, self.yaw_rate.trust = True, Trust(PROOF_S)

    def diagnose(self, velocities: Velocities, time_s: float, *, is_urgent: bool) -> None:
        """Try other readings of the odometry. A speed that is off for another cause would hide the best."""
        speed, yaw_rate = self.speed, self.yaw_rate
        if time_s - self._diagnosed_s < (
            1.0 if is_urgent or speed.disagrees or yaw_rate.disagrees else PROOF_S
        ):
            return
        self._diagnosed_s = time_s
        if speed.flows:
            self.reading = velocities.best_reading(self.reading, True, yaw_rate.flows)
            self.speed_ratio = velocities.speed_ratio(GRACE_S)
        if (
            yaw_rate.flows
            and (not speed.flows or speed.trust.is_on_probation)
            and not self.reading.spoils_speed
        ):
            self.reading = velocities.best_reading(self.reading, False, True)

    def in_words(self) -> str:
        speed, yaw_rate = self.speed.fault, self.yaw_rate.fault
        if self.has_speed and self.speed.disagrees:
            ratio = self.speed_ratio
            size = f", at {ratio:.1f} times theirs" if 0 <= ratio < 1000 and abs(ratio - 1) > 0.1 else ""
            speed = f"the speed disagrees with the satellites{size}: wheel slip, or it is not in m/s"
        elif self.speed_is_reversed:
            speed = "the speed has the wrong sign, unless the vehicle mostly reverses"
        if self.has_yaw_rate and (self.lost_course or self.yaw_rate.disagrees):
            yaw_rate = "the yaw rate disagrees with the satellites' course, or the vehicle slides sideways"
        return ". ".join(filter(None, [self.reading.fault, speed, yaw_rate]))
