"""A vehicle's motion, on the ground or in the air. Points of the level plane are complex, east + i north."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BPoly
from scipy.spatial.transform import Rotation

from cmts_ros.gnss import Floats, Ints
from cmts_ros.simulation.scene import Leg, Manoeuvre, Scene

# A multirotor's thrust holds it up against this, and makes up for a drag that grows with its speed.
_WEIGHT_MPS2, _DRAG_PS = np.array([0.0, 0.0, 9.8]), 0.15

_HALF_STEP_S = 1e-4  # of central differences

# Gauss-Legendre quadrature with this many points integrates a leg's velocity to under a micrometre.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True, eq=False)
class Motion:
    """A row per time."""

    position_m: Floats  # n × 3
    velocity_mps: Floats  # n × 3
    yaw_rad: Floats
    pitch_rad: Floats  # positive with the nose up
    roll_rad: Floats  # positive with the right side down
    yaw_rate_radps: Floats
    speed_mps: Floats  # forward

    @property
    def attitude(self) -> Rotation:
        """From forward, left and up to local axes."""
        return Rotation.from_euler("ZYX", np.column_stack([self.yaw_rad, -self.pitch_rad, self.roll_rad]))


class Route:
    """The legs, driven over and over. Each lap starts where the last one ended, and facing the same way."""

    def __init__(self, legs: Sequence[Leg]) -> None:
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
        level = np.zeros(len(time_s))
        return Motion(
            position_m=_as_vectors(position_m),
            velocity_mps=_as_vectors(speed_mps * heading),
            yaw_rad=np.angle(heading),
            pitch_rad=level,
            roll_rad=level,
            yaw_rate_radps=np.diff(self._yaw_rad)[leg] * easing_rate_ps,
            speed_mps=speed_mps,
        )

    def _speed_and_yaw(self, leg: Ints, share: Floats) -> tuple[Floats, Floats]:
        eased = (1 - np.cos(np.pi * share)) / 2
        speed_mps = self._speed_mps[leg] + np.diff(self._speed_mps)[leg] * eased
        return speed_mps, self._yaw_rad[leg] + np.diff(self._yaw_rad)[leg] * eased

    def _travel_m(self, leg: Ints, share: Floats) -> Floats:
        speed_mps, yaw_rad = self._speed_and_yaw(leg[:, None], share[:, None] * (_NODES + 1) / 2)
        return (speed_mps * np.exp(1j * yaw_rad)) @ _WEIGHTS * share * self._duration_s[leg] / 2


class Flight:
    """The manoeuvres of a multirotor, flown over and over. It tilts to where its thrust must point."""

    def __init__(self, manoeuvres: Sequence[Manoeuvre]) -> None:
        start_s = np.cumsum([0.0, *(each.duration_s for each in manoeuvres)])
        velocity_mps = np.array([each.end_velocity_enu_mps for each in (manoeuvres[-1], *manoeuvres)])
        yaw_rad = np.radians(np.cumsum([0.0, *(each.turn_deg for each in manoeuvres)]))
        # Four equal control points at each end keep three derivatives continuous, and so the gyros' rates.
        self._velocity_mps, self._yaw_rad = (
            BPoly(np.repeat([values[:-1], values[1:]], 4, axis=0), start_s)
            for values in (velocity_mps, yaw_rad)
        )
        self._position_m, self._lap_s = self._velocity_mps.antiderivative(), start_s[-1]

    def at(self, time_s: Floats) -> Motion:
        laps, within_s = np.divmod(np.maximum(time_s, 0.0), self._lap_s)
        velocity_mps = self._velocity_mps(within_s)
        heading = np.exp(1j * (laps * self._yaw_rad(self._lap_s) + self._yaw_rad(within_s)))
        east, north, up = (self._velocity_mps(within_s, 1) + _DRAG_PS * velocity_mps + _WEIGHT_MPS2).T
        thrust = (east + 1j * north) / heading  # forward + i left
        return Motion(
            position_m=laps[:, None] * self._position_m(self._lap_s) + self._position_m(within_s),
            velocity_mps=velocity_mps,
            yaw_rad=np.angle(heading),
            pitch_rad=np.arctan2(-thrust.real, up),
            roll_rad=np.arctan2(-thrust.imag, np.hypot(thrust.real, up)),
            yaw_rate_radps=self._yaw_rad(within_s, 1),
            speed_mps=((velocity_mps[:, 0] + 1j * velocity_mps[:, 1]) / heading).real,
        )


class Vehicle:
    """A rigid body on the scene's route or flight. Its first antenna starts at the scene's origin."""

    def __init__(self, scene: Scene) -> None:
        self._course = Flight(scene.flight) if scene.flight else Route(scene.route)
        self._antenna_m = np.array([*scene.antenna_m, 0.0][:3])

    def at(self, time_s: Floats, arm_m: Sequence[float] | None = None) -> Motion:
        """The motion of the point so far forward, left and up from the IMU; or else of the first antenna."""
        motion, arm = self._course.at(time_s), self._antenna_m if arm_m is None else np.array(arm_m, float)
        swing_mps = np.cross(self.rates(time_s)[0], arm) if arm.any() else arm
        attitude = motion.attitude
        return replace(
            motion,
            position_m=motion.position_m + (attitude.apply(arm) - self._antenna_m),
            velocity_mps=motion.velocity_mps + attitude.apply(swing_mps),
        )

    def rates(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Against the Earth: angular velocity in the vehicle's axes, and the IMU's acceleration in local."""
        before, after = (self._course.at(time_s + sign * _HALF_STEP_S) for sign in (-1, 1))
        turn_rad = (before.attitude.inv() * after.attitude).as_rotvec()
        return turn_rad / (2 * _HALF_STEP_S), (after.velocity_mps - before.velocity_mps) / (2 * _HALF_STEP_S)


def _as_vectors(points: Floats) -> Floats:
    return np.column_stack([points.real, points.imag, np.zeros(len(points))])
