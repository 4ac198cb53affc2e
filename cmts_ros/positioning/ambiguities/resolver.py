"""When integers are searched for, believed, held and given up."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cmts_ros.gnss import Bools, Floats, Rtk
from cmts_ros.positioning.ambiguities.check import check, live_log_weight
from cmts_ros.positioning.ambiguities.problem import Fix, FloatSolution
from cmts_ros.positioning.ambiguities.search import REACH, Candidates, search
from cmts_ros.positioning.integrity import long_sigma_m
from cmts_ros.positioning.rtk_status import RtkStatus

# New integers need these odds against all other places and against chance.
# Held ones are given up at far lower odds against them.
_LOG_ODDS, _REFUTING_LOG_ODDS = math.log(200), math.log(20)
# The spare satellites that new integers need, and how many fewer held ones do.
_SPARE, _HOLDING_DISCOUNT = 3, 2
_LARGEST_SIGMA_M = 0.06
# The time between searches, and that while integers with this support are held. Faster epochs repeat errors.
_SEARCH_S, _REVIEW_S, _FIRM_SUPPORT = 0.95, 9.5, 2 * _LOG_ODDS
# Candidates that differ in a few doubtful carriers are one place: east, north and up.
SAME_PLACE_M = np.array([0.15, 0.15, 0.3])

_FEW = "too few satellites have a steady carrier"
MISFIT = "no integers fit well enough"


@dataclass(frozen=True)
class Resolution:
    """What came of an epoch's integers."""

    fix: Fix | None = None
    detail: str = ""  # why there is none
    ratio: float = math.nan  # this and the next are of the last search
    log_odds: float = math.nan
    is_disputed: bool = False  # two passes hold different integers, and no search can decide

    def status(self, satellites: int, age_s: float, baseline_enu_m: Floats) -> RtkStatus:
        state = Rtk.FIXED if self.fix else Rtk.FLOAT if satellites > 4 else Rtk.NONE
        fixed = (self.fix.satellites, self.fix.signals) if self.fix else (0, 0)
        odds = self.log_odds / math.log(10)
        return RtkStatus(
            state, self.detail, satellites, *fixed, float(self.ratio), odds, age_s, baseline_enu_m
        )


