"""The antenna's motion along a route. Points of the level plane are complex numbers, east + i north."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats, Ints
from cmts_ros.simulation.scene import Leg

# Gauss-Legendre quadrature with this many points integrates a leg's velocity to under a micrometre.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True, eq=False)
class Motion:
    """A row per time."""

    position_m: Floats  # n × 3
    velocity_mps: Floats  # n × 3
    yaw_rad: Floats
    yaw_rate_radps: Floats
    forward_mps2: Floats
    leftward_mps2: Floats
    speed_mps: Floats  # forward; this and the two before are the vehicle's, and not the antenna's


class Route:
    """The legs, driven over and over. Each lap starts where the last one ended, and facing the same way."""

    def __init__(self, legs: Sequence[Leg], antenna_m: tuple[float, float] = (0.0, 0.0)) -> None:
        self._arm_m = complex(*antenna_m)
        legs = legs or [Leg(1.0, 0.0)]
        self._duration_s = np.array([leg.duration_s for leg in legs], dtype=float)
        # These have an entry for the start of each leg, and one for the end of the lap.
        self._start_s = np.cumsum([0.0, *self._duration_s])
        self._speed_mps = np.array([legs[-1].end_speed_mps, *(leg.end_speed_mps for leg in legs)])
        self._yaw_rad = np.radians(np.cumsum([0.0, *(leg.turn_deg for leg in legs)]))
        self._start_m = np.cumsum([0.0, *self._travel_m(np.arange(len(legs)), np.ones(len(legs)))])

    @property
    def lap_s(self) -> float:
        return float(self._start_s[-1])

    def at(self, time_s: Floats) -> Motion:
        laps, within_s = np.divmod(np.maximum(time_s, 0.0), self.lap_s)
        lap = laps.astype(int)
        leg = np.searchsorted(self._start_s[:-1], within_s, side="right") - 1
        share = (within_s - self._start_s[leg]) / self._duration_s[leg]
        speed_mps, yaw_rad = self._speed_and_yaw(leg, share)

        lap_turn = np.exp(1j * self._yaw_rad[-1] * np.arange(lap.max(initial=0) + 1))
        lap_start_m = self._start_m[-1] * (np.cumsum(lap_turn) - lap_turn)
        position_m = lap_start_m[lap] + lap_turn[lap] * (self._start_m[leg] + self._travel_m(leg, share))
        heading = lap_turn[lap] * np.exp(1j * yaw_rad)

        easing_rate_ps = np.pi / 2 * np.sin(np.pi * share) / self._duration_s[leg]
        yaw_rate_radps = np.diff(self._yaw_rad)[leg] * easing_rate_ps
        return Motion(
            position_m=_as_vectors(position_m + (heading - 1) * self._arm_m),
            velocity_mps=_as_vectors((speed_mps + 1j * yaw_rate_radps * self._arm_m) * heading),
            yaw_rad=np.angle(heading),
            yaw_rate_radps=yaw_rate_radps,
            forward_mps2=np.diff(self._speed_mps)[leg] * easing_rate_ps,
            leftward_mps2=speed_mps * yaw_rate_radps,
            speed_mps=speed_mps,
        )

    def _speed_and_yaw(self, leg: Ints, share: Floats) -> tuple[Floats, Floats]:
        eased = (1 - np.cos(np.pi * share)) / 2
        speed_mps = self._speed_mps[leg] + np.diff(self._speed_mps)[leg] * eased
        return speed_mps, self._yaw_rad[leg] + np.diff(self._yaw_rad)[leg] * eased

    def _travel_m(self, leg: Ints, share: Floats) -> Floats:
        speed_mps, yaw_rad = self._speed_and_yaw(leg[:, None], share[:, None] * (_NODES + 1) / 2)
        return (speed_mps * np.exp(1j * yaw_rad)) @ _WEIGHTS * share * self._duration_s[leg] / 2


def _as_vectors(points: Floats) -> Floats:
    return np.column_stack([points.real, points.imag, np.zeros(len(points))])
