from dataclasses import replace

import numpy as np
import pytest
from support.channels import channels
from support.drives import only

from cmts_ros import Detector, DetectorSettings, State
from cmts_ros.detection import Reason


def street(signals=("1C",)):
    """Twelve satellites whose codes wander by a metre or two. The last is weak, and 25 m long at times."""
    table = channels(200, 12, signals=signals)
    rates_radps = np.linspace(0.3, 0.9, table.code_m.shape[1])
    table.code_m[20:] += 2.0 * np.sin(table.time_s[:180, None] * rates_radps)
    table.code_m[100:, -1] += 25.0 * np.sin(table.time_s[:100] * 0.1) ** 2
    table.cn0_dbhz[100:, -1] = 28.0
    return table


def test_in_a_street_only_the_harmful_signal_is_flagged_though_the_statistic_finds_them_all():
    flags = street().detect()
    assert (flags.statistic > flags.threshold)[110:150, :-1].mean() > 0.5
    assert not flags.flagged[110:, :-1].any()
    assert flags.flagged[110:, -1].all()
    assert flags.code_error_m[110:, -1].mean() > 10 > 4 > flags.code_error_m[110:, :-1].mean()


def test_zero_tolerance_flags_what_the_statistic_detects_and_no_tolerance_changes_the_statistic():
    table = street()
    survey, default = table.detect(tolerance_m=0.0), table.detect()
    assert ((survey.reason == Reason.STATISTIC) == (survey.statistic > survey.threshold)).all()
    assert set(survey.reason[survey.flagged].tolist()) <= {Reason.STATISTIC, Reason.OFFSET}
    for name in ("statistic", "threshold", "dof", "code_error_m"):
        np.testing.assert_array_equal(getattr(survey, name), getattr(default, name))


@pytest.mark.parametrize("tolerance_m", [1.0, 10.0, 500.0])
def test_given_tolerance_alone_decides_the_state(tolerance_m):
    flags = street().detect(tolerance_m=tolerance_m)
    assert (flags.flagged == (flags.code_error_m > tolerance_m))[1:].all()
    assert flags.flagged.any() == (tolerance_m < 100)


def test_weak_signal_with_no_carrier_is_not_clean_however_quiet_the_sky():
    table = channels(80, 12)
    table.cn0_dbhz[:, 0], table.carrier_m[:, 0] = 18.0, np.nan
    flags = table.detect()
    assert (flags.state[:, 0] != State.CLEAN).all()
    assert flags.state[-1, 0] == State.UNTESTED
    assert (flags.reason[1:, 0] == Reason.ERROR_SIZE).all()
    assert (flags.state[1:, 1:] == State.CLEAN).all()


def test_band_that_is_longer_than_its_twin_is_sized_larger_whatever_the_receivers_own_delay():
    table = street(("1C", "5Q"))
    table.code_m[:, 1::2] -= 2353.0
    table.code_m[:, 1] += 30.0
    error_m = table.detect().code_error_m[30:100].mean(axis=0)
    assert error_m[1] > 1.5 * error_m[0]
    assert error_m[3:-1:2] == pytest.approx(error_m[2:-2:2], rel=0.3)


def test_antenna_gain_changes_no_size_and_missing_strengths_count_as_ordinary():
    table = street()
    expected_m = table.detect().code_error_m
    table.cn0_dbhz -= 8.0
    assert table.detect().code_error_m[50:].mean(axis=0) == pytest.approx(
        expected_m[50:].mean(axis=0), rel=0.1
    )
    table.cn0_dbhz[:] = np.nan
    error_m = table.detect().code_error_m[110:]
    assert error_m[:, -1].mean() > 2 * error_m[:, :-1].mean()


def test_reflection_is_remembered_across_a_loss_of_the_signal():
    table, detector = street(), Detector(DetectorSettings())
    epochs = list(table.epochs())
    lost_m = np.append(epochs[115].pseudorange_m[:-1], np.nan)
    epochs[115] = replace(epochs[115], pseudorange_m=lost_m)
    sizes_m = [detector.update(epoch).code_error_m[-1] for epoch in epochs[:117]]
    assert np.isnan(sizes_m[115])
    assert sizes_m[116] > 0.8 * sizes_m[114] > 5.0


def test_signal_that_returns_weak_is_doubted_more_than_one_that_was_weak_and_steady_all_along():
    table, detector = street(), Detector(DetectorSettings())
    table.cn0_dbhz[60:, 0] = table.cn0_dbhz[:, 1] = 32.0
    table.code_m[:, :2] = table.carrier_m[:, :2]
    for k, epoch in enumerate(list(table.epochs())[:61]):
        flags = detector.update(only(epoch.satellite[1:])(epoch) if 55 <= k < 60 else epoch)
    assert flags.code_error_m[0] > 1.2 * flags.code_error_m[1]
