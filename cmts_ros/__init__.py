"""GNSS multipath detection and fault-excluded positioning.

The names in `__all__` are the library. The subpackages serve the nodes and the command line, and may change.
"""

from importlib import import_module
from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

# Lets a source tree find the `msg` subpackage, which the ROS build generates elsewhere.
__path__ = extend_path(__path__, __name__)

if TYPE_CHECKING:
    from cmts_ros.detection import Detector, DetectorSettings, Flags, State
    from cmts_ros.gnss import Epoch, GpsTime, Imu, InputError, Navigation, Odometry, Rtk
    from cmts_ros.positioning import (
        ImuCalibration,
        Note,
        Pose,
        Positioner,
        PositioningSettings,
        RtkStatus,
        Signals,
        Smoother,
        Solution,
        Status,
        Use,
        Verdict,
        Verdicts,
    )
    from cmts_ros.recordings import read

__all__ = [
    "Detector",
    "DetectorSettings",
    "Epoch",
    "Flags",
    "GpsTime",
    "Imu",
    "ImuCalibration",
    "InputError",
    "Navigation",
    "Note",
    "Odometry",
    "Pose",
    "Positioner",
    "PositioningSettings",
    "Rtk",
    "RtkStatus",
    "Signals",
    "Smoother",
    "Solution",
    "State",
    "Status",
    "Use",
    "Verdict",
    "Verdicts",
    "read",
]


def __getattr__(name: str) -> Any:
    # On demand, so that `import cmts_ros.msg` stays cheap and programs can limit BLAS before NumPy loads.
    if name in __all__:
        for package in ("gnss", "recordings", "detection", "positioning"):
            module = import_module(f"cmts_ros.{package}")
            if name in module.__all__:
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
