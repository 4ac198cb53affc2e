"""Our own differential fix: on simulated errors that two receivers share, and on real pairs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.base_station import BASE, BASE_M, ROVER, observed, with_satellite_errors
from support.drives import lengthened
from support.records import warnings

from cmts_ros import Detector, Epoch, Positioner, PositioningSettings, read, simulation
from cmts_ros.gnss.corrections import BaseEpoch, amended
from cmts_ros.gnss.epoch import MEASURED_COLUMNS
from cmts_ros.gnss.navigation import Navigation
from cmts_ros.results import Scorer, read_truth

FIRST = 35  # the ephemerides have come
TO_ENU = BASE.frame()[1]
TRUE_M = simulation.truth(ROVER).position_ecef_m


@cache
def rover(**errors):
    detector, epochs = Detector(), [(with_satellite_errors(e, **errors), n) for e, n in observed(ROVER)]
    return [(epoch, navigation, detector.update(epoch)) for epoch, navigation in epochs]


def solve(base=lambda second, epoch: epoch, *, until=80, lag=0, position_m=BASE_M, mode="filter", **errors):
    """The solutions and their errors in east, north and up. `base` gives what is left of a base's epoch."""
    positioner, solutions = Positioner(PositioningSettings(mode=mode, ambiguities="off")), []
    for second, (epoch, navigation, flags) in enumerate(rover(**errors)[:until]):
        sent = second - lag
        kept = base(sent, with_satellite_errors(observed(BASE)[sent][0], **errors)) if sent >= 0 else None
        given = () if kept is None else (BaseEpoch(kept, position_m),)
        solutions.append(positioner.update(amended(epoch, base=given), navigation, flags))
    positions_m = np.array([solution.position_ecef_m for solution in solutions])
    return solutions[FIRST:], ((positions_m - TRUE_M[:until]) @ TO_ENU.T)[FIRST:]


def rms_m(error_m):
    return np.sqrt(np.mean(np.sum(error_m[:, :2] ** 2, axis=1)))


def inside_ellipse(solutions, error_m):
    pairs = zip(solutions, error_m[:, :2], strict=True)
    return np.array([e @ np.linalg.solve(s.covariance_enu_m2[:2, :2], e) < 5.99 for s, e in pairs])


def only(epoch, rows):
    return Epoch.build(
        epoch.time, epoch.channel[rows], **{n: getattr(epoch, n)[rows] for n in MEASURED_COLUMNS}
    )


@pytest.mark.parametrize("mode", ["plain", "parity", "cmts", "robust", "filter"])
def test_shared_errors_leave_position_and_velocity_in_every_mode(mode):
    errors = {"rate_mps": 0.035, "mode": mode, "until": 60}
    (alone, alone_m), (corrected, corrected_m) = solve(lambda *_: None, **errors), solve(**errors)
    assert np.linalg.norm(corrected_m, axis=1).mean() < 1.0 < 3.0 < np.linalg.norm(alone_m, axis=1).mean()
    assert [{s.kind for s in run} for run in (alone, corrected)] == [{"standalone"}, {"differential"}]
    true_mps = simulation.truth(ROVER).velocity_ecef_mps[FIRST:60] @ TO_ENU.T
    bias_mps = [
        np.linalg.norm(np.mean([s.velocity_enu_mps for s in run] - true_mps, axis=0))
        for run in (alone, corrected)
    ]
    assert bias_mps[1] < bias_mps[0] / 2


