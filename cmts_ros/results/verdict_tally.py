"""A run's verdicts in bounded memory: which satellites were wrong, by how much, in what direction, where."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from cmts_ros.gnss import Floats, Ints
from cmts_ros.gnss.signals import satellite_ids, satellite_name, signal_name
from cmts_ros.positioning.solution import Solution
from cmts_ros.positioning.verdicts import Verdict, Verdicts

COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")

# About one block of buildings at city speed.
_STRETCH_S = 10.0
# Epochs are counted in batches, which spares each of them a dozen NumPy calls.
_BATCH_EPOCHS = 256
_MOST_FAULTS_NAMED = 5


@dataclass
class Tally:
    """Some observations' verdicts. A *wrong* one is multipath or reflected; a *judged* one is not unknown."""

    # A tally of faults has its own.
    wrong_verdicts: tuple[Verdict, ...] = (Verdict.MULTIPATH, Verdict.REFLECTED)
    counts: Ints = field(default_factory=lambda: np.zeros(len(Verdict), dtype=np.int64))
    wrong_and_used: int = 0
    largest_m: float = 0.0
    _sizes_m: Counter[float] = field(default_factory=Counter)  # of the wrong ones, to two digits
    _directions: Floats = field(default_factory=lambda: np.zeros(3))  # their summed unit vectors, in ENU

    @property
    def wrong(self) -> int:
        return int(self.counts[list(self.wrong_verdicts)].sum())

    @property
    def judged(self) -> int:
        return self.total - int(self.counts[Verdict.UNKNOWN])

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def by_verdict(self) -> list[tuple[str, int]]:
        """The counts by name, the worst first. Faults are rare, and listed only if there are any."""
        shown = (each for each in reversed(Verdict) if self.counts[each] or each != Verdict.FAULT)
        return [(each.name.lower(), int(self.counts[each])) for each in shown]

    @property
    def wrong_share(self) -> float:
        """Of all, and not of the judged: an uncertain fix can judge only the large errors."""
        return self.wrong / max(self.total, 1)

    @property
    def median_m(self) -> float:
        """The median size of the wrong ones' errors, to two digits."""
        sizes_m = sorted(self._sizes_m)
        if not sizes_m:
            return math.nan
        below = np.cumsum([self._sizes_m[size_m] for size_m in sizes_m])
        return sizes_m[np.searchsorted(below, below[-1] / 2)]

    @property
    def direction_deg(self) -> tuple[float, float]:
        """The mean azimuth and elevation of the wrong ones."""
        east, north, up = self._directions
        azimuth_rad, elevation_rad = math.atan2(east, north), math.atan2(up, math.hypot(east, north))
        return math.degrees(azimuth_rad) % 360, math.degrees(elevation_rad)

    def add(self, rows: Floats) -> None:
        """Each row is a verdict, an error in metres, whether used, and azimuth and elevation in degrees."""
        self.counts += np.bincount(rows[:, 0].astype(np.int64), minlength=len(Verdict))
        _, error_m, used, azimuth_deg, elevation_deg = rows[np.isin(rows[:, 0], self.wrong_verdicts)].T
        size_m = np.abs(error_m[np.isfinite(error_m)])
        self.wrong_and_used += int(used.sum())
        self.largest_m = float(size_m.max(initial=self.largest_m))
        step_m = 10 ** (np.floor(np.log10(np.maximum(size_m, 1.0))) - 1)
        self._sizes_m.update((np.round(size_m / step_m) * step_m).tolist())
        azimuth_rad, elevation_rad = np.radians(azimuth_deg), np.radians(elevation_deg)
        level = np.cos(elevation_rad)
        directions = [level * np.sin(azimuth_rad), level * np.cos(azimuth_rad), np.sin(elevation_rad)]
        self._directions += np.nansum(directions, axis=1)


@dataclass
class Stretch:
    """A few seconds of the run, and the place where they began."""

    start_s: float  # from the run's first epoch
    end_s: float
    lat_deg: float
    lon_deg: float
    wrong: int = 0
    total: int = 0

    @property
    def severity(self) -> float:
        """The wrong share, less its standard error at most, so that a handful of signals does not win."""
        return (self.wrong - math.sqrt(self.total) / 2) / max(self.total, 1)


