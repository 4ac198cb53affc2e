"""The window and the smoother against one least-squares problem that is written out in full."""

from dataclasses import replace

import numpy as np
import pytest

from cmts_ros.positioning.filter.batch import Batch, Keyframe
from cmts_ros.positioning.filter.chain import Normal
from cmts_ros.positioning.filter.window import Window
from cmts_ros.positioning.integrity import LastingErrors
from cmts_ros.positioning.measurements import error_laws
from cmts_ros.positioning.measurements.error_laws import RangeErrors
from cmts_ros.positioning.smoothing.spool import Spool
from cmts_ros.positioning.smoothing.sweeps import Sweeps

PRIOR = Normal(np.zeros(8), np.diag([100.0] * 3 + [0.2, 0.15, 0.15] + [15.0] * 2) ** 2)


def keyframes(count, seed=1):
    """They take no time, so that the ionosphere and the delays are constant."""
    rng, frames = np.random.default_rng(seed), []
    for _ in range(count):
        size = rng.integers(6, 12)
        design, delay, variance_m2 = rng.normal(size=(size, 6)), np.arange(size) % 2, rng.uniform(1, 9, size)
        code_m = (
            design[:, :3] @ [5.0, -3.0, 2.0] + 4.0 * delay + rng.normal(rng.normal(0, 50), variance_m2**0.5)
        )
        errors, lasting = RangeErrors(variance_m2, variance_m2), LastingErrors(np.arange(size), 0.0, 1.0)
        frames.append(
            Keyframe(
                design, delay, code_m, errors, lasting, rng.uniform(0.2, 1), rng.uniform(0.01, 1, 3), 0.0
            )
        )
    return frames


def written_out(frames):
    """Each keyframe's offset with its covariance. The clocks are unknowns like any other."""
    count = len(frames)
    unit = np.eye(4 * count + 5)
    offsets, clocks, shared = unit[: 3 * count].reshape(count, 3, -1), unit[3 * count : -5], unit[-5:]
    rows = [np.vstack([offsets[0], shared]) / np.sqrt(PRIOR.covariance.diagonal())[:, None]]
    rows += [(offsets[k] - offsets[k - 1]) / np.sqrt(frames[k].drift_m2)[:, None] for k in range(1, count)]
    values = [np.zeros(sum(map(len, rows)))]
    for frame, offset, clock in zip(frames, offsets, clocks, strict=True):
        root = np.sqrt(frame.share / frame.errors.long_m2)
        design = frame.design @ np.vstack([offset, shared[:3]]) + shared[3 + frame.delay] + clock
        rows.append(design * root[:, None])
        values.append(frame.code_m * root)
    inverse = np.linalg.pinv(np.vstack(rows))
    return offsets @ inverse @ np.concatenate(values), offsets @ inverse @ inverse.T @ offsets.transpose(
        0, 2, 1
    )


@pytest.fixture
def normal_errors(monkeypatch):
    monkeypatch.setattr(error_laws, "_LONG_DOF", 1e15)
    monkeypatch.setattr(error_laws, "_SHORT_DOF", 1e15)


def test_window_that_retires_keyframes_forgets_nothing(normal_errors):
    frames, window = keyframes(100), Window(PRIOR)
    for frame in frames[:-1]:
        if window.add(frame):
            window.solve(PRIOR, PRIOR.mean, 0.0)
    window.add(frames[-1])
    assert len(window.keyframes) < 50
    newest, _ = window.solve(PRIOR, PRIOR.mean, 0.0)
    offset_m, covariance_m2 = written_out(frames)
    assert newest.mean[:3] == pytest.approx(offset_m[-1], abs=1e-6)
    assert newest.covariance[:3, :3] == pytest.approx(covariance_m2[-1], abs=1e-6)


def test_sweeps_over_blocks_solve_the_whole_track(normal_errors):
    frames, spool = keyframes(150), Spool()
    sweeps = Sweeps(spool, PRIOR)
    for frame in frames:
        sweeps.add(frame, PRIOR.mean)
    smoothed = list(sweeps.solve())
    spool.close()
    offset_m, covariance_m2 = written_out(frames)
    # The vague prior is counted at both ends.
    assert np.array([each.unknowns[:3] for each in smoothed]) == pytest.approx(offset_m, abs=0.01)
    assert (np.linalg.eigvalsh([each.covariance_m2 for each in smoothed] - covariance_m2) > 0).all()


def test_batch_is_not_moved_by_a_third_of_reflections():
    clean = keyframes(20)
    reflected = [replace(f, code_m=f.code_m + 60.0 * (np.arange(len(f.code_m)) % 3 == 2)) for f in clean]
    offset_m = Batch(reflected, PRIOR).solve(PRIOR.mean, 12, 1e4).unknowns[:, :3]
    assert np.abs(written_out(reflected)[0] - [5.0, -3.0, 2.0]).max() > 10.0
    assert np.abs(offset_m - [5.0, -3.0, 2.0]).max() < 3.0
