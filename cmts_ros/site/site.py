"""A site's map and its file: a ZIP archive of plain arrays, which docs/site.md describes."""

import fcntl
import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import numpy as np

from cmts_ros.formats.common.output import replacing
from cmts_ros.gnss import Floats, InputError
from cmts_ros.positioning import Solution
from cmts_ros.site.obstacles import SIDE, Obstacles
from cmts_ros.site.rays import RAY
from cmts_ros.site.tiles import Tile

_INDEX, _VERSION = "cmts-site.json", 1
_LARGEST_MEMBER_BYTES = 2**24  # a tile with a ray in every cell and patch of sky takes half of that
_DAMAGE = (BadZipFile, zlib.error, EOFError, LookupError, OSError, RuntimeError, TypeError, ValueError)


@dataclass
class Site:
    rays: dict[Tile, np.ndarray] = field(default_factory=dict)
    obstacles: dict[Tile, Obstacles] = field(default_factory=dict)
    simulated: bool = False

    def p_blocked(self, fix: Solution) -> Floats:
        """For each signal, from the place and the satellite's direction alone. NaN if the map cannot say."""
        tile = Tile.at(fix.lat_deg, fix.lon_deg) if fix.has_position else None
        if tile is None or tile not in self.obstacles:
            return np.full(len(fix.signals), np.nan)
        angles_rad = np.radians([fix.signals.azimuth_deg, fix.signals.elevation_deg])
        return self.obstacles[tile].p_blocked(*tile.cells(fix.lat_deg, fix.lon_deg), *angles_rad)


def read_site(path: Path) -> Site:
    if not path.is_file():
        raise InputError(f"{path}: no such file; `cmts survey` makes a site's map")
    with path.open("rb") as file:
        if _INDEX.encode() not in file.read(64):
            raise InputError(f"{path}: is not a site's map; name one that `cmts survey` made, or a new file")
        try:
            index = json.loads(_member(archive := ZipFile(file), _INDEX))
            if index["version"] == _VERSION:
                return _unpacked(archive, index)
        except _DAMAGE as error:
            raise InputError(f"{path}: is damaged ({error}); restore it, or survey the runs again") from None
    raise InputError(f"{path}: is a site's map of version {index['version']!r}; update cmts_ros to read it")


@contextmanager
def changing_site(path: Path) -> Iterator[Site]:
    """The site, empty if there is none, which is stored if the block succeeds. Other writers wait."""
    target = path.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with target.with_name(f".{target.name}.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with replacing(path) as scratch:
            yield (site := read_site(path) if path.exists() else Site())
            _write(site, scratch)


def _unpacked(archive: ZipFile, index: dict) -> Site:
    site = Site(simulated=bool(index["simulated"]))
    for tile in (Tile(int(row), int(column)) for row, column in index["tiles"]):
        layers = np.frombuffer(_member(archive, _name(tile, "obstacles")), np.uint8)
        site.obstacles[tile] = Obstacles(layers.reshape(3, SIDE, SIDE))
        site.rays[tile] = np.frombuffer(_member(archive, _name(tile, "rays")), RAY)
    return site


def _write(site: Site, path: Path) -> None:
    index = {"version": _VERSION, "simulated": site.simulated, "tiles": sorted(site.obstacles)}
    with path.open("wb") as file:
        with ZipFile(file, "w") as archive:
            archive.writestr(ZipInfo(_INDEX), json.dumps(index))
            for tile, obstacles in sorted(site.obstacles.items()):
                archive.writestr(
                    ZipInfo(_name(tile, "obstacles")), obstacles.layers.tobytes(), ZIP_DEFLATED, 1
                )
                archive.writestr(ZipInfo(_name(tile, "rays")), bytes(site.rays.get(tile, b"")), ZIP_STORED)
        file.flush()
        os.fsync(file.fileno())


def _member(archive: ZipFile, name: str) -> bytes:
    if archive.getinfo(name).file_size > _LARGEST_MEMBER_BYTES:
        raise ValueError(f"{name} is too large")
    return archive.read(name)


def _name(tile: Tile, part: str) -> str:
    return f"{tile.row}_{tile.column}.{part}"
