"""Time tags that the orbits contradict, as in a file that is in UTC and says that it is in GPS time.

A receiver's clock error is in both the tag and the pseudoranges, and cancels. An error in the tag alone moves
each satellite along its orbit, by up to 800 m of range a second, and can be solved for with the position.
"""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from cmts_ros.gnss.arrays import Floats
from cmts_ros.gnss.constants import EARTH_ROTATION_RADPS, SPEED_OF_LIGHT_MPS, WGS84_RADIUS_M
from cmts_ros.gnss.ephemeris import Ephemeris, is_healthy, is_plausible
from cmts_ros.gnss.epoch import MEASURED_COLUMNS, Epoch
from cmts_ros.gnss.navigation import is_current
from cmts_ros.gnss.orbits import position_and_clock
from cmts_ros.gnss.signals import SYSTEM_NAMES, group_ids, satellite_name
from cmts_ros.screening.groups import system_letter

# A mistake of this kind holds from the start, so the search ends when a receiver has had time for its orbits.
_RETRY_S, _SEARCH_TRIES, _FITS_PER_SYSTEM = 5.0, 180, 8
_FEWEST_SATELLITES, _MOST_SATELLITES = 3, 10
# With fewer to spare, or fewer in a system, the fit is *thin*: one bad range might mimic an offset.
_SPARE_SATELLITES, _FIRM_SATELLITES = 3, 4
_THIN_FROM_WHOLE_S = 0.15
# The ranges are not corrected for the atmosphere. Reflections lengthen them by less than the smallest offset.
_LEAST_SIGMA_M, _WORST_SIGMA_M = 10.0, 100.0
_SMALLEST_OFFSET_S, _CERTAIN_SIGMAS, _EQUAL_SIGMAS = 0.2, 10.0, 4.0
# A parabola through these follows an orbit well enough for offsets of a minute.
_NODES_S = np.array([-20.0, 0.0, 20.0])
_FIT = np.linalg.inv(np.vander(_NODES_S, increasing=True))
_LARGEST_OFFSET_S, _LONGEST_CODE_M = 60.0, 1e10


