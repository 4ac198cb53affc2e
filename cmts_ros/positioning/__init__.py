"""Fixes from observations, navigation data and the detector's flags."""

from cmts_ros.positioning.pose import ImuCalibration, Pose
from cmts_ros.positioning.positioner import Positioner
from cmts_ros.positioning.rtk_status import RtkStatus
from cmts_ros.positioning.settings import PositioningSettings
from cmts_ros.positioning.smoothing.smoother import Smoother
from cmts_ros.positioning.solution import Note, Signals, Solution, Status, Use
from cmts_ros.positioning.verdicts import Verdict, Verdicts

__all__ = [
    "ImuCalibration",
    "Note",
    "Pose",
    "Positioner",
    "PositioningSettings",
    "RtkStatus",
    "Signals",
    "Smoother",
    "Solution",
    "Status",
    "Use",
    "Verdict",
    "Verdicts",
]
