"""An IMU in the filter: its equations, simulated vehicles whose samples a test spoils, and a real walk."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from cmts_ros import Detector, Epoch, GpsTime, Imu, Note, Positioner, PositioningSettings, Smoother, read
from cmts_ros import simulation as sim
from cmts_ros.gnss.frames import enu_rotation
from cmts_ros.positioning.estimator.inertial.rotations import composed, matrices
from cmts_ros.positioning.estimator.inertial.samples import Samples
from cmts_ros.positioning.estimator.inertial.strapdown import Model
from cmts_ros.screening import with_navigation
from cmts_ros.simulation.motion import Vehicle

# It turns left at 22 s, stands from 36 to 50 s, and has turned three more times by 83 s.
CAR = replace(sim.SCENES["tunnel"], duration_s=88.0, walls=(), tunnels_s=(), imu_rate_hz=50.0)
# It hovers until 90 s, and then climbs, banks and flies sideways.
DRONE = replace(sim.SCENES["drone"], duration_s=150.0, rate_hz=1.0)
ASKEW = Rotation.from_euler("xyz", [130, -50, 75], degrees=True)


@cache
def recorded(scene):
    detector = Detector()
    epochs = [(e, orbits, detector.update(e)) for e, orbits in with_navigation(sim.records(scene))]
    return epochs, list(sim.imu(scene))


def spoilt(samples, change, start_s=0.0, late_s=0.0):
    """`change` takes and gives all rates and accelerations, and holds from that time on."""
    values = np.array([[s.angular_rate_radps, s.acceleration_mps2] for s in samples])
    on = np.array([s.time - samples[0].time >= start_s for s in samples])
    values[on] = np.stack(change(values[on, 0], values[on, 1]), axis=1)
    return [Imu(s.time.plus(late_s), *map(tuple, v)) for s, v in zip(samples, values.tolist(), strict=True)]


def solve(solver, epochs, samples, outage_s=(0, 0), lead_s=lambda: 0.6, each=lambda: None):
    solutions, waiting = [], samples[::-1]
    for epoch, navigation, flags in epochs:
        while waiting and waiting[-1].time - epoch.time < lead_s():
            solver.add_imu(waiting.pop())
        if outage_s[0] <= epoch.time - epochs[0][0].time < outage_s[1]:
            epoch, flags = Epoch.build(epoch.time, []), None
        solutions.append(solver.update(epoch, navigation, flags))
        each()
    return solutions


def errors(scene, solutions):
    """Rows of the horizontal error, and of those of heading, roll and pitch."""
    true = Vehicle(scene).at(np.array([s.time - scene.start for s in solutions]))
    origin_m, to_enu = scene.frame()
    apart_m = (np.array([s.position_ecef_m for s in solutions]) - origin_m) @ to_enu.T - true.position_m
    angles = np.array([[s.heading_deg, s.roll_deg, s.pitch_deg] for s in solutions]).T
    angles -= np.degrees([math.pi / 2 - true.yaw_rad, true.roll_rad, true.pitch_rad])
    return np.abs([np.hypot(apart_m[:, 0], apart_m[:, 1]), *((angles + 180) % 360 - 180)])


def test_rotations_equal_scipys():
    first, second = np.random.default_rng(1).normal(size=(2, 20, 3)) * 1.5
    assert matrices(first) == pytest.approx(Rotation.from_rotvec(first).as_matrix())
    expected = (Rotation.from_rotvec(second) * Rotation.from_rotvec(first)).as_rotvec()
    assert np.array(list(map(composed, first, second))) == pytest.approx(expected)


@pytest.mark.parametrize("has_arm", [False, True])
def test_the_transition_is_the_derivative_of_the_step(has_arm):
    samples, start = Samples(), GpsTime(0, 10.0)
    for since_s in np.arange(-1, 2, 0.002):
        waves = np.sin(since_s * np.array([0.9, 1.3, 0.7, 1.1, 0.8, 1.2]) + np.arange(6))
        samples.add(Imu(start.plus(since_s), tuple(waves[:3] / 2), tuple(3 * waves[3:] + [0, 0, 9.8])))
    model, mean = Model(np.ones(6), 0.7, 9.8, np.zeros(6)), np.random.default_rng(2).normal(size=25) / 10
    mean[22:] *= has_arm
    step, found = model.step(samples, mean, 10.0, 0.5), np.zeros((9, 25))
    for index, change in enumerate(1e-5 * np.eye(25)):
        moved = mean + change
        moved[6:9] = composed(mean[6:9], change[6:9])
        other = model.step(samples, moved, 10.0, 0.5)
        turn = Rotation.from_matrix(other.attitude[-1] @ step.attitude[-1].T).as_rotvec()
        apart = other.position_m[-1] - step.position_m[-1], other.velocity_mps[-1] - step.velocity_mps[-1]
        found[:, index] = np.concatenate([*apart, turn]) / 1e-5
    # The gyros' errors are left out of the antenna's swing about the sensor, and the arm out of the delay's
    # effect, whose rates are those of 20 ms earlier.
    exact = np.delete(np.arange(25), [21, *([9, 10, 11, 15, 16, 17] if has_arm else [])])
    assert step.transition[:9, exact] == pytest.approx(found[:, exact], abs=2e-4)
    assert has_arm or step.transition[:9, 21] == pytest.approx(found[:, 21], abs=0.08)
    assert np.abs(found[:, 21]).max() > 1


@pytest.mark.parametrize("is_askew", [False, True])
def test_a_car_finds_mounting_delay_and_rest_and_crosses_an_outage_without_wheels(is_askew):
    epochs, samples = recorded(CAR)
    if is_askew:
        samples = spoilt(samples, lambda g, a: (ASKEW.apply(g) + 0.005, ASKEW.apply(a) + 0.1), late_s=0.15)
    solver, learnt = Positioner(), []
    solutions = solve(solver, epochs, samples, (58, 78), each=lambda: learnt.append(solver.imu_calibration))
    horizontal_m, heading_deg, roll_deg, pitch_deg = errors(CAR, solutions)
    assert all(s.is_good and Note.DEAD_RECKONING in s.notes for s in solutions[58:78])
    assert horizontal_m[58:78].max() < 5 and (horizontal_m < [s.hpl_m for s in solutions])[58:].all()
    assert max(heading_deg[30:].max(), roll_deg[30:].max(), pitch_deg[30:].max()) < 2
    assert learnt[-1].delay_s == pytest.approx(0.15 * is_askew, abs=0.03)
    mounting = Rotation.from_euler("xyz", learnt[-1].mounting_deg, degrees=True)
    assert (mounting * ASKEW if is_askew else mounting).magnitude() < math.radians(2)
    assert [each.is_at_rest for each in (learnt[30], learnt[45], learnt[60])] == [False, True, False]
    assert learnt[60].moves_along_axis


def test_samples_past_the_lead_change_nothing():
    epochs, samples = recorded(CAR)
    samples, solver = spoilt(samples, lambda g, a: (g, a), late_s=0.2), Positioner()
    live = solve(solver, epochs[:30], samples, lead_s=lambda: solver.imu_lead_s + 0.021)
    offline = solve(Positioner(), epochs[:30], samples)
    assert solver.imu_lead_s == pytest.approx(0.2, abs=0.04)
    assert live[-1].position_ecef_m == pytest.approx(offline[-1].position_ecef_m, abs=1e-6, rel=0)


def test_a_given_mounting_is_the_vehicles_frame_from_the_start():
    epochs, samples = recorded(CAR)
    samples = spoilt(samples, lambda g, a: (ASKEW.apply(g), ASKEW.apply(a)))
    mounting = " ".join(map(str, ASKEW.inv().as_euler("xyz", degrees=True)))
    given = solve(Positioner(PositioningSettings(imu_mounting=mounting)), epochs[:10], samples)
    assert errors(CAR, given)[1:, -1].max() < 3
    assert math.isnan(solve(Positioner(), epochs[:10], samples)[-1].heading_deg)


@pytest.mark.parametrize(
    ("change", "words", "is_aligned"),
    [
        (lambda g, a: (np.degrees(g), a / 9.80665), "in degrees and its accelerations are in g", True),
        (lambda g, a: (-g, a), "rates have the wrong sign", True),
        (lambda g, a: (g * [1, -1, 1], a * [1, -1, 1]), "left-handed", True),
        (lambda g, a: (g, a - [0, 0, 9.8]), "lack gravity", False),
        (lambda g, a: (g * [0, 0, 1], a), "only zeros for rate x, rate y", False),
        (lambda g, a: (g * [1, 1, -1], a), "does not fit", False),
    ],
)
def test_units_and_signs_are_repaired_or_named(data, change, words, is_aligned):
    epochs, samples = walk(data)
    solver = Positioner(PositioningSettings(receiver_rtk="true"))
    solutions = solve(solver, epochs[60:160], spoilt(samples[:6500], change))
    assert words in solver.imu_calibration.detail and solver.imu_calibration.is_aligned == is_aligned
    assert solutions[-1].kind == "rtk_fixed" and (is_aligned or words in solutions[-1].detail)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda g, a: (g * np.nan, a), "missing"),
        (lambda g, a: (0 * g + g[0], 0 * a + a[0]), "frozen"),
        (lambda g, a: (np.clip(g, -0.2, 0.2), a), "saturated"),
        (lambda g, a: (g, np.add(a, [0, 2, 0])), "disagreed"),
        (lambda g, a: (ASKEW.apply(g), ASKEW.apply(a)), "disagreed"),
    ],
)
def test_the_fix_goes_on_without_an_imu_that_fails(change, words):
    epochs, samples = recorded(CAR)
    solutions = solve(Positioner(), epochs[:36], spoilt(samples, change, 18.0))
    assert any(words in s.detail for s in solutions[18:]) and not any(s.detail for s in solutions[5:17])
    assert all(s.is_good for s in solutions[5:]) and errors(CAR, solutions)[0, 5:].max() < 2.5


def test_an_imu_that_is_knocked_in_an_outage_keeps_within_the_protection_level():
    epochs, samples = recorded(CAR)
    knock = Rotation.from_euler("y", 5, degrees=True)

    def knocked(rates, accelerations):
        rates = knock.apply(rates)
        rates[0] -= knock.as_rotvec() * CAR.imu_rate_hz
        return rates, knock.apply(accelerations)

    samples = spoilt(samples, knocked, 60.0)
    solutions = solve(Positioner(), epochs, samples, (58, 88))
    good = [s for s in solutions[58:] if s.is_good]
    assert len(good) > 10 and (errors(CAR, good)[0] < [s.hpl_m for s in good]).all()


def test_gyros_whose_sign_no_turn_has_proven_do_not_steer_an_outage():
    epochs, samples = recorded(CAR)
    solutions = solve(Positioner(), epochs[:36], spoilt(samples, lambda g, a: (-g, a)), (16, 36))
    good = [s for s in solutions[16:] if s.is_good]
    assert len(good) > 3 and (errors(CAR, good)[0] < [s.hpl_m for s in good]).all()


def test_a_cheap_gyros_bias_is_not_taken_for_degrees_and_a_replay_aligns_again():
    (epochs, samples), solver = recorded(CAR), Positioner()
    samples = spoilt(samples, lambda g, a: (g + np.radians([3, -3, 3]), a))
    for _ in range(2):
        solutions = solve(solver, epochs[:70], samples)
        assert errors(CAR, solutions)[1, -1] < 2 and not solver.imu_calibration.detail


def test_slow_and_steady_motion_in_an_outage_is_no_rest():
    scene = replace(sim.SCENES["city-robot"], duration_s=32.0, walls=(), rate_hz=1.0, base_enu_m=None)
    (epochs, samples), solver = recorded(scene), Positioner(PositioningSettings(second_antenna="-0.5 0 0"))
    rests = []
    solve(solver, epochs, samples, (15, 32), each=lambda: rests.append(solver.imu_calibration.is_at_rest))
    assert rests[8] and not any(rests[12:30]) and solver.imu_calibration.is_aligned


def test_a_drones_attitude_forward_between_epochs_and_smoothed():
    (epochs, samples), forward, learnt = recorded(DRONE), [], []
    solver = Positioner()

    def look():
        learnt.append(solver.imu_calibration)
        forward.append(solver.pose(epochs[len(forward)][0].time.plus(0.5)))

    solutions = solve(solver, epochs, samples, each=look)
    _, heading_deg, roll_deg, pitch_deg = errors(DRONE, solutions)
    assert np.isnan(heading_deg[:90]).all() and forward[80] is None and "yaw is unknown" in learnt[80].detail
    assert heading_deg[102:].max() < 3 and max(roll_deg[10:].max(), pitch_deg[10:].max()) < 0.5
    assert not any(each.moves_along_axis for each in learnt)

    with Smoother() as smoother:
        solve(smoother, epochs[80:], samples)
        smoothed = list(smoother.poses())
    assert np.diff([pose.time - DRONE.start for pose in smoothed]) == pytest.approx(0.005, abs=1e-4)
    origin_m, to_enu = DRONE.frame()
    for poses, within_deg, within_mps in ((forward[102:149], 3.0, 0.3), (smoothed[::7], 1.0, 0.1)):
        true = Vehicle(DRONE).at(np.array([pose.time - DRONE.start for pose in poses]))
        turned = Rotation.from_quat([pose.orientation_xyzw for pose in poses]) * true.attitude.inv()
        assert math.degrees(turned.magnitude().max()) < within_deg and len(poses) > 40
        assert np.abs([pose.velocity_enu_mps for pose in poses] - true.velocity_mps).max() < within_mps
        apart_m = ([pose.position_ecef_m for pose in poses] - origin_m) @ to_enu.T - true.position_m
        assert np.abs(np.diff(apart_m, axis=0)).max() < 0.3 and all(pose.is_good for pose in poses)
        assert (np.abs(turned.as_rotvec()) < 3 * np.sqrt([p.covariance.diagonal()[6:] for p in poses])).all()


def test_two_antennas_align_it_at_rest_and_it_carries_rtk_across_a_gap():
    scene = replace(sim.SCENES["city-robot"], duration_s=48.0, walls=(), rate_hz=2.0)
    (epochs, samples), solver = recorded(scene), Positioner(PositioningSettings(second_antenna="-0.5 0 0"))
    solutions = solve(solver, epochs, samples, (20, 25))
    horizontal_m, *angles_deg = errors(scene, solutions)
    assert np.max(angles_deg, axis=0)[12:].max() < 1.5  # it stands for its first twenty epochs
    assert horizontal_m[40:50].max() < 0.3 and solutions[39].kind == solutions[50].kind == "rtk_fixed"


@cache
def walk(data):
    folder, detector = data / "ubx/triple-band-walk", Detector()
    rows = np.loadtxt(folder / "imu.csv", delimiter=",", skiprows=1).tolist()
    samples = [Imu(GpsTime(int(row[0]), row[1]), tuple(row[5:8]), tuple(row[2:5])) for row in rows]
    epochs = [pair for pair, _ in zip(read(folder / "gnss_1730.ubx"), range(280), strict=False)]
    return [(epoch, navigation, detector.update(epoch)) for epoch, navigation in epochs], samples


def test_a_real_walk_is_held_through_ten_seconds(data):
    (epochs, samples), solver = walk(data), Positioner(PositioningSettings(receiver_rtk="true"))
    last = solve(solver, epochs, samples, (60, 99))[-1]
    to_enu = enu_rotation(*np.radians([last.lat_deg, last.lon_deg]))
    error_m = math.hypot(
        *(to_enu @ (last.position_ecef_m - epochs[-1][0].corrections.rtk_fix.rtk_position_m))[:2]
    )
    assert error_m < min(2.0, last.hpl_m) and last.is_good and not solver.imu_calibration.moves_along_axis
