import numpy as np
import pytest
from support.channels import channels

from cmts_ros.detection import Reason, noise


@pytest.mark.parametrize("correlation_s", [0.0, 5.0])
@pytest.mark.parametrize(("interval_s", "count"), [(0.05, 800), (0.2, 400), (1.0, 200), (30.0, 100)])
def test_same_defaults_pass_clean_noise_and_flag_a_jump_at_any_rate(interval_s, count, correlation_s):
    table = channels(count, interval_s=interval_s, correlation_s=correlation_s)
    table.code_m[-2:, 0] += 3.0
    verdicts = table.detect()
    assert verdicts.tested[1:].all()
    assert verdicts.flagged[:-2].mean() < 0.01
    assert verdicts.flagged[-2:, 0].all()


@pytest.mark.parametrize("interval_s", [0.05, 1.0])
def test_slow_ramp_is_flagged_within_ten_seconds_at_any_rate(interval_s):
    table = channels(round(40 / interval_s), interval_s=interval_s, correlation_s=5.0)
    table.code_m[:, 0] += 0.3 * np.maximum(table.time_s - 30, 0)
    assert table.detect().flagged[-1].tolist() == [True] + [False] * 7


@pytest.mark.parametrize("sigma_m", [0.05, 0.4, 3.0])
def test_noise_is_learnt_from_the_receiver(sigma_m):
    verdicts = channels(200, 12, sigma_m=sigma_m).detect()
    assert 1.0 < np.median(verdicts.noise_m[100:]) / sigma_m < 2.5
    assert verdicts.flagged[20:].mean() < 0.01
    assert 0.7 < np.median(verdicts.code_error_m[100:]) / sigma_m < 2.0


def test_weak_signal_is_allowed_more_noise():
    table = channels(100, 12)
    table.cn0_dbhz[:, 0] = 25.0
    table.code_m[:, 0] += np.random.default_rng(2).normal(0, 1.0, 100)
    verdicts = table.detect()
    assert not verdicts.flagged[:, 0].any()
    assert verdicts.mdj_m[-1, 0] / verdicts.mdj_m[-1, 1] == pytest.approx(10, rel=0.1)


def test_each_kind_of_signal_has_its_own_noise():
    table = channels(200, signals=("1C", "5Q"))
    table.code_m[:, ::2] += np.random.default_rng(2).normal(0, 0.8, (200, 8))
    verdicts = table.detect()
    assert verdicts.noise_m[-1, 0] > 3 * verdicts.noise_m[-1, 1]
    assert verdicts.flagged[20:].mean() < 0.01


@pytest.mark.parametrize(("affected", "from_s"), [(1, 0), (3, 0), (6, 60)])
def test_lasting_multipath_is_not_learnt_as_normal(affected, from_s):
    table = channels(900, 14)
    fading_m = 3.0 * np.sin(table.time_s[:, None] * np.linspace(0.3, 0.7, affected))
    table.code_m[from_s:, -affected:] += fading_m[from_s:]
    verdicts = table.detect(tolerance_m=0.0)
    assert verdicts.flagged[-100:, -affected:].all()
    assert verdicts.flagged[-100:, :-affected].mean() < 0.02


def test_receiver_that_grew_noisier_is_not_flagged_for_ever():
    table = channels(1500)
    table.code_m[100:] += np.random.default_rng(2).normal(0, 0.3, (1400, 8))
    flagged = table.detect().flagged
    assert flagged[110:130].mean() > 0.3
    assert flagged[-200:].mean() < 0.02


def test_votes_are_unbiased_on_normal_noise():
    z = np.random.default_rng(1).normal(size=2_000_000)
    assert np.clip(np.log(np.abs(z)) - noise._VOTE_CENTRE, -1, 1).mean() == pytest.approx(0, abs=0.002)


def test_stated_smallest_jump_is_detected_and_a_quarter_of_it_is_not():
    mdj_m = channels(101, 30).detect().mdj_m[-1]
    for share, expected in ((1.0, True), (0.25, False)):
        table = channels(101, 30)
        table.code_m[-1, 20:] += share * mdj_m[20:]
        assert ((table.detect().reason[-1, 20:] == Reason.STATISTIC) == expected).all()
