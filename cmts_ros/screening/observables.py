"""Checks each group's carrier and Doppler against its code."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS, Bools, Epoch, Floats, Ints
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import group_ids, signal_name
from cmts_ros.screening.faults import SOUND, SPANNING, Cause, Fault, Faults, Subject
from cmts_ros.screening.scale import (
    MANY_SATELLITES,
    TURNED,
    contradicts,
    shown_by_ratios,
    shown_by_slopes,
    unexplained,
)
from cmts_ros.screening.stage import Check
from cmts_ros.screening.steps import (
    CARRIER,
    CODE,
    DOPPLER,
    Slope,
    slope_across_satellites,
    slope_beside_others,
    steps_m,
)

_ROWS = {"carrier_cycles": CARRIER, "doppler_hz": DOPPLER}

# Over longer intervals, Doppler at both ends no longer tells the change of a range.
_LONGEST_INTERVAL_S = 300.0
# A group is tested again when a step is this far from the code's, which multipath seldom does.
_GROSS_M, _GROSS_MPS = 10.0, 100.0
# A test that stays undecided rests after this many intervals and seconds, until the next review.
_TRIED_INTERVALS, _TRIED_S = 15, 6.0
_KEPT_SLOPES = 100
_PRECISE_SLOPE = 0.001
# Fewer carriers might have started at a wrong scale's level by chance.
_FEWEST_LEVELS = 3
# Beyond these slopes no other frequency explains a contradiction.
_FREQUENCY_SLOPES = (0.3, 3.0)


@dataclass
class _Trial:
    intervals: int = 0
    seconds: float = 0.0
    slopes: list[Slope] = field(default_factory=list)

    @property
    def rests(self) -> bool:
        return self.intervals >= _TRIED_INTERVALS and self.seconds >= _TRIED_S


class Observables(Check):
    """Once every group is decided, what is left is a comparison of the whole epoch with the last."""

    def __init__(self) -> None:
        self._earlier: dict[int, Epoch] = {}  # by group, since a system may come more slowly than the rest
        self._trials: dict[Subject, _Trial] = {}  # of the undecided

    def votes(self, epoch: Epoch, believed: Faults, is_due: bool) -> Faults:
        ids = group_ids(epoch.channel)
        by_earlier: dict[Epoch, list[int]] = defaultdict(list)
        for group in set(ids.tolist()):
            earlier, self._earlier[group] = self._earlier.get(group), epoch
            if earlier is None or is_due:
                self._open(group)
            if earlier is not None and 0 < epoch.time - earlier.time <= _LONGEST_INTERVAL_S:
                by_earlier[earlier].append(group)
        votes = self._levels(epoch, ids, believed)
        has_faults = any(fault.cause for fault in believed.values())
        for earlier, groups in by_earlier.items():
            steps, interval_s = steps_m(earlier, epoch), epoch.time - earlier.time
            mended = steps / _slopes(ids, believed) if has_faults else steps
            for group in _contradicted(mended, ids, interval_s).intersection(groups):
                self._open(group)
            for subject, trial in list(self._trials.items()):
                if subject.key in groups and not trial.rests:
                    trial.intervals, trial.seconds = trial.intervals + 1, trial.seconds + interval_s
                    if subject in votes:
                        continue
                    if slope := self._slope(subject, believed, steps, mended, ids == subject.key, interval_s):
                        votes |= self._judged(subject, slope, believed)
        # Where one group is wrong, those that cannot be told yet may be too.
        self.is_in_doubt = any(
            not trial.intervals
            or (has_faults and subject not in {**believed, **votes})
            or (trial.slopes and contradicts(trial.slopes[-1], believed.get(subject, SOUND)))
            for subject, trial in self._trials.items()
        )
        return votes

    def repairs(self, believed: Faults) -> Faults:
        repairs: dict[Subject, Fault] = {}
        if not any(fault.cause for fault in believed.values()):
            return repairs
        told = {g: [believed[s] for s in _subjects(g) if s in believed] for g in self._earlier}
        # The other band whose frequency both carrier and Doppler have, as far as they are there.
        moved = {g: its[0].band for g, its in told.items() if len({f.band for f in its}) == 1 and its[0].band}
        for group, faults in told.items():
            if _outvote_code(faults):
                code = unexplained(1 / faults[0].slope, "carrier and Doppler")
                repairs[Subject("pseudorange_m", group)] = code
            elif name := self._true_name(group, moved):
                repairs[Subject("channel", group)] = Fault(Cause.BAND, moved[group], offset=name - group)
                repairs[Subject("frequency_hz", group)] = Fault(None, factor=abs(faults[0].slope))
                repairs |= {s: TURNED for s in _subjects(group) if believed.get(s, SOUND).factor < 0}
            else:
                repairs |= {s: believed.get(s) or _presumed(s, believed) for s in _subjects(group)}
        return repairs

    def _open(self, group: int) -> None:
        for subject in _subjects(group):
            if subject not in self._trials or self._trials[subject].rests:
                self._trials[subject] = _Trial(slopes=self._trials.get(subject, _Trial()).slopes)

    def _slope(
        self, subject: Subject, believed: Faults, steps: Floats, mended: Floats, own: Bools, interval_s: float
    ) -> Slope | None:
        row, carrier = _ROWS[subject.column], Subject("carrier_cycles", subject.key)
        if not np.count_nonzero(own := own & np.isfinite(steps[row] + steps[CODE])):
            return None
        # Doppler goes against a carrier that is decided, since that has none of the code's multipath.
        scale = believed.get(carrier) if carrier not in self._trials else None
        if row == DOPPLER and scale and scale.cause is not Cause.UNKNOWN_SCALE and not scale.in_metres:
            both = own & np.isfinite(steps[CARRIER])
            slope = slope_across_satellites(mended[CARRIER][both], steps[DOPPLER][both], interval_s)
            if slope and slope.sigma < _PRECISE_SLOPE * abs(slope.value):
                return replace(slope, is_against_carrier=True)
        code_m, other_m = steps[CODE][own], steps[row][own]
        slope = slope_across_satellites(code_m, other_m, interval_s)
        return slope or slope_beside_others(code_m, other_m, (mended[CODE] - mended[row])[~own])

    def _judged(self, subject: Subject, slope: Slope, believed: Faults) -> Faults:
        trial, held = self._trials[subject], believed.get(subject, SOUND)
        trial.slopes = [*trial.slopes[-_KEPT_SLOPES:], slope]
        (other,) = (believed.get(each) for each in _subjects(subject.key) if each != subject)
        is_vouched_for = other is not None and other.cause is not Cause.UNKNOWN_SCALE
        scale, is_exact = shown_by_slopes(subject, trial.slopes, held, is_vouched_for)
        if is_exact and scale in (SOUND, held):
            del self._trials[subject]
        # An interval shows a fault only if both of its epochs have it.
        if scale and subject not in believed and slope.satellites >= MANY_SATELLITES:
            scale = replace(scale, evidence=SPANNING)
        return {subject: scale} if scale else {}

    def _levels(self, epoch: Epoch, ids: Ints, believed: Faults) -> dict[Subject, Fault]:
        untold = [s for s, trial in self._trials.items() if _ROWS[s.column] == CARRIER and not trial.rests]
        if not untold:
            return {}
        ratios = epoch.carrier_cycles * SPEED_OF_LIGHT_MPS / epoch.frequency_hz / epoch.pseudorange_m
        if not np.count_nonzero(np.abs(ratios - 1) > _PRECISE_SLOPE):
            return {}
        columns = {subject: ratios[np.isfinite(ratios) & (ids == subject.key)].tolist() for subject in untold}
        shown = {subject: shown_by_ratios(subject, column) for subject, column in columns.items() if column}
        votes = {}
        for subject, (scale, _) in shown.items():
            # In a street each group has a carrier or two, so they count together.
            carriers = sum(count for other, count in shown.values() if other == scale)
            if scale != SOUND and (carriers >= _FEWEST_LEVELS or scale in believed.values()):
                votes[subject] = scale
                if scale == believed.get(subject):
                    del self._trials[subject]
        return votes

    def _true_name(self, group: int, moved: dict[int, str]) -> int | None:
        """None where that band has signals already: then the wavelength is wrong, and not the name."""
        if group not in moved:
            return None
        name = group & ~0xFF00 | ord(moved[group]) << 8
        there = [other for other in self._earlier if other >> 8 == name >> 8]
        if not all(other in moved for other in there):
            return None
        return there[0] if len(there) == 1 and moved[there[0]] == signal_name(group)[0] else name


def _subjects(group: int) -> list[Subject]:
    return [Subject(column, group) for column in _ROWS]


def _slopes(ids: Ints, believed: Faults) -> Floats:
    """What divides the steps to mend them. What is left out stays as it is, and so is tested all the time."""
    slopes = np.ones((3, len(ids)))
    for (column, group), scale in believed.items():
        if scale.cause is Cause.SCALE:
            slopes[_ROWS[column], ids == group] = scale.slope
    return slopes


def _contradicted(steps: Floats, ids: Ints, interval_s: float) -> set[int]:
    apart_m, limit_m = steps[CARRIER:] - steps[CODE], _GROSS_M + _GROSS_MPS * interval_s
    if not np.count_nonzero(np.abs(apart_m) > limit_m):
        return set()
    for row in apart_m:  # a clock may step in one observable alone
        if len(known := row[np.isfinite(row)]):
            row -= median(known)
    return set(ids[(np.abs(apart_m) > limit_m).any(axis=0)].tolist())


def _outvote_code(faults: list[Fault]) -> bool:
    """Whether carrier and Doppler agree on what no unit or frequency explains."""
    if [fault.cause for fault in faults] != [Cause.UNKNOWN_SCALE] * 2:
        return False
    (carrier, doppler), (low, high) = (fault.slope for fault in faults), _FREQUENCY_SLOPES
    return math.isclose(carrier, doppler, rel_tol=0.03) and carrier != 0 and not low < abs(carrier) < high


def _presumed(subject: Subject, believed: Faults) -> Fault:
    """Until a group can be told, it has the sign and unit of all others of its system, or of all."""
    told = [(key >> 24, scale) for (column, key), scale in believed.items() if column == subject.column]
    kin = {scale for system, scale in told if system == subject.key >> 24}
    if not kin and len(dict(told)) > 1:
        kin = {scale for _, scale in told}
    scale = kin.pop() if len(kin) == 1 else SOUND
    return scale if scale.cause is Cause.SCALE and not scale.band else SOUND
