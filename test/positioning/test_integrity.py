"""Motion, skies and receivers that the defaults were not made for, and a few random faults."""

import math
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from support.drives import drive
from support.recordings import score

from cmts_ros import Detector, Positioner, Smoother, Status, Verdict
from cmts_ros.detection import Source
from cmts_ros.gnss.constants import L1_HZ, SPEED_OF_LIGHT_MPS


def lengthen(run, error_m, carrier_sign=1):
    """Add a function of the time, the directions to the satellites and the epoch to every observable."""
    for k, (epoch, fix) in enumerate(zip(run.epochs, run.solve(mode="plain"), strict=True)):
        azimuth, elevation = np.radians([fix.signals.azimuth_deg, fix.signals.elevation_deg])
        towards = np.array(
            [np.sin(azimuth) * np.cos(elevation), np.cos(azimuth) * np.cos(elevation), np.sin(elevation)]
        ).T
        now_m, later_m = (error_m(epoch.time - run.scene.start + s, towards, epoch) for s in (0, 1e-3))
        cycles_per_m = carrier_sign * epoch.frequency_hz / SPEED_OF_LIGHT_MPS
        run.epochs[k] = replace(
            epoch,
            pseudorange_m=epoch.pseudorange_m + now_m,
            carrier_cycles=epoch.carrier_cycles + now_m * cycles_per_m,
            doppler_hz=epoch.doppler_hz - (later_m - now_m) * 1e3 * cycles_per_m,
        )


def moved(run, path_m):
    """Returns what is added to the truth at each epoch."""
    lengthen(run, lambda s, towards, _: -towards @ path_m(s))
    return np.array([path_m(epoch.time - run.scene.start) for epoch in run.epochs])


def test_drone_that_climbs_suddenly_is_followed():
    run = drive(moving=False, rate_hz=10.0, duration_s=35.0)
    added_m = moved(
        run, lambda s: np.array([0, 0, 10 / 6 * np.clip(s - 20, 0, 3) ** 2 + 10 * max(s - 23, 0)])
    )
    assert np.abs(run.errors(run.solve()).position_enu_m - added_m)[100:, 2].max() < 2.0


def test_smoothing_does_no_harm_in_turns_of_two_g_that_are_logged_every_five_seconds():
    run = drive(moving=False, rate_hz=0.2, duration_s=200.0)
    added_m = moved(run, lambda s: 30 * np.array([math.sin(0.8 * s), math.cos(0.8 * s), 0]))
    with Smoother() as smoother:
        detector = Detector()
        for epoch in run.epochs:
            smoother.update(epoch, run.navigation, detector.update(epoch))
        errors = run.errors([each for *_, each in smoother.smoothed()])
    error_m = np.linalg.norm((errors.position_enu_m - added_m)[:, :2], axis=1)
    assert np.median(error_m) < 1.5 and errors.is_good.mean() > 0.5
    assert (error_m < errors.hpl_m)[errors.is_good].all()


def test_strong_ionosphere_is_estimated_from_two_bands_and_not_called_multipath():
    def delay_m(_, towards, epoch):
        obliquity = (1 - 0.9 * (1 - towards[:, 2] ** 2)) ** -0.5
        return 6 * obliquity * (1 - 0.3 * towards[:, 1] * obliquity) * (L1_HZ / epoch.frequency_hz) ** 2

    run = drive(moving=False, satellites_per_plane=8, duration_s=200.0)
    lengthen(run, delay_m, carrier_sign=-1)
    fixes = run.solve()[100:]
    assert (
        run.errors(fixes).horizontal_m.max()
        < 1.5
        < 4.0
        < run.errors(run.solve(mode="plain")).horizontal_m.min()
    )
    assert not any((each.verdicts.verdict > Verdict.DIRECT).any() for each in fixes)


@pytest.mark.parametrize(("error_m", "signals"), [(27.0, 1), (-40.0, 2), (16_000.0, 2)])
def test_error_that_no_reflection_can_make_is_a_fault(error_m, signals):
    run = drive(duration_s=60.0)
    satellite = run.satellites()[1]
    lengthen(
        run,
        lambda _, __, e: (
            error_m * np.isin(range(len(e)), np.flatnonzero(np.array(e.satellite) == satellite)[-signals:])
        ),
    )
    fix = run.solve()[-1]
    assert [
        name
        for name, each in zip(fix.verdicts.satellite, fix.verdicts.verdict, strict=True)
        if each > Verdict.DIRECT
    ] == [satellite] * signals
    assert fix.verdicts.verdict.max() == Verdict.FAULT and Verdict.REFLECTED not in fix.verdicts.verdict
    assert run.errors([fix]).horizontal_m[0] < 1.5


def test_carriers_that_agree_on_no_step_are_left_out():
    run, rng = drive(satellites_per_plane=8), np.random.default_rng(1)
    detector, cleared, uncleared, apart_m = Detector(), Positioner(), Positioner(), []
    for epoch in run.epochs:
        flags = detector.update(epoch)
        epoch = replace(epoch, carrier_cycles=epoch.carrier_cycles + rng.normal(0, 1.0, len(epoch)))
        without = replace(flags, source=np.full(len(epoch), Source.DOPPLER))
        first = cleared.update(epoch, run.navigation, flags)
        apart_m.append(
            first.position_ecef_m - uncleared.update(epoch, run.navigation, without).position_ecef_m
        )
    assert np.abs(apart_m[80:]).max() < 0.03 < 0.2 < np.abs(apart_m[:20]).max()


def test_time_tags_that_put_the_satellites_elsewhere_give_no_good_fix():
    run = drive(satellites_per_plane=8, duration_s=60.0)
    run.change(slice(30, None), lambda epoch: replace(epoch, time=epoch.time.plus(0.2)))
    fixes = run.solve()[30:]
    errors = run.errors(fixes)
    assert Status.FIX not in {each.status for each in fixes}
    assert (errors.horizontal_m < errors.hpl_m)[errors.is_good].all()
    assert any("time tags" in each.detail for each in fixes)


@pytest.mark.parametrize(("name", "rms_m", "inside"), [("shanghai-static", 2.0, 0.9), ("beijing", 6.0, 0.85)])
def test_strong_ionosphere_and_cheap_phone_as_recorded(data, name, rms_m, inside):
    result = score(data, name, epochs=600)
    assert result.rms_m < rms_m and result.ellipse_held > inside and result.hpl_held > 0.995


def test_one_random_fault_of_each_kind_in_the_recordings(data, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    integrity = import_module("integrity")
    outcomes = [integrity.trial(seed, data) for seed in range(len(integrity.FAULTS))]
    assert sum(each.exceeded for each in outcomes) <= 0.002 * sum(each.good for each in outcomes)
    assert [each for each in outcomes if not (each.is_back and each.good > 20)] == []
