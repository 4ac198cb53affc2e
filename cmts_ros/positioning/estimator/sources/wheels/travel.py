"""One interval's samples, integrated with the present calibration."""

import cmath
import math
from dataclasses import dataclass

from cmts_ros.positioning.estimator.sources.wheels.streams import Stream

# A path is summed in pieces of this length, each with the yaw of its middle.
_PIECE_S = 0.1


@dataclass(frozen=True)
class Span:
    """An interval on the odometry's own clock.

    Its start is integrated from the samples that the last epoch had. What that epoch had to guess of later
    ones is thereby made good in this one, and does not add up.
    """

    start_s: float
    end_s: float
    horizon_s: float

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Turn:
    """The gyro's readings, before scale and bias."""

    angle_rad: float
    rate_radps: float  # at the end
    rate_change_radps: float
    gap_s: float

    @classmethod
    def over(cls, stream: Stream, span: Span, gap_s: float) -> "Turn":
        start_rad = stream.integral(span.start_s, span.horizon_s).real
        rate_radps, first_radps = (stream.value_and_slope(s)[0].real for s in (span.end_s, span.start_s))
        angle_rad = stream.integral(span.end_s).real - start_rad
        return cls(angle_rad, rate_radps, rate_radps - first_radps, gap_s)


@dataclass(frozen=True)
class Travel:
    """The wheels' readings, before scale, in the vehicle's axes at the end of the interval."""

    step_m: complex
    step_by_bias_ms: complex  # derivatives of the step
    step_by_turn_scale_m: complex
    distance_m: float
    velocity_mps: complex
    velocity_change_mps: complex
    acceleration_mps2: complex
    gap_s: float

    @classmethod
    def over(
        cls, stream: Stream, span: Span, gap_s: float, gyro: Stream | None, scale: float, bias_radps: float
    ) -> "Travel":
        """Without a gyro the path is taken to be straight."""
        pieces = math.ceil(span.length_s / _PIECE_S - 0.01) or 1
        piece_s = span.length_s / pieces
        end_rad = gyro.integral(span.end_s).real if gyro else 0.0
        reached_m = stream.integral(span.start_s, span.horizon_s)
        step_m = by_bias_ms = by_scale_m = 0j
        distance_m = 0.0
        for left in reversed(range(pieces)):
            piece_m = stream.integral(span.end_s - left * piece_s) - reached_m
            reached_m += piece_m
            distance_m += abs(piece_m)
            if gyro:
                before_s = (left + 0.5) * piece_s
                since_rad = end_rad - gyro.integral(span.end_s - before_s).real
                piece_m *= cmath.rect(1.0, bias_radps * before_s - scale * since_rad)
                by_bias_ms += 1j * piece_m * before_s
                by_scale_m -= 1j * piece_m * since_rad
            step_m += piece_m
        velocity_mps, acceleration_mps2 = stream.value_and_slope(span.end_s)
        change_mps = velocity_mps - stream.value_and_slope(span.start_s)[0]
        return cls(
            step_m, by_bias_ms, by_scale_m, distance_m, velocity_mps, change_mps, acceleration_mps2, gap_s
        )
