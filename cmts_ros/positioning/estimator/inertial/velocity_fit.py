"""The first attitude, from the last seconds of satellite velocities. It needs no rest and no forward motion.

The samples are integrated from a roughly level start with any yaw. The satellites' velocities, turned back by
the true yaw, then differ from theirs only by terms that are linear in the first velocity, the tilt and the
biases. With those solved for, every yaw and every delay of the stamps has its χ² at little cost.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.inertial.rotations import matrices
from cmts_ros.positioning.estimator.inertial.samples import Samples
from cmts_ros.positioning.estimator.inertial.strapdown import integrate

_LONGEST_DELAY_S = 0.5
_SPAN_S, _SPACING_S, _STEP_S = 12.0, 0.19, 0.04
_YAWS_RAD, _DELAYS_S = np.radians(np.arange(0.0, 360.0, 2.0)), np.arange(-0.2, _LONGEST_DELAY_S + 0.01, 0.02)
_DELAY_SIGMA_S = 0.25
# What a velocity misses by even if the satellites are right: sway, scales, and the samples' noise.
_LEAST_MPS, _CORRELATION_S = 0.04, 0.75


class Heading(NamedTuple):
    """What is known of the present yaw from elsewhere."""

    axis: Floats  # of the sensor, which has it
    yaw_rad: float
    sigma_rad: float


class Fit(NamedTuple):
    attitude: Floats  # at the stamp `time_s`
    sigmas_rad: Floats  # about east, north and up
    time_s: float
    delay_s: float
    delay_sigma_s: float
    biases: Floats
    misfit: float  # χ² for each degree of freedom


class Velocities:
    """Rows of the start and end of a span, the mean velocity in it, and its variance sideways and upward."""

    def __init__(self) -> None:
        self._entries: deque[tuple[float, ...]] = deque()

    def add(self, start_s: float, end_s: float, velocity_mps: Floats, variance_m2ps2: Floats) -> None:
        if self._entries and end_s < self._entries[-1][1]:
            self._entries.clear()
        if not self._entries or end_s - self._entries[-1][1] > _SPACING_S:
            level_m2ps2 = (variance_m2ps2[0] + variance_m2ps2[1]) / 2
            self._entries.append((start_s, end_s, *velocity_mps, level_m2ps2, variance_m2ps2[2]))
        self._forget_before(end_s - _SPAN_S)

    def _forget_before(self, time_s: float) -> None:
        while self._entries and self._entries[0][0] < time_s:
            self._entries.popleft()

    def fit(
        self,
        samples: Samples,
        time_s: float,
        factors: Floats,
        gravity_mps2: float,
        biases: tuple[Floats, Floats],
        arm_m: float,
        heading: Heading | None,
    ) -> Fit | None:
        """From the samples up to that stamp. `biases` are a mean and sigmas."""
        self._forget_before(time_s - _SPAN_S)
        table = np.array([entry for entry in self._entries if entry[1] + _LONGEST_DELAY_S < time_s + 1e-3])
        if len(table) < 3 or table[-1, 1] < time_s - 3.0:
            return None
        count = math.ceil((time_s - table[0, 0] - _DELAYS_S[0]) / _STEP_S)
        edges_s = time_s - _STEP_S * np.arange(count, -1, -1)
        values, since_s = factors * samples.means(edges_s), edges_s - edges_s[0]
        # A row for each delay, and in it the places of each velocity's start and end among the steps.
        places = (table[None, :, :2] + _DELAYS_S[:, None, None] - edges_s[0]) / _STEP_S
        spans_s = table[:, 1] - table[:, 0]
        turn_radps = np.interp(table[:, 1], edges_s[1:], np.linalg.norm(values[:, :3], axis=1))
        turn_radps = np.minimum(turn_radps, 1.5)  # or rates in degrees would excuse any misfit
        variance = table[:, [5, 5, 6]] + (_LEAST_MPS**2 + (turn_radps * arm_m) ** 2)[:, None]
        share = np.tanh(np.diff(table[:, 1], prepend=-math.inf) / _CORRELATION_S / 2)
        root = np.sqrt(share[:, None] / variance).ravel()
        east, north, up = table[:, 2:5].T
        seen = np.array([[east, north, 0 * up], [north, -east, 0 * up], [0 * up, 0 * up, up]])
        seen = seen.transpose(0, 2, 1).reshape(3, -1) * root  # to go with the yaw's cosine, its sine and 1
        turns = np.array([np.cos(_YAWS_RAD), np.sin(_YAWS_RAD), np.ones(len(_YAWS_RAD))])

        found, attitude, at = biases[0], _levelled(values, biases[0]), len(_DELAYS_S) // 2
        for _ in range(3):  # each pass is linear about the last one's tilt and biases
            path = integrate(values, _STEP_S, attitude, found, np.zeros(6))
            position_m = path.position_m - np.outer(since_s**2 / 2, [0.0, 0.0, gravity_mps2])
            own = (_mean_rates(position_m, places) / spans_s[:, None]).reshape(len(_DELAYS_S), -1) * root
            by = (
                _mean_rates(path.position_by[:, :, [0, 1, *range(3, 9)]], places[at]) / spans_s[:, None, None]
            )
            design = (
                np.concatenate([np.tile(np.eye(3), (len(table), 1)), by.reshape(-1, 8)], axis=1)
                * root[:, None]
            )
            prior = np.diag(np.concatenate([[1e-3] * 3, [1.0] * 2, 1 / biases[1]]))
            design, pull = (
                np.concatenate([design, prior]),
                np.append(np.zeros(5), (found - biases[0]) / biases[1]),
            )
            covariance = np.linalg.inv(design.T.dot(design))
            sides = np.tile(np.pad(seen, ((0, 0), (0, 11))), (len(_DELAYS_S), 1, 1))
            sides[:, 2] -= np.concatenate([own, np.tile(pull, (len(own), 1))], axis=1)
            solved = sides @ design @ covariance
            left = sides - solved @ design.T
            chi2 = ((left @ left.transpose(0, 2, 1) @ turns) * turns).sum(axis=1)
            cost = chi2 + (_DELAYS_S[:, None] / _DELAY_SIGMA_S) ** 2
            if heading:
                ahead = path.attitude[-1].dot(heading.axis)
                apart_rad = _YAWS_RAD + math.atan2(ahead[1], ahead[0]) - heading.yaw_rad
                cost = cost + 2 * (1 - np.cos(apart_rad)) / max(heading.sigma_rad, _YAWS_RAD[1]) ** 2
            at, best = map(int, np.unravel_index(cost.argmin(), cost.shape))
            change = turns[:, best].dot(solved[at])
            found, attitude = found + change[5:], matrices(np.append(change[3:5], 0.0)).dot(attitude)

        misfit = chi2[at, best] / max(3 * share.sum() - 5, 3.0)
        chance = np.exp((cost.min() - cost) / (2 * max(misfit, 1.0)))
        chance /= chance.sum()
        yaw_rad2 = chance.sum(axis=0).dot(2 - 2 * np.cos(_YAWS_RAD - _YAWS_RAD[best]))
        delay_s = float(chance.sum(axis=1).dot(_DELAYS_S))
        delay_s2 = chance.sum(axis=1).dot((_DELAYS_S - delay_s) ** 2)
        end_by = path.attitude_by[-1][:, [0, 1, *range(3, 9)]]
        end_rad2 = end_by.dot(covariance[3:, 3:]).dot(end_by.T).diagonal()
        sigmas_rad = np.sqrt([*[end_rad2[:2].max()] * 2, end_rad2[2] + yaw_rad2])
        attitude = (
            matrices(np.array([0.0, 0.0, _YAWS_RAD[best]]))
            @ matrices(end_by.dot(change[3:]))
            @ path.attitude[-1]
        )
        return Fit(attitude, sigmas_rad, time_s, delay_s, math.sqrt(delay_s2), found, float(misfit))


def _levelled(values: Floats, biases: Floats) -> Floats:
    """A first attitude in which the mean acceleration of the first seconds points up."""
    mean = integrate(values[: round(4 / _STEP_S)], _STEP_S, np.eye(3), biases, np.zeros(6)).velocity_mps[-1]
    axis = np.cross(mean, [0.0, 0.0, 1.0]) + 1e-12
    return matrices(axis / np.linalg.norm(axis) * math.atan2(math.hypot(*mean[:2]), mean[2]))


def _mean_rates(values: Floats, places: Floats) -> Floats:
    """The change of the values from each first place to each second, between which they are interpolated."""
    index = np.minimum(places.astype(int), len(values) - 2)
    share = (places - index).reshape(*places.shape, *[1] * (values.ndim - 1))
    there = values[index] + share * (values[index + 1] - values[index])
    return np.diff(there, axis=places.ndim - 1).squeeze(places.ndim - 1)
