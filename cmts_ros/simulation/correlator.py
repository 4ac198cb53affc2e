"""What a reflection does to a receiver's tracking loops. The direct signal has amplitude one."""

from dataclasses import dataclass

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Floats

CHIP_M = SPEED_OF_LIGHT_MPS / 1.023e6

# The two paths beat against each other, and a loop follows only a beat that is slower than its bandwidth.
_CODE_LOOP_HZ = 1.0
_CARRIER_LOOP_HZ = 10.0

# Halvings that bring a chip down to under 0.1 mm.
_BISECTIONS = 24


@dataclass(frozen=True, eq=False)
class Distortion:
    """Errors against the direct signal, and the received power as a share of its power."""

    code_m: Floats
    carrier_m: Floats
    range_rate_mps: Floats
    power: Floats


def distortion(
    direct: Bools,
    amplitude: Floats,
    extra_path_m: Floats,
    extra_path_rate_mps: Floats,
    wavelength_m: Floats,
    spacing_chips: float,
) -> Distortion:
    """For one reflection, weaker than the direct signal. All arrays but the wavelengths have one shape."""
    phase_rad = 2 * np.pi * extra_path_m / wavelength_m + np.pi  # reflection turns the phase over
    beat_hz = extra_path_rate_mps / wavelength_m
    slow_cosine = np.cos(phase_rad) / np.hypot(1.0, beat_hz / _CODE_LOOP_HZ)
    delay_chips = extra_path_m / CHIP_M

    both = direct & (amplitude > 0)
    lag_chips = np.zeros(direct.shape)
    lag_chips[both] = _lock_point_chips(amplitude[both], delay_chips[both], slow_cosine[both], spacing_chips)

    prompt, echo = _correlation(lag_chips), amplitude * _correlation(lag_chips - delay_chips)
    pull = echo / prompt / np.hypot(1.0, beat_hz / _CARRIER_LOOP_HZ) * np.exp(1j * phase_rad)
    # The carrier's error is the angle of 1 + pull, and its rate follows by differentiation.
    carrier_m = np.angle(1 + pull) / (2 * np.pi) * wavelength_m
    range_rate_mps = extra_path_rate_mps * (pull / (1 + pull)).real

    # With the direct signal blocked, both loops follow the reflection as if it were the satellite.
    return Distortion(
        code_m=np.where(direct, lag_chips * CHIP_M, extra_path_m),
        carrier_m=np.where(direct, carrier_m, extra_path_m),
        range_rate_mps=np.where(direct, range_rate_mps, extra_path_rate_mps),
        power=np.where(direct, _power(lag_chips, amplitude, delay_chips, slow_cosine), amplitude**2),
    )


def _lock_point_chips(amplitude: Floats, delay_chips: Floats, cosine: Floats, spacing_chips: float) -> Floats:
    """The lag at which the early and the late correlator see equal power."""
    low, high = np.full(len(amplitude), -spacing_chips / 2), np.full(len(amplitude), spacing_chips / 2)
    for _ in range(_BISECTIONS):
        lag_chips = (low + high) / 2
        early = _power(lag_chips - spacing_chips / 2, amplitude, delay_chips, cosine)
        late = _power(lag_chips + spacing_chips / 2, amplitude, delay_chips, cosine)
        low, high = np.where(late > early, lag_chips, low), np.where(late > early, high, lag_chips)
    return (low + high) / 2


def _power(lag_chips: Floats, amplitude: Floats, delay_chips: Floats, cosine: Floats) -> Floats:
    direct, echo = _correlation(lag_chips), amplitude * _correlation(lag_chips - delay_chips)
    return direct**2 + echo**2 + 2 * direct * echo * cosine


def _correlation(lag_chips: Floats) -> Floats:
    return np.maximum(1 - np.abs(lag_chips), 0.0)
