"""What a user can set on the solver."""

import math
import re
from dataclasses import dataclass

from cmts_ros.gnss import InputError
from cmts_ros.gnss.settings import Settings, numbers, setting

MODES = ("plain", "parity", "cmts", "robust", "filter")
_SYSTEMS = "GRECJ"
_LONGEST_ARM_M, _SHORTEST_BASELINE_M = 30.0, 0.1
# Those that may change between two epochs. The others shape what the solver carries from one to the next.
TUNABLE = (
    "mode",
    "systems",
    "elevation_mask_deg",
    "cn0_mask_dbhz",
    "excluded_satellites",
    "max_sigma_m",
    "parity_sigma_m",
    "parity_pfa",
    "receiver_rtk",
    "imu_mounting",
)


@dataclass(frozen=True, kw_only=True)
class PositioningSettings(Settings):
    mode: str = setting(
        "filter",
        "`plain`, `parity` and `cmts` are the paper's least squares; `robust` weighs one epoch; "
        "`filter` estimates across epochs",
        choices=MODES,
    )
    systems: str = setting(_SYSTEMS, "systems to use: G GPS, R GLONASS, E Galileo, C BeiDou, J QZSS")
    elevation_mask_deg: float = setting(10.0, "lower satellites are left out", unit="deg", limits=(0.0, 60.0))
    max_sigma_m: float = setting(
        15.0,
        "a fix whose horizontal standard deviation is larger is `poor`",
        unit="m",
        limits=(0.1, 10_000.0),
    )
    max_coast_s: float = setting(
        10.0, "how long the filter predicts with no usable signal", unit="s", limits=(0.0, 600.0)
    )
    parity_sigma_m: float = setting(
        7.5, "standard deviation of a pseudorange in the parity test", unit="m", limits=(0.01, 1000.0)
    )
    parity_pfa: float = setting(0.5, "false-alarm probability of the parity test", limits=(1e-12, 0.99))
    cn0_mask_dbhz: float = setting(0.0, "weaker signals are left out", unit="dbhz", limits=(0.0, 60.0))
    excluded_satellites: str = setting("", "satellites to leave out, such as `G05,E11`")
    receiver_rtk: str = setting(
        "auto",
        "in the mode `filter`, follow the receiver's RTK position; `auto` if the driver has `corrections`",
        choices=("auto", "true", "false"),
    )
    antenna: str = setting(
        "", "`x y z` of the antenna in the vehicle's frame, in metres forward, left and up; for odometry"
    )
    ambiguities: str = setting(
        "fix",
        "with a base, in the mode `filter`: `fix` the carriers' integers, leave them `float`, "
        "or `off` to use the base's ranges alone",
        choices=("fix", "float", "off"),
    )
    imu_mounting: str = setting(
        "", "`roll pitch yaw` of the IMU in the vehicle's frame, in degrees as in a URDF; learnt if empty"
    )
    second_antenna: str = setting(
        "", "`x y z` of a second receiver's antenna, in the frame of `antenna`; the two give the heading"
    )

    def __post_init__(self) -> None:
        if isinstance(self.receiver_rtk, bool):
            object.__setattr__(self, "receiver_rtk", str(self.receiver_rtk).lower())
        if isinstance(self.ambiguities, bool):  # which is how YAML reads `off`
            object.__setattr__(self, "ambiguities", "fix" if self.ambiguities else "off")
        super().__post_init__()
        letters = "".join(_words(self.systems))
        if not letters or set(letters) - set(_SYSTEMS):
            raise InputError(f"systems must be letters out of {_SYSTEMS}, not {self.systems!r}")
        object.__setattr__(self, "systems", letters)
        names = _words(self.excluded_satellites)
        for name in names:
            if not re.fullmatch(f"[{_SYSTEMS}](0?[1-9]|[1-9][0-9])", name):
                raise InputError(f"excluded_satellites must be names such as G05,E11, not {name!r}")
        object.__setattr__(self, "excluded_satellites", ",".join(n[0] + n[1:].zfill(2) for n in names))
        for name in ("antenna", "second_antenna"):
            text = getattr(self, name)
            if max(map(abs, numbers(name, text or "0 0 0", "x y z"))) > _LONGEST_ARM_M:
                raise InputError(f"{name} must be within {_LONGEST_ARM_M:g} m, in metres, not {text!r}")
        numbers("imu_mounting", self.imu_mounting or "0 0 0", "roll pitch yaw")
        if self.second_antenna and math.hypot(*self.baseline_m[:2]) < _SHORTEST_BASELINE_M:
            raise InputError(
                f"second_antenna must be at least {_SHORTEST_BASELINE_M:g} m beside the antenna, "
                f"which is at {self.antenna or '0 0 0'!r}, not at {self.second_antenna!r}"
            )

    @property
    def antenna_m(self) -> list[float]:
        return numbers("antenna", self.antenna or "0 0 0", "x y z")

    @property
    def baseline_m(self) -> list[float]:
        """From the antenna to the second one, in the vehicle's frame."""
        second_m = numbers("second_antenna", self.second_antenna or self.antenna or "0 0 0", "x y z")
        return [second - first for first, second in zip(self.antenna_m, second_m, strict=True)]

    def takes_rtk(self, *, has_corrections: bool) -> bool:
        return has_corrections if self.receiver_rtk == "auto" else self.receiver_rtk == "true"


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,\[\]]+", text.upper())
