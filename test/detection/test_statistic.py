import numpy as np
import pytest

from cmts_ros.detection import statistic
from cmts_ros.detection.differences import Differences
from cmts_ros.detection.window import DIVERGENCE_SIGMA_MPS, Window
from cmts_ros.gnss.alignment import Alignment

VARIANCE_M2 = statistic.stdd_variance_m2(1.5, 0.025)


def explicit_covariance(window):
    return VARIANCE_M2 * (np.eye(window) - np.eye(window, k=1) / 2 - np.eye(window, k=-1) / 2)


@pytest.mark.parametrize("window", [1, 2, 5, 10, 30])
def test_recursive_block_and_fast_forms_equal_the_inverse_of_the_covariance(window):
    code_m, carrier_m = np.random.default_rng(window).normal(size=(2, window + 1, 6)) + 2e7
    differences_m = statistic.stdd(code_m, carrier_m)
    expected = np.sum(differences_m * np.linalg.solve(explicit_covariance(window), differences_m), axis=0)
    weights = statistic.block_weights(window, VARIANCE_M2)

    assert weights == pytest.approx(np.linalg.inv(explicit_covariance(window)))
    assert statistic.recursive_statistic(differences_m, VARIANCE_M2) == pytest.approx(expected)
    assert statistic.block_statistic(differences_m, weights) == pytest.approx(expected)
    assert statistic.scatter_statistic(code_m - carrier_m, VARIANCE_M2) == pytest.approx(expected)


def test_orthogonalized_differences_are_uncorrelated_and_have_the_printed_variances():
    orthogonalizer, variances_m2 = statistic.orthogonalize(np.eye(10), VARIANCE_M2)
    i = np.arange(1, 11)
    assert variances_m2 == pytest.approx(VARIANCE_M2 * (i + 1) / (2 * i))
    assert orthogonalizer @ explicit_covariance(10) @ orthogonalizer.T == pytest.approx(np.diag(variances_m2))


@pytest.mark.parametrize("count", [1, 4, 10, 25])
def test_adaptive_window_equals_the_inverse_of_its_unequal_covariance(count):
    rng = np.random.default_rng(count)
    white_m2, walk_m2, extra_m2 = rng.uniform(0.01, 0.5, (3, count + 1))
    step_m, uncorrected = rng.normal(size=count + 1), rng.random(count + 1) < 0.5
    step_m[0] = np.nan  # the channel's first epoch
    window, channel = Window(10), np.array([1])
    for k in range(count + 1):
        new = Differences(step_m[[k]], extra_m2[[k]], np.array([True]), ~uncorrected[[k]], np.array([0]))
        window.add(Alignment(channel[: min(k, 1)], channel), 2.0, new, white_m2[[k]], walk_m2[[k]])
    outcome = window.test()

    differencing = np.diff(np.eye(count + 1), axis=0)
    drift_m = 2.0 * DIVERGENCE_SIGMA_MPS * uncorrected[1:]
    covariance = differencing * white_m2 @ differencing.T + np.diag(walk_m2[1:] + extra_m2[1:])
    weights = np.linalg.inv((covariance + np.outer(drift_m, drift_m))[-10:, -10:])
    seen_m = step_m[1:][-10:]
    assert outcome.dof == min(count, 10)
    assert outcome.statistic == pytest.approx(seen_m @ weights @ seen_m)
    assert outcome.jump_gain_per_m2 == pytest.approx(weights[-1, -1])
    assert outcome.ramp_gain_s2pm2 == pytest.approx(2.0**2 * weights.sum())
