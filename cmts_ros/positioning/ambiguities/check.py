"""Holds given integers against the float ambiguities: which of them still fit, and which others follow.

Each carrier is judged by what all the other fixed ones predict of it, so none can vouch for itself.
"""

import math

import numpy as np

from cmts_ros.gnss import Bools, Floats, Ints
from cmts_ros.gnss.arrays import inverse
from cmts_ros.positioning.ambiguities.problem import Fix, FloatSolution
from cmts_ros.positioning.ambiguities.search import CHECKED_CYCLES, log_likelihood_ratios
from cmts_ros.positioning.estimator.gaussian import Normal

# The receivers' own phase, which a group shares, is unknown.
_PHASE_CYCLES2 = 100.0
# A carrier is fixed when its neighbouring integers are this far off, and it is this likely to be no outlier.
_JOINING_SIGMAS, _JOINING_CHANCE = 7.0, 0.9
# It is let go beyond this residual, or below this chance.
_LEAVING_SIGMAS, _LEAVING_CHANCE = 4.0, 0.3


def check(floats: FloatSolution, integers: Floats) -> Fix | None:
    """`integers` has NaN where none is known."""
    same, is_held = floats.same_group, np.isfinite(integers)
    is_held &= same.dot(is_held) > 1
    covariance = floats.joint.covariance.copy()
    covariance[3:, 3:] += _PHASE_CYCLES2 * same
    integers = np.where(is_held, integers, 0.0)
    apart = floats.joint.mean[3:] - integers
    apart -= same.dot(apart * is_held) / np.maximum(same.dot(is_held), 1)
    joinings = 2  # a group without integers needs one for its reference, and one for the others
    while np.count_nonzero(is_held) > 3:
        residual, variance, position = _left_out(covariance, apart, is_held)
        whole = residual.round() * ~is_held
        ratio, inlier = log_likelihood_ratios(residual - whole, variance, floats.outlier_chance)
        is_checked, square = variance < CHECKED_CYCLES**2, residual**2 / variance
        is_off = is_held & ((is_checked & (inlier < _LEAVING_CHANCE)) | (square > _LEAVING_SIGMAS**2))
        if is_off.any():
            is_held[np.argmax(is_off * square)] = False
            continue
        joins = ~is_held & (variance < _JOINING_SIGMAS**-2) & (inlier > _JOINING_CHANCE)
        if joinings and (is_free := (same.dot(is_held) == 0) & (same.sum(axis=1) > 1)).any():
            joins |= (is_first := is_free & _references(floats, residual))
            apart -= same.dot(is_first * (residual - whole))
        if not (joinings and joins.any()):
            is_held &= same.dot(is_held) > 1
            position = Normal(floats.joint.mean[:3] + position.mean, position.covariance)
            is_live = is_held & floats.is_live
            return Fix(
                position,
                floats.arc[is_held],
                integers[is_held],
                *_counts(floats.channel[is_live]),
                support=float(ratio.dot(is_checked & floats.is_live)),
                is_checked=bool(is_checked[is_live].all()),
                with_glonass=bool(floats.is_glonass.any()),
            )
        apart, integers = apart - whole * joins, integers + whole * joins
        is_held, joinings = is_held | joins, joinings - 1
    return None


def live_log_weight(floats: FloatSolution, fix: Fix) -> float:
    """What the fixed carriers that are live add to the weight of those that have ended."""
    integers = fix.integers_for(floats)
    is_held = np.isfinite(integers)
    return _log_weight(floats, integers, is_held) - _log_weight(floats, integers, is_held & ~floats.is_live)


def _log_weight(floats: FloatSolution, integers: Floats, is_taken: Bools) -> float:
    part = floats.part(is_taken)
    same, apart = part.same_group, part.joint.mean[3:] - integers[is_taken]
    apart -= same.dot(apart) / same.sum(axis=1)
    covariance = part.joint.covariance[3:, 3:] + _PHASE_CYCLES2 * same
    phases = len(set(part.group.tolist())) * math.log(math.tau * _PHASE_CYCLES2)  # any phase would have done
    return (
        phases - np.linalg.slogdet(math.tau * covariance)[1] - Normal(apart, covariance).distance() ** 2
    ) / 2


def _counts(channel: Ints) -> tuple[int, int, int]:
    """Satellites, signals, and spare satellites."""
    satellites = set((channel >> 16).tolist())
    systems = {chr(satellite >> 8).replace("J", "G") for satellite in satellites}
    return len(satellites), len(channel), len(satellites) - len(systems) - 3


def _left_out(covariance: Floats, apart: Floats, is_held: Bools) -> tuple[Floats, Floats, Normal]:
    """Each residual by the other held ambiguities, with its variance, and what all add to the position."""
    held = is_held.nonzero()[0]
    cross = covariance.take(held + 3, 1)
    information = inverse(cross.take(held + 3, 0))
    gain = cross.dot(information)
    pulled, variance = gain.dot(apart[held]), covariance.diagonal() - (gain * cross).sum(axis=1)
    position = Normal(-pulled[:3], covariance[:3, :3] - gain[:3].dot(cross[:3].T))
    variance[held + 3] = 1 / information.diagonal()
    pulled[held + 3] -= information.dot(apart[held]) * variance[held + 3]
    return apart - pulled[3:], np.abs(variance[3:]), position


def _references(floats: FloatSolution, residual: Floats) -> Bools:
    """Of each group, the carrier with which most of the others agree."""
    same, trust = floats.same_group, 1 - floats.outlier_chance
    phasor = trust * np.exp(math.tau * 1j * residual)
    agreement = (same.dot(phasor) * phasor.conj()).real
    return np.where(same, agreement, -np.inf).argmax(axis=1) == np.arange(len(trust))
