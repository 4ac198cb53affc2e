"""Delays in the ionosphere and the troposphere."""

import math
from collections.abc import Sequence

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.constants import L1_HZ, SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.time import BEIDOU_LAG_S, DAY_S

_NIGHT_DELAY_S = 5e-9
_RELATIVE_HUMIDITY = 0.7
# BeiDou's model is of a shell 375 km up, and gives the delay on B1I.
_BEIDOU_SHELL = 6378 / (6378 + 375)
_L1_PER_B1I = (1561.098e6 / L1_HZ) ** 2


def klobuchar_m(
    coefficients: Sequence[float],
    tow_s: float,
    lat_rad: float,
    lon_rad: float,
    azimuth_rad: Floats,
    elevation_rad: Floats,
) -> Floats:
    """The broadcast model's delay on L1 (IS-GPS-200, figure 20-4). Its angles are in semicircles."""
    a0, a1, a2, a3, b0, b1, b2, b3 = coefficients
    elevation = np.maximum(elevation_rad, 0.0) / math.pi
    earth_angle = 0.0137 / (elevation + 0.11) - 0.022
    pierce_lat = np.minimum(np.maximum(lat_rad / math.pi + earth_angle * np.cos(azimuth_rad), -0.416), 0.416)
    pierce_lon = lon_rad / math.pi + earth_angle * np.sin(azimuth_rad) / np.cos(pierce_lat * math.pi)
    magnetic = pierce_lat + 0.064 * np.cos((pierce_lon - 1.617) * math.pi)
    amplitude_s = np.maximum(a0 + magnetic * (a1 + magnetic * (a2 + magnetic * a3)), 0.0)
    period_s = np.maximum(b0 + magnetic * (b1 + magnetic * (b2 + magnetic * b3)), 72_000.0)
    phase2 = (math.tau * ((43_200 * pierce_lon + tow_s) % DAY_S - 50_400) / period_s) ** 2
    day_s = (phase2 < 1.57**2) * amplitude_s * (1 - phase2 * (1 / 2 - phase2 / 24))
    return SPEED_OF_LIGHT_MPS * (1 + 16 * (0.53 - elevation) ** 3) * (_NIGHT_DELAY_S + day_s)


def beidou_klobuchar_m(
    coefficients: Sequence[float],
    tow_s: float,
    lat_rad: float,
    lon_rad: float,
    azimuth_rad: Floats,
    elevation_rad: Floats,
) -> Floats:
    """The delay on L1 from BeiDou's coefficients, which go by geographic latitude (B1I ICD, 5.2.4.7)."""
    a0, a1, a2, a3, b0, b1, b2, b3 = coefficients
    elevation_rad = np.maximum(elevation_rad, 0.0)
    sin_zenith = _BEIDOU_SHELL * np.cos(elevation_rad)
    earth_angle_rad = math.pi / 2 - elevation_rad - np.arcsin(sin_zenith)
    sine, cosine = np.sin(earth_angle_rad), np.cos(earth_angle_rad)
    north = sine * np.cos(azimuth_rad)
    pierce_lat_rad = np.arcsin(math.sin(lat_rad) * cosine + math.cos(lat_rad) * north)
    pierce_lon_rad = lon_rad + np.arctan2(
        sine * np.sin(azimuth_rad), math.cos(lat_rad) * cosine - math.sin(lat_rad) * north
    )
    latitude = np.abs(pierce_lat_rad) / math.pi
    amplitude_s = np.maximum(a0 + latitude * (a1 + latitude * (a2 + latitude * a3)), 0.0)
    period_s = np.clip(b0 + latitude * (b1 + latitude * (b2 + latitude * b3)), 72_000.0, 172_800.0)
    cycles = ((43_200 / math.pi * pierce_lon_rad + tow_s - BEIDOU_LAG_S) % DAY_S - 50_400) / period_s
    day_s = (np.abs(cycles) < 0.25) * amplitude_s * np.cos(math.tau * cycles)
    return SPEED_OF_LIGHT_MPS * _L1_PER_B1I * (_NIGHT_DELAY_S + day_s) / np.sqrt(1 - sin_zenith**2)


def troposphere_m(lat_rad: float, height_m: float, elevation_rad: Floats) -> Floats:
    """Saastamoinen's zenith delay in a standard atmosphere, with the SBAS mapping function."""
    height_m = min(max(height_m, -500.0), 40_000.0)
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    temperature_k = max(288.15 - 0.0065 * height_m, 216.65)
    celsius = temperature_k - 273.15
    vapour_hpa = _RELATIVE_HUMIDITY * 6.112 * math.exp(17.62 * celsius / (243.12 + celsius))
    dry_m = 0.0022768 * pressure_hpa / (1 - 0.00266 * math.cos(2 * lat_rad) - 2.8e-7 * height_m)
    wet_m = 0.002277 * (1255 / temperature_k + 0.05) * vapour_hpa
    return (dry_m + wet_m) * 1.001 / np.sqrt(0.002001 + np.sin(elevation_rad) ** 2)
