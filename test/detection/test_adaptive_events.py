from dataclasses import replace

import numpy as np
import pytest
from support.channels import START, Verdicts, channels

from cmts_ros import Detector, DetectorSettings, Epoch, State
from cmts_ros.detection import Reason, Source
from cmts_ros.gnss.constants import L1_HZ, MILLISECOND_M
from cmts_ros.gnss.epoch import HALF_CYCLE_SUBTRACTED, HALF_CYCLE_UNRESOLVED, SLIP


@pytest.mark.parametrize("satellites", [1, 8])
@pytest.mark.parametrize("columns", [("code_m",), ("carrier_m",), ("code_m", "carrier_m")])
def test_clock_step_on_all_channels_raises_no_flag(columns, satellites):
    table = channels(80, satellites)
    for column in columns:
        getattr(table, column)[40:] -= 2 * MILLISECOND_M
    verdicts = table.detect()
    assert (verdicts.state[1:] == State.CLEAN).all()
    assert (verdicts.source[1:] == Source.CARRIER).all()


def test_common_drift_and_jitter_raise_no_flag_and_hide_no_jump():
    table = channels()
    table.code_m += (np.random.default_rng(2).normal(0, 1.5, 120) - 0.8 * table.time_s)[:, None]
    table.code_m[100:, 2] += 3.0
    assert np.argwhere(table.detect().flagged).tolist() == [[k, 2] for k in range(100, 120)]


