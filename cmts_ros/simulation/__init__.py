"""Scenes with known truth and labels, written as the UBX stream that a receiver would have sent."""

from cmts_ros.simulation.scene import Scene
from cmts_ros.simulation.scenes import DEFAULT_SCENE, SCENES
from cmts_ros.simulation.simulator import imu, odometry, records, simulate, truth
from cmts_ros.simulation.step import ImuSample, Labels, Reception, Step, TrueState

__all__ = [
    "DEFAULT_SCENE",
    "SCENES",
    "ImuSample",
    "Labels",
    "Reception",
    "Scene",
    "Step",
    "TrueState",
    "imu",
    "odometry",
    "records",
    "simulate",
    "truth",
]
