"""The channelwise multipath test. It needs no position, so nothing here imports `positioning`."""

from cmts_ros.detection.detector import Detector
from cmts_ros.detection.flags import Flags, Reason, Source, State
from cmts_ros.detection.settings import DetectorSettings

__all__ = ["Detector", "DetectorSettings", "Flags", "Reason", "Source", "State"]
