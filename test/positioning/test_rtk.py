"""Our own RTK: a simulated drive with a base 1 km away, which each test spoils, and short real stretches."""

import math
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from support.base_station import ROVER, observed
from support.rtk import added, judged, kept, recorded, solve

from cmts_ros import Detector, DetectorSettings, Positioner, Rtk, simulation
from cmts_ros.gnss import ReceiverFix
from cmts_ros.gnss.corrections import amended
from cmts_ros.gnss.frames import geodetic_from_ecef

SCENE = replace(
    ROVER,
    duration_s=40,
    satellites_per_plane=7,
    tracking=replace(ROVER.tracking, slips_per_hour=0.0),
    range_bias_sigma_m=0.6,
    wheel_rate_hz=10.0,
    base_enu_m=(800.0, 600.0, 20.0),
)
TRUTH, EAST = simulation.truth(SCENE), SCENE.frame()[1][0]


def drive(edit=lambda index, epoch: epoch, until=30, **options):
    return solve(observed(SCENE)[:until], edit, **options)


def of_base(edit):
    """`edit` gives what is left of the base's epoch."""

    def whole(index, epoch):
        (base,) = epoch.corrections.base
        left = edit(index, base.epoch)
        return amended(epoch, base=() if left is None else (replace(base, epoch=left),))

    return whole


def some(epoch):
    """The signals of a quarter of the satellites."""
    return np.isin(epoch.channel >> 16, np.unique(observed(SCENE)[0][0].channel >> 16)[::4])


@pytest.mark.parametrize("detector", [True, False])
def test_clean_drive_is_fixed_and_says_how_well(detector):
    solutions = drive(until=10, detector=detector)
    assert judged(solutions, TRUTH, 0.02).all()
    status = solutions[-1].rtk
    assert (status.state, status.detail, status.age_s) == (Rtk.FIXED, "", 0.0)
    assert status.signals_fixed > status.satellites_fixed == status.satellites > 8
    assert status.ratio > 3 and status.log10_odds > 3 and solutions[-1].hpl_m < 0.15
    to_base_m = SCENE.base_enu_m - SCENE.frame()[1] @ (TRUTH.position_ecef_m[9] - SCENE.frame()[0])
    assert status.distance_m == pytest.approx(np.linalg.norm(to_base_m), abs=0.03)


def test_paper_profile_serves_too():
    detector, positioner = Detector(DetectorSettings(profile="paper")), Positioner()
    solutions = [positioner.update(e, n, detector.update(e)) for e, n in observed(SCENE)[:10]]
    assert judged(solutions, TRUTH)[2:].all()