class Resolver:
    """Follows a track, forward or backward in time. Held integers get no credit for being held."""

    def __init__(self, same_place_m: Floats = SAME_PLACE_M, held: Fix | None = None, known: int = 0) -> None:
        """`known` counts what else is known of the position, each worth a satellite."""
        self._spare = _SPARE - known
        self._same_place_m, self._searched_s = same_place_m, math.inf
        self.is_refuted = False  # the last epoch spoke against the integers that were held
        self._held = held
        self._found = Resolution()
        self._with_glonass = [True, False]  # receivers of two makes give its carriers no integers

    def update(
        self,
        floats: FloatSolution,
        interval_s: float,
        *,
        offered: Fix | None = None,
        narrowed: Callable[[], FloatSolution | None] = lambda: None,
        log_prior: Callable[[Floats], Floats] | None = None,
    ) -> Resolution:
        """`offered` is what another pass found. `narrowed` also knows where the last fixed position was.

        `log_prior` weighs candidates' positions by what the float solution cannot hold.
        """
        self._searched_s += interval_s
        held, other = _checked(floats, self._held), _checked(floats, offered)
        self.is_refuted = held is not None and held.support < 0
        held, other = (fix if fix and fix.support >= 0 else None for fix in (held, other))
        is_disputed = bool(held and other and not self._are_near(held.position.mean, other.position.mean))
        if other and not (is_disputed or self._suffices(held)):
            held = other
        is_firm = held is not None and self._suffices(held) and held.support > _FIRM_SUPPORT
        if is_disputed or self._searched_s > (_REVIEW_S if is_firm else _SEARCH_S):
            self._searched_s, before = 0.0, held
            self._found, held = self._search(floats, held, log_prior)
            self.is_refuted |= bool(before and not held)
            is_disputed &= self._found.fix is None
            if not (self.is_refuted or self._suffices(held)) and (narrower := narrowed()):
                self._found, held = self._search(narrower, held, log_prior)
                held = _checked(floats, held)
        self._held = held
        if is_disputed:
            return replace(self._found, detail="the integers differ forward and backward", is_disputed=True)
        if self._suffices(held):
            return replace(self._found, fix=held, detail="")
        detail = _FEW if held else self._found.detail or "the integers that were held no longer fit"
        return replace(self._found, fix=None, detail=detail)

    def _are_near(self, position_m: Floats, other_m: Floats) -> Bools:
        return (((position_m - other_m) / self._same_place_m) ** 2).sum(axis=-1) < 1

    def _suffices(self, fix: Fix | None) -> bool:
        if fix is None or fix.spare < max(self._spare - _HOLDING_DISCOUNT, 0 if fix.is_checked else 1):
            return False
        return long_sigma_m(fix.position.covariance) < _LARGEST_SIGMA_M

    def _search(
        self, floats: FloatSolution, held: Fix | None, log_prior: Callable[[Floats], Floats] | None
    ) -> tuple[Resolution, Fix | None]:
        """What was found, and the integers to hold from now on."""
        if len(set((floats.channel[floats.is_live] >> 16).tolist())) < 4 + self._spare:
            return Resolution(detail=_FEW), held
        tried: list[tuple[FloatSolution, Candidates]] = []
        for with_glonass in self._with_glonass if floats.is_glonass.any() else [True]:
            part = floats.part(with_glonass | ~floats.is_glonass)
            if found := search(part, _LOG_ODDS if log_prior is None else -math.inf):
                prior = log_prior(found.position_m) if log_prior else 0.0
                tried.append((part, found._replace(log_weight=found.log_weight + prior)))
        if not tried:
            return Resolution(detail="the carriers are too few or too noisy for the float position"), held
        tried.sort(key=lambda each: -each[1].log_weight.max())
        (part, found), best = tried[0], tried[0][1].log_weight.argmax()
        if len(tried) > 1 and found.log_weight[best] > max(tried[1][1].log_weight.max(), 0) + 2 * _LOG_ODDS:
            self._with_glonass = [part is floats]
        log_weight, position_m = (np.concatenate([each[column] for _, each in tried]) for column in (0, 1))
        top = found.log_weight[best]
        weight, is_near = np.exp(log_weight - top), self._are_near(position_m, found.position_m[best])
        rivals, chance = weight[~is_near].sum() + math.exp(-REACH), math.exp(min(-top, 700))
        log_odds = math.log(weight[is_near].sum() / (rivals + chance))
        second = found.misfit[~is_near[: len(found.misfit)]].min(initial=found.misfit[best] + 2 * REACH)
        ratio = min(second / (found.misfit[best] + 1e-9), 999.9)
        if held and not self._are_near(held.position.mean, found.position_m[best]):
            mine = weight[self._are_near(position_m, held.position.mean)].sum()
            held = held if mine + chance > math.exp(-_REFUTING_LOG_ODDS) else None
        if log_odds < _LOG_ODDS:
            detail = "other integers fit nearly as well" if rivals > chance else MISFIT
            return Resolution(None, detail, ratio, log_odds), held
        fix = check(part, found.integers[best])
        if not (
            fix
            and self._suffices(fix)
            and fix.spare >= self._spare
            and self._are_near(fix.position.mean, found.position_m[best])
        ):
            return Resolution(None, _FEW, ratio, log_odds), held
        if not floats.is_live.all() and live_log_weight(part, fix) < _LOG_ODDS:
            return Resolution(None, MISFIT, ratio, log_odds), held
        return Resolution(fix, "", ratio, log_odds), fix


def _checked(floats: FloatSolution, fix: Fix | None) -> Fix | None:
    if fix is None:
        return None
    floats = floats.part(fix.with_glonass | ~floats.is_glonass)
    return check(floats, fix.integers_for(floats))
