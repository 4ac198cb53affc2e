"""The paper's three modes: least squares on one signal per satellite, with nothing or something left out."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from cmts_ros.detection.flags import State
from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.gnss.signals import satellite_ids
from cmts_ros.positioning.estimate import UNKNOWN_MOTION, Estimate, Findings, Inputs, Motion
from cmts_ros.positioning.integrity import COMMON_DILUTION
from cmts_ros.positioning.measurements.delays import band_of, system_of
from cmts_ros.positioning.measurements.line_of_sight import LinesOfSight
from cmts_ros.positioning.settings import PositioningSettings
from cmts_ros.positioning.snapshot.least_squares import (
    RIDGE_PER_M2,
    Fit,
    dilution,
    fit,
    redundancy,
    with_clocks,
)
from cmts_ros.positioning.solution import Note, Use

# What orbits, clocks and the broadcast ionosphere leave in a range, however well the ranges happen to agree.
_LEAST_SIGMA_M = 2.0
_LEAST_RATE_SIGMA_MPS = 0.05

# Leaving signals out may raise PDOP this far, or to twice what it was if that is more.
_GOOD_PDOP = 4.0


@dataclass(frozen=True)
class Parity:
    statistic: float  # the squared length of the parity vector, in units of σ²
    threshold: float
    suspect: int  # the row whose own direction in parity space is closest to the vector's


def parity_test(design: Floats, measured_m: Floats, sigma_m: float, pfa: float) -> Parity:
    """The parity test of receiver autonomous integrity monitoring. It needs more rows than columns."""
    basis, _ = np.linalg.qr(design, mode="complete")
    directions = basis[:, design.shape[1] :]  # a row per satellite, orthogonal to every position and clock
    parity_m = measured_m @ directions
    # A satellite with no direction, such as the only one of its system, cannot be told to be at fault.
    alignment_m = np.abs(directions @ parity_m) / np.maximum(np.linalg.norm(directions, axis=1), 1e-6)
    threshold = float(chdtri(len(parity_m), pfa))
    return Parity(float(parity_m @ parity_m) / sigma_m**2, threshold, int(alignment_m.argmax()))


def solve_classic(inputs: Inputs, sight: LinesOfSight, settings: PositioningSettings) -> Estimate:
    group = inputs.satellites.clock_group
    use = _one_signal_each(sight.use, inputs.epoch.channel, group)
    rows = np.flatnonzero(use == int(Use.USED))
    design = with_clocks(sight.gradient[rows], group[rows])
    # The troposphere depends on the height, which the coarse fix had only roughly.
    sight = inputs.sight_from(sight.position_m(fit(design, sight.code_m[rows], np.ones(len(rows))).state[:3]))
    notes = Note(0)
    if settings.mode == "parity":
        notes = _exclude_by_parity(use, rows, design, sight.code_m[rows], settings)
    elif settings.mode == "cmts":
        if (error_m := inputs.sized_error_m) is None:
            notes = _exclude_flagged(use, rows, inputs, sight)
        else:
            notes = _exclude_by_size(use, rows, design, np.fmax(error_m[rows], _LEAST_SIGMA_M), inputs)

    used = use <= int(Use.SUSPECT_KEPT)
    found = fit(design, sight.code_m[rows], used[rows].astype(float))
    spare = redundancy(satellite_ids(inputs.epoch.channel[used]), group[used])
    sigma_m = _sigma(found, used[rows], spare, _LEAST_SIGMA_M)
    clock_m = np.full(len(use), np.nan)
    clock_m[rows] = design[:, 3:] @ found.state[3:]
    motion, rate_sigma_mps = _motion(sight, used)
    return Estimate(
        sight=sight,
        offset_m=found.state[:3],
        covariance_m2=found.covariance[:3, :3] * sigma_m**2
        + np.diag((COMMON_DILUTION * inputs.satellites.sigma_m[used].mean()) ** 2),
        motion=motion,
        use=use,
        clock_m=clock_m,
        sigma_m=np.full(len(use), sigma_m),
        weight_per_m2=used / sigma_m**2,
        findings=Findings(notes, spare, rate_sigma_mps=np.full(len(use), rate_sigma_mps)),
    )


def _one_signal_each(use: Ints, channel: Ints, group: Ints) -> Ints:
    """Keep each system's best-filled band, so that a system needs one clock, and one signal on it."""
    rows = np.flatnonzero(use == int(Use.USED))
    columns = (system_of(group[rows]), band_of(group[rows]), satellite_ids(channel[rows]))
    first_row: dict[tuple[int, ...], int] = {}
    for row, *signal in np.column_stack([rows, *columns]).tolist():
        first_row.setdefault(tuple(signal), row)
    filled = Counter(signal[:2] for signal in first_row)
    # In rising order of merit, so that the last entry for a system stays. L1 and B1 win a tie.
    best = {key[0]: key[1] for key in sorted(filled, key=lambda key: (filled[key], -key[1]))}
    use = use.copy()
    use[rows] = Use.NOT_SELECTED
    use[[row for (system, band, _), row in first_row.items() if best[system] == band]] = Use.USED
    return use