class TimeTags:
    """Shifts tags that are off by whole seconds, and leaves out a system whose ranges are of another time."""

    def __init__(self) -> None:
        self._ephemerides: dict[str, list[Ephemeris]] = defaultdict(list)
        self._tries = 0
        self._fits: Counter[str] = Counter()
        self._fitted: list[str] = []
        self._suspects: dict[str, tuple[int, set[str]]] = {}
        self._tried_s = math.inf
        self._judged: set[str] = set()
        self._shift_s = 0
        self._dropped: list[int] = []
        self._findings: dict[str, str] = {}

    def add(self, ephemeris: Ephemeris) -> None:
        if self._tries < _SEARCH_TRIES and ephemeris.satellite[0] != "S":
            self._ephemerides[ephemeris.satellite].append(ephemeris)

    def mended(self, epoch: Epoch) -> Epoch:
        if self._tries < _SEARCH_TRIES and abs(epoch.time.seconds - self._tried_s) >= _RETRY_S:
            self._tried_s, self._tries = epoch.time.seconds, self._tries + 1
            self._judge(epoch)
            if self._tries == _SEARCH_TRIES:
                self._ephemerides.clear()
        if self._dropped:
            kept = ~np.isin(epoch.channel >> 24, self._dropped)
            columns = {
                name: getattr(epoch, name)[kept] for name in ("channel", "tracking", *MEASURED_COLUMNS)
            }
            epoch = replace(epoch, **columns)
        return replace(epoch, time=epoch.time.plus(self._shift_s)) if self._shift_s else epoch

    def findings(self) -> dict[str, str]:
        found, self._findings = self._findings, {}
        return found

    def _judge(self, epoch: Epoch) -> None:
        if not self._ephemerides:
            return
        time_s = epoch.time.seconds + self._shift_s
        codes_m = {s: code_m for s, code_m in self._codes_m(epoch).items() if s in self._ephemerides}
        if not _frequent_systems(list(codes_m)) - self._judged:
            return
        orbits: dict[str, Ephemeris] = {}
        for satellite in codes_m:
            nearest = min(self._ephemerides[satellite], key=lambda record: abs(record.toe_s - time_s))
            has_room = sum(other[0] == satellite[0] for other in orbits) < _MOST_SATELLITES
            if has_room and is_current(nearest, time_s) and is_healthy(nearest) and is_plausible(nearest):
                orbits[satellite] = nearest
        systems = _frequent_systems(list(orbits))
        satellites = [satellite for satellite in orbits if satellite[0] in systems]
        if systems - self._judged and _spare(satellites) > 0 and satellites != self._fitted:
            self._fitted = satellites
            self._conclude(_offsets_s([(orbits[name], codes_m[name]) for name in satellites], time_s))
            self._fits.update(systems)
            self._judged |= {system for system in systems if self._fits[system] >= _FITS_PER_SYSTEM}

    def _codes_m(self, epoch: Epoch) -> dict[str, float]:
        """Of each system's commonest signal, since a phone's bands may differ by kilometres."""
        usable = (np.abs(epoch.pseudorange_m) < _LONGEST_CODE_M) & ~np.isin(
            epoch.channel >> 24, self._dropped
        )
        channel, code_m = epoch.channel[usable], epoch.pseudorange_m[usable]
        ids = group_ids(channel).tolist()
        chosen = {system_letter(group): group for group, _ in reversed(Counter(ids).most_common())}
        rows = zip(channel.tolist(), ids, code_m.tolist(), strict=True)
        return {satellite_name(each): value_m for each, group, value_m in rows if group in chosen.values()}

    def _conclude(self, offsets: dict[str, tuple[float, float]]) -> None:
        right = {system for system, (offset_s, sigma_s) in offsets.items() if abs(offset_s) + 3 * sigma_s < 1}
        wrong = {
            system: offset_s
            for system, (offset_s, sigma_s) in offsets.items()
            if abs(offset_s) > max(_SMALLEST_OFFSET_S, _CERTAIN_SIGMAS * sigma_s)
        }
        right -= wrong.keys()
        self._judged |= right
        is_thin = _spare(self._fitted) < _SPARE_SATELLITES
        thin = {s for s in wrong if is_thin or len(self._fitted_of(s)) < _FIRM_SATELLITES}
        for system in thin:
            if not round(wrong[system]) or abs(wrong[system] - round(wrong[system])) > _THIN_FROM_WHOLE_S:
                del wrong[system]
        if not wrong:
            return
        common_s, common_sigma_s = offsets[min(wrong, key=lambda system: offsets[system][1])]
        if all(abs(value_s - common_s) < _EQUAL_SIGMAS * sigma_s for value_s, sigma_s in offsets.values()):
            self._judged |= offsets.keys() - thin  # a later fit checks a thin one, and can undo its shift
            is_whole = abs(common_s - round(common_s)) < _EQUAL_SIGMAS * common_sigma_s < 0.5
            self._shift_s += round(common_s) * is_whole
            self._findings["time tags"] = (
                f"the time tags are {_how_far(common_s, is_whole)} for the orbits, which "
                f"{'is repaired' if is_whole else 'puts the fixes off by up to hundreds of metres'}; "
                "check the time system and the leap seconds of the converter"
            )
        elif right:
            for system, offset_s in wrong.items():
                if system in thin and not self._is_confirmed(system, round(offset_s)):
                    continue
                self._dropped.append(ord(system))
                self._findings[f"time tags of {system}"] = (
                    f"the time tags of {SYSTEM_NAMES[system]} are {_how_far(offset_s, False)} for its "
                    "orbits, so it is left out; check the leap seconds of the receiver or converter"
                )

    def _fitted_of(self, system: str) -> set[str]:
        return {satellite for satellite in self._fitted if satellite[0] == system}

    def _is_confirmed(self, system: str, offset_s: int) -> bool:
        """Whether other satellites of the system showed the same offset before."""
        satellites = self._fitted_of(system)
        earlier_s, earlier = self._suspects.get(system, (0, satellites))
        self._suspects[system] = offset_s, satellites
        return earlier_s == offset_s and earlier != satellites


def _spare(satellites: list[str]) -> int:
    return len(satellites) - 3 - 2 * len({satellite[0] for satellite in satellites})


def _how_far(offset_s: float, is_whole: bool) -> str:
    return f"{abs(offset_s):.{0 if is_whole else 1}f} s {'early' if offset_s > 0 else 'late'}"


def _frequent_systems(satellites: list[str]) -> set[str]:
    counts = Counter(satellite[0] for satellite in satellites)
    return {system for system, count in counts.items() if count >= _FEWEST_SATELLITES}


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
