"""The belief and the smoother against one least-squares problem written out in full, and a new source."""

from dataclasses import replace

import numpy as np
import pytest
from support.drives import drive

from cmts_ros import Detector, Positioner
from cmts_ros.positioning.estimate import Findings
from cmts_ros.positioning.estimator.belief import Belief
from cmts_ros.positioning.estimator.filter import Record
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.states import LAST_POSITION, POSITION, RANGE_BIAS, Key
from cmts_ros.positioning.estimator.track import Source
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.measurements.error_laws import NormalErrors
from cmts_ros.positioning.smoothing.sweeps import smooth

OFFSET, PASSING = Key("offset"), Key("passing", 2)


def test_filter_and_smoother_solve_the_whole_problem_whatever_states_come_and_go():
    rng, belief, records, count = np.random.default_rng(1), Belief(), [], 12
    # The unknowns written out: every position, every offset, and the passing state.
    unit = np.eye(4 * count + 2)
    positions, offsets, passing = (
        unit[: 3 * count].reshape(count, 3, -1),
        unit[3 * count : -2, None],
        unit[-2:],
    )
    kept = np.exp(-1 / 5)
    equations = [(positions[0] / 100, np.zeros(3)), (offsets[0] / 2, [0.0]), (passing / 3, np.full(2, 1 / 3))]
    belief.add(POSITION, 0.0, 100.0)
    belief.add(OFFSET, 0.0, 2.0, correlation_s=5.0)
    for k in range(count):
        written = {POSITION: positions[k], OFFSET: offsets[k]}
        if k:
            belief.clone({POSITION: LAST_POSITION})
            belief.propagate((POSITION,), 0.9 * np.eye(3), 4 * np.eye(3))
            belief.age(1.0)
            equations.append(((positions[k] - 0.9 * positions[k - 1]) / 2, np.zeros(3)))
            equations.append(((offsets[k] - kept * offsets[k - 1]) / (2 * np.sqrt(1 - kept**2)), [0.0]))
            written[LAST_POSITION] = positions[k - 1]
        if k == 3:
            belief.add(PASSING, 1.0, 3.0)
        if k == 8:
            belief.remove(PASSING)
        if PASSING in belief:
            written[PASSING] = passing
        jacobians, measured = {key: rng.normal(size=(4, key.size)) for key in written}, rng.normal(0, 9, 4)
        innovation = measured - sum(matrix @ belief[key] for key, matrix in jacobians.items())
        belief.update(Measurement(jacobians, innovation, NormalErrors(np.full(4, 0.125)), 0.5))
        equations.append((sum(matrix @ written[key] for key, matrix in jacobians.items()) * 2, measured * 2))
        records.append(Record(k, 1.0, belief.operations, belief.copy(), None, None, Findings()))
        belief.operations = []

    inverse = np.linalg.pinv(np.vstack([rows for rows, _ in equations]))
    mean, covariance = inverse @ np.concatenate([values for _, values in equations]), inverse @ inverse.T
    assert belief[POSITION] == pytest.approx(positions[-1] @ mean)
    smoothed = [each for _, each, _ in smooth(range(count), records.__getitem__)]
    for found, rows in zip(smoothed, np.concatenate([positions, offsets], axis=1), strict=True):
        assert found.marginal(POSITION, OFFSET).mean == pytest.approx(rows @ mean, abs=1e-6)
        assert found.marginal(POSITION, OFFSET).covariance == pytest.approx(
            rows @ covariance @ rows.T, abs=1e-6
        )
    assert smoothed[3][PASSING] == pytest.approx(passing @ mean)


def test_rescaled_state_is_as_if_it_had_had_that_sigma_and_a_considered_one_stays():
    def ranged(sigma_m, **options):
        belief = Belief()
        belief.add(POSITION, 0.0, 10.0)
        belief.add(RANGE_BIAS, 0.0, sigma_m, correlation_s=100.0)
        both = {POSITION: np.eye(3), RANGE_BIAS: np.eye(3)}
        belief.update(Measurement(both, np.array([1.0, 2.0, 3.0]), NormalErrors(np.ones(3)), **options))
        return belief

    for before_m, after_m in ((1.0, 5.0), (5.0, 1.0)):
        (belief := ranged(before_m)).rescale(RANGE_BIAS, np.full(3, after_m))
        for found, true in zip(
            *(each.marginal(POSITION, RANGE_BIAS) for each in (belief, ranged(after_m))), strict=True
        ):
            assert found == pytest.approx(true)
    considered = ranged(5.0, corrects=(RANGE_BIAS,))
    assert considered[RANGE_BIAS] == pytest.approx(ranged(5.0)[RANGE_BIAS])
    assert not considered[POSITION].any() and (considered.covariance(POSITION) == 100 * np.eye(3)).all()


class Tachymeter(Source):
    """Follows a prism to 2 cm, and knows nothing of the height at which it was itself set up."""

    HEIGHT = Key("height of the tachymeter")

    def __init__(self, places_m):
        super().__init__()
        self.places_m, self.taken = places_m, []

    def start(self, track):
        track.belief.add(self.HEIGHT, 0.0, 10.0)

    def measure(self, track):
        belief, up = track.belief, np.array([[0.0], [0.0], [1.0]])
        offset_m = track.sight.to_enu @ (self.places_m[track.number] - track.sight.origin_m)
        innovation_m = offset_m - belief[POSITION] - up @ belief[self.HEIGHT]
        errors = NormalErrors(np.full(3, 0.02**2))
        self.taken.append(
            self.fuse(track, Measurement({POSITION: np.eye(3), self.HEIGHT: up}, innovation_m, errors))
            is not None
        )
        self.height_m = belief[self.HEIGHT].item()


def test_new_source_with_a_state_of_its_own_gives_its_two_centimetres_and_is_refused_when_wrong():
    run = drive(duration_s=60.0)
    alone = run.solve(detector=False)
    east, _, up = to_enu = run.scene.frame()[1]
    places_m = [each.position_ecef_m for each in alone] - run.errors(alone).position_enu_m @ to_enu + 7.0 * up
    places_m[40:45] += 9.0 * east
    detector, positioner = Detector(), Positioner(sources=[source := Tachymeter(places_m)])
    source.trust = replace(source.trust, longest_probation_s=3.0)
    fixes = [positioner.update(epoch, run.navigation, detector.update(epoch)) for epoch in run.epochs]
    sigmas_m = [long_sigma_m(each.covariance_enu_m2) for each in fixes]
    assert sigmas_m[0] == pytest.approx(0.02, rel=0.01)
    assert (
        0.01 < min(sigmas_m) < max(sigmas_m[:40]) < 0.0201 < 0.7 < long_sigma_m(alone[-1].covariance_enu_m2)
    )
    assert run.errors(fixes).horizontal_m.max() < 0.1
    assert source.height_m == pytest.approx(7.0, abs=1.5)
    assert [k for k, taken in enumerate(source.taken) if not taken] == [
        40,
        41,
        42,
        43,
        44,
        45,
    ]  # and probation
