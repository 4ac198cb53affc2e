"""A caster's list of its mount points."""

import math
from dataclasses import dataclass
from difflib import SequenceMatcher

from cmts_ros.receiver.corrections.position import Position

_EARTH_RADIUS_KM = 6371.0
_SUGGESTIONS = 3
_LONGEST_NAME = 100  # as the standard has it
_NAME, _LATITUDE, _LONGITUDE, _WANTS_GGA = 1, 9, 10, 11


@dataclass(frozen=True)
class MountPoint:
    name: str
    lat_deg: float
    lon_deg: float
    wants_gga: bool

    def distance_km(self, position: Position) -> float:
        """NaN for a mount point that gives no place."""
        here, there = math.radians(position.lat_deg), math.radians(self.lat_deg)
        apart = math.radians(position.lon_deg - self.lon_deg)
        cosine = math.sin(here) * math.sin(there) + math.cos(here) * math.cos(there) * math.cos(apart)
        return _EARTH_RADIUS_KM * math.acos(math.copysign(1.0, cosine) if abs(cosine) > 1 else cosine)


def parse_table(text: bytes) -> dict[str, MountPoint]:
    table = {}
    for line in text.decode(errors="replace").splitlines():
        fields = line.split(";") + [""] * _WANTS_GGA
        name = fields[_NAME]
        if fields[0] == "STR" and 0 < len(name) <= _LONGEST_NAME and name.isprintable():
            place = _degrees(fields[_LATITUDE]), _degrees(fields[_LONGITUDE])
            lat_deg, lon_deg = place if any(place) else (math.nan, math.nan)
            table[name] = MountPoint(name, lat_deg, lon_deg, fields[_WANTS_GGA].strip() == "1")
    return table


def nearest(table: dict[str, MountPoint], name: str, position: Position | None) -> str:
    """In words, the mount points that the user may have meant."""
    if not table:
        return "it lists no other, so ask its operator"

    def unlikeness(other: str) -> float:
        return -SequenceMatcher(None, name.lower(), other.lower()).ratio()

    text = f"the nearest by name: {', '.join(sorted(table, key=unlikeness)[:_SUGGESTIONS])}"
    if position is None:
        return text
    distances = ((mount.distance_km(position), mount.name) for mount in table.values())
    closest = sorted(pair for pair in distances if math.isfinite(pair[0]))[:_SUGGESTIONS]
    places = ", ".join(f"{other} ({distance_km:.0f} km)" for distance_km, other in closest)
    return f"{text}; by distance: {places}" if places else text


def _degrees(text: str) -> float:
    try:
        degrees = float(text)
    except ValueError:
        return math.nan
    return degrees if abs(degrees) <= 360 else math.nan
