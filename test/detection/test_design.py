import json

import numpy as np
import pytest
from support.channels import channels

from cmts_ros.cli import main
from cmts_ros.detection.design import design

# Computed with SciPy from the explicit covariance, for sigmas of 1.5 m and 0.025 m and a miss rate of 0.001.
REFERENCE = [
    (0.5, 1, 0.4549, 14.1630, 7.9844, 7.9844),
    (0.5, 5, 4.3515, 20.4888, 7.4388, 1.6233),
    (0.5, 10, 9.3418, 24.9054, 7.8523, 0.7138),
    (0.5, 30, 29.3360, 35.5074, 9.0872, 0.1795),
    (0.001, 10, 29.5883, 61.4819, 12.3373, 1.1216),
]


@pytest.mark.parametrize("row", REFERENCE)
def test_design_command_reproduces_the_reference_table(row, capsys):
    assert main(["design", "--json", "--pfa", str(row[0]), "--window", str(row[1])]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert list(printed) == ["threshold", "noncentrality", "mdj_m", "mdr_m_per_sample"]
    assert list(printed.values()) == pytest.approx(row[2:], abs=1e-4)


def test_design_command_refuses_an_impossible_probability(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["design", "--pmd", "1.5"])
    assert "--pmd: must be from" in capsys.readouterr().err


def alarm_rate(profile, pfa, fault_m):
    """Over windows of 11 epochs that share no sample, each with the fault added."""
    table = channels(11 * 50, 99, sigma_m=1.5, seed=7)
    table.carrier_m += np.random.default_rng(8).normal(0, 0.025, table.carrier_m.shape)
    # Few channels at a time, or the adaptive profile would take the fault for the receiver's clock.
    faulty = slice(66, None) if fault_m.any() else slice(None)
    table.code_m[:, faulty] += np.tile(fault_m, 50)[:, None]
    table.rate_mps[:] = np.nan if profile == "paper" else table.rate_mps
    verdicts = table.detect(profile=profile, pfa=pfa, code_sigma_m=1.5)
    alarms = (verdicts.statistic > verdicts.threshold)[10::11, faulty]
    return alarms.mean(), alarms.size


def assert_binomial(rate, count, probability, slack=0.0):
    assert abs(rate - probability) < 3.5 * np.sqrt(probability * (1 - probability) / count) + slack


@pytest.mark.parametrize("pfa", [0.5, 0.05, 0.005])
def test_false_alarms_come_at_the_stated_rate(pfa):
    assert_binomial(*alarm_rate("paper", pfa, np.zeros(11)), pfa)


def test_adaptive_false_alarms_come_at_the_stated_rate_when_the_noise_is_given():
    # Taking out the median of 49 channels changes the variance by under 2%, and so the rate by under 0.006.
    assert_binomial(*alarm_rate("adaptive", 0.05, np.zeros(11)), 0.05, slack=0.006)


@pytest.mark.parametrize("fault", ["jump", "ramp"])
@pytest.mark.parametrize(("pfa", "pmd"), [(0.5, 0.02), (0.001, 0.2)])
def test_smallest_detectable_faults_are_missed_at_the_stated_rate(fault, pfa, pmd):
    limits = design(10, pfa, pmd, 1.5, 0.025)
    fault_m = limits.mdj_m * np.eye(11)[-1] if fault == "jump" else limits.mdr_m_per_sample * np.arange(11)
    assert_binomial(*alarm_rate("paper", pfa, fault_m), 1 - pmd)
