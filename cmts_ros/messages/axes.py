"""The axes and units in which a robot's IMU and wheels really report, from what their values show."""

import cmath
import math
from functools import cache
from typing import Any

from cmts_ros.gnss import logger

# What an accelerometer at rest reads, by the unit of its driver. The first is that of REP 145.
_GRAVITY = {"m/s²": 9.81, "g": 1.0, "milli-g or cm/s²": 990.0}
_SAMPLE_TOLERANCE, _MEAN_TOLERANCE = 0.3, 0.1
_LEVELLING_S = 60.0
_FEWEST_SAMPLES, _WARNING_SAMPLES = 5, 200

# The pose tells the twist's axes once the wrong reading misses it by this far, and the right one hardly does.
_TELLING_M, _TELLING_RATIO = 0.1, 5.0
_MEMORY_S, _LONGEST_STEP_S = 5.0, 1.0
# With no pose, the velocity must swing round with the vehicle through two turns of this angle in a row.
_TELLING_TURN_RAD, _SWING_TOLERANCE = 0.4, 0.25
_SLOWEST_MPS = 0.1
_WORLD_AXES = "the wheels' linear twist is in the world's axes and not in the robot's"
_CURE = "have their driver give it in child_frame_id, with x forward"


class Vertical:
    """However the IMU is mounted, its accelerometer points up on average."""

    def __init__(self, roll_rad: float, pitch_rad: float) -> None:
        """With neither angle, the mounting is found."""
        level = math.cos(pitch_rad)
        self._up = [-math.sin(pitch_rad), math.sin(roll_rad) * level, math.cos(roll_rad) * level]
        self._is_given = bool(roll_rad or pitch_rad)
        self._means = {unit: list(self._up) for unit in _GRAVITY}  # of the samples that fit each unit
        self._counts = dict.fromkeys(_GRAVITY, 0)
        self._samples = 0
        self._has_warned = False

    def yaw_rate_radps(self, imu: Any, step_s: float) -> float:
        if not self._is_given:
            self._level(imu.linear_acceleration, step_s)
        rate, (x, y, z) = imu.angular_velocity, self._up
        return (rate.x * x + rate.y * y + rate.z * z) / (math.hypot(x, y, z) or 1.0)

    def _level(self, force: Any, step_s: float) -> None:
        self._samples += 1
        for unit, gravity in _GRAVITY.items():
            if abs(math.hypot(force.x, force.y, force.z) / gravity - 1) < _SAMPLE_TOLERANCE:
                self._counts[unit] += 1
                gain = max(1 / self._counts[unit], min(step_s / _LEVELLING_S, 1.0))
                parts = zip(self._means[unit], (force.x, force.y, force.z), strict=True)
                self._means[unit] = [old + gain * (new - old) for old, new in parts]
        unit = next(filter(self._shows_gravity, list(_GRAVITY)[1:]), "m/s²")
        self._up = self._means[unit]
        if unit != "m/s²" and self._counts[unit] >= _WARNING_SAMPLES and not self._has_warned:
            self._has_warned = True
            logger.warning(
                "the IMU's acceleration is in %s, which is repaired; have its driver give m/s²", unit
            )

    def _shows_gravity(self, unit: str) -> bool:
        """An IMU that takes gravity out reads 1 m/s² at times too, but neither mostly nor on average."""
        is_usual = self._counts[unit] >= max(_FEWEST_SAMPLES, self._samples / 2)
        return is_usual and abs(math.hypot(*self._means[unit]) / _GRAVITY[unit] - 1) < _MEAN_TOLERANCE


class TwistAxes:
    """Notices a linear twist that is in the world's axes. Level vectors are complex numbers, x + iy."""

    def __init__(self) -> None:
        self._last: tuple[int, complex, complex, complex | None] | None = None
        self._missed_m = {"body": 0j, "world": 0j}  # the pose's travel less the twist's, on each reading
        self._steps = 0
        self._shown_by_pose = ""
        self._turned_rad = self._swung_rad = 0.0
        self._swinging_turns = 0
        self._warn = cache(logger.warning)  # once for each text

    def body_velocity_mps(
        self, stamp_ns: int, velocity_mps: complex, rate_radps: float, pose: Any
    ) -> complex:
        """NaN if it is in the world's axes, and no `pose` tells how the robot lies in those."""
        place_m, heading = None, 1 + 0j
        if pose is not None:
            q, place_m = pose.orientation, complex(pose.position.x, pose.position.y)
            forward = complex(q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z, 2 * (q.w * q.z + q.x * q.y))
            heading = cmath.rect(1.0, cmath.phase(forward))
        if not cmath.isfinite(velocity_mps):
            return velocity_mps
        last, self._last = self._last, (stamp_ns, velocity_mps, heading, place_m)
        if last is not None and 0 < (step_s := (stamp_ns - last[0]) / 1e9) <= _LONGEST_STEP_S:
            _, last_mps, last_heading, last_m = last
            if place_m is not None and last_m is not None and place_m != last_m:
                readings_mps = {
                    "body": (velocity_mps * heading + last_mps * last_heading) / 2,
                    "world": (velocity_mps + last_mps) / 2,
                }
                self._compare(place_m - last_m, readings_mps, step_s)
            if min(abs(velocity_mps), abs(last_mps)) > _SLOWEST_MPS and math.isfinite(rate_radps):
                swung_rad = math.remainder(cmath.phase(velocity_mps / last_mps), math.pi)
                self._follow(rate_radps * step_s, swung_rad)
        if self._shown_by_pose == "world":
            self._warn(f"{_WORLD_AXES}, which is repaired from their pose; {_CURE}")
            return velocity_mps / heading
        if not self._shown_by_pose and self._swinging_turns >= 2:
            self._warn(f"{_WORLD_AXES}, so their speed is left out; {_CURE}")
            return complex(math.nan, math.nan)
        return velocity_mps

    def _compare(self, moved_m: complex, readings_mps: dict[str, complex], step_s: float) -> None:
        if not cmath.isfinite(moved_m + readings_mps["body"]):
            return
        self._steps += 1
        for axes, reading_mps in readings_mps.items():
            kept_m = self._missed_m[axes] * math.exp(-step_s / _MEMORY_S)
            self._missed_m[axes] = kept_m + moved_m - reading_mps * step_s
        misses = ((abs(missed_m), axes) for axes, missed_m in self._missed_m.items())
        (least_m, best), (most_m, _) = sorted(misses)
        if self._steps >= _FEWEST_SAMPLES and most_m > max(_TELLING_M, _TELLING_RATIO * least_m):
            self._shown_by_pose = best

    def _follow(self, turned_rad: float, swung_rad: float) -> None:
        self._turned_rad += turned_rad
        self._swung_rad += swung_rad
        if abs(self._turned_rad) >= _TELLING_TURN_RAD:
            has_swung = abs(self._swung_rad / self._turned_rad - 1) < _SWING_TOLERANCE
            self._swinging_turns = self._swinging_turns + 1 if has_swung else 0
            self._turned_rad = self._swung_rad = 0.0
