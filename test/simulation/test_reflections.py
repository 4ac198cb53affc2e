"""Walls and correlators against geometry and the textbook's closed forms."""

import math

import numpy as np
import pytest

from cmts_ros.simulation.correlator import CHIP_M, distortion
from cmts_ros.simulation.direct_paths import DirectPaths
from cmts_ros.simulation.motion import Route
from cmts_ros.simulation.rays import Walls
from cmts_ros.simulation.scene import Wall

WAVELENGTH_M = 0.2
WEST_WALL = Wall((-10.0, -5.0), (-10.0, 5.0), top_m=20.0, reflectivity=0.5)


def traced(walls, azimuth_deg, elevation_deg):
    azimuth, elevation = math.radians(azimuth_deg), math.radians(elevation_deg)
    level = math.cos(elevation)
    direction = np.array([[[level * math.sin(azimuth), level * math.cos(azimuth), math.sin(elevation)]]])
    paths = DirectPaths(direction, direction * 0, *np.zeros((3, 1, 1)))
    rays = Walls(walls).trace(paths, Route(()).at(np.zeros(1)))
    return rays.direct.item(), rays.reflectivity.item(), rays.extra_path_m.item()


def distorted(extra_path_m, *, direct=True, rate_mps=0.0, spacing_chips=1.0):
    columns = (np.atleast_1d(value) for value in (direct, 0.5, extra_path_m, rate_mps, WAVELENGTH_M))
    return distortion(*columns, spacing_chips)


def test_a_wall_mirrors_a_satellite_that_faces_it():
    assert traced([WEST_WALL], 90, 60) == (True, 0.5, pytest.approx(2 * 10 * math.cos(math.radians(60))))


@pytest.mark.parametrize(("azimuth_deg", "elevation_deg"), [(90, 65), (50, 20), (0, 20), (270, 65)])
def test_a_ray_above_or_beside_the_wall_is_untouched(azimuth_deg, elevation_deg):
    assert traced([WEST_WALL], azimuth_deg, elevation_deg) == (True, 0.0, 0.0)


def test_a_street_leaves_only_the_reflection_and_a_taller_building_leaves_nothing():
    def east_wall(top_m):
        return Wall((10.0, 5.0), (10.0, -5.0), top_m, 0.3)

    assert traced([WEST_WALL, east_wall(20.0)], 90, 45) == (False, 0.5, pytest.approx(20 / math.sqrt(2)))
    assert traced([WEST_WALL, east_wall(31.0)], 90, 45) == (False, 0.0, 0.0)


def test_of_two_reflections_the_stronger_is_kept():
    north_wall = Wall((-50.0, 4.0), (50.0, 4.0), 20.0, 0.6)
    long_west_wall = Wall((-10.0, -50.0), (-10.0, 4.0), 20.0, 0.2)
    assert traced([north_wall, long_west_wall], 135, 30)[1] == 0.6


def test_a_short_delay_gives_the_known_envelope_of_code_errors():
    in_phase, opposed = distorted(20.1), distorted(20.0)
    assert in_phase.code_m == pytest.approx(0.5 * 20.1 / (1 + 0.5), abs=1e-3)
    assert opposed.code_m == pytest.approx(-0.5 * 20.0 / (1 - 0.5), abs=1e-3)
    assert in_phase.power > 2 and opposed.power < 0.3


def test_a_narrow_correlator_limits_the_error_and_a_long_delay_gives_none():
    assert distorted(100.1, spacing_chips=0.1).code_m == pytest.approx(0.5 * 0.1 / 2 * CHIP_M, abs=1e-3)
    assert distorted(1.6 * CHIP_M).code_m == pytest.approx(0.0, abs=1e-3)


def test_the_carrier_error_peaks_at_the_arcsine_of_the_amplitude():
    errors_m = [distorted(path_m).carrier_m.item() for path_m in np.linspace(0.2, 0.4, 100)]
    assert max(errors_m) == pytest.approx(math.asin(0.5) / math.tau * WAVELENGTH_M, rel=0.01)


def test_the_doppler_error_is_the_rate_of_the_carrier_error():
    slope = (distorted(1.0301).carrier_m - distorted(1.0299).carrier_m) / 0.0002
    assert distorted(1.03, rate_mps=0.01).range_rate_mps == pytest.approx(slope * 0.01, rel=0.02)


def test_a_reflection_alone_delays_code_and_carrier_alike():
    error = distorted(30.0, direct=False, rate_mps=0.4)
    assert (error.code_m, error.carrier_m, error.range_rate_mps, error.power) == (30.0, 30.0, 0.4, 0.25)
