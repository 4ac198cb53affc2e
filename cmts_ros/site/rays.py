"""The evidence: lines from the antenna to a satellite, each found clear or blocked."""

import math
from collections import defaultdict

import numpy as np

from cmts_ros.gnss import Epoch, Floats, Navigation
from cmts_ros.gnss.strength import loss_db
from cmts_ros.positioning import Solution, Verdict
from cmts_ros.site.sky import LOWEST_RAD, Sky
from cmts_ros.site.tiles import CELL_M, Tile

# As stored. The position is in `STEPS` to a cell, the angles in hundredths of a degree, the time in minutes
# since GPS week 0, and `blocked` in percent of the epochs.
RAY = np.dtype([*((name, "<u2") for name in ("x", "y", "az", "el")), ("minute", "<u4"), ("blocked", "u1")])
STEPS = 1024

_SKY_BIN_DEG = 12.0
_LARGEST_SIGMA_M = 2 * CELL_M
# With fewer satellites the antenna is under a roof, and with no signal of 30 dB-Hz it is failing.
_FEWEST_TRACKED, _FEWEST_DIRECT, _LARGEST_LOSS_DB = 4, 2, 15.0
_ACQUISITION_S = 30.0  # to find the satellites after a start; after an outage, as long as that lasted
# A receiver that takes one of these systems takes all its satellites. Many know only part of the others.
_WHOLE_SYSTEMS = "GRE"
_IS_BLOCKED = {Verdict.DIRECT: 0, Verdict.MULTIPATH: 1, Verdict.REFLECTED: 1}


def newest(rays: np.ndarray) -> np.ndarray:
    """One ray for each cell and patch of sky. That bounds the map, and makes order and repeats immaterial."""
    patch = (90 - rays["el"] / 100) / _SKY_BIN_DEG * np.exp(1j * np.radians(rays["az"] / 100))
    keys = np.array([patch.real.round(), patch.imag.round(), rays["x"] // STEPS, rays["y"] // STEPS])
    order = np.lexsort([*(rays[name] for name in ("blocked", "x", "y", "el", "az", "minute")), *keys])
    return rays[order[np.diff(keys[:, order], append=np.inf).any(axis=0)]]


class Survey:
    """Turns a run's fixes into rays: one for each satellite, cell and minute."""

    def __init__(self) -> None:
        self.epochs, self.simulated = 0, False
        self._tracked: set[str] = set()
        self._found: set[str] = set()  # those tracked since the last outage
        self._lowest_rad = math.pi / 2  # of a judged satellite; the receiver's own mask may hide lower ones
        self._time_s, self._acquiring_s = -math.inf, 0.0
        self._minute = -1
        self._sky: dict[str, Floats] = {}
        self._open: defaultdict[tuple[Tile, int, int, str], list] = defaultdict(list)
        self._closed: defaultdict[tuple[Tile, str], bytearray] = defaultdict(bytearray)

    def add(self, epoch: Epoch, navigation: Navigation, fix: Solution) -> None:
        time_s, tracked = epoch.time.seconds, set(epoch.satellite)
        self._tracked |= tracked
        interval_s, self._time_s = abs(time_s - self._time_s), time_s
        is_deaf = len(tracked) < _FEWEST_TRACKED or loss_db(epoch).min() > _LARGEST_LOSS_DB
        change_s = interval_s if is_deaf or interval_s > 2 * _ACQUISITION_S else -interval_s
        self._acquiring_s = min(max(self._acquiring_s + change_s, 0.0), _ACQUISITION_S)
        self._found = tracked | self._found if change_s <= 0 else tracked
        is_placed = fix.is_good and fix.covariance_enu_m2[:2, :2].trace() < _LARGEST_SIGMA_M**2
        if is_deaf or not is_placed or fix.verdicts is None:
            return
        blocked = defaultdict(list)
        for satellite, verdict in zip(fix.verdicts.satellite, fix.verdicts.verdict.tolist(), strict=True):
            if verdict in _IS_BLOCKED:
                blocked[satellite].append(_IS_BLOCKED[verdict])
        if sum(not all(signals) for signals in blocked.values()) < _FEWEST_DIRECT:
            return
        self.epochs, self.simulated = self.epochs + 1, self.simulated or epoch.simulated
        if (minute := int(time_s // 60)) != self._minute:
            self._close_minute()
            sky = Sky(navigation.ephemerides.values(), np.array([60 * minute + 30.0]))
            angles_rad = np.vstack(sky.angles_rad(fix.lat_deg, fix.lon_deg)).T
            self._minute, self._sky = minute, dict(zip(sky.satellites, angles_rad, strict=True))
        tile = Tile.at(fix.lat_deg, fix.lon_deg)
        x, y = tile.cells(fix.lat_deg, fix.lon_deg)
        systems = {name[0] for name in blocked}
        for satellite, (_, elevation_rad) in self._sky.items():
            if satellite in blocked:
                self._lowest_rad = min(self._lowest_rad, elevation_rad)
            is_missed = satellite[0] in systems and (satellite in self._found or not self._acquiring_s)
            signals = blocked.get(satellite) if satellite in tracked else [1] * is_missed
            if signals and elevation_rad > LOWEST_RAD:
                self._open[tile, int(x), int(y), satellite].append((x, y, sum(signals) / len(signals)))

    def rays(self) -> dict[Tile, np.ndarray]:
        """Without those of satellites that the receiver might not have tracked under an open sky either."""
        self._close_minute()
        by_tile: defaultdict[Tile, bytearray] = defaultdict(bytearray)
        for (tile, satellite), data in self._closed.items():
            rays = np.frombuffer(bytes(data), RAY)
            is_known = satellite in self._tracked or satellite[0] in _WHOLE_SYSTEMS
            by_tile[tile] += rays[
                is_known & (rays["el"] >= int(100 * math.degrees(self._lowest_rad)))
            ].tobytes()
        return {tile: newest(np.frombuffer(data, RAY)) for tile, data in by_tile.items() if data}

    def _close_minute(self) -> None:
        for (tile, _, _, satellite), epochs in self._open.items():
            x, y, blocked = (sum(column) / len(epochs) for column in zip(*epochs, strict=True))
            azimuth, elevation = (100 * math.degrees(angle) for angle in self._sky[satellite])
            ray = STEPS * x, STEPS * y, azimuth, elevation, self._minute, 100 * blocked + 0.5
            self._closed[tile, satellite] += np.array(tuple(map(int, ray)), RAY).tobytes()
        self._open.clear()
