"""The rover's place, as a caster wants it for a virtual base station."""

from dataclasses import dataclass
from functools import reduce
from operator import xor

from cmts_ros.gnss import GpsTime

_MINUTE_PARTS = 10**5


@dataclass(frozen=True)
class Position:
    lat_deg: float
    lon_deg: float
    height_m: float  # above the ellipsoid
    time: GpsTime

    def gga(self) -> bytes:
        """Casters want a plausible stand-alone fix and read only its place, so the quality is nominal."""
        body = (
            f"GPGGA,{self.time.utc():%H%M%S}.00,"
            f"{_angle(self.lat_deg, 2, 'NS')},{_angle(self.lon_deg, 3, 'EW')},"
            f"1,12,1.0,{self.height_m:.3f},M,0.000,M,,"
        ).encode()
        return b"$%s*%02X\r\n" % (body, reduce(xor, body))


def _angle(degrees: float, digits: int, sides: str) -> str:
    whole, parts = divmod(round(abs(degrees) * 60 * _MINUTE_PARTS), 60 * _MINUTE_PARTS)
    return f"{whole:0{digits}d}{parts / _MINUTE_PARTS:08.5f},{sides[degrees < 0]}"
