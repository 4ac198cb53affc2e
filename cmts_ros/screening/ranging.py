"""Checks each group's carrier and Doppler against its code, and mends or drops them."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from cmts_ros.gnss.arrays import Bools, Floats, Ints
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.epoch import MEASURED_COLUMNS, SLIP, Epoch
from cmts_ros.gnss.robust import median
from cmts_ros.gnss.signals import group_ids
from cmts_ros.screening.groups import band_digit, names, system_letter
from cmts_ros.screening.scale import RIGHT, Scale, ScaleTest
from cmts_ros.screening.steps import (
    CARRIER,
    CODE,
    DOPPLER,
    Slope,
    slope_across_satellites,
    slope_beside_others,
    steps_m,
)

_TESTED = (CARRIER, DOPPLER)
_COLUMNS = ("pseudorange_m", "carrier_cycles", "doppler_hz")
_SUBJECTS = ("pseudoranges", "carrier phases", "Doppler shifts")

# Over longer intervals, Doppler at both ends no longer tells the change of a range.
_LONGEST_INTERVAL_S = 300.0
# A settled group is tested again when a step is this far from the code's, which multipath seldom does.
_GROSS_M, _GROSS_MPS = 10.0, 100.0
# A writer seldom changes its ways in mid-stream, so a sound stream is looked at only now and then.
_WATCH_EVERY_EPOCHS = 4
# A group that stays undecided rests after this many intervals and seconds, until the next review.
_TRIED_INTERVALS, _TRIED_S = 15, 6.0
_FIRST_REVIEW_EPOCHS, _LONGEST_REST_EPOCHS = 32, 600
_PRECISE_SLOPE = 0.001
# Fewer carriers might have started at a wrong scale's level by chance.
_FEWEST_LEVELS = 3
# Beyond these slopes no other frequency explains a contradiction.
_FREQUENCY_SLOPES = (0.3, 3.0)


class _Group:
    def __init__(self, group: int) -> None:
        self.tests = {kind: ScaleTest(system_letter(group), band_digit(group)) for kind in _TESTED}
        self.earlier: Epoch | None = None
        self.tried_intervals, self.tried_s = 0, 0.0


@dataclass(frozen=True)
class _Repair:
    scales: tuple[Scale, Scale, Scale] = (RIGHT, RIGHT, RIGHT)  # of CODE, CARRIER and DOPPLER
    group: int = 0  # the signal's true name, if it has another band's
    frequency_factor: float = 1.0


class Ranging:
    """Once every group is settled, what is left is a comparison of the whole epoch with the last."""

    def __init__(self) -> None:
        self._groups: dict[int, _Group] = {}
        self._present: set[int] = set()
        self._open: set[int] = set()
        self._repairs: dict[int, _Repair] = {}
        self._changed: set[int] = set()
        self._last: Epoch | None = None
        self._count, self._next_review = 0, _FIRST_REVIEW_EPOCHS
        self._has_news = False
        self._columns: tuple[bytes, Floats, Ints] | None = None

    @property
    def is_in_doubt(self) -> bool:
        """Whether a group has yet to be tested, or has shown a contradiction that has yet to be explained."""
        groups = [self._groups[group] for group in self._open]
        if any(not group.tried_intervals for group in groups):
            return True
        tests = [test for group in groups for test in group.tests.values()]
        # Where one group is wrong, those that cannot be told yet may be too.
        return any(test.is_in_doubt or (self._repairs and test.scale is None) for test in tests)

    def learn(self, epoch: Epoch) -> None:
        last, self._last = self._last, epoch
        if last is None or last.channel.tobytes() != epoch.channel.tobytes():
            self._present = set(group_ids(epoch.channel).tolist())
            for group in self._present.difference(self._groups):
                self._groups[group] = _Group(group)
                self._open.add(group)
        self._count += 1
        if self._count == self._next_review:
            self._next_review += min(self._count, _LONGEST_REST_EPOCHS)
            for group in filter(self._needs_review, self._groups):
                self._reopen(group, last)
        is_due = self._repairs or self._count % _WATCH_EVERY_EPOCHS == 0
        if is_due and last is not None and 0 < epoch.time - last.time <= _LONGEST_INTERVAL_S:
            for group in self._contradicted(last, epoch):
                self._reopen(group, last)
        if self._open and (due := self._open & self._present):
            self._test(due, epoch)

    def mended(self, epoch: Epoch, *, marks_change: bool = True) -> Epoch:
        """A carrier whose scale has just been changed is marked as slipped."""
        changed, self._changed = self._changed, set()
        if changed and marks_change:
            jumped = np.isin(group_ids(epoch.channel), list(changed)) & np.isfinite(epoch.carrier_cycles)
            epoch = replace(epoch, tracking=epoch.tracking | np.uint8(SLIP) * jumped)
        if not self._repairs:
            return epoch
        factors, channel = self._factors(epoch)
        columns = {
            name: getattr(epoch, name) * factor
            for name, factor in zip((*_COLUMNS, "frequency_hz"), factors, strict=True)
        }
        epoch = replace(epoch, **columns)
        if channel.tobytes() == epoch.channel.tobytes():
            return epoch
        channel, order = np.unique(channel, return_index=True)
        columns = {name: getattr(epoch, name)[order] for name in (*MEASURED_COLUMNS, "tracking")}
        return replace(epoch, channel=channel, **columns)

    def findings(self) -> dict[str, str]:
        """After a new verdict, a sentence for each kind of fault, by a key that no further group changes."""
        if not self._has_news:
            return {}
        self._has_news, found = False, defaultdict(list)
        for group, repair in self._repairs.items():
            if repair.group:
                fault = f"have the frequency of band {band_digit(repair.group)}, and were moved to it"
                found["observations", fault].append(group)
            for subject, scale in zip(_SUBJECTS, repair.scales, strict=True):
                if scale != RIGHT:
                    found[subject, _described(subject, scale)].append(group)
        return {
            subject + ("" if "left out" in fault else fault): f"the {subject} of {names(groups)} {fault}; "
            "check the settings of the receiver or converter"
            for (subject, fault), groups in found.items()
        }

    def _needs_review(self, group: int) -> bool:
        tests = self._groups[group].tests.values()
        return any(not test.knows_frequency or math.isnan((test.scale or RIGHT).factor) for test in tests)

    def _reopen(self, group: int, last: Epoch | None) -> None:
        if group not in self._open:
            self._open.add(group)
            state = self._groups[group]
            state.earlier, state.tried_intervals, state.tried_s = last, 0, 0.0
            for test in state.tests.values():
                test.reopen()

    def _contradicted(self, last: Epoch, epoch: Epoch) -> set[int]:
        steps = steps_m(last, epoch)
        if self._repairs:
            steps *= self._as_labelled(epoch)
        apart_m = steps[CARRIER:] - steps[CODE]
        limit_m = _GROSS_M + _GROSS_MPS * (epoch.time - last.time)
        if not np.count_nonzero(np.abs(apart_m) > limit_m):
            return set()
        for row in apart_m:  # a clock may step in one observable alone
            if len(known := row[np.isfinite(row)]):
                row -= median(known)
        return set(group_ids(epoch.channel[(np.abs(apart_m) > limit_m).any(axis=0)]).tolist())

    def _test(self, due: set[int], epoch: Epoch) -> None:
        # A system that comes more slowly than the rest has an earlier epoch of its own.
        by_earlier = defaultdict(list)
        for group in sorted(due):
            state = self._groups[group]
            if state.earlier is not None and 0 < epoch.time - state.earlier.time <= _LONGEST_INTERVAL_S:
                by_earlier[state.earlier].append(group)
            state.earlier = epoch
        verdicts = self._verdicts(due)
        # GLONASS can stay open for a whole file, for want of its channel numbers.
        if not due.isdisjoint(group_ids(epoch.channel[np.isfinite(epoch.frequency_hz)]).tolist()):
            self._compare_levels(due, epoch)
            if verdicts != self._verdicts(due):
                self._plan()
            for earlier, groups in by_earlier.items():
                self._test_interval(groups, earlier, epoch)
        for earlier, groups in by_earlier.items():
            self._count_interval(groups, epoch.time - earlier.time)
        if verdicts != self._verdicts(due) or sum(map(len, by_earlier.values())) < len(due):
            self._plan()

    def _verdicts(self, groups: set[int]) -> list[Scale | None]:
        return [test.scale for group in sorted(groups) for test in self._groups[group].tests.values()]

    def _test_interval(self, groups: list[int], earlier: Epoch, epoch: Epoch) -> None:
        interval_s = epoch.time - earlier.time
        steps = steps_m(earlier, epoch)
        known, ids = np.isfinite(steps + steps[CODE]), group_ids(epoch.channel)
        verdicts, small = self._verdicts(set(groups)), []
        for group in groups:
            state, own = self._groups[group], ids == group
            for kind, test in state.tests.items():
                if test.is_settled or not np.count_nonzero(rows := own & known[kind]):
                    continue
                if slope := self._slope(state, kind, steps, rows, interval_s):
                    other = state.tests[CARRIER + DOPPLER - kind].scale
                    test.add(
                        slope, interval_s, code_is_vouched_for=bool(other and math.isfinite(other.factor))
                    )
                else:
                    small.append((test, kind, rows))
        if small:
            if verdicts != self._verdicts(set(groups)):
                self._plan()
            mended_m = steps * self._as_labelled(epoch) if self._repairs else steps
            for test, kind, rows in small:
                others_m = (mended_m[CODE] - mended_m[kind])[~rows]
                if slope := slope_beside_others(steps[CODE][rows], steps[kind][rows], others_m):
                    test.add(slope, interval_s, code_is_vouched_for=False)

    def _count_interval(self, groups: list[int], interval_s: float) -> None:
        for group in groups:
            state = self._groups[group]
            state.tried_intervals, state.tried_s = state.tried_intervals + 1, state.tried_s + interval_s
            is_tired = state.tried_intervals >= _TRIED_INTERVALS and state.tried_s >= _TRIED_S
            if is_tired or all(test.is_settled for test in state.tests.values()):
                self._open.discard(group)
                state.earlier = None

    def _slope(self, state: _Group, kind: int, steps: Floats, rows: Bools, interval_s: float) -> Slope | None:
        """Doppler goes against a carrier that is settled, since that has none of the code's multipath."""
        carrier = state.tests[CARRIER]
        if kind == DOPPLER and carrier.is_settled and carrier.scale and not carrier.scale.in_metres:
            carrier_m = steps[CARRIER] * carrier.scale.factor
            both = rows & np.isfinite(carrier_m)
            slope = slope_across_satellites(carrier_m[both], steps[DOPPLER][both], interval_s)
            if slope and slope.sigma < _PRECISE_SLOPE * abs(slope.value):
                return replace(slope, is_against_carrier=True)
        return slope_across_satellites(steps[CODE][rows], steps[kind][rows], interval_s)

    def _compare_levels(self, due: set[int], epoch: Epoch) -> None:
        untold = [(g, test) for g in sorted(due) if not (test := self._groups[g].tests[CARRIER]).is_settled]
        if not untold:
            return
        ratios = epoch.carrier_cycles * SPEED_OF_LIGHT_MPS / epoch.frequency_hz / epoch.pseudorange_m
        known, ids = np.isfinite(ratios), group_ids(epoch.channel)
        if not np.count_nonzero(np.abs(ratios - 1) > _PRECISE_SLOPE):
            return
        columns = [(test, ratios[known & (ids == g)].tolist()) for g, test in untold]
        shown = [(test, *test.shown_by_ratios(column)) for test, column in columns if column]
        # In a street each group has a carrier or two, so they count together.
        usual = {state.tests[CARRIER].scale for state in self._groups.values()}
        for test, scale, _ in shown:
            witnesses = sum(count for _, other, count in shown if other == scale)
            if scale != RIGHT and (witnesses >= _FEWEST_LEVELS or scale in usual):
                test.accept(scale)

    def _plan(self) -> None:
        """From the verdicts to what is done to each group."""
        scales = {group: self._scales(group) for group in self._groups}
        moved = {group: band for group in scales if (band := self._common_band(group))}
        repairs = {}
        for group, (code, carrier, doppler) in scales.items():
            repair = _Repair((code, carrier, doppler))
            if group in moved:
                there = [
                    g
                    for g in scales
                    if (system_letter(g), band_digit(g)) == (system_letter(group), moved[group])
                ]
                # Where that band has signals already, this is a wrong wavelength and not a wrong name.
                if all(other in moved for other in there):
                    is_swap = len(there) == 1 and moved[there[0]] == band_digit(group)
                    name = there[0] if is_swap else group & ~0xFF00 | ord(moved[group]) << 8
                    signs = (Scale(math.copysign(1.0, scale.factor)) for scale in (carrier, doppler))
                    ratio = abs((carrier if carrier.band else doppler).slope)
                    repair = _Repair((code, next(signs), next(signs)), name, ratio)
            if repair != _Repair():
                repairs[group] = repair
        for group in self._groups:
            old, new = (plan.get(group, _Repair()).scales[CARRIER] for plan in (self._repairs, repairs))
            if old != new:
                self._changed.add(group)
        self._repairs, self._columns, self._has_news = repairs, None, True

    def _scales(self, group: int) -> tuple[Scale, Scale, Scale]:
        state = self._groups[group]
        found = [test.scale for test in state.tests.values() if test.scale]
        slopes = [scale.slope for scale in found]
        low, high = _FREQUENCY_SLOPES
        # Carrier and Doppler outvote the code, if they agree on what no unit or frequency explains.
        is_outvoted = len(found) == 2 and all(math.isnan(scale.factor) for scale in found)
        is_outvoted = is_outvoted and abs(slopes[0] - slopes[1]) < 0.03 * abs(slopes[0])
        if is_outvoted and not low < abs(slopes[0]) < high:
            return Scale(math.nan, slope=1 / slopes[0]), RIGHT, RIGHT
        carrier, doppler = (state.tests[kind].scale or self._presumed(group, kind) for kind in _TESTED)
        return RIGHT, carrier, doppler

    def _presumed(self, group: int, kind: int) -> Scale:
        """Until a group can be told, it has the sign and unit of all others of its system, or of all."""
        told = {g: scale for g, state in self._groups.items() if (scale := state.tests[kind].scale)}
        kin = {scale for g, scale in told.items() if system_letter(g) == system_letter(group)}
        if not kin and len(set(map(system_letter, told))) > 1:
            kin = set(told.values())
        scale = kin.pop() if len(kin) == 1 else RIGHT
        return scale if math.isfinite(scale.factor) and not scale.band else RIGHT

    def _common_band(self, group: int) -> str:
        """The other band whose frequency both carrier and Doppler have, as far as they are there."""
        bands = {test.scale.band for test in self._groups[group].tests.values() if test.scale}
        return bands.pop() if len(bands) == 1 else ""

    def _factors(self, epoch: Epoch) -> tuple[Floats, Ints]:
        """For each row, the factors on the three observables and on the frequency; and its true channel."""
        key = epoch.channel.tobytes() + epoch.frequency_hz.tobytes()
        if self._columns is None or self._columns[0] != key:
            factors, channel, ids = np.ones((4, len(epoch))), epoch.channel.copy(), group_ids(epoch.channel)
            for group, repair in self._repairs.items():
                rows = ids == group
                for kind, scale in enumerate(repair.scales):
                    per_metre = epoch.frequency_hz[rows] / SPEED_OF_LIGHT_MPS if scale.in_metres else 1.0
                    factors[kind][rows] = scale.factor * per_metre
                if repair.group:
                    factors[-1][rows] = repair.frequency_factor
                    channel[rows] += repair.group - group
            self._columns = key, factors, channel
        return self._columns[1:]

    def _as_labelled(self, epoch: Epoch) -> Floats:
        """The factors on steps that were turned into metres with the frequency that the epoch came with."""
        factors = self._factors(epoch)[0].copy()
        factors[CARRIER : DOPPLER + 1] /= factors[-1]
        return factors[:-1]


def _described(subject: str, scale: Scale) -> str:
    if math.isnan(scale.factor):
        others = "carrier and Doppler" if subject == _SUBJECTS[CODE] else "the pseudoranges"
        if math.isnan(scale.slope):
            return f"do not follow {others}, and are left out"
        return f"show {round(scale.slope, 3) + 0.0:.3g} times the motion of {others}, and are left out"
    faults = ["have the opposite sign"] * (scale.factor < 0)
    if scale.in_metres:
        faults.append("are in metres" + " per second" * (subject == _SUBJECTS[DOPPLER]))
    elif scale.band:
        faults.append(f"have the wavelength of band {scale.band}")
    elif abs(scale.factor) != 1:
        faults.append(f"are {abs(scale.slope):g} times too large")
    return f"{' and '.join(faults)}, which is repaired"