def test_smoothed_code_that_catches_up_with_a_drift_is_untested_and_not_flagged():
    table = channels(200, 12)
    table.code_m[:, 4:] -= 0.9 * table.time_s[:, None]
    table.code_m[:, :4] -= 0.9 * 25 * ((table.time_s[:, None] + np.arange(4)) // 25)
    verdicts = table.detect()
    assert (verdicts.reason[:, :4] == Reason.CODE_RESET).sum() >= 28
    assert not verdicts.flagged.any()


@pytest.mark.parametrize("bits", [0, SLIP])
@pytest.mark.parametrize("slip_m", [0.19, 3.0, -93.0])
def test_doppler_bridges_a_slip_whether_or_not_it_is_marked(slip_m, bits):
    table = channels(80)
    table.carrier_m[40:, 5] += slip_m
    table.tracking[40, 5] = bits
    verdicts = table.detect()
    assert (verdicts.state[1:] == State.CLEAN).all()
    assert np.argwhere(verdicts.source == Source.DOPPLER).tolist() == [[40, 5]]
    assert (verdicts.carrier_arc_s[45, 5], verdicts.arc_s[45, 5]) == (5, 45)


@pytest.mark.parametrize("bit", [HALF_CYCLE_SUBTRACTED, HALF_CYCLE_UNRESOLVED])
def test_only_a_change_of_the_half_cycle_breaks_the_carrier(bit):
    table = channels(60)
    table.tracking[:40, 5] = bit
    table.carrier_m[40:, 5] += 0.095
    verdicts = table.detect()
    assert np.argwhere(verdicts.source == Source.DOPPLER).tolist() == [[40, 5]]
    assert not verdicts.flagged.any()


@pytest.mark.parametrize(("interval_s", "signals"), [(1.0, ("1C",)), (30.0, ("1C", "2L"))])
def test_unmarked_slip_without_doppler_restarts_the_window(interval_s, signals):
    table = channels(60, interval_s=interval_s, signals=signals)
    table.rate_mps[:] = np.nan
    table.carrier_m[40:, 0] += 5.0
    verdicts = table.detect()
    assert verdicts.reason[40, 0] == Reason.SLIP
    assert verdicts.dof[40:53, 0].tolist() == [*range(11), 10, 10]
    assert not verdicts.flagged.any()


def test_doppler_alone_finds_a_jump_and_admits_to_seeing_less():
    table = channels(80)
    table.carrier_m[:] = np.nan
    table.code_m[70:, 1] += 3.0
    verdicts = table.detect()
    assert (verdicts.source[1:] == Source.DOPPLER).all()
    assert np.argwhere(verdicts.flagged).tolist() == [[k, 1] for k in range(70, 80)]
    assert (verdicts.mdr_mps[-1] > channels(80).detect().mdr_mps[-1]).all()


def test_doppler_does_not_stand_in_over_thirty_seconds_when_no_carrier_shows_the_motion():
    table = channels(10, interval_s=30.0)
    table.carrier_m[:] = np.nan
    assert (table.detect().reason[1:] == Reason.NO_CARRIER).all()


def test_short_window_has_the_threshold_of_its_own_degrees_of_freedom():
    verdicts = channels(12).detect()
    assert verdicts.dof[:, 0].tolist() == [*range(11), 10]
    assert verdicts.threshold[[1, 2, 10], 0] == pytest.approx([10.828, 13.816, 29.588], abs=1e-3)


@pytest.mark.parametrize(
    ("signals", "rate_mps", "interval_s"),
    [(("1C",), 0.005, 1.0), (("1C",), 0.005, 30.0), (("1C", "5Q"), 0.04, 1.0), (("1C", "2L"), 0.03, 30.0)],
)
def test_drifting_ionosphere_is_not_flagged(signals, rate_mps, interval_s):
    table = channels(200, signals=signals, interval_s=interval_s)
    rates_mps = np.repeat(np.linspace(-rate_mps, rate_mps, 8), len(signals))
    delay_m = table.time_s[:, None] * rates_mps * (L1_HZ / table.frequency_hz) ** 2
    table.code_m += delay_m
    table.carrier_m -= delay_m
    table.rate_mps -= np.gradient(delay_m, interval_s, axis=0)
    verdicts = table.detect()
    assert verdicts.tested[1:].all()
    assert not verdicts.flagged.any()


def test_code_that_jumped_and_stayed_is_held_and_then_released():
    table = channels(200)
    table.code_m[50:, 0] += 5.0
    verdicts = table.detect()
    expected = [Reason.NONE] * 49 + [Reason.STATISTIC] * 10 + [Reason.OFFSET] * 59 + [Reason.NONE] * 81
    assert verdicts.reason[1:, 0].tolist() == expected
    assert verdicts.code_offset_m[100, 0] == pytest.approx(5.0, abs=0.5)
    assert verdicts.code_error_m[100, 0] == pytest.approx(5.0, abs=0.5)
    assert verdicts.code_error_m[[40, 150], 0].max() < 0.5


def test_code_that_came_back_is_clean_as_soon_as_the_window_is():
    table = channels()
    table.code_m[50:70, 0] += 5.0
    assert np.flatnonzero(table.detect().flagged[:, 0]).tolist() == list(range(50, 80))


def test_one_satellite_is_tested_by_itself():
    table = channels(80, 1)
    table.code_m[70:] += 3.0
    assert np.flatnonzero(table.detect().flagged).tolist() == list(range(70, 80))


def test_gap_restarts_the_windows_and_keeps_the_noise():
    epochs = list(channels(100).epochs())
    detector = Detector()
    verdicts = Verdicts([detector.update(epoch) for epoch in epochs[:50] + epochs[70:]])
    assert (verdicts.reason[50] == Reason.GAP).all()
    assert (verdicts.dof[51] == 1).all()
    assert verdicts.noise_m[51] == pytest.approx(verdicts.noise_m[49], rel=0.1)


@pytest.mark.parametrize("profile", ["paper", "adaptive"])
def test_time_running_backwards_gives_the_flags_of_a_new_detector(profile):
    epochs, detector = list(channels(30).epochs()), Detector(DetectorSettings(profile=profile))
    first, second = (Verdicts([detector.update(epoch) for epoch in epochs]) for _ in range(2))
    np.testing.assert_array_equal(first.statistic, second.statistic)
    assert first.tested.any()


@pytest.mark.parametrize("profile", ["paper", "adaptive"])
def test_empty_and_repeated_epochs_restart_without_error(profile):
    epochs, detector = list(channels(30).epochs()), Detector(DetectorSettings(profile=profile))
    stream = [Epoch.build(START.plus(-1), []), *epochs[:5], Epoch.build(epochs[5].time, []), *epochs[6:8]]
    flags = [detector.update(epoch) for epoch in stream + epochs[7:]]
    assert [len(flags[0]), len(flags[6])] == [0, 0]
    assert (flags[9].reason == Reason.GAP).all()
    assert (flags[-1].state == State.CLEAN).all()


@pytest.mark.parametrize("profile", ["paper", "adaptive"])
def test_running_detector_takes_a_new_window_without_losing_what_it_has_seen(profile):
    epochs, detector = list(channels(42).epochs()), Detector(DetectorSettings(profile=profile))
    for epoch in epochs[:20]:
        detector.update(epoch)
    detector.settings = replace(detector.settings, window=4)
    assert (detector.update(epochs[20]).dof == 4).all()
    detector.settings = replace(detector.settings, window=25)
    assert [detector.update(epoch).dof[0] for epoch in epochs[21:]][-1] == 25


@pytest.mark.parametrize("interval_s", [0.05, 1.0])
def test_noisy_code_is_not_taken_for_one_that_catches_up(interval_s):
    assert channels(300, sigma_m=5.0, interval_s=interval_s).detect().tested[1:].mean() > 0.995
