"""What outlasts the positioning node: the map's origin, and where the robot last was. The file is JSON."""

import json
import math
import os
from dataclasses import asdict, dataclass
from pathlib import Path

from cmts_ros.formats.common.output import replacing
from cmts_ros.gnss import InputError

_FORMAT, _VERSION = "cmts_ros map", 1
_LONGEST_BYTES = 10_000


@dataclass(frozen=True)
class KeptPose:
    gps_s: float
    lat_deg: float  # of the antenna
    lon_deg: float
    sigma_m: float
    heading_deg: float
    heading_sigma_deg: float
    odom: list[float]  # the antenna's x and y, and the yaw, in the frame `odom`; empty if unknown


class MapFile:
    """With no name it keeps nothing. A damaged one is refused, since going on would move the map."""

    def __init__(self, name: str, datum_setting: str) -> None:
        self.datum: list[float] = []  # latitude, longitude and height
        self.pose: KeptPose | None = None
        self.trouble = ""
        self._path, self._setting = Path(os.path.expanduser(name)) if name else None, datum_setting
        if self._path and os.path.exists(self._path):
            try:
                self._read(self._path)
            except (OSError, ValueError, LookupError, TypeError) as error:
                cause = error if isinstance(error, InputError | OSError) else "it is damaged, or no map file"
                raise InputError(f"map_file {name}: {cause}; remove it to start a new map") from None

    def save(self) -> None:
        if self._path is None:
            return
        content = {"format": _FORMAT, "version": _VERSION, "datum_setting": self._setting}
        content |= {"datum": self.datum, "pose": self.pose and asdict(self.pose)}
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._path) as scratch, scratch.open("w", encoding="utf-8") as file:
                json.dump(content, file, indent=2)
                file.flush()
                os.fsync(file.fileno())  # robots are switched off without warning
            self.trouble = ""
        except (OSError, InputError) as error:
            self.trouble = f"the map's origin is not kept: {error}"

    def _read(self, path: Path) -> None:
        with path.open("rb") as file:
            content = json.loads(file.read(_LONGEST_BYTES))
        if content["format"] != _FORMAT:
            raise ValueError
        if content["version"] != _VERSION:
            raise InputError("a newer release wrote it")
        datum, self.pose = content["datum"], KeptPose(**content["pose"]) if content["pose"] else None
        *scalars, odom = asdict(self.pose).values() if self.pose else [[]]
        if not (is_place(*datum) and len(odom) in (0, 3) and math.isfinite(sum(scalars + odom))):
            raise ValueError
        if content["datum_setting"] == self._setting:  # or else the user has asked for another since
            self.datum = list(map(float, datum))


def is_place(lat_deg: float, lon_deg: float, height_m: float) -> bool:
    return abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and abs(height_m) <= 1e5