def _exclude_by_parity(
    use: Ints, rows: Ints, design: Floats, code_m: Floats, settings: PositioningSettings
) -> Note:
    spare = design.shape[0] - design.shape[1]
    if spare < 1:
        return Note(0)
    test = parity_test(design, code_m - code_m[0], settings.parity_sigma_m, settings.parity_pfa)
    if test.statistic <= test.threshold:
        return Note(0)
    if spare == 1:  # every satellite has the same direction
        return Note.FAULT_NOT_ISOLATED
    use[rows[test.suspect]] = Use.OUTLIER
    return Note(0)


def _exclude_flagged(use: Ints, rows: Ints, inputs: Inputs, sight: LinesOfSight) -> Note:
    """Leave out what the detector flags, and take the least suspect back while the rest is not enough."""
    suspects = rows[inputs.flagged[rows]]
    if inputs.flags is None or not len(suspects):
        return Note(0)
    group, satellite = inputs.satellites.clock_group, satellite_ids(inputs.epoch.channel)

    def pdop(of: Ints) -> float:
        return math.hypot(*dilution(satellite[of], sight.gradient[of], group[of]))

    worst_pdop = max(_GOOD_PDOP, 2 * pdop(rows))
    use[suspects] = Use.MULTIPATH
    notes = Note(0)
    for row in suspects[inputs.flags.code_error_m[suspects].argsort(kind="stable")]:
        kept = use <= int(Use.SUSPECT_KEPT)
        enough = redundancy(satellite[kept], group[kept]) > 0
        if enough and pdop(kept) <= worst_pdop:
            break
        use[row] = Use.SUSPECT_KEPT
        notes = Note.SUSPECTS_KEPT
    return notes


def _exclude_by_size(use: Ints, rows: Ints, design: Floats, error_m: Floats, inputs: Inputs) -> Note:
    """Leave out what is not clean, and take back as many of the least suspect as make the best fix."""
    assert inputs.flags is not None
    flagged = inputs.flagged[rows]
    if not flagged.any():
        return Note(0)
    suspect = flagged | (inputs.flags.state[rows] != int(State.CLEAN)) & (error_m >= error_m[flagged].min())
    order = np.lexsort((error_m, suspect))
    # The normal matrix, and what the errors put into it, for the first one, two, ... signals in that order.
    products = design[order, :, None] * design[order, None, :]
    inverse = np.linalg.inv(products.cumsum(axis=0) + RIDGE_PER_M2 * np.eye(design.shape[1]))[:, :2]
    spread_m2 = (products * error_m[order, None, None] ** 2).cumsum(axis=0)
    horizontal_m2 = np.einsum("kij,kjl,kil->k", inverse, spread_m2, inverse)
    counts = np.arange(1, len(rows) + 1)
    clocks = (design[order, 3:].cumsum(axis=0) > 0).sum(axis=1)
    allowed = (counts >= np.count_nonzero(~suspect)) & (counts > 3 + clocks)
    kept = int(np.where(allowed, horizontal_m2, np.inf).argmin()) + 1 if allowed.any() else len(rows)
    use[rows[flagged]] = Use.SUSPECT_KEPT
    use[rows[order[kept:]]] = Use.MULTIPATH
    return Note.SUSPECTS_KEPT if flagged[order[:kept]].any() else Note(0)


def _motion(sight: LinesOfSight, used: Bools) -> tuple[Motion, float]:
    rows = used & np.isfinite(sight.rate_mps)
    count = int(rows.sum())
    if count < 4:
        return UNKNOWN_MOTION, math.nan
    found = fit(np.column_stack([sight.gradient[rows], np.ones(count)]), sight.rate_mps[rows], np.ones(count))
    sigma_mps = _sigma(found, rows[rows], count - 4, _LEAST_RATE_SIGMA_MPS)
    return Motion(found.state[:3], found.covariance[:3, :3] * sigma_mps**2, float(found.state[3])), sigma_mps


def _sigma(found: Fit, used: Bools, spare: int, least: float) -> float:
    return max(least, math.sqrt(float(found.residual[used] @ found.residual[used]) / max(spare, 1)))