class VerdictTally:
    def __init__(self) -> None:
        self._all = Tally()
        self._satellites: defaultdict[str, Tally] = defaultdict(Tally)
        self._sectors: defaultdict[str, Tally] = defaultdict(Tally)
        self._faults: defaultdict[int, Tally] = defaultdict(lambda: Tally((Verdict.FAULT,)))  # by channel
        self._batch: list[Verdicts] = []
        self._stretch: Stretch | None = None
        self._worst_stretch: Stretch | None = None

    def add(self, time_s: float, solution: Solution) -> None:
        """`time_s` counts from the run's first epoch."""
        if solution.verdicts is None:
            return
        self._batch.append(solution.verdicts)
        if len(self._batch) >= _BATCH_EPOCHS:
            self._count_batch()
        if not solution.has_position:
            return
        if self._stretch is None or not 0 <= time_s - self._stretch.start_s < _STRETCH_S:
            self._worst_stretch = self.worst_stretch()
            self._stretch = Stretch(time_s, time_s, solution.lat_deg, solution.lon_deg)
        verdicts = solution.verdicts.verdict.tolist()
        self._stretch.end_s = time_s
        self._stretch.wrong += verdicts.count(Verdict.MULTIPATH) + verdicts.count(Verdict.REFLECTED)
        self._stretch.total += len(verdicts)

    def whole(self) -> Tally:
        self._count_batch()
        return self._all

    def satellites(self) -> list[tuple[str, Tally]]:
        """The worst first, by how often a satellite was wrong times how far."""
        self._count_batch()

        def harm_m(tally: Tally) -> float:
            return float(np.nan_to_num(tally.wrong * tally.median_m))

        return sorted(self._satellites.items(), key=lambda entry: (-harm_m(entry[1]), entry[0]))

    def sectors(self) -> list[tuple[str, Tally]]:
        """The eighths of the compass that held a satellite, those with the most wrong ones first."""
        self._count_batch()
        return sorted(self._sectors.items(), key=lambda entry: (-entry[1].wrong, entry[0]))

    def faults(self) -> list[str]:
        """In words, the signals that were most often at fault themselves. No wall is to blame for those."""
        self._count_batch()
        worst = sorted(self._faults.items(), key=lambda entry: (-entry[1].wrong, entry[0]))
        return [
            f"{satellite_name(channel)} {signal_name(channel)}: {tally.wrong} observations, "
            f"median {metres(tally.median_m)} off"
            for channel, tally in worst[:_MOST_FAULTS_NAMED]
        ]

    def worst_stretch(self) -> Stretch | None:
        stretches = [each for each in (self._worst_stretch, self._stretch) if each and each.wrong]
        return max(stretches, key=lambda stretch: stretch.severity, default=None)

    def _count_batch(self) -> None:
        batch, self._batch = self._batch, []
        if not batch:
            return
        channel, *columns = (
            np.concatenate([getattr(verdicts, name) for verdicts in batch])
            for name in ("channel", "verdict", "error_m", "used", "azimuth_deg", "elevation_deg")
        )
        rows, satellite = np.column_stack(columns), satellite_ids(channel)
        self._all.add(rows)
        for each, first in zip(*np.unique(satellite, return_index=True), strict=True):
            self._satellites[satellite_name(int(channel[first]))].add(rows[satellite == each])
        is_fault = rows[:, 0] == Verdict.FAULT
        for each in np.unique(channel[is_fault]).tolist():
            self._faults[each].add(rows[is_fault & (channel == each)])
        placed = rows[np.isfinite(rows[:, 3])]
        sector = np.round(placed[:, 3] * len(COMPASS) / 360).astype(np.int64) % len(COMPASS)
        for each in np.unique(sector):
            self._sectors[COMPASS[each]].add(placed[sector == each])


def metres(size_m: float) -> str:
    """A size to the metre, or to the decimetre below ten."""
    return f"{size_m:.{int(size_m < 10)}f} m"


def percent(share: float) -> str:
    """Whole, unless that would make a few look like none, or most like all."""
    nearness = min(share, 1 - share)
    decimals = max(0, math.ceil(-math.log10(100 * nearness))) if nearness > 0 else 0
    return f"{share:.{decimals}%}"