def slipping(second, epoch):
    slips = 40.0 * (second // 7) * (epoch.channel >> 16 & 1)
    jump_m = 299_792.458 * (second > 50)
    return replace(
        epoch, carrier_cycles=epoch.carrier_cycles + slips, pseudorange_m=epoch.pseudorange_m + jump_m
    )


def reflected(second, epoch):
    return replace(
        epoch, pseudorange_m=epoch.pseudorange_m + 15.0 * (45 < second < 70) * (np.arange(len(epoch)) < 6)
    )


def other_code(second, epoch):
    return replace(
        epoch, channel=np.where(epoch.channel & 0xFF == ord("L"), epoch.channel + 11, epoch.channel)
    )


@pytest.mark.parametrize(
    ("base", "lag"),
    [
        (lambda second, epoch: None if second % 30 else epoch, 0),
        (lambda second, epoch: epoch, 4),
        (lambda second, epoch: only(epoch, np.arange(len(epoch)) >= 4), 0),
        (lambda second, epoch: only(epoch, np.array(epoch.signal) == "1C"), 0),
        (lambda second, epoch: replace(epoch, carrier_cycles=epoch.carrier_cycles * np.nan), 0),
        (other_code, 0),
        (slipping, 0),
        (reflected, 0),
    ],
    ids=[
        "slow",
        "late",
        "few satellites",
        "one band",
        "no carrier",
        "L2W",
        "slips and clock jump",
        "multipath",
    ],
)
def test_imperfect_base_still_corrects(base, lag):
    solutions, error_m = solve(base, lag=lag)
    assert rms_m(error_m) < 0.6
    assert inside_ellipse(solutions, error_m).mean() > 0.9


def test_fix_returns_to_standalone_without_a_jump_and_its_ellipse_holds():
    solutions, error_m = solve(lambda second, epoch: epoch if second < 45 else None, until=180, size_m=1.0)
    sigma_m = np.array([np.sqrt(np.trace(s.covariance_enu_m2[:2, :2])) for s in solutions])
    assert (solutions[20].kind, solutions[-1].kind) == ("differential", "standalone")
    assert (np.linalg.norm(np.diff(error_m[:, :2], axis=0), axis=1) < sigma_m[1:]).all()
    assert inside_ellipse(solutions, error_m).all()


@pytest.mark.parametrize("east_m", [0.0, 8.0])
def test_corrections_that_begin_late_take_hold_at_once_in_the_bases_datum(east_m):
    position_m = BASE_M + east_m * TO_ENU[0]
    solutions, error_m = solve(lambda s, epoch: epoch if s >= 70 else None, until=90, position_m=position_m)
    after, error_m = slice(70 - FIRST, None), error_m - [east_m, 0.0, 0.0]
    assert rms_m(error_m[after][3:]) < 0.6
    assert inside_ellipse(solutions[after], error_m[after]).all()


def test_new_ephemeris_between_two_of_the_bases_epochs_moves_nothing():
    positions_m = []
    for shift_s in (0.0, 3e-8):  # 9 m
        positioner = Positioner(PositioningSettings(mode="plain"))
        for second in (40, 41):
            epoch, navigation, flags = rover()[second]
            if second == 41:
                name, old = next(iter(navigation.ephemerides.items()))
                new = replace(old, clock_bias_s=old.clock_bias_s + shift_s)
                navigation = Navigation({**navigation.ephemerides, name: new}, navigation.ionosphere)
            base = [BaseEpoch(with_satellite_errors(observed(BASE)[40][0]), BASE_M)] * (second == 40)
            solution = positioner.update(amended(epoch, base=tuple(base)), navigation, flags)
        positions_m.append(solution.position_ecef_m)
    np.testing.assert_allclose(*positions_m, rtol=0, atol=0.001)


@pytest.mark.parametrize(
    ("east_m", "words", "kind"),
    [
        (0.0, None, "differential"),
        (10.0, "m beside", "differential"),
        (60.0, "is not used", "standalone"),
        (900.0, "is not used", "standalone"),
    ],
)
def test_base_position_that_its_own_ranges_contradict_is_told_once(caplog, east_m, words, kind):
    solutions, error_m = solve(position_m=BASE_M + east_m * TO_ENU[0], size_m=0.5, mode="robust")
    assert [words in text for text in warnings(caplog)] == [True] * bool(words)
    assert solutions[-1].kind == kind
    assert error_m[-1, 0] == pytest.approx(east_m * (kind == "differential"), abs=1.0)


@pytest.mark.parametrize(
    ("rover_folder", "base_file", "most_rms_m"),
    [
        ("open-sky/nagoya", "open-sky/nagoya-base/base.obs", 0.3),
        ("urban/hk-klt-2021", "urban/hk-klt-2021/hksc1610.obs", 1.3),
    ],
    ids=["nagoya", "hk-klt"],
)
def test_real_pair(data, caplog, rover_folder, base_file, most_rms_m):
    base = data / base_file
    files = [
        path for path in (data / rover_folder).iterdir() if path.suffix in (".obs", ".nav") and path != base
    ]
    position = (base.parent / "base-position.csv").read_text().split()[1]
    detector, positioner, plain = (
        Detector(),
        Positioner(PositioningSettings(ambiguities="off")),
        Positioner(PositioningSettings(mode="plain")),
    )
    scorer, plain_scorer = (Scorer(read_truth(data / rover_folder / "truth.csv")) for _ in range(2))
    for index, (epoch, navigation) in enumerate(read(*files, base=base, base_position=position)):
        if index < 20:
            plain_scorer.add(plain.update(epoch, navigation))
        scorer.add(positioner.update(epoch, navigation, detector.update(epoch)))
    score = scorer.score()
    assert score.rms_m < most_rms_m and score.availability == 1
    assert not [text for text in warnings(caplog) if "base station" in text]
    if "nagoya" in rover_folder:
        assert score.ellipse_held >= 0.92 and score.ellipse_axis_m <= 1.2
        assert plain_scorer.score().rms_m < most_rms_m  # with one clock for both of BeiDou's generations


@pytest.mark.parametrize(
    ("moved_m", "ambiguities"), [(6.0, "off"), (6.0, "fix"), (100.0, "off"), (15_000.0, "fix")]
)
@pytest.mark.parametrize(("ranges_from_s", "position_from_s"), [(50, 65), (65, 50)])
def test_ranges_and_position_of_a_base_that_moves_are_never_mixed(
    moved_m, ambiguities, ranges_from_s, position_from_s, caplog
):
    positioner, errors_m, fixes = Positioner(PositioningSettings(ambiguities=ambiguities)), [], []
    new_m = BASE_M + moved_m * TO_ENU[0]
    for second, (epoch, navigation, flags) in enumerate(rover()[:80]):
        base = with_satellite_errors(observed(BASE)[second][0])
        if second >= ranges_from_s:
            satellite_m = Positioner().update(base, navigation).signals.satellite_position_m
            longer_m = np.subtract(*(np.linalg.norm(satellite_m - at_m, axis=1) for at_m in (new_m, BASE_M)))
            base = lengthened(dict(zip(base.satellite, longer_m, strict=True)), carrier_too=True)(base)
        given = BaseEpoch(base, new_m if second >= position_from_s else BASE_M)
        fixes.append(positioner.update(amended(epoch, base=(given,)), navigation, flags))
        errors_m.append(np.linalg.norm(TO_ENU[:2] @ (fixes[-1].position_ecef_m - TRUE_M[second])))
    kinds, most_m = ({"differential"}, 0.6) if ambiguities == "off" else ({"rtk_fixed", "rtk_float"}, 0.3)
    assert all(each.kind in kinds and each.is_good for each in fixes[FIRST:])
    assert max(errors_m[45:]) < most_m
    assert ["have jumped against its stated position" in text for text in warnings(caplog)] == [True]
