"""What the slopes of one group's carrier or Doppler say about its sign, unit and frequency."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from statistics import median

from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.signals import frequency_hz
from cmts_ros.screening.steps import Slope

# A third of the gap between the two closest bands, BeiDou's B1I and B1C.
_SAME_SCALE = 0.003
# A carrier that started at its code stays within 2 km of it.
_SAME_RATIO = 1e-4
# No multipath bends a slope this far from a sign's or a unit's, so one interval can tell those.
_NEAR_SCALE = 0.03
# A frequency, or a slope with no explanation, is believed when it has lasted this long.
_LASTING_INTERVALS, _LASTING_S = 4, 3.0
_KEPT_SLOPES = 100
# With fewer satellites, two slips can mimic any slope.
_MANY_SATELLITES = 5
_UNRELATED_SIGMA = 0.3
# Multipath and smoothing do part a code from its carrier at up to this rate.
_DIVERGENCE_MPS = 1.5


@dataclass(frozen=True)
class Scale:
    """How an observable was written. It is mended by `factor`, and by the wavelength if `in_metres`."""

    factor: float = 1.0  # NaN if it cannot be mended
    in_metres: bool = False
    band: str = ""  # another band, whose frequency it has
    slope: float = field(default=1.0, compare=False)


RIGHT = Scale()
_TURNED = Scale(-1.0, slope=-1.0)


class ScaleTest:
    """Weighs one interval after another, until the scale is known."""

    def __init__(self, system: str, band: str) -> None:
        self.scale: Scale | None = None
        self.is_settled = False
        self.is_in_doubt = False
        self.knows_frequency = False
        self._slopes: list[tuple[Slope, float]] = []
        # A ground station steers SBAS's code and carrier apart, by metres a second. Only a unit shows there.
        self._is_steered = system == "S"
        self._units, self._bands = _mistakes(system, band)

    def reopen(self) -> None:
        if self.is_settled:
            self.is_settled, self._slopes = False, []

    def shown_by_ratios(self, ratios: list[float]) -> tuple[Scale, int]:
        """The scale that most carriers have against their codes, and how many have it.

        Most receivers start the two equal, so a mistake shows at once.
        """
        middle = median(ratios)
        scale = min(self._units + self._bands, key=lambda scale: abs(scale.slope - middle))
        # The wavelength is that of the band's centre, which GLONASS's channels lie around.
        tolerance = _SAME_SCALE if scale.in_metres else _SAME_RATIO
        fitting = sum(abs(ratio / scale.slope - 1) < tolerance for ratio in ratios)
        return (scale, fitting) if fitting > len(ratios) / 2 else (RIGHT, 0)

    def accept(self, scale: Scale) -> None:
        self.scale, self.is_settled, self.is_in_doubt, self.knows_frequency = scale, True, False, True

    def add(self, slope: Slope, interval_s: float, *, code_is_vouched_for: bool) -> None:
        self._slopes = [*self._slopes[-_KEPT_SLOPES:], (slope, interval_s)]
        held = self.scale or RIGHT
        if self.scale and held.band and _fits(held, slope, _NEAR_SCALE):
            self._settle(held)
            return
        allowed = _SAME_SCALE * abs(held.slope) + 2 * slope.sigma
        self.is_in_doubt = abs(slope.value - held.slope) > allowed or slope.sigma > _UNRELATED_SIGMA
        # Against a carrier, a slope is precise enough to tell the band at once.
        band = next((band for band in self._bands if _fits(band, slope, _SAME_SCALE / 3)), None)
        if band and slope.is_against_carrier:
            self._settle(band)
            return
        if unit := self._unit():
            was_known = self.scale == unit
            self.scale = unit
            is_exact = abs(slope.value / unit.slope - 1) + slope.sigma / abs(unit.slope) < _SAME_SCALE
            # A frequency does not change in mid-stream, and few satellites cannot show one.
            if is_exact or slope.satellites < 4 or self._is_steered or (was_known and self.knows_frequency):
                self._settle(unit)
                return
            self.is_in_doubt &= unit == held
        if not self._is_steered:
            self._judge_lasting(code_is_vouched_for)

    def _settle(self, scale: Scale) -> None:
        self.knows_frequency |= self._slopes[-1][0].satellites >= 4
        self.scale, self.is_settled, self.is_in_doubt = scale, True, False

    def _unit(self) -> Scale | None:
        """The sign and unit that the latest slopes leave no doubt of."""
        newest = self._slopes[-1][0]
        for unit in self._units:
            if unit == (self.scale or RIGHT) or newest.satellites >= _MANY_SATELLITES:
                needed = 1
            else:
                needed = 3 if newest.satellites == 1 else 2
            tolerance = (
                5 * _NEAR_SCALE if unit in (RIGHT, _TURNED) and newest.satellites == 1 else _NEAR_SCALE
            )
            recent = self._slopes[-needed:]
            if len(recent) == needed and all(_fits(unit, slope, tolerance) for slope, _ in recent):
                return unit
        return None

    def _judge_lasting(self, code_is_vouched_for: bool) -> None:
        kept = [(slope, interval_s) for slope, interval_s in self._slopes if slope.satellites >= 3]
        if len(kept) < _LASTING_INTERVALS or sum(interval_s for _, interval_s in kept) < _LASTING_S:
            return
        slopes = [slope for slope, _ in kept]
        value = median(slope.value for slope in slopes)
        scatter = median(max(abs(slope.value - value), slope.sigma) for slope in slopes)
        if all(slope.sigma > _UNRELATED_SIGMA * max(abs(slope.value) / 10, 1.0) for slope in slopes):
            # Unmarked slips do this to a few satellites for a few intervals.
            is_plain = self.scale is None and min(slope.satellites for slope in slopes) >= _MANY_SATELLITES
            if code_is_vouched_for and (is_plain or len(slopes) >= 3 * _LASTING_INTERVALS):
                self._settle(Scale(math.nan, slope=math.nan))
            return
        # Multipath lasts for seconds, so faster epochs tell no more.
        independent = min(len(kept), sum(interval_s for _, interval_s in kept))
        sigma = scatter / math.sqrt(independent)
        unit = min(self._units, key=lambda scale: abs(scale.slope - value))
        nearest = min([unit, *self._bands], key=lambda scale: abs(scale.slope - value))
        margin = _SAME_SCALE * abs(nearest.slope) + 2 * sigma
        from_unit, spread_mps = abs(value - unit.slope), median(slope.spread_mps for slope in slopes)
        is_many = median(slope.satellites for slope in slopes) >= _MANY_SATELLITES
        parting_mps = (from_unit + 2 * sigma) / abs(unit.slope) * spread_mps
        if parting_mps < _DIVERGENCE_MPS or from_unit + 2 * sigma < 2 * _SAME_SCALE * abs(unit.slope):
            self._settle(unit)
        elif (
            from_unit < 8 * sigma
            or from_unit * spread_mps < _DIVERGENCE_MPS * abs(unit.slope)
            or (from_unit < _NEAR_SCALE * abs(unit.slope) and not is_many)
        ):
            return
        elif abs(value - nearest.slope) < margin:
            if sigma < _SAME_SCALE * abs(nearest.slope):
                self._settle(nearest)
        else:
            self._settle(Scale(math.nan, slope=value))


@lru_cache(maxsize=64)
def _mistakes(system: str, band: str) -> tuple[list[Scale], list[Scale]]:
    """The scales of other units, and those of other bands."""
    own_hz = frequency_hz(system, band, 0)
    units = [Scale(10.0**-power, slope=10.0**power) for power in range(4)]
    # GLONASS's other bands have no channel number that could go with them.
    others = "123456789" if system != "R" else "12" * (band in "12")
    ratios = {other: frequency_hz(system, other, 0) / own_hz for other in others if other != band}
    return (
        _with_signs([*units, Scale(in_metres=True, slope=SPEED_OF_LIGHT_MPS / own_hz)]),
        _with_signs([Scale(1 / r, band=other, slope=r) for other, r in ratios.items() if r > 0]),
    )


def _with_signs(scales: list[Scale]) -> list[Scale]:
    return [Scale(sign * s.factor, s.in_metres, s.band, sign * s.slope) for s in scales for sign in (1, -1)]


def _fits(scale: Scale, slope: Slope, tolerance: float) -> bool:
    return max(abs(slope.value - scale.slope), slope.sigma) < tolerance * abs(scale.slope)
