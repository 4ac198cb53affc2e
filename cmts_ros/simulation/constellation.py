"""An invented GPS constellation, with orbits and clocks of realistic size."""

import math
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import WEEK_S
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS
from cmts_ros.gnss.ephemeris import KeplerEphemeris
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.simulation.lnav import quantized
from cmts_ros.simulation.scene import Scene

_PLANES = 6
_MOST_PRNS = 32
_GRAVITY_M3PS2 = 3.986005e14

# A new ephemeris is sent every two hours, and refers to the end of that time.
_ISSUE_S = 7200

# The sky is the same whatever a scene's seed, so that walls keep their effect.
_SKY_SEED = 1575


def constellation(scene: Scene) -> list[KeplerEphemeris]:
    """The satellites that the scene's receiver may track, as their first broadcast ephemerides."""
    random = np.random.default_rng(_SKY_SEED)
    toe_s, slots = _reference_time_s(scene.start.seconds), scene.satellites_per_plane
    orbits = [
        _orbit(math.tau * plane / _PLANES, math.tau * (slot + plane / _PLANES) / slots, toe_s, random)
        for plane in range(_PLANES)
        for slot in range(slots)
    ]
    count = scene.highest_satellites or _MOST_PRNS
    highest = sorted(orbits, key=lambda orbit: -_sine_of_elevation(orbit, scene))[:count]
    kept = [orbit for orbit in orbits if orbit in highest]
    return [replace(orbit, satellite=f"G{prn:02d}") for prn, orbit in enumerate(kept, start=1)]


def broadcast_at(first: KeplerEphemeris, time_s: float) -> KeplerEphemeris:
    """The issue that is sent at a time. A later one is the same orbit, but for centimetres of rounding."""
    toe_s = _reference_time_s(time_s)
    if toe_s <= first.toe_s:
        return first
    elapsed_s = toe_s - first.toe_s
    motion_radps = math.sqrt(_GRAVITY_M3PS2) / first.sqrt_a_sqrtm**3 + first.delta_n_radps
    new_weeks_s = (toe_s // WEEK_S - first.toe_s // WEEK_S) * WEEK_S  # the node refers to the week's start
    node_rad = first.node_rad + first.node_rate_radps * elapsed_s - EARTH_ROTATION_RADPS * new_weeks_s
    later = replace(
        first,
        toe_s=toe_s,
        toc_s=toe_s,
        iode=_issue(toe_s),
        iodc=_issue(toe_s),
        clock_bias_s=first.clock_bias_s + first.clock_drift_sps * elapsed_s,
        mean_anomaly_rad=math.remainder(first.mean_anomaly_rad + motion_radps * elapsed_s, math.tau),
        node_rad=math.remainder(node_rad, math.tau),
        inclination_rad=first.inclination_rad + first.inclination_rate_radps * elapsed_s,
    )
    return quantized(later)


def _reference_time_s(time_s: float) -> float:
    return float((time_s // _ISSUE_S + 1) * _ISSUE_S)


def _issue(toe_s: float) -> int:
    return int(toe_s // _ISSUE_S) % 200 + 1


def _orbit(
    node_rad: float, argument_rad: float, toe_s: float, random: np.random.Generator
) -> KeplerEphemeris:
    perigee_rad = random.uniform(-math.pi, math.pi)
    orbit = KeplerEphemeris(
        satellite="G00",
        kind="LNAV",
        toe_s=toe_s,
        toc_s=toe_s,
        iode=_issue(toe_s),
        iodc=_issue(toe_s),
        codes=1,
        clock_bias_s=random.uniform(-4e-4, 4e-4),
        clock_drift_sps=random.uniform(-1e-11, 1e-11),
        clock_drift_rate_sps2=0.0,
        group_delays_s=(random.uniform(-1.5e-8, 5e-9),),
        sqrt_a_sqrtm=random.normal(5153.65, 0.05),
        eccentricity=random.uniform(0.002, 0.02),
        mean_anomaly_rad=math.remainder(argument_rad + random.normal(0.0, 0.1) - perigee_rad, math.tau),
        delta_n_radps=random.normal(4.5e-9, 3e-10),
        perigee_rad=perigee_rad,
        node_rad=math.remainder(node_rad + random.normal(0.0, 0.03), math.tau),
        node_rate_radps=random.normal(-8e-9, 2e-10),
        inclination_rad=math.radians(random.normal(55.0, 0.7)),
        inclination_rate_radps=random.normal(0.0, 2e-10),
        cuc_rad=random.normal(0.0, 3e-6),
        cus_rad=random.normal(6e-6, 2e-6),
        crc_m=random.normal(250.0, 50.0),
        crs_m=random.normal(0.0, 60.0),
        cic_rad=random.normal(0.0, 1e-7),
        cis_rad=random.normal(0.0, 1e-7),
    )
    return quantized(orbit)


def _sine_of_elevation(orbit: KeplerEphemeris, scene: Scene) -> float:
    origin_m, rotation = scene.frame()
    position_m, _ = position_and_clock(orbit, np.array([scene.start.seconds - orbit.toe_s]))
    local_m = rotation @ (position_m[0] - origin_m)
    return float(local_m[2] / np.linalg.norm(local_m))
