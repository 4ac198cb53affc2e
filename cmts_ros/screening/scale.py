"""What the slopes of one group's carrier or Doppler say about its sign, unit and frequency."""

import math
from dataclasses import replace
from functools import lru_cache
from statistics import median

from cmts_ros.gnss import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.signals import frequency_hz, signal_name
from cmts_ros.screening.faults import SOUND, SPANNING, SUGGESTIVE, Cause, Fault, Subject
from cmts_ros.screening.steps import Slope

# A third of the gap between the two closest bands, BeiDou's B1I and B1C.
_SAME_SCALE = 0.003
# A carrier that started at its code stays within 2 km of it.
_SAME_RATIO = 1e-4
# No multipath bends a slope this far from a sign's or a unit's, so one interval can tell those.
_NEAR_SCALE = 0.03
_LONE_FACTOR = 5  # on that, for the slope of a single satellite
# A frequency, or a slope with no explanation, is voted for when it has lasted this long.
_LASTING_INTERVALS, _LASTING_S = 4, 3.0
# With fewer satellites, two slips can mimic any slope.
MANY_SATELLITES = 5
_UNRELATED_SIGMA = 0.3
# Multipath and smoothing do part a code from its carrier at up to this rate.
_DIVERGENCE_MPS = 1.5

TURNED = Fault(Cause.SCALE, "have the opposite sign", -1.0, slope=-1.0)
_UNRELATED = Fault(Cause.UNKNOWN_SCALE, details="do not follow the pseudoranges", slope=math.nan)


def unexplained(slope: float, others: str = "the pseudoranges") -> Fault:
    details = f"show {round(slope, 3) + 0.0:.3g} times the motion of {others}"
    return Fault(Cause.UNKNOWN_SCALE, details=details, slope=slope)


def shown_by_ratios(subject: Subject, ratios: list[float]) -> tuple[Fault, int]:
    """The scale that most carriers have against their codes, and how many have it.

    Most receivers start the two equal, so a mistake shows at once.
    """
    units, bands = _scales(subject)
    scale = _nearest(units + bands, median(ratios))
    # The wavelength is that of the band's centre, which GLONASS's channels lie around.
    tolerance = _SAME_SCALE if scale.in_metres else _SAME_RATIO
    fitting = sum(abs(ratio / scale.slope - 1) < tolerance for ratio in ratios)
    return (scale, fitting) if fitting > len(ratios) / 2 else (SOUND, 0)


def shown_by_slopes(
    subject: Subject, slopes: list[Slope], believed: Fault, code_is_vouched_for: bool
) -> tuple[Fault | None, bool]:
    """The scale that the latest slopes show, and whether they also rule out the neighbouring bands."""
    newest, (units, bands) = slopes[-1], _scales(subject)
    # Against a carrier, a slope is precise enough to tell the band at once.
    for band in bands if newest.is_against_carrier else ():
        if _fits(band, newest, _SAME_SCALE / 3):
            return band, True
    # A ground station steers SBAS's code and carrier apart, by metres a second. Only a unit shows there.
    is_steered = chr(subject.key >> 24) == "S"
    # One interval cannot tell a unit from a band that lies beside it.
    near = _NEAR_SCALE * (_LONE_FACTOR if newest.satellites == 1 else 1)
    is_near = believed not in units and abs(newest.value - believed.slope) < near * abs(believed.slope)
    if unit := None if is_near else _unit(units, slopes, believed):
        is_exact = abs(newest.value / unit.slope - 1) + newest.sigma / abs(unit.slope) < _SAME_SCALE
        if is_exact or newest.satellites < 4 or is_steered:  # few satellites cannot show a frequency
            return unit, True
    lasting = None if is_steered else _lasting(units, bands, slopes, code_is_vouched_for)
    return lasting or unit, lasting is not None


def contradicts(slope: Slope, scale: Fault) -> bool:
    allowed = _SAME_SCALE * abs(scale.slope) + 2 * slope.sigma
    return abs(slope.value - scale.slope) > allowed or slope.sigma > _UNRELATED_SIGMA


