"""A satellite's Earth-fixed position and clock from its broadcast ephemeris."""

import math

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS, SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.ephemeris import Ephemeris, KeplerEphemeris, StateEphemeris
from cmts_ros.gnss.time import BEIDOU_LAG_S, WEEK_S

# Each system fits its orbits with its own constants, and they must be evaluated with the same.
_GRAVITY_M3PS2 = {"G": 3.986005e14, "J": 3.986005e14, "I": 3.986005e14}
_MODERN_GRAVITY_M3PS2 = 3.986004418e14
_BEIDOU_GLONASS_ROTATION_RADPS = 7.292115e-5
_GLONASS_J2 = 1.08262575e-3
_GLONASS_RADIUS_M = 6_378_136.0

# Told by the orbit, since numbers pass from one satellite to another. The inclined ones have 55°.
_GEOSTATIONARY_INCLINATION_RAD = 0.35

# Keeps the Runge-Kutta error of a GLONASS orbit under a centimetre.
_INTEGRATION_STEP_S = 90.0


def position_and_clock(ephemeris: Ephemeris, since_toe_s: Floats) -> tuple[Floats, Floats]:
    """Positions in metres, a row per time, and clock offsets in seconds, relativity included."""
    if isinstance(ephemeris, KeplerEphemeris):
        return _kepler(ephemeris, since_toe_s)
    clock_s = ephemeris.clock_bias_s + ephemeris.clock_drift_sps * since_toe_s
    return _glonass(ephemeris, since_toe_s), clock_s


def is_beidou_geostationary(satellite: str) -> bool:
    """By its number, which is all there is to go by before its orbit has been read."""
    return satellite[0] == "C" and not 5 < int(satellite[1:]) < 59


def _kepler(orbit: KeplerEphemeris, t_s: Floats) -> tuple[Floats, Floats]:
    """IS-GPS-200, tables 20-IV and 30-II."""
    beidou = orbit.satellite[0] == "C"
    gravity_m3ps2 = _GRAVITY_M3PS2.get(orbit.satellite[0], _MODERN_GRAVITY_M3PS2)
    rotation_radps = _BEIDOU_GLONASS_ROTATION_RADPS if beidou else EARTH_ROTATION_RADPS
    e = orbit.eccentricity

    motion_radps = math.sqrt(gravity_m3ps2) / orbit.sqrt_a_sqrtm**3 + orbit.delta_n_radps
    mean = orbit.mean_anomaly_rad + (motion_radps + orbit.delta_n_rate_radps2 / 2 * t_s) * t_s
    eccentric = mean + e * np.sin(mean)
    for _ in range(2 if e < 0.03 else 5):  # Newton's method doubles the digits each time
        eccentric = eccentric - (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
    sin_e, cos_e = np.sin(eccentric), np.cos(eccentric)

    argument = np.arctan2(math.sqrt(1 - e * e) * sin_e, cos_e - e) + orbit.perigee_rad
    sin_2, cos_2 = np.sin(2 * argument), np.cos(2 * argument)
    argument = argument + orbit.cus_rad * sin_2 + orbit.cuc_rad * cos_2
    radius_m = (orbit.sqrt_a_sqrtm**2 + orbit.a_rate_mps * t_s) * (1 - e * cos_e)
    radius_m += orbit.crs_m * sin_2 + orbit.crc_m * cos_2
    inclination = orbit.inclination_rad + orbit.inclination_rate_radps * t_s
    inclination += orbit.cis_rad * sin_2 + orbit.cic_rad * cos_2

    # First in the frame that is Earth-fixed at the reference time and does not turn.
    own_tow_s = (orbit.toe_s - (BEIDOU_LAG_S if beidou else 0)) % WEEK_S
    node = orbit.node_rad + orbit.node_rate_radps * t_s - rotation_radps * own_tow_s
    along_m, across_m = radius_m * np.cos(argument), radius_m * np.sin(argument)
    x_m, y_m = _turn(along_m, across_m * np.cos(inclination), node)
    z_m = across_m * np.sin(inclination)
    if beidou and abs(orbit.inclination_rad) < _GEOSTATIONARY_INCLINATION_RAD:
        # Their elements refer to a plane tilted by 5°, which avoids the singularity at zero inclination.
        y_m, z_m = _turn(y_m, z_m, np.radians(5.0))
    x_m, y_m = _turn(x_m, y_m, -rotation_radps * t_s)

    since_toc_s = t_s + (orbit.toe_s - orbit.toc_s)
    drift_sps = orbit.clock_drift_sps + orbit.clock_drift_rate_sps2 * since_toc_s
    relativity_s = -2 * math.sqrt(gravity_m3ps2) / SPEED_OF_LIGHT_MPS**2 * e * orbit.sqrt_a_sqrtm * sin_e
    return np.array([x_m, y_m, z_m]).T, orbit.clock_bias_s + drift_sps * since_toc_s + relativity_s


def _turn(x: Floats, y: Floats, angle_rad: Floats) -> tuple[Floats, Floats]:
    sine, cosine = np.sin(angle_rad), np.cos(angle_rad)
    return x * cosine - y * sine, x * sine + y * cosine


def _glonass(orbit: StateEphemeris, t_s: Floats) -> Floats:
    """Integrate the equations of motion (GLONASS ICD, appendix 3) through the times in turn."""
    state = [*orbit.position_m, *orbit.velocity_mps]
    reached_s = 0.0
    positions_m = []
    for target_s in t_s.tolist():
        steps = math.ceil(abs(target_s - reached_s) / _INTEGRATION_STEP_S)
        for _ in range(steps):
            state = _runge_kutta(state, orbit.acceleration_mps2, (target_s - reached_s) / steps)
        reached_s = target_s
        positions_m.append(state[:3])
    return np.array(positions_m)


def _runge_kutta(state: list[float], lunisolar_mps2: tuple[float, float, float], dt_s: float) -> list[float]:
    slopes = [_glonass_rates(state, lunisolar_mps2)]
    for step_s in (dt_s / 2, dt_s / 2, dt_s):
        trial = [value + step_s * slope for value, slope in zip(state, slopes[-1], strict=True)]
        slopes.append(_glonass_rates(trial, lunisolar_mps2))
    return [
        value + dt_s / 6 * (a + 2 * (b + c) + d) for value, a, b, c, d in zip(state, *slopes, strict=True)
    ]


def _glonass_rates(state: list[float], lunisolar_mps2: tuple[float, float, float]) -> tuple[float, ...]:
    x, y, z, vx, vy, vz = state
    omega = _BEIDOU_GLONASS_ROTATION_RADPS
    r2 = x * x + y * y + z * z
    central = _MODERN_GRAVITY_M3PS2 / r2**1.5
    oblate = 1.5 * _GLONASS_J2 * central * _GLONASS_RADIUS_M**2 / r2
    pull = -central - oblate * (1 - 5 * z * z / r2)
    ax = (pull + omega**2) * x + 2 * omega * vy + lunisolar_mps2[0]
    ay = (pull + omega**2) * y - 2 * omega * vx + lunisolar_mps2[1]
    return vx, vy, vz, ax, ay, (pull - 2 * oblate) * z + lunisolar_mps2[2]