def slips(index, epoch):
    return added(epoch, cycles=some(epoch) * (index // 7))


def half_cycles(index, epoch):
    return added(epoch, cycles=0.5 * some(epoch) * (10 <= index < 20))


def reflections(index, epoch):
    extra_m = some(epoch) * (10 <= index < 22) * (4.0 + 0.01 * index)
    return added(epoch, carrier_m=extra_m, code_m=extra_m)


def clock_step(index, epoch):
    step_m = 299_792.458 * (index >= 15)
    return replace(added(epoch, carrier_m=step_m, code_m=step_m), time=epoch.time.plus(1e-3 * (index >= 15)))


@pytest.mark.parametrize("where", [lambda edit: edit, of_base], ids=["rover", "base"])
@pytest.mark.parametrize("edit", [slips, half_cycles, reflections, clock_step])
def test_faults_that_nothing_marks_leave_the_fix_right(edit, where):
    assert judged(drive(where(edit)), TRUTH).mean() > 0.9


def bridge(index, epoch):
    """It leaves ever fewer signals, and every carrier comes back with another integer."""
    epoch = added(epoch, cycles=(index >= 20) * (epoch.channel >> 16 & 31))
    return kept(epoch, slice({14: 7, 15: 4, 16: 1, 17: 0, 18: 0, 19: 2}.get(index)))


@pytest.mark.parametrize("where", [lambda edit: edit, of_base], ids=["rover", "base"])
@pytest.mark.parametrize("smooth", [False, True])
def test_fix_is_back_within_two_epochs_of_a_bridge(where, smooth):
    is_fixed = judged(drive(where(bridge), smooth=smooth), TRUTH)
    assert is_fixed[:14].all() and not is_fixed[15:20].any() and is_fixed[22:].all()


def test_base_that_is_slow_or_late_serves():
    slow = drive(of_base(lambda index, epoch: None if index % 10 else epoch))
    late = drive(
        of_base(
            lambda index, _: observed(SCENE)[index - 4][0].corrections.base[0].epoch if index >= 4 else None
        )
    )
    assert judged(slow, TRUTH)[1:].all() and judged(late, TRUTH)[6:].all()
    assert [slow[-1].rtk.age_s, late[-1].rtk.age_s] == pytest.approx([9, 4], abs=0.01)


def test_smoothing_carries_integers_back_to_where_one_band_of_few_satellites_finds_none():
    def edit(index, epoch):
        few = np.isin(epoch.channel >> 16, np.unique(epoch.channel >> 16)[:7]) & (
            np.array(epoch.signal) == "1C"
        )
        return kept(epoch, few | (index >= 12))

    forward, smoothed = (judged(drive(edit, 20, smooth=smooth), TRUTH) for smooth in (False, True))
    assert not forward[:12].any() and smoothed.all()


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    ("ambiguities", "kind", "words"),
    [("float", "rtk_float", "is float"), ("off", "differential", "other than off")],
)
def test_float_and_off_fix_nothing(ambiguities, kind, words, smooth):
    solutions = drive(until=8, ambiguities=ambiguities, smooth=smooth)
    assert not judged(solutions, TRUTH).any()
    assert solutions[-1].kind == kind and words in solutions[-1].rtk.detail


@pytest.mark.parametrize(
    ("edit", "state", "words"),
    [
        (lambda _, e: kept(e, slice(10)), Rtk.FLOAT, "too few satellites"),
        (lambda _, e: added(e, cycles=np.nan), Rtk.NONE, "too few satellites"),
        (lambda _, e: added(e, cycles=np.random.default_rng(1).random(len(e))), Rtk.FLOAT, "no integers fit"),
        (
            lambda _, e: amended(e, base=(replace(e.corrections.base[0], position_m=np.full(3, np.nan)),)),
            Rtk.NONE,
            "has not told its position",
        ),
    ],
)
def test_status_says_why_it_is_not_fixed(edit, state, words):
    solutions = drive(edit, 6)
    assert not judged(solutions, TRUTH).any()
    assert solutions[-1].rtk.state == state and words in solutions[-1].rtk.detail


def test_base_that_moves_by_less_than_its_codes_show_is_not_used_until_its_position_comes():
    moved = observed(replace(SCENE, base_enu_m=(800.8, 600.0, 20.0), duration_s=25))

    def edit(index, epoch):
        old, new = epoch.corrections.base[0], moved[index][0].corrections.base[0]
        return amended(
            epoch, base=(old if index < 10 else new if index >= 20 else replace(old, epoch=new.epoch),)
        )

    solutions = drive(edit, 25)
    assert judged(solutions, TRUTH).tolist() == [True] * 10 + [False] * 10 + [True] * 5
    assert "as if it had moved" in solutions[15].rtk.detail


def receiver(east_m):
    """An edit that adds the receiver's fixed position, this far from the true one."""

    def edit(index, epoch):
        lat_rad, lon_rad, height_m = geodetic_from_ecef(TRUTH.position_ecef_m[index] + east_m * EAST)
        place = math.degrees(lat_rad), math.degrees(lon_rad), height_m
        return amended(epoch, rtk_fix=ReceiverFix(epoch.time, True, *place, 0.014, 0.02, True, Rtk.FIXED))

    return edit


@pytest.mark.parametrize("smooth", [False, True])
def test_receiver_that_agrees_is_fixed_and_one_that_differs_is_not_even_while_we_are_float(smooth):
    assert judged(drive(receiver(0.0), 15, receiver_rtk=True, smooth=smooth), TRUTH).all()

    def edit(index, epoch):
        epoch = added(epoch, cycles=np.where((np.arange(len(epoch)) < 8) | (not 14 <= index < 18), 0, np.nan))
        return receiver(0.8)(index, epoch) if index < 22 else epoch

    solutions = drive(edit, receiver_rtk=True, smooth=smooth)
    assert judged(solutions, TRUTH).tolist() == [False] * 22 + [True] * 8
    assert all("m apart" in each.rtk.detail for each in solutions[:22])


def test_time_that_runs_backwards_starts_afresh():
    steps = observed(SCENE)
    assert judged(solve(steps[10:16] + steps[5:12], smooth=True), TRUTH).all()


def test_epochs_that_come_after_dead_reckoning_stood_in_for_them_are_fixed():
    detector, positioner, waiting, solutions = (
        Detector(),
        Positioner(),
        list(simulation.odometry(SCENE))[::-1],
        [],
    )
    for index, (epoch, navigation) in enumerate(observed(SCENE)[:32]):
        while waiting[-1].time - epoch.time < (3.0 if index == 20 else 0.005):
            positioner.add_odometry(waiting.pop())
        reckoned = positioner.dead_reckon()
        assert not any(each.kind == "rtk_fixed" for each in reckoned) and (len(reckoned) == 3 or index != 20)
        if index not in (26, 27):  # these never come
            solutions.append(positioner.update(epoch, navigation, detector.update(epoch)))
    assert judged(solutions, TRUTH).all()


def test_twenty_epochs_a_second_against_a_base_with_one():
    scene = replace(SCENE, rate_hz=20.0, duration_s=4.0)
    solutions = solve(observed(scene), of_base(lambda index, epoch: None if index % 20 else epoch))
    assert judged(solutions, simulation.truth(scene))[20:].all()


def is_glonass(epoch):
    return epoch.channel >> 24 == ord("R")


def test_glonass_is_fixed_between_receivers_of_one_make_and_left_out_between_two(data):
    steps, truth = recorded(data, "nagoya", 12)
    alone = solve(steps, systems="R")
    assert judged(alone, truth)[-5:].all()
    # A delay between code and carrier is a bias that grows with the frequency's number.
    same, other = (
        solve(steps, lambda _, e, m=m: added(e, carrier_m=m * is_glonass(e)), systems="GR") for m in (0, 60)
    )
    assert judged(same, truth)[2:].all() and judged(other, truth)[2:].all()
    without = solve(steps, systems="G")[-1].rtk.satellites_fixed
    assert other[-1].rtk.satellites_fixed == without < same[-1].rtk.satellites_fixed - 4


def test_glonass_stays_fixed_when_the_codes_alone_step_by_a_millisecond(data):
    def edit(index, epoch):
        return replace(added(epoch, code_m=299_792.458), time=epoch.time.plus(1e-3)) if index >= 8 else epoch

    steps, truth = recorded(data, "nagoya", 12)
    assert judged(solve(steps, edit, systems="R"), truth)[-4:].all()


@pytest.mark.parametrize(
    ("name", "epochs", "wrong_m", "least"),
    [
        ("hk-klt", 80, 0.3, 0.6),
        ("shanghai-walk", 40, 0.4, 0.85),
        ("galway", 150, 0.1, 0.1),
        ("pasa", 20, 0.1, 0.7),
    ],
)
def test_real_stretch(data, name, epochs, wrong_m, least):
    steps, truth = recorded(data, name, epochs)
    assert judged(solve(steps), truth, wrong_m).mean() >= least


def test_one_random_fault_of_each_kind_in_a_simulated_street(data, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    integrity = import_module("integrity")
    for seed in range(len(integrity.CARRIER_FAULTS)):
        outcome = integrity.trial(seed, data, of_carriers=True)
        assert outcome.wrong == outcome.exceeded == 0 and outcome.is_back and outcome.fixed > 20
