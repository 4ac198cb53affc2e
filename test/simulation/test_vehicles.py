"""Several receivers against double differences, and the IMU against an integration in inertial axes."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cmts_ros.gnss import Epoch
from cmts_ros.gnss.atmosphere import troposphere_m
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS, SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.simulation import SCENES, records, simulate
from cmts_ros.simulation.constellation import constellation

ROBOT, DRONE = SCENES["city-robot"], SCENES["drone"]
SPIN_RADPS = np.array([0.0, 0.0, EARTH_ROTATION_RADPS])


def attitude(state):
    angles_rad = [state.yaw_rad, -np.radians(state.pitch_deg), np.radians(state.roll_deg)]
    return Rotation.from_euler("ZYX", angles_rad)


def leftover_cycles(scene, epoch, local_m):
    """Each carrier without its range and troposphere. The code tells when the signal left."""
    origin_m, rotation = scene.frame()
    orbits, cycles = {orbit.satellite: orbit for orbit in constellation(scene)}, {}
    for row, name in enumerate(epoch.satellite):
        flight_s = epoch.pseudorange_m[row] / SPEED_OF_LIGHT_MPS
        sent_s = np.array([epoch.time.seconds - orbits[name].toe_s]) - flight_s
        satellite_m = position_and_clock(orbits[name], sent_s - position_and_clock(orbits[name], sent_s)[1])[
            0
        ]
        antenna_m = origin_m + local_m @ rotation
        turn = Rotation.from_rotvec(
            -SPIN_RADPS * np.linalg.norm(satellite_m - antenna_m) / SPEED_OF_LIGHT_MPS
        )
        sight_m = turn.apply(satellite_m[0]) - antenna_m
        range_m, up = np.linalg.norm(sight_m), antenna_m - origin_m + 6.37e6 * rotation[2]
        elevation_rad = np.arcsin([sight_m @ up / range_m / np.linalg.norm(up)])
        range_m += troposphere_m(np.radians(scene.origin[0]), scene.geodetic(local_m)[2], elevation_rad)[0]
        model_cycles = range_m * epoch.frequency_hz[row] / SPEED_OF_LIGHT_MPS
        cycles[name, epoch.signal[row]] = epoch.carrier_cycles[row] - model_cycles
    return cycles


def test_double_differences_are_whole_cycles_and_single_differences_are_not():
    scene = replace(ROBOT, walls=(), duration_s=81, rate_hz=0.2, antenna_m=(0.2, 0.1, 0.3))
    state = list(simulate(scene))[-1].state
    *_, epoch = (record for record in records(scene) if isinstance(record, Epoch))
    assert abs(np.sin(state.yaw_rad)) > 0.3
    second_m = state.position_enu_m + attitude(state).apply(
        np.subtract(scene.second_antenna_m, scene.antenna_m)
    )
    own, (base,) = leftover_cycles(scene, epoch, state.position_enu_m), epoch.corrections.base
    for other, local_m in ((epoch.corrections.second, second_m), (base.epoch, np.array(scene.base_enu_m))):
        theirs, phases = leftover_cycles(scene, other, local_m), []
        for band in ("1C", "2L"):
            single = np.array([own[key] - theirs[key] for key in own if key[1] == band])
            double = single[1:] - single[0]
            assert len(double) > 6 and np.abs(double).max() > 100
            assert np.abs(double - np.round(double)).max() < 0.07
            phases.append(single[0] % 1)
        assert max(abs(phase - round(phase)) for phase in phases) > 0.1


def test_other_receivers_leave_the_rover_as_it_is_and_the_second_has_its_own_reflections():
    scene = replace(ROBOT, duration_s=10, rate_hz=1)
    steps, alone = list(simulate(scene)), simulate(replace(scene, base_enu_m=None, second_antenna_m=None))
    assert [step.ubx for step in steps] == [step.ubx for step in alone]
    first_m, second_m = (
        np.abs(each.carrier_error_m).max() for each in (steps[0].labels, steps[0].second_labels)
    )
    assert min(first_m, second_m) > 0.003 and first_m != second_m


def gravitation_mps2(position_m):
    """Of a point mass, and of the Earth's oblateness."""
    radius_m = np.linalg.norm(position_m)
    oblate = 1.5 * 1.08263e-3 * (6_378_137 / radius_m) ** 2
    shape = np.array([1, 1, 3]) - 5 * (position_m[2] / radius_m) ** 2
    return -3.986004418e14 / radius_m**3 * position_m * (1 + oblate * shape)


@pytest.mark.parametrize(("name", "start_s", "end_s"), [("drone", 88, 150), ("city", 0, 60)])
def test_a_perfect_imu_integrates_to_the_truth(name, start_s, end_s):
    scene = replace(SCENES[name], duration_s=end_s + 1, rate_hz=1, imu_error_scale=0.0, walls=())
    steps = list(simulate(scene))[start_s:]
    samples = [steps[0].imu[-1], *(sample for step in steps[1:] for sample in step.imu)]
    first, last, step_s = steps[0].state, steps[-1].state, 1 / scene.imu_rate_hz
    to_earth = scene.frame()[1].T
    rates_radps = np.array([sample.angular_velocity_radps for sample in samples])
    turns = Rotation.from_rotvec((rates_radps[1:] + rates_radps[:-1]) * step_s / 2).as_matrix()
    body, position_m = to_earth @ attitude(first).as_matrix(), first.position_ecef_m
    velocity_mps = to_earth @ first.velocity_enu_mps + np.cross(SPIN_RADPS, position_m)
    for (before, after), turn in zip(pairwise(samples), turns, strict=True):
        velocity_mps += (body @ before.acceleration_mps2 + gravitation_mps2(position_m)) * step_s / 2
        body, position_m = body @ turn, position_m + velocity_mps * step_s
        velocity_mps += (body @ after.acceleration_mps2 + gravitation_mps2(position_m)) * step_s / 2
    earth = Rotation.from_rotvec(SPIN_RADPS * (end_s - start_s)).as_matrix()
    assert np.linalg.norm(earth.T @ position_m - last.position_ecef_m) < 0.15
    error = Rotation.from_matrix((earth @ to_earth).T @ body) * attitude(last).inv()
    assert np.degrees(error.magnitude()) < 0.005


def test_the_drone_tilts_towards_its_acceleration_shakes_in_the_air_and_lands_where_it_began():
    steps = list(simulate(replace(DRONE, rate_hz=0.5)))
    states = {2 * index: step.state for index, step in enumerate(steps)}
    assert states[92].pitch_deg < -10 and abs(states[92].roll_deg) < 1e-6  # speeding up, nose down
    assert states[108].roll_deg < -10  # turning left, left side down
    assert states[26].position_enu_m == pytest.approx(states[88].position_enu_m) == [0, 0, 10]
    assert states[238].position_enu_m == pytest.approx([0, 0, 0], abs=1e-6)
    resting, hovering = (np.std([each.acceleration_mps2[2] for each in steps[at].imu]) for at in (3, 30))
    assert resting < 0.05 and hovering > 1
