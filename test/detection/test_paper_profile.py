import numpy as np
import pytest
from support.channels import channels

from cmts_ros import State
from cmts_ros.detection import Reason, statistic
from cmts_ros.gnss.epoch import SLIP


def test_statistic_is_the_recursive_one_on_the_last_window():
    table = channels(30, sigma_m=1.5)
    verdicts = table.detect(profile="paper")
    differences_m = statistic.stdd(table.code_m[-11:], table.carrier_m[-11:])
    assert verdicts.statistic[-1] == pytest.approx(statistic.recursive_statistic(differences_m, 4.50125))
    assert verdicts.mdj_m[-1] == pytest.approx(7.8523, abs=1e-4)
    assert verdicts.mdr_mps[-1] == pytest.approx(0.7138, abs=1e-4)


def test_nothing_is_tested_before_the_window_is_full():
    verdicts = channels(12).detect(profile="paper")
    assert verdicts.reason[:, 0].tolist() == [Reason.NEW_SIGNAL, *[Reason.WINDOW_FILLING] * 9, 0, 0]
    assert verdicts.state[10:].tolist() == [[State.CLEAN] * 8] * 2


def test_slip_restarts_only_its_own_channel():
    table = channels(40)
    table.carrier_m[20:, 3] += 500.0
    table.tracking[20, 3] = SLIP
    verdicts = table.detect(profile="paper")
    assert verdicts.reason[20, 3] == Reason.SLIP
    assert np.argwhere(~verdicts.tested[10:]).tolist() == [[k, 3] for k in range(10, 20)]
    assert not verdicts.flagged.any()


def test_one_missing_epoch_restarts_every_channel():
    table = channels(40)
    table.time_s[20:] += 1.0
    verdicts = table.detect(profile="paper")
    assert (verdicts.reason[20] == Reason.GAP).all()
    assert verdicts.tested[:, 0].tolist() == [False] * 10 + [True] * 10 + [False] * 10 + [True] * 10


@pytest.mark.parametrize(("column", "reason"), [("carrier_m", Reason.NO_CARRIER), ("code_m", Reason.NO_CODE)])
def test_missing_measurement_is_untested_with_its_reason(column, reason):
    table = channels(20)
    getattr(table, column)[15, 2] = np.nan
    verdicts = table.detect(profile="paper")
    assert (verdicts.state[15, 2], verdicts.reason[15, 2]) == (State.UNTESTED, reason)


def test_jump_is_flagged_for_as_long_as_it_is_in_the_window():
    table = channels(50)
    table.code_m[20:, 1] += 10.0
    assert np.argwhere(table.detect(profile="paper").flagged).tolist() == [[k, 1] for k in range(20, 30)]
