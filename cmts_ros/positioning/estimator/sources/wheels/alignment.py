"""Odometry laid over the last half minute of satellite velocities, to find the yaw and to name a fault."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.sources.wheels.calibration import (
    GYRO_BIAS,
    GYRO_SCALE,
    LONGEST_LAG_S,
    PRIORS,
    SPEED_SCALE,
)
from cmts_ros.positioning.estimator.sources.wheels.model import VELOCITY_CORRELATION_S, VELOCITY_MPS
from cmts_ros.positioning.estimator.sources.wheels.streams import Streams
from cmts_ros.positioning.estimator.trust import GATE_SIGMAS

_KEPT_S, _SPACING_S = 30.0, 0.19
# The yaw is taken from the newest velocities that give it this well, and counts as known within the second.
_WANTED_RAD, KNOWN_RAD = math.radians(4.0), math.radians(10.0)
# For each second that the velocities stand for, χ² stays below this on average if the odometry fits them.
_FITTING_CHI2_PER_S = 3.0
# One reading of the odometry displaces another when its χ² is lower by the gate's, and by this factor.
_DECISIVE_RATIO = 0.4


@dataclass(frozen=True)
class Reading:
    """A way to read the odometry, and the fault that it means if it is the one that fits."""

    turn_factor: float = 1.0
    lag_s: float = 0.0

    @property
    def spoils_yaw_rate(self) -> bool:
        return self.turn_factor != 1 or self.spoils_speed

    @property
    def spoils_speed(self) -> bool:
        return abs(self.lag_s) > LONGEST_LAG_S

    @property
    def fault(self) -> str:
        if self.spoils_speed:
            way = "late" if self.lag_s > 0 else "early"
            return f"the odometry is stamped {abs(self.lag_s):.1f} s {way}; stamp it by the epochs' clock"
        faults = ["has the wrong sign"] * (self.turn_factor < 0)
        faults += ["is in degrees"] * (abs(self.turn_factor) < 1)
        return f"the yaw rate {' and '.join(faults)}; it must be anticlockwise, in rad/s" if faults else ""


_READINGS = [
    Reading(),
    *(Reading(factor) for factor in (-1.0, math.pi / 180, -math.pi / 180)),
    *(Reading(lag_s=lag_s) for lag_s in np.arange(-3.0, 3.1, 0.25).tolist() if lag_s),
]


class Velocities:
    """Rows of time, east and north velocity, weight, and the time that the row stands for."""

    def __init__(self, streams: Streams, antenna_m: complex) -> None:
        self._streams, self._antenna_m = streams, antenna_m
        self._entries: deque[tuple[float, float, float, float, float]] = deque()

    def add(self, time_s: float, velocity_mps: complex, variance_m2ps2: float, interval_s: float) -> None:
        if self._entries and (since_s := time_s - self._entries[-1][0]) < 2 * _SPACING_S:
            if since_s < _SPACING_S:
                return
            interval_s = since_s
        # The two differ even under an open sky, while the odometry is not yet calibrated.
        variance_m2ps2 += VELOCITY_MPS**2 + abs(PRIORS[SPEED_SCALE][0] * velocity_mps) ** 2
        weight = math.tanh(interval_s / VELOCITY_CORRELATION_S / 2) / variance_m2ps2
        self._entries.append((time_s, velocity_mps.real, velocity_mps.imag, weight, min(interval_s, 1.0)))
        while self._entries[0][0] < time_s - _KEPT_S:
            self._entries.popleft()

    def clear(self) -> None:
        self._entries.clear()

    def yaw(self, lag_s: float, bias_radps: float, use_speed: bool) -> tuple[float, float] | None:
        """The yaw at the newest entry and its sigma, if the newest entries fix it and fit."""
        table = np.array(self._entries)
        information = np.cumsum((table[:, 3] * (table[:, 1] ** 2 + table[:, 2] ** 2))[::-1])[::-1]
        enough = (information > _WANTED_RAD**-2) & (table[:, 0] <= table[-1, 0] - VELOCITY_CORRELATION_S)
        table = table[max(np.count_nonzero(enough) - 1, 0) :]
        if len(table) < 2 or information[0] < KNOWN_RAD**-2:
            return None
        chi2, yaw_rad, sigma_rad = self._fit(table, [Reading(lag_s=lag_s)], bias_radps, use_speed, True)
        fits = chi2[0] < _FITTING_CHI2_PER_S * table[:, 4].sum()
        return (float(yaw_rad[0]), float(sigma_rad[0])) if fits and sigma_rad[0] < KNOWN_RAD else None

    def best_reading(self, present: Reading, use_speed: bool, use_yaw_rate: bool) -> Reading:
        """The present one, unless another fits decisively better."""
        table = np.array(self._entries)
        chi2, _, _ = self._fit(table, _READINGS, 0.0, use_speed, use_yaw_rate)
        best, own = int(chi2.argmin()), chi2[_READINGS.index(present)]
        decisive = chi2[best] < min(own - GATE_SIGMAS**2, own * _DECISIVE_RATIO)
        fits = chi2[best] < _FITTING_CHI2_PER_S * table[:, 4].sum()
        if not (decisive and fits):
            return present
        return _READINGS[best] if _READINGS[best].fault else Reading()

    def speed_ratio(self, span_s: float) -> float:
        """What the wheels have read lately, as a multiple of the satellites' speed."""
        table = np.array(self._entries)
        table = table[table[:, 0] >= table[-1, 0] - span_s]
        times_s, values, _ = self._streams.speed.columns(table[0, 0], table[-1, 0])
        read_mps = np.interp(table[:, 0], times_s, np.abs(values))
        return float(table[:, 3] @ read_mps / (table[:, 3] @ np.hypot(table[:, 1], table[:, 2])))

    def _fit(
        self, table: Floats, readings: list[Reading], bias_radps: float, use_speed: bool, use_yaw_rate: bool
    ) -> tuple[Floats, Floats, Floats]:
        """For each reading: χ², the yaw at the newest entry, and its sigma. Arrays have a row for each."""
        seen_mps, weight = table[:, 1] + 1j * table[:, 2], table[:, 3]
        times_s = table[:, 0] + np.array([[reading.lag_s] for reading in readings])
        reach_s = float(times_s.min()), float(times_s.max())
        ago_s = table[-1, 0] - table[:, 0]
        own_mps = np.broadcast_to(np.abs(seen_mps) + 0j, times_s.shape)
        if use_speed:
            own_mps = np.interp(times_s, *self._streams.speed.columns(*reach_s)[:2])
        across_mps, yaw_rad, sigma_rad = np.zeros(times_s.shape), *np.zeros((2, len(readings)))
        if use_yaw_rate:
            factor = np.array([[reading.turn_factor] for reading in readings])
            stamps_s, rates_radps, angles_rad = self._streams.yaw_rate.columns(*reach_s)
            own_mps = own_mps + 1j * self._antenna_m * factor * np.interp(times_s, stamps_s, rates_radps.real)
            turned_rad = factor * np.interp(times_s, stamps_s, angles_rad.real)
            turned_rad += bias_radps * ago_s - turned_rad[:, -1:]
            product = seen_mps * np.conj(own_mps * np.exp(1j * turned_rad))
            yaw_rad, sigma_rad, left_rad = _fit_yaw(product, weight, ago_s, turned_rad)
            across_mps = np.sqrt(np.abs(product)) * left_rad
        speeds_mps = np.abs(own_mps)
        scale = (speeds_mps * np.abs(seen_mps)) @ weight / (speeds_mps**2 @ weight + 1e-9)
        scale = np.clip(scale, 0.9, 1.1)[:, None]  # any other is a fault of its own
        chi2 = weight * (across_mps**2 + use_speed * (np.abs(seen_mps) - scale * speeds_mps) ** 2)
        return np.minimum(chi2, GATE_SIGMAS**2 * table[:, 4]).sum(axis=1), yaw_rad, sigma_rad


def _fit_yaw(
    product: Floats, weight: Floats, ago_s: Floats, turned_rad: Floats
) -> tuple[Floats, Floats, Floats]:
    """Least squares for the yaw, with the gyro's bias and scale under their priors. Also the residuals."""
    mean_rad = np.angle(product @ weight)
    apart_rad = np.angle(product * np.exp(-1j * mean_rad)[:, None])
    design = np.stack(np.broadcast_arrays(1.0, ago_s, turned_rad), axis=1)
    weighted = design * (weight * np.abs(product))[:, None]
    prior = np.diag([1e-6, PRIORS[GYRO_BIAS][0] ** -2, PRIORS[GYRO_SCALE][0] ** -2])
    covariance = np.linalg.inv(weighted @ design.transpose(0, 2, 1) + prior)
    solution = covariance @ (weighted @ apart_rad[:, :, None])
    residual_rad = apart_rad - (design * solution).sum(axis=1)
    return mean_rad + solution[:, 0, 0], np.sqrt(covariance[:, 0, 0]), residual_rad
