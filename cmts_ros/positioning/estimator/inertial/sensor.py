"""What the samples alone tell: their noise, their units, and whether the vehicle may be at rest."""

import math

import numpy as np

from cmts_ros.gnss import Floats
from cmts_ros.positioning.estimator.inertial.samples import Samples

_BLOCK_S, _BLOCKS, _MEMORY_S = 0.1, 10, 5.0
# The least noise densities of gyros and accelerometers. They stand for the errors that no state has, such as
# axes that are not quite square.
_LEAST = np.repeat([3e-4, 0.015], 3)
# Vibration misleads gyros in earnest. Of what accelerometers show of it, little stays in the velocity.
_LASTING = np.repeat([1.0, 0.3], 3)
# The most by which tenths of a second differ at rest, with an engine running: in rad/s and m/s².
_QUIET = np.array([0.004] * 3 + [0.04] * 3)
_STANDARD_GRAVITY_MPS2 = 9.80665

# Factors for the gyros and the accelerometers, and what each means if it is the one that fits.
READINGS = {
    (sign * unit, direction): " and ".join(
        ["its rates are in degrees"] * (unit < 1)
        + ["its rates have the wrong sign"] * (sign < 0 < direction)
        + ["its accelerations have the wrong sign"] * (direction < 0 < sign)
        + ["its axes are left-handed"] * (direction < 0 > sign)
    )
    for unit in (1.0, math.pi / 180)
    for sign in (1.0, -1.0)
    for direction in (1.0, -1.0)
}


class Sensor:
    def __init__(self) -> None:
        self.reading, self.is_proven = (1.0, 1.0), False
        self.fault = ""  # for which it cannot be used at all
        self.mean, self.is_quiet = np.zeros(6), False  # over the last second
        self._unit_mps2, self._size, self._seen_s = 1.0, 0.0, 0.0
        self._densities, self._has_moved = np.zeros(6), np.zeros(6, dtype=bool)

    def factors(self, reading: tuple[float, float] | None = None) -> Floats:
        rates, accelerations = reading or self.reading
        return np.repeat([rates, accelerations * self._unit_mps2], 3)

    @property
    def repairs(self) -> str:
        words = [READINGS[self.reading], "its accelerations are in g" * (self._unit_mps2 > 1)]
        return "repaired: " + " and ".join(filter(None, words)) if any(words) else ""

    @property
    def densities(self) -> Floats:
        """Of each axis's noise, in rad²/s and m²/s³."""
        return _LEAST**2 + self._densities * (_LASTING * self.factors()) ** 2

    def look(self, samples: Samples, time_s: float, interval_s: float) -> None:
        """At the second before that stamp."""
        raw, self.is_quiet = samples.between(time_s - _BLOCKS * _BLOCK_S, time_s), False
        if len(raw) < _BLOCKS - 1 or raw[-1, 0] - raw[0, 0] < 0.8 * _BLOCKS * _BLOCK_S:
            return
        blocks = samples.means(time_s - _BLOCK_S * np.arange(_BLOCKS, -1, -1))
        self._seen_s += (interval_s := max(interval_s, 1e-3))
        gain = min(interval_s / min(self._seen_s, _MEMORY_S), 1.0)
        # Vibration averages out of tenths of a second, and motion out of two samples' difference.
        by_sample = _roughness(raw[:, 1:]) * (raw[-1, 0] - raw[0, 0]) / len(raw)
        self._densities += max(gain, min(interval_s, 1.0)) * (
            np.minimum(by_sample, _roughness(blocks) * _BLOCK_S) - self._densities
        )
        self._has_moved |= raw[:, 1:].any(axis=0)
        self._size += gain * (math.hypot(*blocks[:, 3:].sum(axis=0)) / _BLOCKS - self._size)
        # With gravity removed it may show about 1 too, while the vehicle speeds up, but not for long.
        if self._seen_s < _MEMORY_S or self._size > 4:
            self._unit_mps2 = _STANDARD_GRAVITY_MPS2 if 0.8 < self._size < 1.3 else 1.0
        self.mean = self.factors() * blocks.sum(axis=0) / _BLOCKS
        self.is_quiet = bool(
            (((self.factors() * blocks - self.mean) ** 2).sum(axis=0) < _BLOCKS * _QUIET**2).all()
        )
        self.fault = self._fault(self._size * self._unit_mps2)

    def _fault(self, gravity_mps2: float) -> str:
        if not self._has_moved.all() and (self._has_moved[3:].all() or gravity_mps2 > 4 or not gravity_mps2):
            names = [f"{kind} {axis}" for kind in ("rate", "acceleration") for axis in "xyz"]
            missing = ", ".join(name for name, has in zip(names, self._has_moved, strict=True) if not has)
            return f"the IMU has only zeros for {missing}; all six axes are needed"
        if gravity_mps2 < 4:
            return "the IMU's accelerations lack gravity; give the raw ones, which show 9.8 m/s² at rest"
        return (
            f"the IMU shows {gravity_mps2:.0f} for gravity; it must be in m/s²" if gravity_mps2 > 25 else ""
        )


def _roughness(values: Floats) -> Floats:
    """The variance of white noise that would give the same second differences."""
    bends = values[2:] - 2 * values[1:-1] + values[:-2]
    return (bends * bends).sum(axis=0) / (6 * len(bends))
