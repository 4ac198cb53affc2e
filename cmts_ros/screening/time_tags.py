"""Time tags that the orbits contradict, as in a file that is in UTC and says that it is in GPS time.

A receiver's clock error is in both the tag and the pseudoranges, and cancels. An error in the tag alone moves
each satellite along its orbit, by up to 800 m of range a second, and can be solved for with the position.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cmts_ros.gnss import DAY_S, SPEED_OF_LIGHT_MPS, Ephemeris, Epoch, Floats, GpsTime, Record
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS, WGS84_RADIUS_M
from cmts_ros.gnss.ephemeris import is_healthy, is_plausible
from cmts_ros.gnss.navigation import ephemerides_in, is_current
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.gnss.signals import SYSTEM_NAMES, group_ids, satellite_name
from cmts_ros.screening.faults import CLEAR, PLAIN, SOUND, Cause, Fault, Faults, Subject
from cmts_ros.screening.stage import Check

_ALL_TAGS = Subject("time")
# Between reviews, a system that has not been judged is tried this often, as its orbits come in.
_RETRY_S, _FITS_PER_SYSTEM = 5.0, 8
_FEWEST_SATELLITES, _MOST_SATELLITES = 3, 10
# With fewer to spare, or fewer in a system, the fit is *thin*: one bad range might mimic an offset.
_SPARE_SATELLITES, _FIRM_SATELLITES = 3, 4
_THIN_FROM_WHOLE_S = 0.15
_WHOLE_WITHIN_S = 0.6  # a less certain offset could be either of two whole seconds
# The ranges are not corrected for the atmosphere. Reflections lengthen them by less than the smallest offset.
_LEAST_SIGMA_M, _WORST_SIGMA_M = 10.0, 100.0
_SMALLEST_OFFSET_S, _CERTAIN_SIGMAS, _EQUAL_SIGMAS = 0.2, 7.0, 4.0
# A parabola through these follows an orbit well enough for offsets of a minute.
_NODES_S = np.array([-20.0, 0.0, 20.0])
_FIT = np.linalg.inv(np.vander(_NODES_S, increasing=True))
_LARGEST_OFFSET_S, _LONGEST_CODE_M = 60.0, 1e10


class TimeTags(Check):
    """Shifts tags that are off by whole seconds, and leaves out a system whose ranges are of another time."""

    def __init__(self) -> None:
        self._orbits: dict[str, dict[float, Ephemeris]] = defaultdict(dict)  # by satellite and reference time
        self._last: GpsTime | None = None
        self._interval_s = math.nan
        self._tried_s = math.inf
        self._fits: Counter[str] = Counter()
        self._fitted: list[str] = []
        self._suspected_s: int | None = None  # what the last fit showed, which takes less to confirm

    def note(self, record: Record) -> None:
        for orbit in ephemerides_in(record):
            if orbit.satellite[0] != "S":
                self._orbits[orbit.satellite][orbit.toe_s] = orbit

    def votes(self, epoch: Epoch, believed: Faults, is_due: bool) -> Faults:
        last, self._last = self._last or epoch.time, epoch.time
        # An error in the tags cannot begin or end without a break in their rhythm.
        is_due |= abs(epoch.time - last - self._interval_s) > _SMALLEST_OFFSET_S
        self._interval_s = epoch.time - last
        if not is_due and abs(epoch.time.seconds - self._tried_s) < _RETRY_S:
            return {}
        self._tried_s = epoch.time.seconds
        codes_m = {name: code_m for name, code_m in _codes_m(epoch).items() if name in self._orbits}
        untold = [system for system in _frequent(codes_m) if _system(system) not in believed]
        if not (is_due or any(self._fits[system] < _FITS_PER_SYSTEM for system in untold)):
            return {}
        ranges = self._with_orbits(codes_m, epoch.time.seconds, min(last, epoch.time).seconds - DAY_S)
        if _spare(list(ranges)) <= 0 or not (is_due or list(ranges) != self._fitted):
            return {}
        self._fitted = list(ranges)
        self._fits.update({satellite[0] for satellite in ranges})
        shift_s = believed.get(_ALL_TAGS, SOUND).offset
        return self._shown(_offsets_s(list(ranges.values()), epoch.time.seconds + shift_s), shift_s, believed)

    def _with_orbits(
        self, codes_m: dict[str, float], time_s: float, expired_s: float
    ) -> dict[str, tuple[Ephemeris, float]]:
        ranges: dict[str, tuple[Ephemeris, float]] = {}
        for name, code_m in codes_m.items():
            orbits = self._orbits[name]
            nearest = orbits[min(orbits, key=lambda toe_s: abs(toe_s - time_s))]
            self._orbits[name] = {t: each for t, each in orbits.items() if t > expired_s or each is nearest}
            has_room = sum(other[0] == name[0] for other in ranges) < _MOST_SATELLITES
            if has_room and is_current(nearest, time_s) and is_healthy(nearest) and is_plausible(nearest):
                ranges[name] = nearest, code_m
        systems = _frequent(ranges)
        return {name: each for name, each in ranges.items() if name[0] in systems}

    def _shown(self, offsets: dict[str, tuple[float, float]], shift_s: float, believed: Faults) -> Faults:
        """The offsets and their sigmas are by system, and are what remains after the shift."""
        counts = Counter(satellite[0] for satellite in self._fitted)
        is_thin = _spare(self._fitted) < _SPARE_SATELLITES
        thin = {system for system in offsets if is_thin or counts[system] < _FIRM_SATELLITES}
        right, wrong = [], {}
        for system, (offset_s, sigma_s) in offsets.items():
            sigmas = _EQUAL_SIGMAS if round(offset_s) == self._suspected_s else _CERTAIN_SIGMAS
            if abs(offset_s) <= max(_SMALLEST_OFFSET_S, sigmas * sigma_s):
                right += [system] * (abs(offset_s) + 3 * sigma_s < 1)
            elif system not in thin or abs(offset_s - (round(offset_s) or math.inf)) < _THIN_FROM_WHOLE_S:
                wrong[system] = offset_s
        used = [offsets[s] for s in offsets if believed.get(_system(s), SOUND) == SOUND]
        common_s, sigma_s = min((offsets[s] for s in wrong), key=lambda pair: pair[1], default=(0.0, 0.0))
        self._suspected_s = round(common_s) or None
        if wrong and used and all(abs(value_s - common_s) < _EQUAL_SIGMAS * its_s for value_s, its_s in used):
            is_whole = abs(common_s - round(common_s)) < _EQUAL_SIGMAS * sigma_s < _WHOLE_WITHIN_S
            return {_ALL_TAGS: _all_off(shift_s + (round(common_s) if is_whole else common_s))}
        if not right:
            return {}
        votes = {_ALL_TAGS: _all_off(shift_s), **dict.fromkeys(map(_system, right), SOUND)}
        for system, offset_s in wrong.items():
            words, details = f"of {SYSTEM_NAMES[system]} ", _how_far(offset_s, 1)
            fault = Fault(Cause.SYSTEM_SECONDS, words, details=details, evidence=PLAIN)
            if system in thin:
                satellites = frozenset(name for name in self._fitted if name[0] == system)
                fault = replace(fault, evidence=CLEAR, satellites=satellites)
            votes[_system(system)] = fault
        return votes


def _codes_m(epoch: Epoch) -> dict[str, float]:
    """Of each system's commonest signal, since a phone's bands may differ by kilometres."""
    usable, ids = np.abs(epoch.pseudorange_m) < _LONGEST_CODE_M, group_ids(epoch.channel)
    commonest = {group >> 24: group for group, _ in reversed(Counter(ids[usable].tolist()).most_common())}
    rows = usable & np.isin(ids, list(commonest.values()))
    names = map(satellite_name, epoch.channel[rows].tolist())
    return dict(zip(names, epoch.pseudorange_m[rows].tolist(), strict=True))


def _frequent(satellites: Iterable[str]) -> set[str]:
    counts = Counter(satellite[0] for satellite in satellites)
    return {system for system, count in counts.items() if count >= _FEWEST_SATELLITES}


def _system(letter: str) -> Subject:
    return Subject("channel", ord(letter) << 24)


def _all_off(offset_s: float) -> Fault:
    if offset_s % 1:
        return Fault(Cause.ODD_SECONDS, details=_how_far(offset_s, 1), evidence=PLAIN)
    whole = Fault(Cause.WHOLE_SECONDS, offset=offset_s, details=_how_far(offset_s, 0), evidence=PLAIN)
    return whole if offset_s else SOUND


def _spare(satellites: list[str]) -> int:
    return len(satellites) - 3 - 2 * len({satellite[0] for satellite in satellites})


def _how_far(offset_s: float, decimals: int) -> str:
    return f"{abs(offset_s):.{decimals}f} s {'early' if offset_s > 0 else 'late'}"


def _offsets_s(ranges: list[tuple[Ephemeris, float]], time_s: float) -> dict[str, tuple[float, float]]:
    """By system, what must be added to the tag, and its sigma. Empty if the ranges fit no place and time."""
    systems = sorted({orbit.satellite[0] for orbit, _ in ranges})
    member = np.array([[orbit.satellite[0] == system for system in systems] for orbit, _ in ranges], float)
    states = [position_and_clock(o, time_s - o.toe_s - m / SPEED_OF_LIGHT_MPS + _NODES_S) for o, m in ranges]
    paths_m = _FIT @ np.array([position_m for position_m, _ in states])
    code_m = np.array([measured_m for _, measured_m in ranges])
    code_m += SPEED_OF_LIGHT_MPS * np.array([clock_s[1] for _, clock_s in states])
    position_m = paths_m[:, 0].mean(axis=0)
    position_m *= WGS84_RADIUS_M / np.linalg.norm(position_m)
    offsets_s = np.zeros(len(systems))
    for _ in range(10):
        design, residual_m = _linearized(paths_m, member @ offsets_s, position_m, code_m, member)
        if not np.isfinite(design).all() or not np.isfinite(residual_m).all():
            return {}
        inverse = np.linalg.pinv(design)
        step = inverse @ residual_m
        position_m, offsets_s = position_m + step[:3], offsets_s + step[3 : 3 + len(systems)]
        if np.abs(step[:3]).max() < 1.0:
            break
    sigma_m = np.linalg.norm(residual_m - design @ step) / math.sqrt(len(ranges) - design.shape[1])
    if not (sigma_m < _WORST_SIGMA_M and np.abs(offsets_s).max() < _LARGEST_OFFSET_S):
        return {}
    sigmas_s = max(float(sigma_m), _LEAST_SIGMA_M) * np.linalg.norm(inverse[3 : 3 + len(systems)], axis=1)
    return dict(zip(systems, zip(offsets_s.tolist(), sigmas_s.tolist(), strict=True), strict=True))


def _linearized(
    paths_m: Floats, offset_s: Floats, position_m: Floats, code_m: Floats, member: Floats
) -> tuple[Floats, Floats]:
    """The unknowns are the position, and then an offset and a clock for each system."""
    velocity_mps = paths_m[:, 1] + 2 * paths_m[:, 2] * offset_s[:, None]
    satellite_m = paths_m[:, 0] + (paths_m[:, 1] + velocity_mps) / 2 * offset_s[:, None]
    range_m = np.linalg.norm(satellite_m - position_m, axis=1)
    direction = (satellite_m - position_m) / range_m[:, None]
    swept_m2 = satellite_m[:, 0] * position_m[1] - satellite_m[:, 1] * position_m[0]
    rate_mps = (direction * velocity_mps).sum(axis=1)
    design = np.hstack([-direction, member * rate_mps[:, None], member])
    return design, code_m - range_m - swept_m2 * (EARTH_ROTATION_RADPS / SPEED_OF_LIGHT_MPS)
