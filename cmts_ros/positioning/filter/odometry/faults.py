"""Which of the two sensors may be used, and why not, in words."""

import math

from cmts_ros.positioning.filter.odometry.agreement import Agreement
from cmts_ros.positioning.filter.odometry.alignment import Reading, Window
from cmts_ros.positioning.filter.odometry.streams import Stream, Streams

_FROZEN_S, _RECENT_S = 1.5, 0.5
# A sensor may read a constant this small at rest.
_RESTING_MPS, _RESTING_RADPS = 0.2, 0.02
# No vehicle turns this fast, and few stay under it for long in degrees a second.
_DEGREES_RADPS = 12.0
# Whoever has gone this much further backwards than forwards has the axis the wrong way round.
BACKWARDS_M, _MOST_FORWARD_M = 50.0, 200.0
_RATIO_S = 2.0


class Sensor:
    def __init__(self, name: str, stream: Stream, resting: float) -> None:
        self.gap_s = math.inf
        self.agreement = Agreement()
        self.frozen = False
        self._name, self._stream, self._resting = name, stream, resting
        self._behind_s = 0.0

    @property
    def flows(self) -> bool:
        return math.isfinite(self.gap_s) and not self.frozen

    @property
    def fault(self) -> str:
        if self.frozen:
            return f"the {self._name} is frozen"
        if self.has_gap:
            return f"the {self._name} has a gap, or is stamped by another clock"
        return f"the {self._name} is late or has stopped" if self._stream and not self.flows else ""

    @property
    def has_gap(self) -> bool:
        """Whether there are samples after the interval, and none for it."""
        return math.isinf(self.gap_s) and self._behind_s < _RECENT_S

    def look(self, start_s: float, end_s: float) -> None:
        stream = self._stream
        self.gap_s, self._behind_s = stream.gap_s(start_s, end_s), end_s - stream.newest_s
        if not stream or stream.unchanged_s(end_s) < _FROZEN_S:
            self.frozen = False
        elif self.agreement.is_lasting or (
            stream.lost_its_noise and abs(stream.value_and_slope(end_s)[0]) > self._resting
        ):
            self.frozen = True


class Faults:
    def __init__(self, streams: Streams) -> None:
        self.speed = Sensor("speed", streams.speed, _RESTING_MPS)
        self.yaw_rate = Sensor("yaw rate", streams.yaw_rate, _RESTING_RADPS)
        self.reading = Reading()
        self.forward_m = 0.0  # travelled, less what was travelled backwards
        self.lost_course = False  # the yaw was given up for disagreeing, and has not been found again
        self._speed_ratio = math.nan

    @property
    def has_speed(self) -> bool:
        return self.speed.flows and not self.reading.spoils_speed

    @property
    def has_yaw_rate(self) -> bool:
        return self.yaw_rate.flows and not self.reading.spoils_yaw_rate

    @property
    def trusts_speed(self) -> bool:
        return self.has_speed and not (self.speed.agreement.disagrees or self.speed.agreement.is_distrusted)

    @property
    def speed_is_reversed(self) -> bool:
        return self.speed.flows and self.forward_m < -BACKWARDS_M

    def count_travel(self, forward_m: float) -> None:
        self.forward_m = min(max(self.forward_m + forward_m, -2 * BACKWARDS_M), _MOST_FORWARD_M)

    def check_turn_rate(self, rate_radps: float) -> None:
        if abs(rate_radps) > _DEGREES_RADPS and not self.reading.fault:
            self.reading = Reading(math.pi / 180)

    def diagnose(self, window: Window) -> None:
        """Try other readings of the odometry. A speed that is off for another cause would hide the best."""
        speed, yaw_rate = self.speed, self.yaw_rate
        if speed.flows:
            self.reading = window.best_reading(self.reading, True, yaw_rate.flows)
            self._speed_ratio = window.speed_ratio(_RATIO_S)
        if (
            yaw_rate.flows
            and (not speed.flows or speed.agreement.is_distrusted)
            and not self.reading.spoils_speed
        ):
            self.reading = window.best_reading(self.reading, False, True)

    def in_words(self) -> str:
        speed, yaw_rate = self.speed.fault, self.yaw_rate.fault
        if self.has_speed and self.speed.agreement.is_lasting:
            ratio = self._speed_ratio
            size = f", at {ratio:.1f} times theirs" if 0 <= ratio < 1000 and abs(ratio - 1) > 0.1 else ""
            speed = f"the speed disagrees with the satellites{size}: wheel slip, or it is not in m/s"
        elif self.speed_is_reversed:
            speed = "the speed has the wrong sign, unless the vehicle mostly reverses"
        if self.has_yaw_rate and (self.lost_course or self.yaw_rate.agreement.is_lasting):
            yaw_rate = "the yaw rate disagrees with the satellites' course, or the vehicle slides sideways"
        return ". ".join(filter(None, [self.reading.fault, speed, yaw_rate]))
