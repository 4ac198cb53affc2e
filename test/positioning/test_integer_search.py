"""The search for integers against brute force, and the rules for believing and holding them."""

from itertools import product

import numpy as np
import pytest

from cmts_ros.positioning.ambiguities.check import check
from cmts_ros.positioning.ambiguities.problem import FloatSolution
from cmts_ros.positioning.ambiguities.resolver import SAME_PLACE_M, Resolver
from cmts_ros.positioning.ambiguities.search import REACH, search
from cmts_ros.positioning.estimator.gaussian import Normal

WAVELENGTH_M = 0.19


def problem(seed, count, sigma_m, noise_cycles, outlier_chance=0.0):
    """Float ambiguities of GPS satellites whose true position is zero, their integers, and their design."""
    rng = np.random.default_rng(seed)
    azimuth, up = rng.uniform(0, 2 * np.pi, count), rng.uniform(0.2, 1, count)
    towards = np.column_stack([np.sin(azimuth), np.cos(azimuth), up / np.sqrt(1 - up**2)])
    design = np.vstack([np.eye(3), towards / np.linalg.norm(towards, axis=1)[:, None] / WAVELENGTH_M])
    covariance = sigma_m**2 * design @ design.T + np.diag([0] * 3 + [noise_cycles**2] * count)
    integers = rng.integers(-1000, 1000, count)
    mean = rng.multivariate_normal(np.append([0, 0, 0], integers + 0.3), covariance)
    arc = np.arange(count)
    columns = arc, ord("G") << 24 | (arc + 1) << 16, 0 * arc, np.full(count, outlier_chance), arc >= 0
    return FloatSolution(Normal(mean, covariance), *columns), integers - integers[0], design


def brute_force(floats, reach):
    """Every double difference within reach, best first: the integers, their squared norms and positions."""
    count = len(floats.arc)
    matrix = np.delete(np.eye(count + 3), 3, axis=0)
    matrix[3:, 3] = -1
    mean, covariance = matrix @ floats.joint.mean, matrix @ floats.joint.covariance @ matrix.T
    integers = mean[3:].round() + np.array(list(product(range(-reach, reach + 1), repeat=count - 1)))
    weighted = np.linalg.solve(covariance[3:, 3:], (mean[3:] - integers).T).T
    norms = np.sum(weighted * (mean[3:] - integers), axis=1)
    order = norms.argsort()
    return integers[order], norms[order], (mean[:3] - weighted @ covariance[3:, :3])[order]


@pytest.mark.parametrize("seed", range(20))
def test_with_no_chance_of_outliers_it_is_integer_least_squares(seed):
    floats, *_ = problem(seed, count=6, sigma_m=0.2, noise_cycles=0.05)
    integers, norms, positions_m = brute_force(floats, reach=5)
    found, best = search(floats), slice(np.count_nonzero(norms[:5] < norms[0] + REACH / 2))
    np.testing.assert_array_equal(found.integers[best, 1:], integers[best])
    np.testing.assert_allclose(found.misfit[best], norms[best], rtol=1e-6)
    np.testing.assert_allclose(found.position_m[best], positions_m[best], atol=1e-6)
    np.testing.assert_allclose(np.diff(found.log_weight[best]), -np.diff(norms[best]) / 2, atol=1e-6)


def test_ratio_is_that_of_the_least_norms_at_two_places():
    compared = 0
    for seed in range(20):
        floats, *_ = problem(seed, count=7, sigma_m=0.15, noise_cycles=0.015)
        _, norms, positions_m = brute_force(floats, reach=3)
        second = norms[np.linalg.norm((positions_m - positions_m[0]) / SAME_PLACE_M, axis=1) > 1][0]
        if second < norms[0] + REACH:  # or else the search need not find it, and gives a bound
            assert Resolver().update(floats, 1.0).ratio == pytest.approx(second / norms[0], rel=1e-5)
            compared += 1
    assert compared >= 3


def test_carrier_at_no_integer_is_left_out_and_moves_nothing():
    """If it is among the first few that the search takes, nothing can check it, and there is no fix."""
    fixed = 0
    for seed in range(20):
        floats, integers, _ = problem(seed, count=14, sigma_m=0.3, noise_cycles=0.02, outlier_chance=0.02)
        floats.joint.mean[3 + 5] += 0.4
        if fix := Resolver().update(floats, 1.0).fix:
            np.testing.assert_array_equal(fix.arc, np.delete(floats.arc, 5))
            np.testing.assert_array_equal(fix.integers - fix.integers[0], np.delete(integers, 5))
            assert np.linalg.norm(fix.position.mean) < 0.02
            fixed += 1
    assert fixed >= 10


def test_carriers_that_are_all_at_no_integers_are_not_fixed():
    for seed in range(60):
        floats, *_ = problem(seed, count=10, sigma_m=0.3, noise_cycles=0.02, outlier_chance=0.02)
        floats.joint.mean[3:] += np.random.default_rng(seed + 100).random(10)
        assert Resolver().update(floats, 1.0).fix is None


@pytest.mark.parametrize("seed", range(5))
def test_wrong_hold_that_still_fits_is_given_up_for_the_right_integers(seed):
    floats, integers, _ = problem(seed, count=12, sigma_m=0.3, noise_cycles=0.02, outlier_chance=0.02)
    few = floats.part(floats.arc < 6)
    fixes = (check(few, each) for each in search(few).integers)
    wrong = next(fix for fix in fixes if fix and fix.support > 0 and np.linalg.norm(fix.position.mean) > 0.4)
    resolver = Resolver(held=wrong)
    assert np.linalg.norm(resolver.update(few, 1.0).fix.position.mean) > 0.4
    found = [resolver.update(floats, 1.0).fix for _ in range(2)]
    assert all(np.linalg.norm(fix.position.mean) < 0.03 for fix in found if fix)
    np.testing.assert_array_equal(found[-1].integers - found[-1].integers[0], integers)