def _unit(units: list[Fault], slopes: list[Slope], believed: Fault) -> Fault | None:
    is_lone = slopes[-1].satellites == 1
    for unit in units:
        needed = 2 if is_lone and unit != believed else 1
        tolerance = _NEAR_SCALE * (_LONE_FACTOR if is_lone and unit in (SOUND, TURNED) else 1)
        if len(slopes) >= needed and all(_fits(unit, slope, tolerance) for slope in slopes[-needed:]):
            return unit
    return None


def _lasting(units: list[Fault], bands: list[Fault], slopes: list[Slope], is_vouched: bool) -> Fault | None:
    slopes = [slope for slope in slopes if slope.satellites >= 3]
    span_s = sum(slope.interval_s for slope in slopes)
    if len(slopes) < _LASTING_INTERVALS or span_s < _LASTING_S:
        return None
    if all(slope.sigma > _UNRELATED_SIGMA * max(abs(slope.value) / 10, 1.0) for slope in slopes):
        # Unmarked slips do this to a few satellites for a few intervals.
        is_plain = min(slope.satellites for slope in slopes) >= MANY_SATELLITES
        return _UNRELATED if is_vouched and (is_plain or len(slopes) >= 3 * _LASTING_INTERVALS) else None
    value = median(slope.value for slope in slopes)
    scatter = median(max(abs(slope.value - value), slope.sigma) for slope in slopes)
    # Multipath lasts for seconds, so faster epochs tell no more.
    sigma = scatter / math.sqrt(min(len(slopes), span_s))
    unit = _nearest(units, value)
    from_unit, from_unit_sigma = abs(value / unit.slope - 1), sigma / abs(unit.slope)
    divergence = _DIVERGENCE_MPS / median(slope.spread_mps for slope in slopes)
    if from_unit + 2 * from_unit_sigma < max(divergence, 2 * _SAME_SCALE):
        return unit
    is_many = median(slope.satellites for slope in slopes) >= MANY_SATELLITES
    if from_unit < max(8 * from_unit_sigma, divergence, 0.0 if is_many else _NEAR_SCALE):
        return None
    nearest = _nearest([unit, *bands], value)
    if abs(value - nearest.slope) >= _SAME_SCALE * abs(nearest.slope) + 2 * sigma:
        # The codes of a few reflected signals can drift like this together.
        is_slight = not is_many and from_unit < 2 * _NEAR_SCALE
        return replace(unexplained(value), evidence=SUGGESTIVE if is_slight else SPANNING)
    return replace(nearest, evidence=SPANNING) if sigma < _SAME_SCALE * abs(nearest.slope) else None


@lru_cache(maxsize=128)
def _scales(subject: Subject) -> tuple[list[Fault], list[Fault]]:
    """The right scale and those of other units; and those of other bands."""
    system, band = chr(subject.key >> 24), signal_name(subject.key)[0]
    own_hz = frequency_hz(system, band, 0)
    metres = "are in metres" + " per second" * (subject.column == "doppler_hz")
    units = [Fault(Cause.SCALE, f"are {n} times too large", 1 / n, slope=n) for n in (10, 100, 1000)]
    units.append(Fault(Cause.SCALE, metres, in_metres=True, slope=SPEED_OF_LIGHT_MPS / own_hz))
    # GLONASS's other bands have no channel number that could go with them.
    others = "123456789" if system != "R" else "12" * (band in "12")
    bands = [
        Fault(Cause.SCALE, f"have the wavelength of band {other}", 1 / ratio, band=other, slope=ratio)
        for other in others
        if other != band and (ratio := frequency_hz(system, other, 0) / own_hz) > 0
    ]
    return [SOUND, TURNED, *units, *map(_turned, units)], [*bands, *map(_turned, bands)]


def _turned(scale: Fault) -> Fault:
    return replace(scale, words=f"{TURNED.words} and {scale.words}", factor=-scale.factor, slope=-scale.slope)


def _nearest(scales: list[Fault], slope: float) -> Fault:
    return min(scales, key=lambda scale: abs(scale.slope - slope))


def _fits(scale: Fault, slope: Slope, tolerance: float) -> bool:
    return max(abs(slope.value - scale.slope), slope.sigma) < tolerance * abs(scale.slope)
